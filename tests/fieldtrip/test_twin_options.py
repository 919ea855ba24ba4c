"""The options that the twins translate, against NumPy, SciPy and bctpy."""

import bct
import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr

import pyeegent as pe
from tests import literal
from tests.signals import ar1, trials

LABELS = ["Fz", "Cz", "Pz"]


def filtered(*design):
    b, a = scipy.signal.butter(*design, fs=128)
    return lambda x: scipy.signal.filtfilt(b, a, x, padlen=3 * (a.size - 1))


def less_polynomial(order):
    powers = np.vander(np.linspace(-1, 1, 193), order + 1)
    return lambda x: x - x @ powers @ np.linalg.pinv(powers)


def against_both_mastoids(x):
    return np.pad(x, ((0, 0), (0, 1), (0, 0))) - x[:, 2:] / 2


@pytest.mark.parametrize(
    ("cfg", "independent"),
    [
        ({"lpfilter": "yes", "lpfreq": 20, "lpfiltord": 3}, filtered(3, 20, "lowpass")),
        ({"hpfilter": "yes", "hpfreq": 5, "hpfiltord": 3}, filtered(3, 5, "highpass")),
        ({"bpfilter": "yes", "bpfreq": [8, 20], "bpfiltord": 2}, filtered(2, [8, 20], "bandpass")),
        ({"bsfilter": "yes", "bsfreq": [8, 20], "bsfiltord": 2}, filtered(2, [8, 20], "bandstop")),
        ({"demean": "yes"}, less_polynomial(0)),
        ({"detrend": "yes"}, less_polynomial(1)),
        ({"polyremoval": "yes"}, less_polynomial(2)),
        ({"polyremoval": "yes", "polyorder": 4}, less_polynomial(4)),
        (
            {"demean": "yes", "baselinewindow": [-0.5, 0]},
            lambda x: x - x[..., :65].mean(axis=2, keepdims=True),
        ),
        (
            {"reref": "yes", "refchannel": "all", "refmethod": "median"},
            lambda x: x - np.median(x, axis=1, keepdims=True),
        ),
        ({"reref": "yes", "refchannel": ["Pz", "M1"], "implicitref": "M1"}, against_both_mastoids),
        (
            {"channel": ["Fz", "Pz"], "trials": [2, 3], "reref": "yes", "refchannel": "all"},
            lambda x: (x[1:, ::2] - x[1:, ::-2]) / 2,
        ),
    ],
    ids=lambda x: ",".join(x) if isinstance(x, dict) else "",
)
def test_each_switch_of_ft_preprocessing(cfg, independent):
    data = trials(3, LABELS)
    found = pe.ft_preprocessing(cfg, data)
    np.testing.assert_allclose(found, independent(data.values), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("cfg", "before"),
    [
        ({"trials": [1, 3]}, lambda x: x[::2]),
        ({"demean": "yes"}, less_polynomial(0)),
        ({"detrend": "yes"}, less_polynomial(1)),
    ],
    ids=["trials", "demean", "detrend"],
)
def test_ft_resampledata_selects_and_detrends_first(cfg, before):
    data = trials(3) + 4
    expected = scipy.signal.resample_poly(before(data.values), 1, 2, axis=2)
    found = pe.ft_resampledata(cfg | {"resamplefs": 64}, data)
    np.testing.assert_allclose(found[..., 12:-12], expected[..., 12:-12], rtol=0, atol=1e-9)


def test_one_offset_moves_every_time_axis_by_that_many_samples():
    data = trials(3)
    found = pe.ft_redefinetrial({"offset": 16}, data)
    np.testing.assert_array_equal(found, data)
    np.testing.assert_allclose(found.time, data.time + 16 / 128, atol=1e-12)


def test_ft_redefinetrial_overlaps_and_crops():
    data = pe.from_array(np.arange(100), 10)
    pieces = pe.ft_redefinetrial({"length": 4, "overlap": 0.25}, data)
    assert pieces[:, 0, 0].values.tolist() == [0, 30, 60]
    np.testing.assert_array_equal(
        pe.ft_redefinetrial({"toilim": [2, 3]}, data)[0, 0], range(20, 31)
    )


def test_ft_selectdata_counts_trials_from_one():
    data = trials(4)
    np.testing.assert_array_equal(pe.ft_selectdata({"trials": [1, 4]}, data), data.values[[0, 3]])


def test_ft_freqanalysis_takes_slepian_tapers_by_default():
    data = trials(2)
    cfg = {"toi": 0, "foi": 20, "t_ftimwin": 0.25, "tapsmofrq": 8, "trials": 2, "polyremoval": -1}
    tapers = scipy.signal.windows.dpss(32, 32 * 8 / 128, 3)
    expected = literal.power(data.values[1, :, 49:81], 128, tapers, 30 * 128 / 193) * 128 / 32
    np.testing.assert_allclose(pe.ft_freqanalysis(cfg, data).powspctrm[:, 0, 0], expected)


def test_ft_connectivityanalysis_gives_coherence_that_is_not_squared():
    data = trials(2, samples=450)
    x, y = data.values[1] - data.values[1].mean(axis=1, keepdims=True)
    freq, squared = scipy.signal.coherence(x, y, 128, np.hamming(100), nfft=256, detrend=False)
    centred = data - data.mean("time")
    found = pe.ft_connectivityanalysis({"foilim": [8, 13], "trials": 2}, centred).weight
    assert found[0, 0, 1].item() == pytest.approx(
        np.sqrt(squared[(freq >= 8) & (freq <= 13)]).mean()
    )


@pytest.mark.parametrize(
    ("method", "name", "peer"),
    [
        ("clustering_coef", "clustering", bct.clustering_coef_wu),
        ("charpath", "path_length", lambda w: bct.charpath(bct.distance_wei(bct.invert(w))[0])[0]),
        ("local_efficiency", "local_efficiency", lambda w: bct.efficiency_wei(w, "original")),
    ],
)
def test_ft_networkanalysis_gives_the_named_metric_by_node(method, name, peer):
    upper, labels = np.triu(np.random.default_rng(0).random((5, 5)), 1), list("abcde")
    weights = xr.DataArray(upper + upper.T, {"channel": labels, "channel_to": labels})
    found = pe.ft_networkanalysis({"method": method, "parameter": "cohspctrm"}, weights)
    assert list(found) == [name]
    np.testing.assert_allclose(found[name], peer(weights.values), strict=True)


def spectra(count=8):
    axes = {"subject": range(count), "channel": LABELS, "freq": [4, 8, 12, 16], "time": [0, 1, 2]}
    return xr.DataArray(ar1(count, 3, 4, 3), axes)


@pytest.mark.parametrize(
    ("cfg", "reduce"),
    [
        ({"channel": ["Fz", "Cz"]}, lambda x: x[:, :2]),
        ({"frequency": [8, 12]}, lambda x: x[:, :, 1:3]),
        ({"latency": [1, 2]}, lambda x: x[..., 1:]),
        ({"avgoverchan": "yes"}, lambda x: x.mean(axis=1)),
        ({"avgoverfreq": "yes", "frequency": [8, 16]}, lambda x: x[:, :, 1:].mean(axis=2)),
        ({"avgovertime": "yes"}, lambda x: x.mean(axis=3)),
        ({"parameter": "other"}, lambda x: x + 1),
    ],
    ids=lambda x: ",".join(x) if isinstance(x, dict) else "",
)
def test_ft_freqstatistics_selects_and_averages_first(cfg, reduce):
    power = spectra()
    result = xr.Dataset({"powspctrm": power, "other": power + 1})
    found = pe.ft_freqstatistics(cfg | {"statistic": "onesampleT", "correctm": "cluster"}, result)
    np.testing.assert_allclose(found.stat, scipy.stats.ttest_1samp(reduce(power.values), 0)[0])


@pytest.mark.filterwarnings("ignore:With too few subjects")
@pytest.mark.parametrize(
    ("cfg", "p", "significant"),
    [
        ({"alpha": 0.02}, 2 / 64, True),
        ({"alpha": 0.02, "correcttail": "prob"}, 2 / 64, False),
        ({"alpha": 0.02, "correcttail": "alpha"}, 2 / 64, False),
        ({"alpha": 0.02, "tail": 1, "clustertail": 1}, 1 / 64, True),
        ({"alpha": 0.01, "tail": 1}, 1 / 64, False),
    ],
)
def test_alpha_holds_for_each_tail_unless_it_is_corrected(cfg, p, significant):
    found = pe.ft_freqstatistics(
        cfg | {"statistic": "onesampleT", "correctm": "cluster"}, spectra(6) + 100
    )
    assert found.p.values.tolist() == [p]
    assert (found.mask == significant).all()
