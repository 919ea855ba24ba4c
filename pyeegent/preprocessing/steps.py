"""What preprocessing steps share."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.block_warnings import tally
from pyeegent.core.declarations import CHANNEL_STEP
from pyeegent.core.history import with_step
from pyeegent.core.recording import (
    PACKED,
    as_recording,
    channel_types,
    filled_stretches,
    lay_out,
    recording_like,
    sampling_rate,
)
from pyeegent.core.times import without_starts
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.spans import MASK_SPAN, spans, tiles
from pyeegent.kernels.stretches import Block, Stretches, overwrite_stretches

Change = Callable[[Block], None]  # overwrites a block of stretches, as rows


def signal_channels(data: xr.DataArray) -> Indices:
    """All channels but the triggers, whose codes no step may blur."""
    return np.flatnonzero(np.array(channel_types(data)) != "trigger")


def unbroken_stretches(data: xr.DataArray) -> Stretches:
    """The runs of columns with samples. A resampled trigger channel may bridge a border's gap."""
    signals = signal_channels(data)
    return filled_stretches(data, signals if PACKED in data.attrs and signals.size else None)


def recorded_pieces(data: xr.DataArray, timeline: Timeline) -> Stretches:
    """What lies between borders: each trial, or each of the pieces that share one."""
    if PACKED in data.attrs:
        return unbroken_stretches(data)
    return Stretches(np.arange(len(data)), timeline.firsts, timeline.lengths)


def warn_of_shared_trials(data: xr.DataArray, rows: Indices, purpose: str) -> None:
    """Warn if any of these trials, which stay or go as a whole, holds several pieces."""
    if PACKED not in data.attrs:
        return
    if (np.bincount(unbroken_stretches(data).rows, minlength=len(data))[rows] > 1).any():
        warn(
            f"{purpose} takes whole trials, but several pieces of the recording share a trial, "
            "and stay or go together. Use CutPieces or DefineTrials first."
        )


def cut_apart(data: xr.DataArray) -> xr.DataArray:
    """A recording whose trials each lie within one piece, so that no gap in them is a border."""
    apart = data.copy(deep=False)
    apart.attrs = {key: x for key, x in data.attrs.items() if key != PACKED}
    return apart


def _infinities(values: NDArray[Any]) -> Iterator[tuple[NDArray[Any], NDArray[np.bool_], slice]]:
    """The parts of a recording that hold infinity, each with its mask and its channels."""
    count, height, length = values.shape
    for trials in spans(count, MASK_SPAN // (height * length)):
        for channels, columns in tiles(height, length, MASK_SPAN):
            if (infinite := np.isinf(part := values[trials, channels, columns])).any():
                yield part, infinite, channels


def warn_of_infinity(data: xr.DataArray) -> bool:
    """Whether any sample is infinite, and so will be taken for a gap."""
    found = np.zeros(data.sizes["channel"], bool)
    for _, infinite, channels in _infinities(data.values):
        found[channels] |= infinite.any(axis=(0, 2))
    if found.any():
        names = data["channel"].values[found]
        warn(tally("Infinite samples became NaN in channel {names}.", names=names))
    return bool(found.any())


def _without_infinity(data: xr.DataArray, values: Block) -> Block:
    if warn_of_infinity(data):
        for part, infinite, _ in _infinities(values):
            part[infinite] = np.nan
    return values


def finite_samples(data: xr.DataArray) -> Block:
    """A float64 copy of the samples, in which infinity has become a gap."""
    return _without_infinity(data, np.array(data.values, np.float64, order="C"))


def spare_samples(data: xr.DataArray) -> Block:
    """As `finite_samples`, for data that nobody else holds, and that so need no copy."""
    return _without_infinity(data, np.require(data.values, np.float64, ["C", "W"]))


def take_off_level(block: Block) -> Block:
    """Subtract each row's first sample in place, and return those.

    That keeps flat channels exactly flat, and large offsets harmless.
    """
    level = block[:, :1].copy()
    block -= level
    return level


def warn_of_unshared(data: xr.DataArray, values: Block, channels: Indices, purpose: str) -> None:
    """Warn that a gap in one of the channels that are about to be mixed becomes a gap in all."""
    partial, usable = np.zeros(channels.size, bool), False
    for trials, columns in tiles(len(values), values.shape[2], MASK_SPAN // channels.size):
        missing = np.isnan(values[trials, channels, columns])
        partial |= (missing & ~missing.all(axis=1, keepdims=True)).any(axis=(0, 2))
        usable = usable or not missing.any(axis=1).all()
    if partial.any():
        names = listing(data["channel"].values[channels][partial])
        if not usable:
            raise ValueError(
                f"{purpose} has no sample to work on: leave out {names}, which is NaN."
            )
        warn(f"{purpose} mixes channels, so the gaps of {names} become gaps in the others.")


def shared_samples(data: xr.DataArray, values: Block, channels: Indices, purpose: str) -> Block:
    """Channels that are about to be mixed, with a warning of gaps that they do not share."""
    warn_of_unshared(data, values, channels, purpose)
    return values[:, channels]


def check_band(name: str, band: ArrayLike, fsample: float, closed: bool = False) -> None:
    """Refuse frequencies that the sampling rate cannot hold."""
    highest = float(np.max(band))
    if highest > fsample / 2 or (highest == fsample / 2 and not closed):
        raise ValueError(
            f"{name} reaches {highest:g} Hz, but must stay below the Nyquist frequency, which is "
            f"{fsample / 2:g} Hz at a sampling rate of {fsample:g} Hz."
        )


def rebuild(
    source: xr.DataArray,
    trials: Sequence[NDArray[Any]],
    starts: ArrayLike,
    rows: Indices,
    channels: Indices | None = None,
) -> xr.DataArray:
    """A recording of new trials, each with the trial information of a row of `source`."""
    values, coords = lay_out(trials, starts, sampling_rate(source), channels=channels)
    chosen = {"trial": rows} if channels is None else {"trial": rows, "channel": channels}
    inherited = {
        name: x.isel(chosen, missing_dims="ignore")
        for name, x in source.coords.variables.items()
        if "time" not in x.dims
    }
    coords |= without_starts(inherited)
    return recording_like(source, values, coords)


class OverwritingStep(Analysis, abstract=True):
    """A step that keeps the axes, and so can work in the room of its input."""

    def _overwrite(self, data: xr.DataArray, values: Block) -> None:
        """Change `values`, the finite samples of a checked recording."""
        raise NotImplementedError

    def _relabelled(self, data: xr.DataArray) -> xr.DataArray:
        """The recording with the units that the changed samples have."""
        return data

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Apply the step to each channel. Triggers stay as they are.

        Parameters
        ----------
        data : xarray.DataArray, shape (trial, channel, time)

        Returns
        -------
        xarray.DataArray, shape (trial, channel, time)
            In the same unit.
        """
        data = as_recording(data)
        self._overwrite(data, values := finite_samples(data))
        return self._recorded(self._relabelled(data.copy(deep=False, data=values)), data)


def run_in_turn(steps: Sequence[Analysis], data: xr.DataArray, kept: Any) -> xr.DataArray:
    """Run steps, overwriting what lies between them. Only the array `kept` is left as it is.

    `data` must hold those samples, or else come straight from a step.
    """
    for step in steps:
        if isinstance(step, OverwritingStep) and not np.may_share_memory(data.values, kept):
            step._overwrite(data, values := spare_samples(data))
            data = step._relabelled(data.copy(deep=False, data=values))
            data = with_step(data, step._name, step.options, data, intact=True)
        else:
            data = step.run(data)
    return data


class StretchStep(OverwritingStep, abstract=True):
    """A step that treats each gap-free stretch of each channel alone."""

    _flow = CHANNEL_STEP

    def _change(self, fsample: float) -> Change:
        """What is done to each stretch."""
        raise NotImplementedError

    def _overwrite(self, data: xr.DataArray, values: Block) -> None:
        change = self._change(sampling_rate(data))
        rows = np.arange(len(values))[:, None] * values.shape[1] + signal_channels(data)
        overwrite_stretches(change, values.reshape(-1, values.shape[2]), rows.ravel())
