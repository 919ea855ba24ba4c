"""Butterworth filters without scipy.signal, whose import takes longer than many an analysis.

Each step rounds as SciPy's does, so the coefficients are the same to the last bit.
"""

import numpy as np
from numpy.typing import NDArray

_RATE = 4.0  # twice the sampling rate, with the Nyquist frequency as the unit


def butterworth_sections(order: int, cutoff: float, side: str) -> NDArray[np.float64]:
    """A lowpass or highpass of even order as second-order sections, the least damped last.

    The cut-off is a share of the Nyquist frequency.
    """
    circle = -np.exp(1j * np.pi * np.arange(1.0 - order, order, 2) / (2 * order))
    corner = float(_RATE * np.tan(np.pi * cutoff / 2))
    if side == "lowpass":
        analog, gain, zero, at_zeros = corner * circle, corner**order, -1, 1.0
    else:
        analog, gain, zero, at_zeros = corner / circle, (1 / np.prod(-circle)).real, 1, _RATE**order
    gain *= (at_zeros / np.prod(_RATE - analog)).real
    poles = (_RATE + analog) / (_RATE - analog)  # the bilinear transform
    upper = sorted(poles[poles.imag > 0], key=abs)
    sections = np.array([[1, -2 * zero, 1, *np.poly([pole, pole.conj()])] for pole in upper])
    sections[0, :3] *= gain
    return sections
