"""Changing the sampling rate."""

from fractions import Fraction

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    CHANNEL_STEP,
    TRIAL_STEP,
    Flow,
    option,
)
from pyeegent.core.limits import require_room
from pyeegent.core.recording import as_recording, recording_like, sampling_rate, time_axis
from pyeegent.core.windows import Timeline
from pyeegent.kernels.polyphase import Decimation, Polyphase
from pyeegent.preprocessing.steps import signal_channels, warn_of_infinity

_LARGEST_FACTOR = 20_000
_MOST_UPSAMPLING, _ANY_SIZE = 100, 2**22  # beyond that factor, only so many samples are made


def simple_ratio(new: float, old: float) -> Fraction | None:
    """The ratio of two rates, if it is a fraction for which a filter can be made."""
    ratio = Fraction(new / old).limit_denominator(_LARGEST_FACTOR)
    exact = abs(ratio * old / new - 1) < 1e-11
    return ratio if exact and ratio.numerator <= _LARGEST_FACTOR else None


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
    method : {"resample", "downsample", "mean", "median"}
        The filter; or, with none against aliasing, the first, the mean or the median of each few
        samples. Those need a rate that divides the old one. The last two lie at the middle of
        their samples.
    padtype : {"mirror", "mean", "zero"}
        What the filter sees beyond the ends of a stretch. FieldTrip uses the mean. The last two
        also give any new sample between the last old one and where the next would be.
    baselinewindow : (float, float), optional
        The seconds over which that mean is taken, if not the whole stretch.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> pe.preprocessing.Resample(resamplefs=100).run(data).shape
    (2, 19, 251)
    """

    resamplefs: float = option(_checks.number(above=0), required=True)
    method: str = option(
        _checks.choice("resample", "downsample", "mean", "median"), "resample", added=True
    )
    padtype: str = option(_checks.choice("mirror", "mean", "zero"), "mirror", added=True)
    baselinewindow: tuple[float, float] | None = option(_checks.interval())

    @property
    def _flow(self) -> Flow:
        return TRIAL_STEP if self.baselinewindow else CHANNEL_STEP

    def _reconcile(self, given: set[str]) -> None:
        if self.method != "resample":
            self._unused(f"with method={self.method!r}", "padtype")
        if self.padtype != "mean":
            self._unused("unless padtype='mean'", "baselinewindow")

    def _resampler(self, data: xr.DataArray, up: int, down: int, first: int) -> Polyphase:
        if self.method != "resample":
            if up > 1:
                raise ValueError(
                    f"method={self.method!r} needs a resamplefs that divides the old rate, but "
                    f"that is {down / up:g} times {self.resamplefs:g} Hz. Use method='resample'."
                )
            return Decimation(up, down, first, method=self.method)
        if self.baselinewindow is None:
            return Polyphase(up, down, first, self.padtype)
        firsts, lengths = Timeline.of(data).within(self.baselinewindow, "baselinewindow")
        return Polyphase(up, down, first, "mean", np.column_stack([firsts, firsts + lengths]))

    def _factors(self, fsample: float) -> tuple[int, int]:
        if (ratio := simple_ratio(self.resamplefs, fsample)) is None:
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
        resampler = self._resampler(data, up, down, first)
        if isinstance(resampler, Decimation):
            residue += (resampler.width - 1) / 2 / fsample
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
