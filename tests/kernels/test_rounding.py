from decimal import ROUND_HALF_UP, Decimal

import numpy as np

from pyeegent.kernels.rounding import matlab_round, whole


def test_halves_and_their_neighbours_round_as_exact_decimals_do():
    halves = np.arange(-6, 6) + 0.5
    values = np.concatenate([halves, np.nextafter(halves, 0), np.nextafter(halves, 2 * halves)])
    expected = [int(Decimal(x).to_integral_value(ROUND_HALF_UP)) for x in values]
    assert matlab_round(values).tolist() == whole(values).tolist() == expected


def test_what_is_not_finite_passes():
    values = [np.inf, -np.inf, np.nan]
    np.testing.assert_array_equal(matlab_round(values), values)
    assert whole(np.inf) > 10**15
