"""The filters that are designed without scipy.signal are SciPy's."""

import numpy as np
import pytest
import scipy.signal

from pyeegent.kernels.butterworth import butterworth_sections
from pyeegent.kernels.filters import Filter, filter_mean_padded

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
    # From 1.18 on, SciPy takes the same state from another formula.
    same_formula = np.lib.NumpyVersion(scipy.__version__) < "1.18.0"
    allowed = 0 if same_formula else 1e-9 * np.abs(expected).max()
    np.testing.assert_allclose(Filter.of(sections, order).steady, expected, rtol=0, atol=allowed)


@pytest.mark.parametrize(("length", "padding"), [(1, 0), (2, 1), (9, 2), (300, 9)])
def test_a_padded_chain_is_scipys_zero_phase_filter(length, padding):
    rows = np.random.default_rng(0).standard_normal((3, length)) + 3
    chain = [Filter.of(butterworth_sections(6, 0.2, x), 6) for x in ("lowpass", "highpass")]
    expected = np.pad(rows, ((0, 0), (padding, padding)), "mean")
    for each in chain:
        extension = min(18, expected.shape[1] - 1)
        expected = scipy.signal.sosfiltfilt(each.sections, expected, padlen=extension)
    found = filter_mean_padded(rows, chain, padding)
    np.testing.assert_allclose(found, expected[:, padding : padding + length], rtol=0, atol=1e-13)
