"""Tapered Fourier power of windows."""

import math

import numpy as np
import scipy

from pyeegent.kernels.margins import padded
from pyeegent.kernels.stretches import Block

# By MATLAB's names, but for its hann, which differs from its hanning by a zero at each end.
SINGLE_TAPERS = (
    *("hanning", "hann_with_zeros", "hamming", "blackman", "blackmanharris", "bartlett"),
    *("triang", "rectwin", "tukeywin", "gausswin"),
)
MULTITAPERS = ("dpss", "sine")
_IN_SCIPY = {"hann_with_zeros": "hann", "rectwin": "boxcar", "tukeywin": ("tukey", 0.5)}


def slepian_count(timwin: float, tapsmofrq: float) -> int:
    """FieldTrip's number of tapers: twice the time-bandwidth product, rounded, less one."""
    return math.floor(2 * timwin * tapsmofrq + 0.5) - 1


def tapers(name: str, length: int, half_bandwidth: float = 0, count: int = 1) -> Block:
    """Tapers of unit energy (taper x sample). `half_bandwidth` is in bins, for Slepian's."""
    if name == "dpss":
        found = scipy.signal.windows.dpss(length, half_bandwidth, count)
    elif name == "sine":  # Riedel and Sidorenko, 1995
        found = np.sin(np.outer(range(1, count + 1), range(1, length + 1)) * np.pi / (length + 1))
    elif name == "hanning":
        found = scipy.signal.windows.hann(length + 2)[None, 1:-1]  # MATLAB's has no zeros
    elif name == "gausswin":
        found = scipy.signal.windows.gaussian(length, (length - 1) / 5)[None]
    else:
        found = scipy.signal.get_window(_IN_SCIPY.get(name, name), length, fftbins=False)[None]
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def morlet_envelope(sd: float, gwidth: float, fsample: float) -> Block:
    """A Gaussian from `gwidth` SDs (of `sd` seconds) before its peak to at most as many after.

    Uncut, it would have unit energy.
    """
    scores = np.arange(int(2 * gwidth * sd * fsample) + 1) / (sd * fsample) - gwidth
    return np.sqrt(scipy.stats.norm.pdf(scores, scale=0.5**0.5) / (sd * fsample))


def squares_at_bins(rows: Block, tapers: Block, length: int, padtype: str) -> Block:
    """The mean over tapers of the squared DFT of rows that are padded to `length` (row x bin)."""
    squares = np.zeros((len(rows), length // 2 + 1))
    for taper in tapers:
        spectrum = scipy.fft.rfft(padded(rows * taper, 0, length - rows.shape[1], padtype))
        squares += spectrum.real**2 + spectrum.imag**2
    return squares / len(tapers)


def waves(length: int, foi: Block, fsample: float) -> Block:
    """The cosines of these frequencies, and then their sines (sample x 2 foi)."""
    phases = 2 * np.pi / fsample * np.outer(np.arange(length), foi)
    return np.hstack([np.cos(phases), np.sin(phases)])


def summed_squares(rows: Block, tapers: Block, waves: Block) -> Block:
    """The sum over tapers of each row's squared transform at the frequencies of `waves`."""
    squares = np.zeros((len(rows), waves.shape[1]))
    for taper in tapers:
        squares += ((rows * taper) @ waves) ** 2
    cosines, sines = np.hsplit(squares, 2)
    return cosines + sines


def sides(foi: Block, fsample: float) -> Block:
    """2 for a frequency that has a negative twin, and 1 at 0 Hz and the Nyquist frequency."""
    return np.where((foi == 0) | np.isclose(foi, fsample / 2, rtol=1e-9), 1.0, 2.0)


def density(windows: Block, tapers: Block, foi: Block, fsample: float) -> Block:
    """The one-sided spectral density of each row at exactly these frequencies (row x foi)."""
    squares = summed_squares(windows, tapers, waves(windows.shape[1], foi, fsample))
    return squares * sides(foi, fsample) / (len(tapers) * fsample)
