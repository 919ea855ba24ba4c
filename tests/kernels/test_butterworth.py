"""The filters that are designed without scipy.signal are SciPy's, to the last bit."""

import numpy as np
import pytest
import scipy.signal

from pyeegent.kernels.butterworth import butterworth_sections
from pyeegent.kernels.filters import Filter

CUTOFFS = [*(1 / np.arange(2, 130)), *10 ** np.random.default_rng(0).uniform(-6, -0.01, 50)]


@pytest.mark.parametrize("side", ["lowpass", "highpass"])
@pytest.mark.parametrize("order", [6, 10])
def test_sections_are_scipys(order, side):
    for cutoff in map(float, CUTOFFS):
        expected = scipy.signal.butter(order, cutoff, side, output="sos")
        np.testing.assert_array_equal(butterworth_sections(order, cutoff, side), expected)


@pytest.mark.parametrize("order", range(1, 8))
@pytest.mark.parametrize(
    ("kind", "edges"),
    [("lowpass", 0.1), ("highpass", 4e-4), ("bandpass", (0.01, 0.3)), ("bandstop", (0.2, 0.21))],
)
def test_the_steady_state_is_scipys(order, kind, edges):
    sections = scipy.signal.butter(order, edges, kind, output="sos")
    expected = scipy.signal.sosfilt_zi(sections)
    np.testing.assert_array_equal(Filter.of(sections, order).steady, expected)
