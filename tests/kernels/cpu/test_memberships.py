"""Each way of summing fuzzy memberships, against a sum over all pairs."""

import math
from concurrent.futures import CancelledError

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from pyeegent import measures
from pyeegent.kernels.cpu import fuzzy, sweeps
from pyeegent.kernels.cpu.fuzzy import sum_memberships
from tests import literal
from tests.signals import ar1

CLOSE = {"rel": 2e-10, "abs": 1e-280}
SIGNALS = {
    "correlated": lambda rng, size: ar1(size, seed=rng.integers(99)),
    "white": lambda rng, size: rng.standard_normal(size),
    "heavy tails": lambda rng, size: rng.standard_cauchy(size),
    "few levels": lambda rng, size: rng.integers(0, 4, size) / 10,
    "rounded ramp": lambda rng, size: np.arange(size) * 0.1 + (rng.random(size) < 0.05) * 50,
    "periodic": lambda rng, size: np.sin(np.arange(size) * np.pi / 6),
    "one spike": lambda rng, size: 1.0 * (np.arange(size) == 77),
}


def over_all_pairs(table, power):
    with np.errstate(over="ignore"):
        return np.exp(-(pdist(table.T, "chebyshev") ** power)).sum()


def templates(x, length, r=0.2):
    rows = np.lib.stride_tricks.sliding_window_view(x, length).T
    return (rows - rows.mean(axis=0))[: 1 if length == 2 else None] / (r * x.std())


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("power", [1.0, 2.0])
@pytest.mark.parametrize("length", [2, 3])
def test_sweeps_serve_ordinary_series_and_equal_the_sum_over_pairs(signal, power, length):
    rng = np.random.default_rng(0)
    for size, r in (1026, 0.2), (1027, 0.1), (1500, 3):
        table = templates(SIGNALS[signal](rng, size), length, r)
        expected = over_all_pairs(table, power)
        assert sweeps.swept_sum(table, power) == pytest.approx(expected, **CLOSE)


@pytest.mark.parametrize("power", [1.0, 2.0])
def test_templates_that_differ_by_rounding_alone_count_once(power):
    noise = np.random.default_rng(0).integers(-9, 10, (3, 1000)) * 2.0**-55
    table = np.array([[0.9], [0.2], [-1.1]]) + noise
    assert sweeps.swept_sum(table, power) == pytest.approx(1000 * 999 / 2, **CLOSE)


@pytest.mark.parametrize("power", [1.0, 2.0])
def test_three_rows_that_do_not_add_up_to_zero_keep_their_sum(power):
    table = templates(ar1(1000), 3)
    table[2] += 1e-5 * np.random.default_rng(0).standard_normal(998)
    assert sum_memberships([table], power, 1) == pytest.approx(
        [over_all_pairs(table, power)], **CLOSE
    )


@pytest.mark.parametrize("power", [1.0, 2.0])
@pytest.mark.parametrize("gap", [2, 3.5, 4.5, 6, 9, 14, 23])
def test_minute_memberships_keep_their_digits(power, gap):
    u, v = (gap * (x.ravel() - 15.5) for x in np.indices((32, 32)))
    for table in np.array([u, v, -u - v]), gap * (np.arange(260.0)[None] - 130):
        expected = over_all_pairs(table, power)
        assert sum_memberships([table], power, 1) == pytest.approx([expected], **CLOSE)


@pytest.mark.parametrize("power", [0.004, 0.3, 1.0, 1.5, 2.0, 3.0, 7.7, 400.0])
def test_one_membership_is_right_at_every_distance(power):
    with np.errstate(over="ignore"):
        distances = np.r_[np.geomspace(1e-12, 640, 2000) ** (1 / power), 0, 5e-324, 1e-310, 1e308]
        expected = np.exp(-(distances**power))
    found = sum_memberships([np.array([[0, d]]) for d in distances], power, 1)
    np.testing.assert_allclose(found, expected, rtol=3e-10, atol=1e-290)


@pytest.mark.parametrize("seed", range(24))
def test_tables_of_any_size_and_spread_equal_the_sum_over_pairs(seed):
    rng = np.random.default_rng(seed)
    rows, power = 1 + seed % 5, [1.0, 2.0, 0.6, 3.0][seed % 4]
    tables = [
        rng.standard_t(rng.choice([1, 30]), (rows, size)) * 10 ** rng.uniform(-1, 2.5)
        for size in rng.permutation([0, 1, 2, 31, 32, 33, 34, 65, 200, 700])
    ]
    expected = [over_all_pairs(table, power) for table in tables]
    assert sum_memberships(tables, power, 1) == pytest.approx(expected, **CLOSE)


def test_sums_taken_in_parts_depend_on_neither_threads_nor_other_tables(monkeypatch):
    monkeypatch.setattr(fuzzy, "_DIFFERENCES_PER_CALL", 100_000)
    monkeypatch.setattr(sweeps, "_COLUMNS_PER_CALL", 300)
    tables = [templates(ar1(size), 3, 0.05) for size in (500, 40, 1000, 300)]
    for power in 1.0, 2.0, 3.0:
        alone = [sum_memberships([table], power, 1)[0] for table in tables]
        assert alone == pytest.approx([over_all_pairs(x, power) for x in tables], **CLOSE)
        assert sum_memberships(tables, power, 3).tolist() == alone


def test_a_sweep_whose_tree_would_be_large_is_left_to_pairs(monkeypatch):
    monkeypatch.setattr(sweeps, "_TREE_FLOATS", 1000)
    assert math.isnan(sweeps.swept_sum(templates(ar1(1000), 3, 0.01), 2.0))
    assert sweeps.swept_sum(templates(ar1(1000), 3, 0.2), 2.0) > 0


@pytest.mark.parametrize(("module", "length"), [(sweeps, 2), (fuzzy, 4)])
def test_an_abandoned_sum_stops(monkeypatch, module, length):
    def abandoned():
        raise CancelledError

    monkeypatch.setattr(module, "checkpoint", abandoned)
    with pytest.raises(CancelledError):
        sum_memberships([templates(ar1(1000), length)], 2.0, 1)


@pytest.mark.parametrize("signal", SIGNALS)
def test_entropy_equals_the_literal_method_for_any_radius(backend, signal):
    x = SIGNALS[signal](np.random.default_rng(1), 900)
    for m, r, n in (1, 0.2, 2), (2, 0.2, 2), (2, 0.02, 1), (2, 1e-3, 2), (3, 0.2, 2), (2, 50, 1.5):
        expected = literal.fuzzy_entropy([x], m, r * x.std(), n)
        found = measures.fuzzy_entropy(x, m, r, n, backend=backend)
        assert found == pytest.approx(expected, abs=1e-9)


def test_a_radius_in_which_the_samples_overflow_gives_nan(backend):
    x = SIGNALS["few levels"](np.random.default_rng(0), 600)
    with pytest.warns(UserWarning, match="larger radius"):
        assert np.isnan(measures.fuzzy_entropy(x, 4, 1e-320, backend=backend))


def test_distances_at_the_level_of_rounding_are_alike_in_all_back_ends():
    ramp = np.arange(300) * 0.1
    found = [measures.fuzzy_entropy(ramp, r=1e-15, backend=name) for name in ("numba", "numpy")]
    assert found[0] == pytest.approx(found[1], abs=1e-9)
