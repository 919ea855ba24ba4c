"""What a cfg pasted from MATLAB means."""

from typing import Any

import numpy as np

from pyeegent.core.analysis import Cfg, as_mapping
from pyeegent.core.selection import check_trials


def _is_empty(value: Any) -> bool:
    return value.size == 0 if isinstance(value, np.ndarray) else value in ([], (), "")


def from_matlab(cfg: Cfg) -> dict[str, Any]:
    """The options with `trials` counting from 0, and without those that are [], so default."""
    options = {
        name: value
        for name, value in as_mapping(cfg).items()
        # An empty selection means "none" to FieldTrip, so it must not turn into "all".
        if name in ("trials", "channel")
        or not (isinstance(value, list | tuple | str | np.ndarray) and _is_empty(value))
    }
    if "trials" in options:
        options["trials"] = check_trials("trials", options["trials"], first=1)
    return options
