"""The coefficients of filters. Cut-offs are shares of the Nyquist frequency."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

Taps = NDArray[np.float64]

PASS_THE_MEAN = ("lowpass", "bandstop")
PASS_NYQUIST = ("highpass", "bandstop")
# The order times the transition width in cycles a sample (Ifeachor and Jervis, 1993).
WINDOW_WIDTHS = {"hamming": 3.3, "hann": 3.1, "blackman": 5.5}
_COARSEST_GRID = 512
_LEAST_SQUARES_GRID = 1000
_CEPSTRUM_PADDING, _LEAST_GAIN = 1000, 1e-8


def is_stable_as_polynomial(kind: str, cutoffs: Sequence[float], order: int) -> bool:
    """Whether a Butterworth filter survives the rounding of its multiplied-out denominator."""
    poles = scipy.signal.butter(order, np.squeeze(cutoffs), kind, output="zpk")[1]
    return bool(np.abs(np.roots(np.poly(poles).real)).max() < 1)


def sinc_order(window: str, width: float, deviation: float) -> int:
    """The even order that gives a transition `width`, in cycles a sample."""
    if window == "kaiser":
        order = 1 + (-20 * math.log10(deviation) - 8) / (2.285 * 2 * math.pi * width)
    else:
        order = WINDOW_WIDTHS[window] / width
    return 2 * math.ceil(order / 2)


def windowed_sinc(
    kind: str, cutoffs: Sequence[float], order: int, window: str, deviation: float
) -> Taps:
    """Sums of low-passes that each have a gain of exactly 1 at 0 Hz. The order must be even."""
    beta = scipy.signal.kaiser_beta(-20 * math.log10(deviation))
    shape = (window, beta) if window == "kaiser" else window
    *lower, upper = (scipy.signal.firwin(order + 1, x, window=shape) for x in cutoffs)
    taps = upper - sum(lower)
    return np.asarray(
        scipy.signal.unit_impulse(order + 1, "mid") - taps if kind in PASS_NYQUIST else taps
    )


def frequency_sampled(kind: str, cutoffs: Sequence[float], order: int) -> Taps:
    """The Hamming-windowed filter of FieldTrip's type 'fir'.

    The ideal gain is sampled on a grid, with a ramp of one step on either side of each cut-off.
    SciPy's firwin2 does the same, but not on grids as coarse as these.
    """
    steps = _COARSEST_GRID if order + 1 < 2 * _COARSEST_GRID else 2 ** order.bit_length()
    knots = np.unique(np.add.outer(cutoffs, [-1 / steps, 0, 1 / steps]).clip(0, 1))
    crossed = (np.searchsorted(cutoffs, knots, side) for side in ("left", "right"))
    ideal = np.mean([(count + (kind in PASS_THE_MEAN)) % 2 for count in crossed], axis=0)
    grid = np.linspace(0, 1, steps + 1)
    spectrum = np.interp(grid, knots, ideal) * np.exp(-0.5j * np.pi * order * grid)
    taps = scipy.fft.irfft(spectrum)[: order + 1] * np.hamming(order + 1)
    centre = {"highpass": 1.0, "bandpass": float(np.mean(cutoffs))}.get(kind, 0.0)
    return np.asarray(taps / abs(taps @ np.exp(1j * np.pi * centre * np.arange(order + 1))))


def least_squares(kind: str, cutoffs: Sequence[float], order: int) -> Taps:
    """FieldTrip's type 'firls': the best fit in every other step of a grid. The order is even."""
    grid = np.arange(_LEAST_SQUARES_GRID) / _LEAST_SQUARES_GRID
    nearest = [grid[np.abs(grid - cutoff).argmin()] for cutoff in cutoffs]
    low, high = {"lowpass": [0, *nearest], "highpass": [*nearest, 1]}.get(kind, nearest)
    gains = ((grid >= low) & (grid <= high)) != (kind == "bandstop")
    return np.asarray(scipy.signal.firls(order + 1, grid, gains.astype(np.float64)))


def minimum_phase(taps: Taps) -> Taps:
    """The filter of the same gain with the least delay, from the causal part of the cepstrum."""
    size = 2 ** math.ceil(math.log2(_CEPSTRUM_PADDING * taps.size))
    gains = np.maximum(np.abs(scipy.fft.rfft(taps, size)), _LEAST_GAIN)
    cepstrum = scipy.fft.irfft(np.log(gains))[: size // 2 + 1]
    cepstrum[1:-1] *= 2
    return np.array(scipy.fft.irfft(np.exp(scipy.fft.rfft(cepstrum, size)))[: taps.size])
