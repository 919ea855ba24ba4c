"""Welch's coherence between all channels, in many windows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, mean_of_present
from pyeegent.measures.inputs import unit_gain

# Up to this many bins, a matrix product is quicker than the whole Fourier transform.
_MOST_DIRECT_BINS = 64
# Slow waves and baselines move a window's mean too. It is an offset if it lies this many SDs from
# 0; or over one SD, and this many SDs of the means of 8 or more parts, as short as a baseline.
_FAR_SDS, _STEADY_SDS, _PART_SECONDS = 3.0, 10.0, 0.2
# A shorter window can sit on the crest of a slow wave, so those limits grow as it shrinks.
_FULL_SECONDS = 2.0
# A long signal shows a small offset too: one of this many SDs, and this many standard errors of
# the means of its eighths. A shorter one could owe that to its baseline.
_LONG_SECONDS, _SMALL_SDS, _SURE_ERRORS = 16.0, 0.1, 8.0
# The share of a bin's power, on average over the band, from which an offset shows in coherence.
_FEWEST_TRIALS, _SHARED_SDS = 8, 0.75  # an evoked response gives all trials a smaller mean
_VISIBLE_LEAK = 1e-3


def offset_warning(where: str) -> str:
    """What to say when `Welch.coherence` has removed offsets."""
    return (
        f"A DC offset in {where} would have leaked into the band as false coherence, so the mean "
        "was removed there. Apply Detrend or a high-pass Filter first."
    )


def _dc_offsets(
    signals: Block, starts: Indices, samples: int, seconds: float, known: Any = False
) -> Block:
    """Window x channel: the mean where it is an offset or the channel is `known` to have one."""
    centre = signals.mean(axis=1, keepdims=True)
    parts = min(samples, max(8, int(seconds / _PART_SECONDS)))
    edges = np.linspace(0, samples, parts + 1).astype(np.int64)
    sums = np.zeros((len(signals), signals.shape[1] + 1))
    np.cumsum(signals - centre, axis=1, out=sums[:, 1:])
    means = (sums[:, starts + samples] - sums[:, starts]) / samples
    wander = (np.diff(sums[:, starts[:, None] + edges]) / np.diff(edges)).std(axis=2)
    np.cumsum((signals - centre) ** 2, axis=1, out=sums[:, 1:])
    squares = (sums[:, starts + samples] - sums[:, starts]) / samples
    spread, means = np.sqrt(np.maximum(squares - means**2, 0)), means + centre
    widening = max(_FULL_SECONDS / seconds, 1)
    limit = np.clip(widening * _STEADY_SDS * wander, spread, widening * _FAR_SDS * spread)
    return np.where((np.abs(means) > limit).T | known, means.T, 0)


def steady_offsets(signals: Block, fsample: float) -> NDArray[np.bool_]:
    """Which channels of a whole trial or recording (channel x time, with gaps) have an offset."""
    finite = np.isfinite(signals)
    if (finite != finite[0]).any():
        return np.concatenate([steady_offsets(x[None], fsample) for x in signals])
    signals = signals[:, finite[0]].astype(np.float64)
    samples = signals.shape[1]
    if samples < 2:
        return np.zeros(len(signals), bool)
    signals *= unit_gain(np.abs(signals).max(axis=1, keepdims=True))
    found = _dc_offsets(signals, np.zeros(1, np.int64), samples, samples / fsample)[0] != 0
    if samples >= max(_LONG_SECONDS * fsample, 8):
        eighths = np.array([x.mean(axis=1) for x in np.array_split(signals, 8, axis=1)])
        error = eighths.std(axis=0, ddof=1) / np.sqrt(8)
        limit = np.maximum(_SURE_ERRORS * error, _SMALL_SDS * signals.std(axis=1))
        found |= np.abs(eighths.mean(axis=0)) > limit
    return np.asarray(found)


def shared_offset(trials: Block) -> bool:
    """Whether one channel's trials (trial x time, with gaps) all ride on one large offset."""
    trials = np.where(np.isfinite(trials), trials, np.nan).astype(np.float64)
    means, counts = mean_of_present(trials, axis=1)
    if (means := means[counts > 0]).size < _FEWEST_TRIALS:
        return False
    error = means.std(ddof=1) / np.sqrt(means.size)
    return bool(abs(means.mean()) > max(_SURE_ERRORS * error, _SHARED_SDS * np.nanstd(trials)))


@dataclass(frozen=True)
class Welch:
    """How a window of `samples` is split into Hamming segments, and the bins of the band."""

    samples: int
    nperseg: int
    noverlap: int
    nfft: int
    bins: range
    seconds: float

    @classmethod
    def plan(
        cls,
        samples: int,
        fsample: float,
        foilim: tuple[float, float],
        nperseg: int | None = None,
        noverlap: int | None = None,
        nfft: int | None = None,
    ) -> "Welch":
        """Settings that are not given are those of MATLAB's ``mscohere``."""
        length = nperseg or int(samples / 4.5)
        overlap = length // 2 if noverlap is None else noverlap
        points = nfft or max(256, 1 << max(length - 1, 0).bit_length())
        low, high = foilim
        if high > fsample / 2:
            raise ValueError(
                f"foilim reaches {high:g} Hz, above the Nyquist frequency of {fsample / 2:g} Hz."
            )
        if length * high < fsample:
            shortest = 4.5 * np.ceil(fsample / high) / fsample
            raise ValueError(
                f"A window of {samples} samples has segments of {length}, which is too short for "
                f"one cycle at {high:g} Hz. Use windows of {shortest:.3g} s or more."
            )
        if overlap >= length or points < length:
            raise ValueError(f"noverlap must be below, and nfft at least, nperseg ({length}).")
        if samples < 2 * length - overlap:
            raise ValueError(
                f"A window of {samples} samples holds fewer than two segments of {length}, and one "
                "segment's coherence is always 1. Use a smaller nperseg, or longer windows."
            )
        per_hertz = points / fsample
        bins = range(int(np.ceil(low * per_hertz - 1e-9)), int(high * per_hertz + 1e-9) + 1)
        if not bins:
            raise ValueError(
                f"foilim={foilim} holds none of the bins, which are {1 / per_hertz:g} Hz apart. "
                "Widen it, or raise nfft."
            )
        return cls(samples, length, overlap, points, bins, samples / fsample)

    @cached_property
    def offsets(self) -> Indices:
        """Where the segments start in a window."""
        return np.arange(0, self.samples - self.nperseg + 1, self.nperseg - self.noverlap)

    @cached_property
    def _waves(self) -> Block:
        """Time x (bin, real and imaginary): the tapered Fourier basis of the band."""
        phases = np.outer(np.arange(self.nperseg), self.bins) % self.nfft * (2 * np.pi / self.nfft)
        return np.asarray(np.hamming(self.nperseg)[:, None] * np.exp(-1j * phases)).view(np.float64)

    def _transform(self, segments: Block) -> NDArray[np.complex128]:
        """Segment x bin."""
        if len(self.bins) <= _MOST_DIRECT_BINS:
            return (segments @ self._waves).view(complex)
        found = scipy.fft.rfft(segments * np.hamming(self.nperseg), self.nfft)
        return np.asarray(found[:, self.bins.start : self.bins.stop])

    @cached_property
    def _leak(self) -> NDArray[np.complex128]:
        """What an offset of 1 adds to each bin of a segment."""
        return self._transform(np.ones((1, self.nperseg)))[0]

    def segments(self, starts: Indices) -> int:
        """At most how many different segments the windows at these starts hold."""
        return int(min(starts.size * self.offsets.size, np.ptp(starts) + self.offsets[-1] + 1))

    def room(self, starts: Indices, channels: int) -> float:
        """About how many float64 values `coherence` holds at once."""
        width = self.nperseg if len(self.bins) <= _MOST_DIRECT_BINS else self.nperseg + self.nfft
        spectra = self.segments(starts) * (2.0 * width + 2 * len(self.bins) * channels)
        return spectra + 6.0 * starts.size * channels * (
            self.offsets.size + channels + self.seconds
        )

    def _leaking(self, spectra: NDArray[np.complex128], place: Indices, means: Block) -> Block:
        """The offsets (window x channel), with 0 for those that do not show in the band."""
        leaking = np.zeros_like(means)
        for window in np.flatnonzero(means.any(axis=1)):
            leak = self._leak[:, None] * means[window]
            own = (np.abs(spectra[:, place[window]] - leak[:, None]) ** 2).mean(axis=1)
            total = own + np.abs(leak) ** 2
            shares = (np.abs(leak) ** 2 / np.where(total > 0, total, np.inf)).mean(axis=0)
            leaking[window] = np.where(shares > _VISIBLE_LEAK, means[window], 0)
        return leaking

    def coherence(
        self, signals: Block, starts: Indices, squared: bool, offset: Any = False
    ) -> tuple[Block, NDArray[np.bool_]]:
        """Window x channel x channel, for finite signals of channel x time.

        Each segment is transformed once, for all the windows and pairs that it is in. Also gives,
        over window x channel, where the mean was removed as an offset that leaks into the band.
        `offset` marks the channels that are known to have one, from more than these windows.
        """
        unique, place = np.unique(starts[:, None] + self.offsets, return_inverse=True)
        views = np.lib.stride_tricks.sliding_window_view(signals, self.nperseg, axis=1)
        spectra = np.empty((len(self.bins), unique.size, len(signals)), complex)
        for channel, segments in enumerate(views):
            spectra[..., channel] = self._transform(segments[unique]).T
        means = _dc_offsets(signals, starts, self.samples, self.seconds, offset)
        means = self._leaking(spectra, place, means)
        total = np.zeros((starts.size, len(signals), len(signals)))
        at_once = max(2**16 // total.size, 1)
        for first in range(0, len(self.bins), at_once):
            windows = spectra[first : first + at_once, place]  # bin x window x segment x channel
            if means.any():
                windows -= self._leak[first : first + at_once, None, None, None] * means[:, None]
            norms = np.sqrt((windows.real**2 + windows.imag**2).sum(axis=2, keepdims=True))
            windows /= np.where(norms > 0, norms, np.inf)
            cross = windows.swapaxes(2, 3) @ windows.conj()
            power = cross.real**2 + cross.imag**2
            total += (power if squared else np.sqrt(power)).sum(axis=0)
        return np.minimum((total + total.swapaxes(1, 2)) / (2 * len(self.bins)), 1), means != 0
