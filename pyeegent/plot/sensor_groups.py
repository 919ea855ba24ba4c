"""Which channels a first look shows, when the user names none."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing
from pyeegent.core.bad_channels import bad_channels
from pyeegent.core.recording import channel_types, channel_units

_MEG_NAMES = {"T": "MEG (T)", "T/m": "MEG (T/m)"}
_MOST_NAMED = 3


def _counted(labels: NDArray[np.str_], reason: str) -> str:
    return f"{listing(labels) if len(labels) <= _MOST_NAMED else len(labels)} {reason}"


def sensor_groups(values: xr.DataArray) -> tuple[dict[str, xr.DataArray], str]:
    """The channels of each kind of sensor, EEG first, and words for those that are left out.

    Kinds differ in their noise, and so in their entropy, and a mean over them describes none.
    """
    if "channel" not in values.dims:
        return {"": values}, ""
    types, labels = np.array(channel_types(values)), values["channel"].values
    valued = values.notnull().any([dim for dim in values.dims if dim != "channel"]).values
    choices = np.isin(types, ("eeg", "meg")), types != "trigger", np.ones(types.size, bool)
    wanted = next((choice for choice in choices if (choice & valued).any()), choices[-1])
    good = ~bad_channels(values)
    good |= not (wanted & valued & good).any()
    shown = wanted & good & (valued | ~valued.any())
    names = np.array(
        [
            _MEG_NAMES.get(unit, "MEG") if kind == "meg" else kind.upper()
            for kind, unit in zip(types, channel_units(values), strict=True)
        ]
    )
    order = sorted(set(names[shown].tolist()), key=lambda name: (name != "EEG", name))
    reasons = {
        "marked as bad": wanted & ~good,
        "without a value": wanted & good & ~shown,
        "of another type": ~wanted,
    }
    left_out = [_counted(labels[some], reason) for reason, some in reasons.items() if some.any()]
    groups = {name: values.isel(channel=shown & (names == name)) for name in order}
    return groups, f"Channels left out: {'; '.join(left_out)}" if left_out else ""
