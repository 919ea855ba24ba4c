"""The power of one channel in windows around given times."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import scipy

from pyeegent.analysis.frequency.grid import Grid
from pyeegent.core.windows import Timeline
from pyeegent.kernels.margins import padded
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.rounding import whole
from pyeegent.kernels.stretches import Block, Stretches, finite_stretches
from pyeegent.measures.series import power

BATCH_SAMPLES = 2**21
_DENSE = 30  # windows that cover each sample so often are cheaper as a convolution
Settings = dict[tuple[float, float], Indices]


class Estimates(NamedTuple):
    """Power (estimate x frequency) at the positions `foi`; each estimate's toi, trial and say."""

    power: Block
    foi: Indices
    times: Indices
    trials: Indices
    weights: Block


def smoothing_tapers(name: str, length: int, tapsmofrq: float, rate: float) -> Block:
    """FieldTrip's tapers for so many samples. There are none if they are too few to smooth."""
    half_bandwidth = length * (tapsmofrq / rate)
    count = int(whole(2 * half_bandwidth)) - 1 if tapsmofrq else 1
    return power.tapers(name, length, half_bandwidth, count) if count > 0 else np.empty((0, length))


def _batches(count: int, length: int) -> list[Indices]:
    return np.array_split(np.arange(count), count * length // BATCH_SAMPLES + 1)


@dataclass(frozen=True)
class EntropyWindows:
    """The windows of `EntropyAnalysis`, at exactly the frequencies `foi`.

    `settings` maps each timwin and tapsmofrq (or 0) to its positions in `foi`.
    """

    timeline: Timeline
    toi: Block
    foi: Block
    settings: Settings
    taper: str
    per_hz: bool

    @cached_property
    def _windows(self) -> dict[float, tuple[Indices, Indices]]:
        return {timwin: self.timeline.windows(self.toi, timwin) for timwin, _ in self.settings}

    @cached_property
    def _tapers(self) -> Callable[..., Block]:
        return cache(power.tapers)

    def __call__(self, samples: Block) -> Iterator[Estimates]:
        fsample = self.timeline.fsample
        for (timwin, smoothing), foi in self.settings.items():
            firsts, lengths = self._windows[timwin]
            count = power.slepian_count(timwin, smoothing)
            for length in np.unique(lengths[lengths > 0]).tolist():
                tapers = self._tapers(self.taper, length, length * smoothing / fsample, count)
                times, trials = np.nonzero(lengths == length)
                views = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1)
                for part in _batches(trials.size, length):
                    pieces = views[trials[part], firsts[times[part], trials[part]]]
                    held = np.isfinite(pieces).all(axis=1)
                    found = power.density(pieces[held], tapers, self.foi[foi], fsample)
                    found *= 1 if self.per_hz else fsample / length
                    kept = part[held]
                    yield Estimates(found, foi, times[kept], trials[kept], np.ones(kept.size))


class Kernel(NamedTuple):
    """FieldTrip's window for some frequencies."""

    foi: Indices
    tapers: Block
    lead: int  # samples before the centre
    margin: float  # samples that the centre must keep from the ends of a stretch
    scale: float


def taper_kernels(grid: Grid, settings: Settings, taper: str, per_hz: bool) -> Iterator[Kernel]:
    """Windows of whole samples. One of even length has its longer half after the centre."""
    for (timwin, smoothing), foi in settings.items():
        if (length := int(grid.samples(timwin))) > grid.length:
            continue
        tapers = smoothing_tapers(taper, length, smoothing, grid.rate)
        if not len(tapers):
            raise ValueError(
                f"tapsmofrq={smoothing:g} leaves no taper for timwin={timwin:g}. Make it at least "
                f"{grid.rate / length:g} Hz, or use taper='hanning'."
            )
        scale = 1 / (grid.fsample if per_hz else length)
        yield Kernel(foi, tapers, (length - 1) // 2, timwin * grid.rate / 2, scale)


def wavelet_kernels(grid: Grid, sds: Block, gwidth: float, per_hz: bool) -> Iterator[Kernel]:
    """Morlet wavelets of these SDs in seconds. With an odd pad, FieldTrip's lie a sample later."""
    for position in np.flatnonzero(2 * gwidth * sds < grid.seconds):
        envelope = power.morlet_envelope(sds[position], gwidth, grid.rate)
        lead = envelope.size // 2 - grid.length % 2
        scale = 1 / (grid.fsample * float(envelope @ envelope)) if per_hz else 1
        yield Kernel(np.array([position]), envelope[None], lead, envelope.size / 2, scale)


@dataclass(frozen=True)
class FieldTripWindows:
    """FieldTrip's windows around the samples `centres`. Each stretch counts as a trial."""

    grid: Grid
    centres: Indices
    freq: Block
    kernels: list[Kernel]
    padtype: str

    def _placed(self, stretches: Stretches, margin: float) -> tuple[Indices, Indices, Indices]:
        """The toi, trial and central column of each window that FieldTrip would compute."""
        order = np.argsort(self.centres, kind="stable")
        before = self.grid.zeros[stretches.rows] + stretches.firsts - 1
        # Counted from 1 in its stretch, the centre may equal the margin at the start only.
        limits = np.ceil(margin), np.ceil(stretches.lengths - margin)
        begins, ends = (np.searchsorted(self.centres[order], before + x) for x in limits)
        counts = np.maximum(ends - begins, 0)
        times = order[
            np.arange(counts.sum()) + np.repeat(begins + counts - counts.cumsum(), counts)
        ]
        trials = np.repeat(stretches.rows, counts)
        return times, trials, self.centres[times] - self.grid.zeros[trials]

    def _in_a_line(self, samples: Block, stretches: Stretches) -> Block:
        """All trials in a row, each after one more sample.

        The earliest wavelet of a stretch can begin a sample before it. FieldTrip's convolution is
        circular, and finds the end of the padding there.
        """
        rows = np.pad(np.nan_to_num(samples), ((0, 0), (1, 0)))
        if any(x.lead >= x.margin for x in self.kernels):
            for row, first, length in zip(*stretches, strict=True):
                if self.padtype != "zero" or length == self.grid.length:
                    stretch = samples[row, None, first : first + length]
                    added = self.grid.length - length
                    rows[row, first] = padded(stretch, 0, added, self.padtype)[0, -1]
        return rows.ravel()

    def _squares(self, line: Block, firsts: Indices, kernel: Kernel) -> Block:
        length = kernel.tapers.shape[1]
        waves = power.waves(length, self.freq[kernel.foi], self.grid.rate)
        if kernel.foi.size == 1 and firsts.size * length > _DENSE * line.size:
            wavelets = kernel.tapers * (waves @ [1, 1j])
            each = (scipy.signal.oaconvolve(line, x[::-1], "valid")[firsts] for x in wavelets)
            return np.asarray(sum(np.abs(x) ** 2 for x in each))[:, None]
        views = np.lib.stride_tricks.sliding_window_view(line, length)
        parts = _batches(firsts.size, length)
        return np.vstack(
            [power.summed_squares(views[firsts[x]], kernel.tapers, waves) for x in parts]
        )

    def __call__(self, samples: Block) -> Iterator[Estimates]:
        stretches = finite_stretches(samples)
        line = self._in_a_line(samples, stretches)
        for kernel in self.kernels:
            times, trials, columns = self._placed(stretches, kernel.margin)
            if times.size:
                firsts = trials * (samples.shape[1] + 1) + columns + 1 - kernel.lead
                found = self._squares(line, firsts, kernel)
                found *= self.grid.sides(self.freq[kernel.foi]) * kernel.scale / len(kernel.tapers)
                yield Estimates(found, kernel.foi, times, trials, np.ones(times.size))
