"""What a cfg pasted from MATLAB means."""

from typing import Any

import numpy as np

from pyeegent.core.analysis import Cfg, as_mapping
from pyeegent.core.selection import check_trials
from pyeegent.preprocessing.trials import check_trl


def _is_empty(value: Any) -> bool:
    return value.size == 0 if isinstance(value, np.ndarray) else value in ([], (), "")


def from_matlab(cfg: Cfg) -> dict[str, Any]:
    """The options with `trials` and `trl` counting from 0. One that is [] takes its default."""
    options = {
        name: value
        for name, value in as_mapping(None if isinstance(cfg, list) and not cfg else cfg).items()
        # An empty selection means "none" to FieldTrip, so it must not turn into "all".
        if name in ("trials", "channel", "trl")
        or not (isinstance(value, list | tuple | str | np.ndarray) and _is_empty(value))
    }
    if "trials" in options:
        options["trials"] = check_trials("trials", options["trials"], first=1)
    if "trl" in options:
        options["trl"] = check_trl("trl", options["trl"], first=1)
    return options


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named options that are given."""
    return {name: options[name] for name in names if name in options}
