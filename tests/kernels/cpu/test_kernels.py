import platform

import numpy as np
import pytest
import scipy.spatial

from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.cpu import matching
from pyeegent.kernels.filters import filter_mean_padded
from pyeegent.kernels.pools import Pools
from pyeegent.kernels.scales import Signal, filtered_trials
from pyeegent.measures.multiscale.coarsening import Coarsening
from tests import literal
from tests.signals import ar1


def random_pools(seed, dtype, stretch=1):
    """Pools of ragged, strided segments, and the same segments as plain lists."""
    rng = np.random.default_rng(seed)
    size = 400 * stretch
    kind = rng.choice(["ties", "tenths", "smooth", "spike"])
    samples = {
        "ties": rng.integers(-2, 3, size),
        "tenths": rng.integers(-9, 9, size) / 10,
        "smooth": ar1(size, seed=seed),
        "spike": np.where(rng.random(size) < 0.02, 1e9, rng.standard_normal(size)),
    }[kind].astype(dtype)
    step, per_pool = int(rng.integers(1, 5)), rng.integers(1, 6, 3)
    bounds = np.append(0, np.cumsum(per_pool))
    lengths, starts = rng.integers(0, 45 * stretch, bounds[-1]), rng.integers(0, 200, bounds[-1])
    lengths[bounds[1:] - 1] += 1
    segments = [samples[start::step][:n] for start, n in zip(starts, lengths, strict=True)]
    radii = rng.choice([0, 0.1, 0.3, 1, 2, rng.random(), 1e12], 3).astype(dtype)
    lists = [segments[bounds[k] : bounds[k + 1]] for k in range(3)]
    return Pools(samples, starts, lengths, bounds, step), lists, int(rng.integers(1, 7)), radii


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(40))
def test_counts_equal_a_double_loop(backend, dtype, seed):
    pools, lists, m, radii = random_pools(seed, dtype)
    expected = [literal.count_matches(x, m, radius) for x, radius in zip(lists, radii, strict=True)]
    counter = get_backend(backend)
    np.testing.assert_array_equal(counter.count_matches(pools, m, radii), expected)


@pytest.mark.parametrize("m", [1, 2, 4])
def test_counts_do_not_depend_on_how_the_work_is_split(m, monkeypatch):
    rows = ar1(2, 1500).round(1)
    pools, radii = Pools.from_rows(rows), np.array([0.5, 1.3])
    expected = [literal.count_matches_by_rows([x], m, r) for x, r in zip(rows, radii, strict=True)]
    monkeypatch.setattr(matching, "_COMPARISONS_PER_CALL", 1e5)
    for counter in get_backend("numba"), get_backend("numpy", 4000), get_backend("numpy"):
        np.testing.assert_array_equal(counter.count_matches(pools, m, radii), expected)


@pytest.mark.parametrize("seed", range(60))
def test_the_algorithms_for_long_pools_equal_a_double_loop(seed, monkeypatch):
    limits = {"_BITSETS_FROM": 0, "_THREADS_FROM": 0, "_STRIP_BITS": seed % 3 - 1}
    for name, value in (limits | {"_WIDE_FROM": 2**16 * (seed % 5 > 1)}).items():
        monkeypatch.setattr(matching, name, value)
    dtype, stretch = [np.float32, np.float64][seed % 2], 60 if seed > 45 else 1
    pools, lists, _, radii = random_pools(seed, dtype, stretch)
    m = 1 + seed // 2 % 4
    count = literal.count_matches_by_rows if seed > 45 else literal.count_matches
    expected = [count(x, m, radius) for x, radius in zip(lists, radii, strict=True)]
    for algorithm, grid_from in {"grid": 0, "bit sets": 10**9}.items():
        monkeypatch.setattr(matching, "_GRID_FROM", grid_from)
        for threads in 1, 3:
            found = get_backend("numba", threads=threads).count_matches(pools, m, radii)
            np.testing.assert_array_equal(found, expected, algorithm)


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize(
    "length", [matching._BITSETS_FROM - 1, matching._BITSETS_FROM, 2**16 - 1, 2**16, 100_000]
)
def test_each_algorithm_at_the_ends_of_its_range_equals_a_tree_search(length, m):
    x = ar1(length).round(2)
    x[::997] = x.max()  # ties among the highest ranks
    templates = np.lib.stride_tricks.sliding_window_view(x, m + 1)
    trees = scipy.spatial.KDTree(templates[:, :m]), scipy.spatial.KDTree(templates)
    expected = [(t.count_neighbors(t, 0.125, np.inf) - len(templates)) // 2 for t in trees]
    case = Pools.from_rows(x[None]), m, np.array([0.125])
    assert get_backend("numba", threads=2).count_matches(*case).tolist() == [expected]


def test_the_grid_at_its_own_size_equals_the_bit_sets(monkeypatch):
    case = Pools.from_rows(ar1(1, matching._GRID_FROM).round(2)), 2, np.array([0.3])
    found = get_backend("numba", threads=2).count_matches(*case)
    monkeypatch.setattr(matching, "_GRID_FROM", 10**9)
    np.testing.assert_array_equal(found, get_backend("numba", threads=2).count_matches(*case))


@pytest.mark.parametrize("radius", [0, np.inf])
def test_no_pair_or_every_pair(radius):
    for n in 3, 4, 17, 18, 19, 33, 34, 35, 513, 3499, 3500, 4098:
        found = get_backend("numba").count_matches(
            Pools.from_rows(ar1(1, n)), 2, np.array([radius], float)
        )
        assert found.tolist() == [[(n - 2) * (n - 3) // 2 if radius else 0] * 2]


def test_counts_pass_32_bits():
    n = 100_000
    counts = get_backend("numba").count_matches(Pools.from_rows(ar1(1, n)), 2, np.array([1e3]))
    assert counts.tolist() == [[(n - 2) * (n - 3) // 2] * 2]


@pytest.mark.parametrize("method", ["lp", "hp", "bp"])
@pytest.mark.parametrize(("scale", "length"), [(2, 900), (5, 40), (30, 300), (3, 3000)])
def test_filters_equal_scipy_with_full_padding(backend, method, scale, length):
    rows = ar1(70, length) + 3
    signal, filters = (
        Signal(rows, np.zeros(70, int), length // 2),
        Coarsening("filtskip", method, scale).filters,
    )
    found = filtered_trials(signal, filters, get_backend(backend))
    expected = [literal.scale_filter(x, method, scale, length // 2) for x in rows[::23]]
    np.testing.assert_allclose(found[::23], expected, atol=1e-10)


@pytest.mark.parametrize("method", ["lp", "bp"])
@pytest.mark.parametrize(
    ("rows", "length", "padding"), [(1, 1, 0), (3, 2, 1), (17, 9, 2), (40, 300, 9)]
)
def test_the_compiled_filter_rounds_as_scipy_does(method, rows, length, padding):
    case = ar1(rows, length) + 3, Coarsening("filtskip", method, 4).filters, padding
    found, expected = get_backend("numba").filter(*case), filter_mean_padded(*case)
    # SciPy's builds for other processors fuse some operations.
    exact = platform.machine() in ("x86_64", "AMD64")
    np.testing.assert_allclose(found, expected, rtol=0, atol=0 if exact else 1e-12)
