"""Permutation tests of a difference between means."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent.kernels.stretches import Block
from pyeegent.stats import contrasts, subjects

MOST_PERMUTATIONS = 10**7
check_tail = _checks.integer(least=-1, most=1)
check_seed = _checks.integer(least=0)

_VALUES_PER_BATCH = 2**20
_ROUNDING = 1e-14


class PermutationResult(NamedTuple):
    """The observed difference, its p, and the permutations that it was compared with."""

    difference: float
    p: float
    permutations: int


def permute(
    samples: Sequence[np.ndarray],
    statistic: Callable[..., Block],
    size: float,
    kind: str,
    tail: Any,
    numrandomization: Any,
    seed: Any,
) -> PermutationResult:
    """SciPy's permutation test, whose p is ours.

    `statistic` works along the last axis, on numbers of about this `size`.
    """
    observed = statistic(*samples)

    def with_ties(*permuted: np.ndarray, axis: int) -> Block:
        # SciPy allows for rounding in proportion to the statistic, which misses ties near zero.
        values = statistic(*permuted)
        return np.where(np.abs(values - observed) <= _ROUNDING * size, observed, values)

    count = _checks.integer(least=1, most=MOST_PERMUTATIONS)("numrandomization", numrandomization)
    found = scipy.stats.permutation_test(
        samples,
        with_ties,
        permutation_type=kind,
        vectorized=True,
        n_resamples=count,
        batch=max(_VALUES_PER_BATCH // sum(map(len, samples)), 1),
        alternative=("two-sided", "greater", "less")[check_tail("tail", tail)],
        rng=np.random.default_rng(None if seed is None else check_seed("seed", seed)),
    )
    return PermutationResult(
        float(found.statistic), float(found.pvalue), found.null_distribution.size
    )


def _check_likeness(x: Any, y: Any, paired: bool) -> None:
    """Values that come from results are checked as the two sides of any contrast are."""
    if isinstance(x, xr.DataArray) and isinstance(y, xr.DataArray):
        (dim,) = x.dims
        other = y.rename({y.dims[0]: dim}) if dim not in (*y.dims, *y.coords) else y
        if other.dims == x.dims:
            if paired and dim in x.coords and dim in other.coords:
                other = other[subjects.locate(x[dim].values, other[dim].values, "y", str(dim))]
            contrasts.check_contrast((x, y), (x, other), dim, paired)


def paired_test(
    x: Any, y: Any, *, tail: int = 0, numrandomization: int = 10_000, seed: int | None = None
) -> PermutationResult:
    """Test the mean of x - y by swapping the two values of subjects at random.

    Parameters
    ----------
    x, y : array_like, Series or DataArray, shape (subject,)
        Labelled values pair by label, and plain ones by position.
    tail : {0, 1, -1}
        Two-sided, x above y, or x below y.
    numrandomization : int
        Random permutations. If there are no more than that, each is used once.
    seed : int, optional
        The same seed gives the same p.

    Returns
    -------
    named tuple
        `difference` (in the values' unit), `p` and `permutations`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.stats.paired_test([5, 7, 6, 9, 8, 7], [4, 5, 5, 6, 6, 4])
    PermutationResult(difference=2.0, p=0.03125, permutations=64)
    """
    values = subjects.joined({"x": x, "y": y})[0]
    subjects.joined({"y": y, "x": x})  # neither may have a subject that the other lacks
    subjects.require(len(values), 2, "a paired test")
    _check_likeness(x, y, paired=True)
    settings = np.abs(values).max(), "samples", tail, numrandomization, seed
    return permute([values[:, 0] - values[:, 1]], lambda d: d.mean(axis=-1), *settings)


def _between_blocks(x: Any, y: Any, block: int, unit: str, *settings: Any) -> PermutationResult:
    series = [subjects.joined({name: values})[0][:, 0] for name, values in (("x", x), ("y", y))]
    counts = [values.size // block for values in series]
    subjects.require(min(counts), 2, "each of x and y", unit)
    _check_likeness(x, y, paired=False)
    offset = series[0].mean()
    pieces = [
        piece - offset
        for values, count in zip(series, counts, strict=True)
        for piece in np.array_split(values, count)
    ]
    sums, sizes = np.array([(piece.sum(), piece.size) for piece in pieces]).T

    def difference(*groups: np.ndarray) -> Block:
        first, second = (sums[k].sum(axis=-1) / sizes[k].sum(axis=-1) for k in groups)
        return first - second

    groups = np.split(np.arange(len(pieces)), [counts[0]])
    size = np.abs(np.concatenate(series)).max()
    return permute(groups, difference, size, "independent", *settings)


def two_sample_test(
    x: Any, y: Any, *, tail: int = 0, numrandomization: int = 10_000, seed: int | None = None
) -> PermutationResult:
    """Test the mean of x less the mean of y by assigning the values to the groups at random.

    The values must be independent. For those of overlapping windows, use `block_test`.

    Parameters
    ----------
    x, y : array_like, shape (subject,)
        Two groups, of any sizes.
    tail : {0, 1, -1}
        Two-sided, x above y, or x below y.
    numrandomization : int
        Random permutations. If there are no more than that, each is used once.
    seed : int, optional
        The same seed gives the same p.

    Returns
    -------
    named tuple
        `difference` (in the values' unit), `p` and `permutations`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.stats.two_sample_test([5, 6, 7], [1, 2, 3], tail=1)
    PermutationResult(difference=4.0, p=0.05, permutations=20)
    """
    return _between_blocks(x, y, 1, "subject", tail, numrandomization, seed)


def block_test(
    x: Any,
    y: Any,
    *,
    block: int,
    tail: int = 0,
    numrandomization: int = 10_000,
    seed: int | None = None,
) -> PermutationResult:
    """Test the difference between the means of two series by exchanging whole blocks.

    Values of overlapping windows resemble their neighbours, which makes `two_sample_test` too
    liberal. Blocks much longer than that resemblance are nearly exchangeable.

    Parameters
    ----------
    x, y : array_like, shape (window,)
        Two series in time order, of any lengths.
    block : int
        Consecutive values in a block. A remainder is spread over the blocks, so none is lost.
    tail : {0, 1, -1}
        Two-sided, x above y, or x below y.
    numrandomization : int
        Random permutations. If there are no more than that, each is used once.
    seed : int, optional
        The same seed gives the same p.

    Returns
    -------
    named tuple
        `difference` (in the values' unit), `p` and `permutations`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.stats.block_test([5, 5, 6, 6, 7, 7], [1, 1, 2, 2, 3, 3], block=2)
    PermutationResult(difference=4.0, p=0.1, permutations=20)
    """
    block = _checks.integer(least=1)("block", block)
    return _between_blocks(x, y, block, "block", tail, numrandomization, seed)
