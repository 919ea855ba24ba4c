"""Each way of counting ordinal patterns, against a sort of every pattern."""

import math

import numpy as np
import pytest
import scipy.stats

from pyeegent import measures
from pyeegent.kernels.pools import Pools
from pyeegent.measures.series import permutation
from tests.signals import ar1


def by_sorting(segments, m, lag):
    span = (m - 1) * lag + 1
    patterns = [x[k : k + span : lag] for x in segments for k in range(len(x) - span + 1)]
    orders = np.argsort(patterns, axis=1, kind="stable")
    return scipy.stats.entropy(np.unique(orders, axis=0, return_counts=True)[1])


def with_ties(*shape, seed=0):
    return ar1(*shape, seed=seed).round()


@pytest.mark.parametrize("m", [2, 3, 4, 5, 6, 8, 9, 12, 13, 20])
@pytest.mark.parametrize(("rows", "length", "lag"), [(1, 700, 1), (9, 90, 3), (2, 6100, 2)])
def test_rows_equal_a_stable_sort_of_each_pattern(monkeypatch, m, rows, length, lag):
    monkeypatch.setattr(permutation, "_PATTERNS_PER_BATCH", 701)
    x = with_ties(rows, length, seed=m)
    expected = [by_sorting([row], m, lag) for row in x]
    found = measures.permutation_entropy(x, m, lag, normalize=False)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("m", [6, 9, 13, 20])
def test_patterns_keep_their_own_numbers_up_to_the_highest(m):
    rising = np.arange(m, dtype=float)
    codes = permutation._number_patterns(np.r_[rising, -rising], m, 1)
    assert (codes[0], codes[m]) == (0, math.factorial(m) - 1)


def test_a_row_has_the_same_entropy_alone_as_among_others():
    x = with_ties(40, 60)
    alone = [measures.permutation_entropy(row) for row in x]
    assert measures.permutation_entropy(x).tolist() == alone


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("size", [400, 40_000], ids=["overlapping", "sparse"])
def test_pools_of_segments_equal_a_stable_sort_of_each_pattern(monkeypatch, seed, size):
    monkeypatch.setattr(permutation, "_PATTERNS_PER_BATCH", 250)
    rng = np.random.default_rng(seed)
    m, lag, step = [2, 3, 4, 7, 13, 20][seed % 6], *rng.integers(1, 3, 2).tolist()
    samples = with_ties(size, seed=seed).astype(np.float32)
    samples[:5] = np.nan
    starts, lengths = rng.integers(5, size - 200, 15), rng.integers(0, 100, 15)
    lengths[::3], starts[0] = 100, size - 1 - 99 * step
    pools = Pools(samples, starts, lengths, np.arange(0, 16, 3), step)
    segments = [samples[k::step][:n] for k, n in zip(starts, lengths, strict=True)]
    expected = [by_sorting(segments[k : k + 3], m, lag) for k in range(0, 15, 3)]
    found = permutation.pattern_entropies(pools, m, lag, normalize=True)
    np.testing.assert_allclose(found * math.log(math.factorial(m)), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        ([2, 2, 2, 2], "flat"),
        ([1, np.nan, 2, 3], "NaN or infinity"),
        ([1, np.inf, 2, 3], "NaN or infinity"),
        ([1, -np.inf, 2, 3], "NaN or infinity"),
    ],
)
def test_a_single_unusable_series_is_flagged(x, cause):
    with pytest.warns(UserWarning, match=cause):
        assert np.isnan(measures.permutation_entropy(x))
