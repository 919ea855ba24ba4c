"""The further options of the measures, against literal versions and hand calculations."""

import math

import numpy as np
import pytest

from pyeegent import measures
from tests import literal
from tests.signals import ar1


@pytest.mark.parametrize("n_jobs", [1, 3])
@pytest.mark.parametrize(("m", "r"), [(1, 0.1), (2, 0.45)])
def test_r_is_a_share_of_each_series_own_sd(m, r, n_jobs):
    rows = ar1(5, 120) * np.arange(1, 6)[:, None]
    expected = [literal.sample_entropy([x], m, r * x.std()) for x in rows]
    np.testing.assert_allclose(measures.sample_entropy(rows, m, r, n_jobs=n_jobs), expected)
    expected = [literal.fuzzy_entropy([x], m, r * x.std(), 3) for x in rows]
    found = measures.fuzzy_entropy(rows, m, r, 3, n_jobs=n_jobs)
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_the_tolerance_of_fuzzy_entropy_is_in_the_series_unit():
    x = 40 * ar1(120)
    expected = literal.fuzzy_entropy([x], 2, 7, 2)
    assert measures.fuzzy_entropy(x, tolerance=7) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("d", "symbols"), [(4, 4), (5, 7), (6, 11)])
def test_normalised_cross_permutation_entropy_is_a_share_of_the_most_bits(d, symbols):
    x, y = ar1(2, 200)
    bits = measures.cross_permutation_entropy(x, y, d)
    share = measures.cross_permutation_entropy(x, y, d, normalize=True)
    assert share == pytest.approx(bits / math.log2(symbols))


@pytest.mark.parametrize("n_symbols", [2, 4, 16])
def test_transition_entropy_is_a_share_of_the_bits_of_all_possible_symbols(n_symbols):
    # A 0 is followed by either symbol, which is one bit, and half of the symbols are 0.
    found = measures.transition_entropy([0, 0, 1, 1], n_symbols)
    assert found == pytest.approx(0.5 / math.log2(n_symbols))
