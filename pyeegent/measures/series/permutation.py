"""Permutation entropy."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyeegent import _checks
from pyeegent.kernels.pools import Indices, Pools, batches
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import checkpoint
from pyeegent.measures.inputs import Measured, as_series, measure_usable

MAX_ORDER = 20  # 21! patterns cannot be numbered in 64 bits
_PATTERNS_PER_BATCH = 2**16  # few enough for the cache
_LONG_ROW = 6000  # patterns, from which rows are best taken one by one
_SPARSE = 4  # samples to a pattern, from which only the patterns' own are compared
_check_order, _check_lag = _checks.integer(least=2, most=MAX_ORDER), _checks.integer(least=1)


def _number_patterns(samples: NDArray[np.floating], m: int, lag: int) -> NDArray[np.integer]:
    """A number below m! for the pattern from each sample on, and zero where none fits.

    Its digits count the later samples that are smaller, so equal ones rank in time order.
    Neighbouring patterns share their comparisons, and the numbers take the narrowest type.
    """
    kinds, reach = math.factorial(m), (m - 1) * lag
    codes = np.zeros(samples.size, np.min_scalar_type(kinds) if kinds < 2**32 else np.int64)
    stride = max(_PATTERNS_PER_BATCH, reach)
    for first in range(0, samples.size - reach, stride):
        checkpoint()
        part = samples[first : first + stride + reach]
        found = codes[first : first + part.size - reach]
        smaller = (part[lag:] < part[:-lag]).view(np.uint8)
        found[:] = smaller[reach - lag :]
        for later in range(2, m):
            gap = later * lag
            smaller = smaller[:-lag] + (part[gap:] < part[:-gap]).view(np.uint8)
            found += smaller[reach - gap :] * codes.dtype.type(math.factorial(later))
    return codes


def _count_triples(row: Block, lag: int) -> Indices:
    """How often each number of `_number_patterns` occurs for m = 3, without forming the numbers."""
    checkpoint()
    falls, ends_lower = row[lag:] < row[:-lag], row[2 * lag :] < row[: -2 * lag]
    first, second, count = falls[:-lag], falls[lag:], np.count_nonzero
    descents = count(first & second)
    low_valleys = count(first & ends_lower) - descents
    low_peaks = count(ends_lower) - low_valleys - descents
    high_valleys = count(first) - low_valleys - descents
    high_peaks = count(second) - low_peaks - descents
    others = [high_peaks, high_valleys, low_peaks, low_valleys, descents]
    return np.array([first.size - sum(others), *others])


def _terms(shares: Block) -> Block:
    return shares * np.log(1 / shares)


def _entropies(codes: NDArray[np.integer], totals: Indices, kinds: int) -> NDArray[np.float64]:
    """The entropy of each of the consecutive groups of codes, whose sizes are `totals`."""
    if kinds * totals.size >= 2**63:  # number only the kinds that occur
        kinds, codes = codes.size, np.unique(codes, return_inverse=True)[1]
    if totals.size > 1:
        codes = np.repeat(np.arange(totals.size) * kinds, totals) + codes
    if kinds * totals.size > 4 * codes.size:  # too many kinds for a table
        seen, counts = np.unique(codes, return_counts=True)
    else:
        counts = np.bincount(codes)
        (seen,) = counts.nonzero()
        counts = counts[seen]
    owners = seen // kinds
    return np.asarray(np.bincount(owners, _terms(counts / totals[owners])), np.float64)


def _in_unit(entropies: NDArray[np.float64], m: int, normalize: bool) -> NDArray[np.float64]:
    return entropies / math.log(math.factorial(m)) if normalize else entropies


def pattern_entropies(pools: Pools, m: int, lag: int, normalize: bool) -> NDArray[np.float64]:
    """The Shannon entropy of each pool's ordinal patterns. Each pool must hold a pattern."""
    samples, span, gap = pools.samples, (m - 1) * lag + 1, lag * pools.step
    totals = pools.template_counts(span)
    everywhere = (
        None if samples.size > _SPARSE * totals.sum() else _number_patterns(samples, m, gap)
    )
    found = np.empty(len(pools))
    for first, stop in batches(totals, _PATTERNS_PER_BATCH):
        checkpoint()
        starts = pools.template_starts(span, first, stop)
        if everywhere is None:
            gathered = samples.take(starts + gap * np.arange(m)[:, None])
            codes = _number_patterns(gathered.ravel(), m, starts.size)[: starts.size]
        else:
            codes = everywhere.take(starts)
        found[first:stop] = _entropies(codes, totals[first:stop], math.factorial(m))
    return _in_unit(found, m, normalize)


def _row_entropies(rows: Block, m: int, lag: int, normalize: bool) -> NDArray[np.float64]:
    """As `pattern_entropies` of a pool for each row, whose patterns need not be gathered."""
    total = rows.shape[1] - (m - 1) * lag
    stride = 1 if total >= _LONG_ROW else max(_PATTERNS_PER_BATCH // total, 1)
    found = np.empty(len(rows))
    for first in range(0, len(rows), stride):
        part = rows[first : first + stride]
        if m == 3 and len(part) == 1:
            counts = _count_triples(part[0], lag)
            found[first] = _terms(counts[counts.nonzero()] / total).sum()
        else:
            codes = _number_patterns(part.ravel(), m, lag).reshape(part.shape)[:, :total].ravel()
            totals = np.full(len(part), total)
            found[first : first + stride] = _entropies(codes, totals, math.factorial(m))
    return _in_unit(found, m, normalize)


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
    m = _check_order("m", m)
    tau = _check_lag("tau", tau)
    normalize = _checks.flag("normalize", normalize)
    series = as_series(x, (m - 1) * tau + 2, f"m={m} with tau={tau}")
    return measure_usable(series, lambda rows: _row_entropies(rows, m, tau, normalize))
