"""The further options of power, ERPs, baselines and variability, against literal versions."""

import bct
import numpy as np
import pytest
import scipy.signal
import xarray as xr

import pyeegent as pe
from tests import literal
from tests.signals import TEN_TWENTY, ar1, trials

HANN = [scipy.signal.windows.hann(67)[1:-1]]
AT_ZERO = np.s_[..., 32:97]  # half a second of `trials`


@pytest.mark.parametrize("order", [-1, 1, 3])
def test_power_after_each_polynomial_is_removed(order):
    data = trials(3) + 5
    rows = data.values[:, 1]
    if order >= 0:
        t = np.linspace(-1, 1, 193)
        rows = np.array([x - np.polyval(np.polyfit(t, x, order), t) for x in rows])
    found = pe.FrequencyAnalysis(toi=0, foi=2.5, polyremoval=order, channel="Cz").run(data)
    expected = literal.power(rows[AT_ZERO], 128, HANN, 2.5).mean() * 128 / 65
    assert found.powspctrm.item() == pytest.approx(expected, rel=1e-9)


def test_each_frequency_has_its_own_smoothing_and_a_rounded_count_of_tapers():
    data, foi, smoothings = trials(3), [10, 20, 30], [3.4, 3.6, 6]
    options = {"taper": "dpss", "tapsmofrq": smoothings, "scaling": "density", "polyremoval": -1}
    found = pe.FrequencyAnalysis(options, toi=0, foi=foi).run(data).powspctrm
    for frequency, smoothing, count in zip(foi, smoothings, [2, 3, 5], strict=True):
        tapers = scipy.signal.windows.dpss(65, 65 * smoothing / 128, count)
        expected = literal.power(data.values[AT_ZERO], 128, tapers, frequency).mean(axis=0)
        np.testing.assert_allclose(found.sel(freq=frequency, time=0), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"channel": "Cz"}, np.s_[:, 1:]),
        ({"trials": [0, 4, 5]}, np.s_[[0, 4, 5]]),
        ({"latency": (0, 0.25)}, np.s_[..., 64:97]),
        ({"groupby": "condition"}, np.s_[1::2]),
    ],
    ids=str,
)
def test_the_erp_is_the_mean_of_the_selection(options, place):
    data = trials()
    erp, chosen = pe.TimelockAnalysis(options).run(data), data.values[place]
    erp = erp.sel(condition="stop") if "groupby" in options else erp
    np.testing.assert_allclose(erp.avg, chosen.mean(axis=0))
    np.testing.assert_allclose(erp["var"], chosen.var(axis=0, ddof=1))


def test_the_baseline_is_the_mean_of_the_named_variable_with_both_ends():
    times = np.arange(-4, 2) * 0.1  # which makes -0.3 a little less than that
    values = {"sampen": ("time", np.ones(6)), "r": ("time", [50, 1, 2, 9, 50, 10])}
    result = xr.Dataset(values, {"time": times})
    change = pe.BaselineChange(baseline=(-0.3, -0.1), parameter="r").run(result)
    assert change.r.values.tolist() == [46, -3, -2, 5, 46, 6]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "sampen"},
        {"method": "sampen", "m": 1},
        {"method": "sampen", "r": 0.5},
        {"m": 3},
        {"r": 0.5},
        {"n": 1},
    ],
    ids=str,
)
def test_variability_equals_the_literal_entropy(backend, options):
    series = ar1(3, 150)
    course = xr.DataArray(series, {"channel": TEN_TWENTY[:3], "time": range(150)}, name="strength")
    found = pe.VariabilityAnalysis(options, backend=backend, n_jobs=2).run(course).strength
    m, r, n = options.get("m", 2), options.get("r", 0.2), options.get("n", 2)
    expected = [
        literal.sample_entropy([x], m, r * x.std())
        if "method" in options
        else literal.fuzzy_entropy([x], m, r * x.std(), n)
        for x in series
    ]
    np.testing.assert_allclose(found, expected, atol=1e-8)


def network(weights):
    labels = TEN_TWENTY[: len(weights)]
    return xr.DataArray(weights + weights.T, {"channel": labels, "channel_to": labels})


@pytest.mark.parametrize(("share", "count"), [(0.1, 1), (0.24, 2), (0.26, 3), (0.5, 5)])
def test_the_share_of_edges_is_rounded_to_the_nearest_count(share, count):
    weights = np.zeros((5, 5))
    weights[np.triu_indices(5, 1)] = np.random.default_rng(0).permutation(10) + 1
    found = pe.FlexibilityAnalysis(share=share).run(network(weights))
    assert float(found.robust_mean) == np.mean(range(1, count + 1))
    assert float(found.flexible_mean) == np.mean(range(11 - count, 11))


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_only_the_named_metrics_are_given_on_any_number_of_threads(n_jobs):
    uppers = np.triu(np.random.default_rng(0).random((40, 19, 19)), 1)
    weights = xr.concat([network(x) for x in uppers] * 10, "trial")
    found = pe.NetworkAnalysis(metrics="clustering", n_jobs=n_jobs).run(weights)
    assert list(found) == ["clustering"]
    expected = [bct.clustering_coef_wu(x + x.T).mean() for x in uppers] * 10
    np.testing.assert_allclose(found.clustering, expected)
