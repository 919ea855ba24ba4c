"""Permutation entropy."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyeegent import _checks
from pyeegent.kernels.pools import Indices, Pools, batches
from pyeegent.kernels.threads import checkpoint
from pyeegent.measures.inputs import Measured, as_series, measure_usable

MAX_ORDER = 20  # 21! patterns cannot be numbered in 64 bits
_PATTERNS_PER_BATCH = 2**18


def _number_patterns(samples: NDArray[np.floating], starts: Indices, m: int, lag: int) -> Indices:
    """A number below m! for each ordinal pattern. Equal samples rank in time order."""
    columns = [samples[starts + k * lag] for k in range(m)]
    codes = np.zeros(starts.size, np.int64)
    for k in range(m - 1):
        codes *= m - k
        for later in columns[k + 1 :]:
            codes += later < columns[k]
    return codes


def pattern_entropies(pools: Pools, m: int, lag: int, normalize: bool) -> NDArray[np.float64]:
    """The Shannon entropy of each pool's ordinal patterns. Each pool must hold a pattern."""
    span = (m - 1) * lag + 1
    totals = pools.template_counts(span)
    found = np.empty(len(pools))
    for first, stop in batches(totals, _PATTERNS_PER_BATCH):
        checkpoint()
        starts = pools.template_starts(span, first, stop)
        codes = _number_patterns(pools.samples, starts, m, lag * pools.step)
        owners = np.repeat(np.arange(stop - first), totals[first:stop])
        kinds = math.factorial(m)
        if kinds * (stop - first) <= 4 * codes.size:
            counts = np.bincount(owners * kinds + codes)
            seen = np.flatnonzero(counts)
            counts = counts[seen]
        else:  # too many kinds for a table, so number only those that occur
            kinds, codes = codes.size, np.unique(codes, return_inverse=True)[1]
            seen, counts = np.unique(owners * kinds + codes, return_counts=True)
        shares = counts / totals[first:stop][seen // kinds]
        found[first:stop] = np.bincount(seen // kinds, shares * np.log(1 / shares))
    return found / math.log(math.factorial(m)) if normalize else found


def permutation_entropy(
    x: ArrayLike, m: int = 3, tau: int = 1, *, normalize: bool = True
) -> Measured:
    """Permutation entropy along the last axis.

    The Shannon entropy, -sum(p ln p), of the orders in which m samples can stand (Bandt and
    Pompe, 2002). Equal samples rank in time order.

    Parameters
    ----------
    x : array_like, shape (..., n_samples)
        Series in any unit, long enough for two patterns.
    m : int
        Samples in a pattern, 2 to 20.
    tau : int
        Lag between them, in samples.
    normalize : bool
        Divide by ln(m!), so that the result lies between 0 and 1.

    Returns
    -------
    float or ndarray, shape (...)
        Entropy, in nats unless normalised. NaN, with a warning, for a series that is flat or
        holds NaN or infinity.

    Examples
    --------
    >>> import pyeegent as pe
    >>> print(f"{pe.measures.permutation_entropy([4, 7, 9, 10, 6, 11, 3], m=2):.3f}")
    0.918
    """
    m = _checks.integer(least=2, most=MAX_ORDER)("m", m)
    tau = _checks.integer(least=1)("tau", tau)
    normalize = _checks.flag("normalize", normalize)
    series = as_series(x, (m - 1) * tau + 2, f"m={m} with tau={tau}")
    return measure_usable(
        series, lambda rows: pattern_entropies(Pools.from_rows(rows), m, tau, normalize)
    )
