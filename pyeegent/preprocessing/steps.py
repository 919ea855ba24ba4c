"""What preprocessing steps share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    RECORDING_STEP,
)
from pyeegent.core.recording import (
    DIMS,
    as_recording,
    channel_types,
    lay_out,
    sampling_rate,
)
from pyeegent.core.times import without_starts
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, map_stretches


def signal_channels(data: xr.DataArray) -> Indices:
    """All channels but the triggers, whose codes no step may blur."""
    return np.flatnonzero(np.array(channel_types(data)) != "trigger")


def finite_samples(data: xr.DataArray) -> Block:
    """A float64 copy of the samples, in which infinity has become a gap."""
    values = np.array(data.values, np.float64, order="C")
    if (infinite := np.isinf(values)).any():
        names = listing(data["channel"].values[infinite.any(axis=(0, 2))])
        warn(f"Infinite samples became NaN in channel {names}.")
        values[infinite] = np.nan
    return values


def shared_samples(data: xr.DataArray, values: Block, channels: Indices, purpose: str) -> Block:
    """Channels that are about to be mixed. Warns that a gap in one becomes a gap in all."""
    chosen = values[:, channels]
    missing = np.isnan(chosen)
    partial = missing & ~missing.all(axis=1, keepdims=True)
    if partial.any():
        names = listing(data["channel"].values[channels][partial.any(axis=(0, 2))])
        if missing.any(axis=1).all():
            raise ValueError(
                f"{purpose} has no sample to work on: leave out {names}, which is NaN."
            )
        warn(f"{purpose} mixes channels, so the gaps of {names} become gaps in the others.")
    return chosen


def check_band(name: str, band: ArrayLike, fsample: float, closed: bool = False) -> None:
    """Refuse frequencies that the sampling rate cannot hold."""
    highest = float(np.max(band))
    if highest > fsample / 2 or (highest == fsample / 2 and not closed):
        raise ValueError(
            f"{name} reaches {highest:g} Hz, but must stay below the Nyquist frequency, which is "
            f"{fsample / 2:g} Hz at a sampling rate of {fsample:g} Hz."
        )


def rebuild(
    source: xr.DataArray, trials: Sequence[NDArray[Any]], starts: ArrayLike, rows: Indices
) -> xr.DataArray:
    """A recording of new trials, each with the trial information of a row of `source`."""
    values, coords = lay_out(trials, starts, sampling_rate(source))
    inherited = {
        name: x.isel(trial=rows) if "trial" in x.dims else x
        for name, x in source.coords.variables.items()
        if "time" not in x.dims
    }
    coords |= without_starts(inherited)
    return xr.DataArray(values, coords, DIMS, source.name, source.attrs)


class StretchStep(Analysis, abstract=True):
    """A step that treats each gap-free stretch of each channel alone."""

    _flow = RECORDING_STEP

    def _transform(self, fsample: float) -> Callable[[Block], Block]:
        """The function of a block of stretches, as rows."""
        raise NotImplementedError

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Apply the step to each gap-free stretch of each channel. Triggers stay as they are.

        Parameters
        ----------
        data : xarray.DataArray, shape (trial, channel, time)

        Returns
        -------
        xarray.DataArray, shape (trial, channel, time)
            In the same unit, with the same gaps.
        """
        data = as_recording(data)
        transform = self._transform(sampling_rate(data))
        values, channels = finite_samples(data), signal_channels(data)
        # A few channels at a time keep the working memory small.
        for some in np.array_split(channels, min(channels.size, values.size // 2**20) + 1):
            if some.size:
                values[:, some] = map_stretches(transform, values[:, some])
        return self._recorded(data.copy(deep=False, data=values), data)
