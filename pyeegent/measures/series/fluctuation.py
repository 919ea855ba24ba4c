"""The two measures of fluctuation that Li et al. compare fuzzy entropy with."""

import numpy as np
from numpy.typing import ArrayLike

from pyeegent.kernels.stretches import Block
from pyeegent.measures.inputs import Measured, as_series, measure_usable

_LENGTH_POWER = 0.9


def variance(x: ArrayLike) -> Measured:
    """The variance (ddof 1) along the last axis.

    Parameters
    ----------
    x : array_like, shape (..., n_samples)

    Returns
    -------
    float or ndarray, shape (...)
        In the unit of `x`, squared. NaN, with a warning, for a series with NaN or infinity.

    Examples
    --------
    >>> import pyeegent as pe
    >>> float(pe.measures.variance([1, 2, 6]))
    7.0
    """
    series = as_series(x, 2, "a variance")
    return measure_usable(series, lambda rows: rows.var(axis=1, ddof=1), flat_too=True)


def _excursions(x: Block) -> float:
    deviations = x - np.median(x)
    off = np.flatnonzero(deviations)
    crossings = off[1:][np.diff(np.sign(deviations[off])) != 0]
    if crossings.size < 2:
        return 0.0
    heights = np.maximum.reduceat(np.abs(deviations), crossings)[:-1]
    return float(np.diff(crossings) ** _LENGTH_POWER @ heights)


def excursion_statistic(x: ArrayLike) -> Measured:
    """The statistic of Zalesky et al. (2014): long, far excursions from the median make it large.

    It is the sum of length^0.9 x height over the excursions between two crossings of the median.
    The length is in samples, and the height is the largest distance from the median. A sample
    at the median belongs to the excursion before it.

    Parameters
    ----------
    x : array_like, shape (..., n_samples)

    Returns
    -------
    float or ndarray, shape (...)
        In the unit of `x`. NaN, with a warning, for a series with NaN or infinity.

    Examples
    --------
    >>> import pyeegent as pe
    >>> float(pe.measures.excursion_statistic([-1, 3, -1, 1]))
    4.0
    """
    series = as_series(x, 3, "an excursion")
    return measure_usable(
        series, lambda rows: np.array(list(map(_excursions, rows))), flat_too=True
    )
