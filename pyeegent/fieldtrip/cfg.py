"""What a cfg pasted from MATLAB means."""

from typing import Any

import numpy as np

from pyeegent.core.analysis import CfgLike, as_mapping
from pyeegent.core.history import Container
from pyeegent.core.selection import Trials, check_trials
from pyeegent.fieldtrip.channels import as_labels
from pyeegent.preprocessing.trials import check_trl


def _is_empty(value: Any) -> bool:
    return value.size == 0 if isinstance(value, np.ndarray) else value in ([], (), "")


def _sorted(trials: Trials) -> Trials:
    """FieldTrip keeps trials in the data's order, however they are asked for."""
    positions = isinstance(trials, tuple) and not isinstance(trials[0], bool)
    return tuple(sorted(trials)) if positions else trials


def from_matlab(cfg: CfgLike, *data: Container) -> dict[str, Any]:
    """The options as the analyses take them, with `channel` read for `data`.

    `trials` and `trl` then count from 0. An option that is [] takes its default.
    """
    options = {
        name: value
        for name, value in as_mapping(None if isinstance(cfg, list) and not cfg else cfg).items()
        # An empty selection means "none" to FieldTrip, so it must not turn into "all".
        if name in ("trials", "channel", "trl")
        or not (isinstance(value, list | tuple | str | np.ndarray) and _is_empty(value))
    }
    if "trials" in options:
        options["trials"] = _sorted(check_trials("trials", options["trials"], first=1))
    if "trl" in options:
        options["trl"] = check_trl("trl", options["trl"], first=1)
    if "channel" in options and data and all("channel" in getattr(x, "dims", ()) for x in data):
        options["channel"] = as_labels(options["channel"], *data)
    return options


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named options that are given."""
    return {name: options[name] for name in names if name in options}
