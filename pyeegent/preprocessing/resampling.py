"""Changing the sampling rate."""

from fractions import Fraction

import numpy as np
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    RECORDING_STEP,
    option,
)
from pyeegent.core.limits import require_room
from pyeegent.core.recording import DIMS, as_recording, sampling_rate
from pyeegent.kernels.stretches import Block, find_stretches
from pyeegent.preprocessing.steps import finite_samples, signal_channels

_LARGEST_FACTOR = 20_000
_MOST_UPSAMPLING, _ANY_SIZE = 100, 2**22  # beyond that factor, only so many samples are made
_HALF_TAPS = 10  # of SciPy's filter, in periods of the slower rate


def _resample(rows: Block, first: int, up: int, down: int) -> tuple[int, Block]:
    """Resample rows that begin at sample `first`. Returns the first new sample's number too."""
    length = rows.shape[1]
    margin = -(-_HALF_TAPS * max(up, down) // up) + 1
    # The padded rows begin at a multiple of `down`, where the two grids meet.
    before = margin + (first - margin) % down
    # The filter's ripple would turn an offset into a tone, so it is taken off meanwhile.
    level = rows[:, :1] + (rows - rows[:, :1]).mean(axis=1, keepdims=True)
    padded = np.pad(rows - level, ((0, 0), (before, margin)), "reflect")
    resampled = scipy.signal.resample_poly(padded, up, down, axis=1) + level
    origin = (first - before) * up // down
    begin, last = -(-first * up // down), (first + length - 1) * up // down
    return begin, resampled[:, begin - origin : last + 1 - origin]


def _resample_codes(trace: Block, sources: Block) -> Block:
    """A trigger channel at these fractional positions. A brief pulse keeps one sample."""
    codes = trace[np.floor(sources + 1e-9).astype(np.int64)]
    onsets = np.flatnonzero((np.diff(trace) != 0) & (trace[1:] != 0) & ~np.isnan(trace[1:])) + 1
    places = np.searchsorted(sources, onsets - 1e-9)
    codes[places[places < codes.size]] = trace[onsets[places < codes.size]]
    return codes


class Resample(Analysis):
    """Change the sampling rate with SciPy's polyphase filter, which prevents aliasing.

    The new samples lie on a grid through the 0 of `time`, inside each stretch, so trials with a
    start of their own keep it. A gap keeps at least one NaN. Trigger channels keep their codes.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    resamplefs : float
        The new rate in Hz.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> pe.preprocessing.Resample(resamplefs=100).run(data).shape
    (2, 19, 251)
    """

    resamplefs: float = option(_checks.number(above=0), required=True)

    _flow = RECORDING_STEP

    def _factors(self, fsample: float) -> tuple[int, int]:
        ratio = Fraction(self.resamplefs / fsample).limit_denominator(_LARGEST_FACTOR)
        exact = abs(ratio * fsample / self.resamplefs - 1) < 1e-11
        if not exact or ratio.numerator > _LARGEST_FACTOR:
            near = fsample / max(round(fsample / self.resamplefs), 1)
            raise ValueError(
                f"resamplefs={self.resamplefs:g} Hz is no simple fraction of {fsample!r} Hz. "
                f"One that works is resamplefs={near!r}."
            )
        return ratio.numerator, ratio.denominator

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Resample a recording (trial x channel x time), and return one in the same unit."""
        data = as_recording(data)
        fsample, values = sampling_rate(data), finite_samples(data)
        up, down = self._factors(fsample)
        size = values.size * up / down
        require_room(
            3 * size, f"Resampling to {self.resamplefs:g} Hz", "The rate is in Hz; use a lower one."
        )
        if up > _MOST_UPSAMPLING * down and size > _ANY_SIZE:
            raise ValueError(
                f"resamplefs={self.resamplefs:g} Hz is {up / down:,.0f} times the data's "
                f"{fsample:g} Hz, which adds nothing but {8 * size / 1e9:,.1f} GB. The rate is in "
                "Hz; use a lower one."
            )
        position = float(data["time"].values[0]) * fsample
        first = round(position)
        residue = (position - first) / fsample if abs(position - first) > 1e-4 else 0.0
        grid = np.arange(-(-first * up // down), (first + values.shape[2] - 1) * up // down + 1)
        if grid.size < 2:
            raise ValueError(f"At resamplefs={self.resamplefs:g} Hz, under two samples are left.")
        out = np.full((*values.shape[:2], grid.size), np.nan)
        signals = signal_channels(data)
        for channel in range(values.shape[1]):
            source, target = values[:, channel], out[:, channel]
            if channel not in signals:
                target[:] = [_resample_codes(x, grid * down / up - first) for x in source]
                continue
            rows, *extents = find_stretches(~np.isnan(source))
            # Stretches come in the order of time, so that each sees the one before it.
            for start, length in np.unique(np.column_stack(extents), axis=0).tolist():
                alike = rows[(extents[0] == start) & (extents[1] == length)]
                begin, block = _resample(
                    source[alike, start : start + length], first + start, up, down
                )
                column = begin - grid[0]
                if column > 0 and block.size:
                    block[~np.isnan(target[alike, column - 1]), 0] = np.nan
                target[alike, column : column + block.shape[1]] = block
        coords = {name: x.variable for name, x in data.coords.items() if "time" not in x.dims}
        coords["time"] = xr.Variable("time", grid / self.resamplefs + residue, {"units": "s"})
        return self._recorded(xr.DataArray(out, coords, DIMS, data.name, data.attrs), data)
