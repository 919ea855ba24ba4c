"""Changing the sampling rate."""

from fractions import Fraction

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    CHANNEL_STEP,
    option,
)
from pyeegent.core.limits import require_room
from pyeegent.core.recording import as_recording, recording_like, sampling_rate, time_axis
from pyeegent.kernels.polyphase import Polyphase
from pyeegent.preprocessing.steps import signal_channels, warn_of_infinity

_LARGEST_FACTOR = 20_000
_MOST_UPSAMPLING, _ANY_SIZE = 100, 2**22  # beyond that factor, only so many samples are made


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

    _flow = CHANNEL_STEP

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
        fsample, values = sampling_rate(data), data.values
        warn_of_infinity(data)
        up, down = self._factors(fsample)
        size = values.size * up / down
        require_room(
            size, f"Resampling to {self.resamplefs:g} Hz", "The rate is in Hz; use a lower one."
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
        resampler = Polyphase(up, down, first)
        grid = resampler.grid(0, values.shape[2])
        if len(grid) < 2:
            raise ValueError(f"At resamplefs={self.resamplefs:g} Hz, under two samples are left.")
        coords = {name: x.variable for name, x in data.coords.items() if "time" not in x.dims}
        coords["time"] = time_axis(grid.start, len(grid), self.resamplefs, residue)
        out, signals = np.full((*values.shape[:2], len(grid)), np.nan), signal_channels(data)
        for channel in range(values.shape[1]):
            fill = resampler.fill_signal if channel in signals else resampler.fill_codes
            fill(out[:, channel], values[:, channel])
        return self._recorded(recording_like(data, out, coords), data)
