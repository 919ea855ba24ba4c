"""ft_timelockanalysis beyond FieldTrip's stored results."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import pyeegent as pe

TRIALS = [5 + np.random.default_rng(n).normal(size=(2, n)) for n in (30, 24, 27)]
DATA = pe.from_array(TRIALS, 10, ["Fz", "Cz"], [-1, -0.5, -1], trialinfo={"rt": [1, 2, 3]})


def test_kept_trials_serve_as_a_recording():
    kept = pe.ft_timelockanalysis({"keeptrials": "yes", "latency": "minperiod"}, DATA)
    xr.testing.assert_equal(kept.avg, DATA.sel(time=slice(-0.5, 1.6)))
    again = pe.ft_timelockanalysis({"trials": [1, 3]}, kept)
    np.testing.assert_allclose(again.avg, kept.avg[::2].mean("trial"))
    xr.testing.assert_identical(pe.replay(again, DATA), again)
    assert pe.ft_redefinetrial({"toilim": [0, 1]}, kept).avg.shape == (3, 2, 11)


def test_kept_trials_go_through_a_baseline_into_a_test():
    data = pe.from_array(np.random.default_rng(0).normal(size=(8, 1, 10)), 10, ["Cz"], -0.3)
    kept = pe.ft_timelockanalysis({"keeptrials": "yes"}, data)
    kept = pe.ft_timelockbaseline({"baseline": [-0.3, 0]}, kept)
    cfg = {"method": "analytic", "statistic": "indepsamplesT", "design": [1] * 4 + [2] * 4}
    found = pe.ft_timelockstatistics(cfg | {"parameter": "trial"}, kept)
    values = data.values - data.values[..., :4].mean(axis=-1, keepdims=True)
    np.testing.assert_allclose(found.stat, scipy.stats.ttest_ind(values[:4], values[4:]).statistic)


def test_the_covariance_is_pooled_over_its_own_window():
    cfg = {"covariance": "yes", "covariancewindow": "prestim", "latency": [0.5, 1]}
    before = [x[:, :n] for x, n in zip(TRIALS, (11, 6, 11), strict=True)]
    each = [np.cov(x) for x in before]
    np.testing.assert_allclose(
        pe.ft_timelockanalysis(cfg, DATA)["cov"], np.average(each, 0, [10, 5, 10])
    )
    np.testing.assert_allclose(pe.ft_timelockanalysis(cfg | {"keeptrials": 1}, DATA)["cov"], each)
    joined = np.hstack(before)
    raw = pe.ft_timelockanalysis(cfg | {"removemean": "no"}, DATA)
    np.testing.assert_allclose(raw["cov"], joined @ joined.T / 28)
    with pytest.raises(ValueError, match="Cz has gaps"):
        pe.ft_timelockanalysis(cfg, DATA.where((DATA.time != 0) | (DATA.channel == "Fz")))


def test_without_nanmean_a_gap_spoils_the_mean_but_padding_does_not():
    data = DATA.where((DATA.time != 0) | (DATA.trial != 1))
    found = pe.ft_timelockanalysis({"nanmean": "no", "normalizevar": "N", "removemean": "no"}, data)
    np.testing.assert_allclose(found.avg, data.mean("trial").where(data.time != 0))
    np.testing.assert_allclose(found["var"], data.var("trial").where(data.time != 0), atol=1e-12)


def test_preprocessing_comes_first_from_either_place():
    cfg = {"demean": "yes", "baselinewindow": [-0.5, 0]}
    expected = (DATA - DATA.sel(time=slice(-0.5, 0)).mean("time")).sel(time=slice(0.5, 1))
    for given in cfg, {"preproc": cfg}:
        found = pe.ft_timelockanalysis(given | {"latency": [0.5, 1]}, DATA)
        np.testing.assert_allclose(found.avg, expected.mean("trial"))


def test_any_option_of_preprocessing_may_stand_outside_preproc():
    data = pe.from_array(np.random.default_rng(0).normal(size=(3, 3, 50)), 100)
    cfg = {"reref": "yes", "refchannel": "all", "refmethod": "median"}
    expected = (data - data.median("channel")).mean("trial")
    np.testing.assert_allclose(pe.ft_timelockanalysis(cfg, data).avg, expected, atol=1e-14)


def test_the_subjects_of_a_grand_average_count_as_trials():
    values = np.random.default_rng(0).normal(size=(3, 2, 2, 50))
    erps = [pe.ft_timelockanalysis({}, pe.from_array(x, 100)) for x in values]
    group = pe.ft_timelockgrandaverage({"keepindividual": "yes"}, *erps)
    found = pe.ft_timelockanalysis({"trials": [1, 3]}, group)
    np.testing.assert_allclose(found["var"], values[::2].mean(axis=1).var(axis=0, ddof=1))
