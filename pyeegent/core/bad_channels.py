"""Channels that are marked as bad, by the boolean coordinate `bad`."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import brief, listing, warn
from pyeegent.core.arrays import plain_column
from pyeegent.core.recording import channel_labels
from pyeegent.kernels.pools import Indices

# The key of an outcome that lists the bad channels that a step kept out of the others.
BAD_CHANNELS = "bad_channels"


def bad_channels(data: xr.DataArray) -> NDArray[np.bool_]:
    """Whether each channel is bad, in any trial. A `bad` of trials alone marks none."""
    if "bad" not in data.coords or "channel" not in data["bad"].dims:
        return np.zeros(data.sizes["channel"], bool)
    stated = data["bad"].variable.transpose("channel", ...).values
    marks = plain_column(stated.ravel()) if stated.dtype == object else stated
    if marks.dtype.kind not in "biuf":
        raise ValueError(
            f"The coordinate bad must hold True or False for each channel, but holds "
            f"{brief(stated.ravel().tolist())}. Set it as in "
            "data.assign_coords(bad=data.channel.isin(['Fp1']))."
        )
    return np.asarray(np.nan_to_num(marks).reshape(len(stated), -1).any(axis=1))


def good_channels(data: xr.DataArray, channels: Indices, name: str, named: bool = False) -> Indices:
    """The good ones of the channels that an option chose. Losing `named` ones gives a warning."""
    bad = bad_channels(data)[channels]
    labels = listing(channel_labels(data)[k] for k in channels[bad])
    if bad.all():
        raise ValueError(
            f"{name} selects only channels that are marked as bad: {labels}. Choose others, or "
            "set their coordinate bad to False."
        )
    if named and bad.any():
        rest = listing(channel_labels(data)[k] for k in channels[~bad])
        warn(f"{name} names {labels}, marked as bad, so only {rest} is used.")
    return channels[~bad]


def bad_outcome(data: xr.DataArray, channels: Indices) -> dict[str, list[str]]:
    """What a step's outcome says of the bad ones among the channels that it was given."""
    bad = np.unique(channels[bad_channels(data)[channels]])
    return {BAD_CHANNELS: [channel_labels(data)[k] for k in bad]} if bad.size else {}
