"""Baselines and standard errors against their formulas."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import pyeegent as pe
from pyeegent.core.results import is_free_of_unit
from tests.signals import ragged, trials

TIMES = [-0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2]
FORMULAS = {
    "absolute": (lambda x, b, sd: x - b, "uV^2"),
    "relative": (lambda x, b, sd: x / b, None),
    "relchange": (lambda x, b, sd: x / b - 1, None),
    "normchange": (lambda x, b, sd: (x - b) / (x + b), None),
    "vssum": (lambda x, b, sd: (x - b) / (x + b), None),
    "db": (lambda x, b, sd: 10 * np.log10(x / b), "dB"),
    "zscore": (lambda x, b, sd: (x - b) / sd, None),
}


def power(rows="trial"):
    axes = {rows: np.arange(5), "channel": ["Fz", "Cz"], "freq": [4.0, 8, 12], "time": TIMES}
    values = np.random.default_rng(0).gamma(3, size=(5, 2, 3, 7))
    return xr.DataArray(values, axes, attrs={"units": "uV^2"}).to_dataset(name="powspctrm")


def entropy():
    return pe.EntropyAnalysis(
        toi=[-0.2, 0, 0.4], timescales=[1, 2], keeptrials=True, minsamples=0, backend="numpy"
    ).run(trials(4))


@pytest.mark.parametrize("kind", FORMULAS)
@pytest.mark.parametrize("rows", ["trial", "subject"])
def test_each_type_with_a_baseline_for_each_frequency(kind, rows):
    data, (formula, unit) = power(rows), FORMULAS[kind]
    data.powspctrm[0, 0, :, 2] = np.nan
    cfg = {"baseline": np.array([[-np.inf, 0], [-0.3, -0.1], [-0.25, 0.05]]), "baselinetype": kind}
    found = pe.ft_freqbaseline(cfg, data)
    for row, bins in enumerate([slice(5), slice(1, 4), slice(2, 5)]):
        x = data.powspctrm.values[:, :, row]
        moments = (f(x[..., bins], axis=2, keepdims=True) for f in (np.nanmean, np.nanstd))
        np.testing.assert_allclose(
            found.powspctrm.transpose(rows, ...)[:, :, row], formula(x, *moments)
        )
    assert found.powspctrm.attrs.get("units") == unit
    assert is_free_of_unit(found.powspctrm) == (kind != "absolute")
    pe.save(found, "change.h5")
    xr.testing.assert_identical(pe.replay(pe.load("change.h5"), data), found)


def test_words_for_the_baseline():
    data, erp = power(), pe.ft_timelockanalysis({}, trials())
    early = pe.ft_freqbaseline({"baseline": [-0.4, 0]}, data)
    xr.testing.assert_equal(pe.ft_freqbaseline({"baseline": "yes"}, data), early)
    whole = pe.ft_timelockbaseline({"baseline": "yes"}, erp).avg
    np.testing.assert_allclose(whole, erp.avg - erp.avg.mean("time"))
    for function, given in (pe.ft_freqbaseline, data), (pe.ft_timelockbaseline, erp):
        for cfg in [], {"baseline": "no"}:
            with pytest.warns(UserWarning, match="nothing was changed"):
                xr.testing.assert_identical(function(cfg, given), given)


def test_entropy_with_a_baseline_for_each_scale_and_several_variables():
    mse = entropy()
    cfg = {"baseline": [[-0.2, -0.2], [0, 0]], "baselinetype": "relative"}
    found = pe.ft_freqbaseline(cfg | {"parameter": ["sampen", "r"]}, mse)
    for name in "sampen", "r":
        x = mse[name].values
        np.testing.assert_allclose(found[name], x / x[:, [0, 1], [0, 1]][:, :, None])
    with pytest.raises(ValueError, match="3 rows, but there are 2 values of scale"):
        pe.ft_freqbaseline({"baseline": [[-1, 0]] * 3}, mse)


def test_a_baseline_that_does_not_vary_has_no_z_scores():
    with pytest.warns(UserWarning, match="4 bins became NaN.*does not vary"):
        flat = xr.DataArray([0.1, 0.1, 0.1, 1], {"time": [-3, -2, -1, 1]})
        pe.ft_freqbaseline({"baseline": "yes", "baselinetype": "zscore"}, flat)


def test_timelock_baselines_take_the_nearest_samples_of_the_chosen_channels():
    data, cfg = trials(3), {"baseline": [-10.4 / 128, -0.4 / 128], "channel": 2}
    expected = data.values.copy()
    expected[:, 1] -= expected[:, 1, 54:65].mean(axis=1, keepdims=True)
    erp = pe.ft_timelockanalysis({}, data)
    group = data.drop_vars("condition").rename(trial="subject").to_dataset(name="individual")
    kept = pe.ft_timelockanalysis({"keeptrials": "yes"}, data)
    for given, name in (erp, "avg"), (group, "individual"), (data, None), (kept, None):
        found = pe.ft_timelockbaseline(cfg, given)
        values = found[name or "avg"] if isinstance(found, xr.Dataset) else found
        wanted = expected.mean(axis=0) if given is erp else expected
        np.testing.assert_allclose(values.transpose(..., "channel", "time"), wanted, atol=1e-12)
        xr.testing.assert_identical(pe.replay(found, given), found)
    assert set(pe.ft_timelockbaseline(cfg, erp)) == {"avg", "dof"}
    named = pe.ft_timelockbaseline(cfg | {"parameter": "trial"}, data)
    np.testing.assert_allclose(named, expected, atol=1e-12)


def test_timelock_baselines_lie_on_each_trials_own_times():
    data, cfg = ragged(), {"baseline": [-0.25, 0], "channel": "Fz"}
    shifts = np.arange(8) % 2 * 4 / 128
    found = pe.ft_timelockbaseline(cfg, data.assign_coords(trial_start=("trial", shifts)))
    for k, shift in enumerate(shifts):
        level = data[k, 0].sel(time=slice(-0.25 - shift, -shift)).mean()
        np.testing.assert_allclose(found[k, 0], data[k, 0] - level, atol=1e-12)
    np.testing.assert_array_equal(found[:, 1], data[:, 1])
    with pytest.raises(ValueError, match="milliseconds"):
        pe.ft_timelockbaseline({"baseline": [-200, 0]}, data)


@pytest.mark.parametrize("rows", ["trial", "subject"])
def test_the_mean_and_its_error_over_a_selection(rows):
    data = power(rows)
    data.powspctrm[1, 1, 1, 2] = np.nan
    cfg = {
        "trials": [5, 2, 3, 4],
        "channel": "Cz",
        "frequency": [7, 10.5],
        "latency": [-0.18, 0.04],
    }
    x = data.powspctrm.values[1:, 1:, 1:, 2:5]
    found = pe.ft_freqdescriptives(cfg | {"variance": "yes"}, data)
    np.testing.assert_allclose(found.powspctrm, np.nanmean(x, axis=0))
    np.testing.assert_allclose(found.powspctrmsem, scipy.stats.sem(x, nan_policy="omit"))
    assert found.powspctrmsem.units == "uV^2"
    pe.save(found, "mean.h5")
    xr.testing.assert_identical(pe.replay(pe.load("mean.h5"), data), found)
    with pytest.warns(UserWarning, match="1 bins became NaN"):
        jackknife = pe.ft_freqdescriptives(cfg | {"jackknife": "yes"}, data)
    others = np.array([np.delete(x, k, axis=0).mean(axis=0) for k in range(4)])
    np.testing.assert_allclose(jackknife.powspctrmsem, np.sqrt(3 * others.var(axis=0)))
    kept = pe.ft_freqdescriptives(cfg | {"keeptrials": "yes"}, data)
    np.testing.assert_array_equal(kept.powspctrm, x)


def test_descriptives_of_entropy_and_of_results_without_trials():
    mse = entropy()
    found = pe.ft_freqdescriptives({"variance": "yes", "frequency": [15, 16]}, mse)
    np.testing.assert_allclose(found.sampensem, scipy.stats.sem(mse.sampen[:, 1:], axis=-1))
    assert (found.ntrials == 4).all()
    again = pe.ft_freqdescriptives({"latency": 0.3}, found)
    np.testing.assert_array_equal(again.sampen, found.sampen[..., 2:])
    for cfg in {"variance": "yes"}, {"trials": [1]}:
        with pytest.raises(ValueError, match="keeptrials='yes'"):
            pe.ft_freqdescriptives(cfg, found)
    with pytest.raises(ValueError, match="takes power or entropy"):
        pe.ft_freqdescriptives({}, trials())


def test_a_timelock_baseline_is_subtracted_whatever_its_type():
    erp = pe.ft_timelockanalysis({}, pe.from_array([[1, 3, 5, 9]], fsample=10, tmin=-0.1))
    with pytest.warns(UserWarning, match="'relative' has no effect"):
        found = pe.ft_timelockbaseline({"baseline": [-0.1, 0], "baselinetype": "relative"}, erp)
    assert found.avg.values.tolist() == [[-1, 1, 3, 7]]
