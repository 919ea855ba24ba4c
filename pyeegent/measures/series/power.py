"""Tapered Fourier power of windows."""

import math

import numpy as np
import scipy

from pyeegent.kernels.stretches import Block


def slepian_count(timwin: float, tapsmofrq: float) -> int:
    """FieldTrip's number of tapers: twice the time-bandwidth product, rounded, less one."""
    return math.floor(2 * timwin * tapsmofrq + 0.5) - 1


def tapers(length: int, fsample: float, timwin: float, tapsmofrq: float | None) -> Block:
    """Tapers of unit energy (taper x sample): Slepian's with smoothing, or else one Hann."""
    if tapsmofrq is None:
        found = scipy.signal.windows.hann(length + 2)[None, 1:-1]  # MATLAB's has no zeros
    else:
        count = slepian_count(timwin, tapsmofrq)
        found = scipy.signal.windows.dpss(length, length * tapsmofrq / fsample, count)
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def density(windows: Block, tapers: Block, foi: Block, fsample: float) -> Block:
    """The one-sided spectral density of each row at exactly these frequencies (row x foi)."""
    phases = 2 * np.pi / fsample * np.outer(np.arange(windows.shape[1]), foi)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    squares = np.zeros((len(windows), waves.shape[1]))
    for taper in tapers:
        squares += ((windows * taper) @ waves) ** 2
    sides = np.where(np.isclose(foi, fsample / 2, rtol=1e-9), 1, 2)
    return (squares[:, : foi.size] + squares[:, foi.size :]) * sides / (len(tapers) * fsample)
