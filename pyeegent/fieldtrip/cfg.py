"""What a cfg pasted from MATLAB means."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import CfgLike, all_fields, as_mapping
from pyeegent.core.history import Container
from pyeegent.core.results import ENTROPIES
from pyeegent.core.selection import Trials, check_trials
from pyeegent.fieldtrip.channels import as_labels
from pyeegent.preprocessing.selection import SelectData
from pyeegent.preprocessing.trials import check_trl


def is_empty(value: Any) -> bool:
    """Whether a value is MATLAB's [], {} or ''."""
    if isinstance(value, np.ndarray):
        return value.size == 0
    return isinstance(value, list | tuple | str) and not value


def given_fields(cfg: CfgLike) -> dict[str, Any]:
    """All fields of a cfg, which may be MATLAB's []."""
    return all_fields(None if isinstance(cfg, list) and not cfg else cfg)


def _with_entropy_as_power(parameter: Any, data: Sequence[Container]) -> Any:
    """MATLAB scripts copy an entropy into the field powspctrm, which no one need do here."""
    held = [list(x.data_vars) if isinstance(x, xr.Dataset) else [x.name] for x in data]
    lacking = [names for names in held if "powspctrm" not in names]
    entropies = [name for name in ENTROPIES if lacking and name in lacking[0]]
    asked = _checks.items("parameter", parameter)
    if not entropies or "powspctrm" not in asked:
        return parameter
    if len(lacking) < len(held):
        raise ValueError(
            f"Some inputs have a powspctrm, but input {held.index(lacking[0]) + 1} has only its "
            f"{entropies[0]}. To use that in its place, give it as "
            f"result.assign(powspctrm=result.{entropies[0]})."
        )
    found = [entropies[0] if name == "powspctrm" else name for name in asked]
    return found if found[1:] else found[0]


def _sorted(trials: Trials) -> Trials:
    """FieldTrip keeps trials in the data's order, however they are asked for."""
    if isinstance(trials, tuple) and not isinstance(trials[0], bool):
        return tuple(sorted(trials))
    return trials


def from_matlab(cfg: CfgLike, *data: Container) -> dict[str, Any]:
    """The options as the analyses take them, with `channel` read for `data`.

    `trials` and `trl` then count from 0. An option that is [] takes its default.
    """
    options = {
        name: value
        for name, value in as_mapping(given_fields(cfg)).items()
        # An empty selection means "none" to FieldTrip, so it must not turn into "all".
        if name in ("trials", "channel", "trl") or not is_empty(value)
    }
    if "trials" in options:
        options["trials"] = _sorted(check_trials("trials", options["trials"], first=1))
    if "trl" in options:
        options["trl"] = check_trl("trl", options["trl"], first=1)
    if "channel" in options and data and all("channel" in getattr(x, "dims", ()) for x in data):
        options["channel"] = as_labels(options["channel"], *data)
    if "parameter" in options and all(isinstance(x, Container) for x in data):
        options["parameter"] = _with_entropy_as_power(options["parameter"], data)
    return options


def from_matlab_for_spectra(cfg: CfgLike, *data: Container) -> dict[str, Any]:
    """As `from_matlab`, for functions whose `parameter` is powspctrm unless it is given.

    Beside an entropy, that field holds what a script has made of it, such as a contrast.
    """
    options = from_matlab(cfg, *data)
    held = [set(x.data_vars) for x in data if isinstance(x, xr.Dataset)]
    is_dressed = any("powspctrm" in names and names & set(ENTROPIES) for names in held)
    if is_dressed and "parameter" not in options:
        options |= from_matlab({"parameter": "powspctrm"}, *data)
    return options


def with_trials(options: dict[str, Any], data: Container) -> Container:
    """The data, of the chosen `trials` only."""
    trials = options.get("trials", "all")
    return data if trials == "all" else SelectData(trials=trials).run(data)


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named options that are given."""
    return {name: options[name] for name in names if name in options}
