import math

import antropy
import numpy as np
import pytest

from pyeegent.measures import fuzzy_entropy, permutation_entropy, sample_entropy
from tests import literal
from tests.signals import ar1

MEASURES = [sample_entropy, permutation_entropy, fuzzy_entropy]


@pytest.mark.parametrize("m", [2, 3])
def test_sample_entropy_equals_antropy(backend, m):
    x = ar1(2, 3, 700)
    expected = np.apply_along_axis(antropy.sample_entropy, -1, x, m)
    np.testing.assert_allclose(sample_entropy(x, m, backend=backend), expected, rtol=1e-12)


@pytest.mark.parametrize(("m", "tau"), [(2, 1), (3, 2), (5, 1), (9, 3)])
def test_permutation_entropy_equals_antropy(m, tau):
    x = ar1(3, 600)
    expected = [antropy.perm_entropy(row, m, tau, normalize=True) for row in x]
    np.testing.assert_allclose(permutation_entropy(x, m, tau), expected, rtol=1e-12)


@pytest.mark.parametrize("length", [4999, 5000])
@pytest.mark.parametrize("unit", [1, 0.1, 1e-6])
def test_a_difference_equal_to_the_radius_matches(backend, length, unit):
    x = np.random.default_rng(0).integers(0, 6, length)
    b, a = literal.count_matches_by_rows([x], 2, 1)
    found = sample_entropy(x * unit, tolerance=unit, backend=backend)
    assert found == pytest.approx(math.log(b / a), abs=1e-12)
    assert found == pytest.approx(0.82, abs=0.02)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    ("gain", "offset"), [(1e-6, 0), (1e-15, 0), (1e-250, 0), (1e250, 0), (1, 2e5)]
)
def test_units_and_offsets_do_not_matter(measure, gain, offset):
    x = ar1(800)
    stored = (x + offset) - offset  # what float64 keeps of x beside the offset
    assert measure(x * gain + offset) == pytest.approx(measure(stored), abs=1e-12)


@pytest.mark.parametrize("measure", MEASURES)
def test_any_array_gives_the_float64_result(measure):
    x = (ar1(2, 600) * 3000).round()
    frozen = x.copy()
    frozen.flags.writeable = False
    forms = [frozen, np.repeat(x, 2, 1)[:, ::2], np.asfortranarray(x), x.tolist()]
    for form in [*forms, *(x.astype(kind) for kind in (">f8", "i2", ">i2", "f4"))]:
        np.testing.assert_array_equal(measure(form), measure(x))


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("bad", [np.nan, np.inf, "flat", "masked"])
def test_a_bad_series_is_nan_and_spares_the_others(measure, bad):
    x = ar1(3, 400)
    spoilt = np.ma.array(x, copy=True)
    if bad == "flat":
        spoilt[1] = 3.7
    else:
        spoilt[1, 100] = np.ma.masked if bad == "masked" else bad
    with pytest.warns(UserWarning, match=r"NaN for x\[1\]"):
        found = measure(spoilt)
    np.testing.assert_array_equal(found, np.where([1, 0, 1], measure(x), np.nan))


def test_no_match_is_nan_with_one_warning():
    with pytest.warns(UserWarning, match="no two templates match") as caught:
        assert np.isnan(sample_entropy([np.arange(17) ** 2] * 3, r=0.01)).all()
    assert len(caught) == 1


def test_ties_rank_in_time_order():
    x = np.random.default_rng(1).integers(0, 3, 2000)
    expected = literal.pattern_entropy([x], 4, 1)
    assert permutation_entropy(x, 4, normalize=False) == pytest.approx(expected, abs=1e-12)
    assert permutation_entropy(x + np.arange(2000) * 1e-9, 4) == permutation_entropy(x, 4)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, 2, 3], {}, "3 samples.*at least 4"),
        (np.ones((50, 1)), {}, "last axis"),
        (ar1(50), {"r": 0.2, "tolerance": 1}, "not both"),
        (ar1(50), {"m": 1.5}, "m must be a whole number"),
        (ar1(50), {"r": -1}, "r must be"),
        (ar1(50), {"n_jobs": 0}, "n_jobs"),
        (ar1(50), {"backend": "nmba"}, "Did you mean 'numba'"),
        (ar1(50) * 1j, {}, "real numbers"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sample_entropy(x, **options)
