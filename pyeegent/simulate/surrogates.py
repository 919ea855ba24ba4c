"""Surrogates: series with a signal's spectrum, but none of its coupling."""

import numpy as np
from numpy.typing import ArrayLike

from pyeegent import _checks
from pyeegent.kernels.stretches import Block
from pyeegent.measures.inputs import as_series
from pyeegent.simulate.seeds import generator


def _finite_series(x: ArrayLike) -> Block:
    series = as_series(x, 3, "a surrogate")
    if not np.isfinite(series).all():
        raise ValueError("x holds NaN or infinity. Make a surrogate of each gap-free stretch.")
    return series


def phase_surrogate(x: ArrayLike, *, seed: int | None = None) -> Block:
    """A series with the same mean and power spectrum, and random phases.

    Parameters
    ----------
    x : array_like, shape (..., n_samples)
        Each series gets its own phases.
    seed : int, optional

    Returns
    -------
    ndarray, shape (..., n_samples)
        In the unit of `x`.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> x = pe.simulate.mix(0.2, seed=0)
    >>> bool(np.isclose(pe.simulate.phase_surrogate(x, seed=0).std(), x.std()))
    True
    """
    series = _finite_series(x)
    spectrum = np.fft.rfft(series)
    free = spectrum[..., 1 : (series.shape[-1] + 1) // 2]  # 0 Hz and the Nyquist bin are real
    free *= np.exp(2j * np.pi * generator(seed).random(free.shape))
    return np.fft.irfft(spectrum, series.shape[-1])


def iaaft_surrogate(x: ArrayLike, iterations: int = 5, *, seed: int | None = None) -> Block:
    """The same values in a random order that has nearly the same power spectrum.

    The iterative amplitude-adjusted Fourier transform starts from a shuffle, and in turn imposes
    the spectrum's amplitudes and the original values.

    Parameters
    ----------
    x : array_like, shape (..., n_samples)
        Each series gets its own order.
    iterations : int
    seed : int, optional

    Returns
    -------
    ndarray, shape (..., n_samples)
        In the unit of `x`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> x = pe.simulate.mix(0.2, seed=0)
    >>> sorted(pe.simulate.iaaft_surrogate(x, seed=0)) == sorted(x)
    True
    """
    series = _finite_series(x)
    amplitudes, values = np.abs(np.fft.rfft(series)), np.sort(series)
    surrogate = generator(seed).permuted(series, axis=-1)
    for _ in range(_checks.integer(least=1)("iterations", iterations)):
        phases = np.exp(1j * np.angle(np.fft.rfft(surrogate)))
        shaped = np.fft.irfft(amplitudes * phases, series.shape[-1])
        np.put_along_axis(surrogate, np.argsort(shaped), values, axis=-1)
    return surrogate
