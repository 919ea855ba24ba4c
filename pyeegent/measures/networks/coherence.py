"""Welch's coherence between all channels, in many windows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block

# Up to this many bins, a matrix product is quicker than the whole Fourier transform.
_MOST_DIRECT_BINS = 64


@dataclass(frozen=True)
class Welch:
    """How a window of `samples` is split into Hamming segments, and the bins of the band."""

    samples: int
    nperseg: int
    noverlap: int
    nfft: int
    bins: range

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
        return cls(samples, length, overlap, points, bins)

    @cached_property
    def offsets(self) -> Indices:
        """Where the segments start in a window."""
        return np.arange(0, self.samples - self.nperseg + 1, self.nperseg - self.noverlap)

    @cached_property
    def _waves(self) -> Block:
        """Time x (bin, real and imaginary): the tapered Fourier basis of the band."""
        phases = np.outer(np.arange(self.nperseg), self.bins) % self.nfft * (2 * np.pi / self.nfft)
        return np.asarray(np.hamming(self.nperseg)[:, None] * np.exp(-1j * phases)).view(np.float64)

    def coherence(self, signals: Block, starts: Indices, squared: bool) -> Block:
        """Window x channel x channel, for finite signals of channel x time.

        Each segment is transformed once, for all the windows and pairs that it is in.
        """
        unique, place = np.unique(starts[:, None] + self.offsets, return_inverse=True)
        views = np.lib.stride_tricks.sliding_window_view(signals, self.nperseg, axis=1)
        spectra = np.empty((len(self.bins), unique.size, len(signals)), complex)
        for channel, segments in enumerate(views):
            if len(self.bins) <= _MOST_DIRECT_BINS:
                found = (segments[unique] @ self._waves).view(complex)
            else:
                tapered = segments[unique] * np.hamming(self.nperseg)
                found = scipy.fft.rfft(tapered, self.nfft)[:, self.bins.start : self.bins.stop]
            spectra[..., channel] = found.T
        total = np.zeros((starts.size, len(signals), len(signals)))
        at_once = max(2**16 // total.size, 1)
        for first in range(0, len(self.bins), at_once):
            windows = spectra[first : first + at_once, place]  # bin x window x segment x channel
            norms = np.sqrt((windows.real**2 + windows.imag**2).sum(axis=2, keepdims=True))
            windows /= np.where(norms > 0, norms, np.inf)
            cross = windows.swapaxes(2, 3) @ windows.conj()
            power = cross.real**2 + cross.imag**2
            total += (power if squared else np.sqrt(power)).sum(axis=0)
        return np.asarray(np.minimum((total + total.swapaxes(1, 2)) / (2 * len(self.bins)), 1))
