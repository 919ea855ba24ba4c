"""From recordings to a finding and its figures, on simulated and on real data."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe

OPTIONS = {
    "toi": [-0.4, 0.0, 0.4],
    "groupby": "condition",
    "channel": ["F3", "Fz", "F4", "Cz", "P3", "Pz", "P4"],
}
SCALES = OPTIONS | {"timescales": [3, 4, 5]}
TEST = pe.ClusterStatistics(statistic="correlationT", type="spearman", numrandomization=999, seed=0)


def change(values):
    return values.sel(condition="liberal") - values.sel(condition="conservative")


def measured(analysis, study, trials=slice(None)):
    results = {name: analysis.run(x[trials]) for name, x in study.recordings.items()}
    return change(pe.stats.stack_subjects(results))


def entropy_and_bias(study, trials=slice(None)):
    chosen = study.behaviour[study.behaviour.trial.isin(range(160)[trials])]
    table = pe.stats.signal_detection(chosen, groupby=["subject", "condition"])
    entropy = measured(pe.EntropyAnalysis(SCALES), study, trials).sampen
    return entropy, change(table.to_xarray().criterion)


@pytest.fixture(scope="module")
def planted():
    study = pe.simulate.bias_study(seed=1)
    entropy, bias = entropy_and_bias(study)
    return study, entropy, bias, TEST.run(entropy, bias)


@pytest.fixture(scope="module")
def unlinked():
    return pe.simulate.bias_study(link=0, seed=1)


def test_the_planted_cluster_is_found_where_it_lies(planted):
    *_, found = planted
    assert found.mask.sel(channel=["F3", "Fz", "F4"], time=0.4).all()
    # Bins that pass by chance join a cluster that they touch, but add little to it.
    planted_bins = found.stat.where(found.mask).sel(channel=["F3", "Fz", "F4", "Cz"], time=[0, 0.4])
    assert planted_bins.sum() / found.stat.where(found.mask).sum() > 0.9
    assert found.mass[0] < 0
    assert found.simulated


def test_it_survives_the_controls(planted):
    study, entropy, bias, found = planted
    bands = {"theta": (3, 7), "alpha": (8, 12), "beta": (13, 30), "gamma": (31, 60)}
    sd = measured(pe.SignalSD(SCALES), study).sd
    power = measured(pe.FrequencyAnalysis(OPTIONS, bands=bands), study)
    boost = pe.stats.cluster_mean(entropy, found)
    by_band = pe.stats.cluster_mean(power.bandpower, found).to_dataset("band")
    for covariates in pe.stats.cluster_mean(sd, found), by_band:
        assert pe.stats.partial_correlation(boost, bias, covariates, type="spearman").ci[1] < 0
    assert TEST.run(entropy, bias, covariates=sd).mask.sel(channel="Fz", time=0.4).all()


def test_it_survives_an_odd_even_split(planted):
    halves = [entropy_and_bias(planted[0], slice(k, None, 2)) for k in (0, 1)]
    for chooser, (entropy, bias) in halves, halves[::-1]:
        boost = pe.stats.cluster_mean(entropy, TEST.run(*chooser))
        assert pe.stats.partial_correlation(boost, bias, type="spearman").ci[1] < 0


def test_nothing_is_found_when_nothing_is_planted(planted, unlinked):
    assert unlinked.behaviour.equals(planted[0].behaviour)
    assert not TEST.run(*entropy_and_bias(unlinked)).mask.any()


def test_the_link_leaves_the_power_as_it_is(planted, unlinked):
    study, _, bias, _ = planted
    analysis = pe.FrequencyAnalysis(OPTIONS, toi=0.4, channel="F*")
    linked, plain = (
        pe.stats.stack_subjects({name: analysis.run(x) for name, x in each.recordings.items()})
        for each in (study, unlinked)
    )
    gain = change(np.log(linked.powspctrm / plain.powspctrm)).mean(["channel", "freq", "time"])
    assert abs(np.polyfit(bias, gain, 1)[0]) < 0.05  # under 5% for a whole SD of criterion


def test_the_cluster_map_shows_the_clusters_bins_and_channels(planted):
    *_, found = planted
    extent, scalp = pe.plot.cluster_map(found).axes[:2]
    inside = found.stat.where(found.cluster == 1)
    drawn = extent.collections[0].get_array().filled(np.nan)
    np.testing.assert_allclose(drawn, inside.sum("channel", min_count=1))
    assert extent.get_title() == f"Negative cluster, p = {float(found.p[0]):.2g} (simulated)"
    dots = scalp.collections[-1].get_offsets()
    assert len(dots) == len(pe.stats.cluster_table(found).channels[1])
    assert dots[:, 1].mean() > 0
    with pytest.raises(ValueError, match="2 axes"):
        pe.plot.cluster_map(found, ax=plt.subplots()[1])


@pytest.mark.parametrize("part", [{"scale": 0}, {"channel": 1}, {"scale": [0], "time": [2]}])
def test_clusters_with_fewer_axes_are_drawn(planted, part):
    _, entropy, bias, _ = planted
    figure = pe.plot.cluster_map(TEST.run(entropy.isel(part), bias))
    assert figure.axes[0].get_title().startswith("Negative cluster")


def test_the_scatter_fits_without_its_outliers_and_keeps_text_as_text():
    x = {"a": 1, "b": 2, "c": 3, "d": 4, "$\\oops$": 2}
    y = {"$\\oops$": 30, "d": 9, "c": 7, "b": 5, "a": 3}
    far = pe.stats.mahalanobis_outliers(x, y, share=0.2)
    figure = pe.plot.change_scatter(x, y, outliers=far, xlabel="$\\bad$")
    figure.savefig("scatter.png")
    (ax,) = figure.axes
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[1, 3], [4, 9]])
    assert ax.collections[1].get_offsets().tolist() == [[2, 30]]
    assert ax.get_title() == "r = 1.00, rho = 1.00, n = 4"


def test_slopes_are_each_subjects_and_the_common_one():
    x = xr.DataArray([[1, 2, 3], [4, 5, 6]], {"subject": ["a", "b"], "block": range(3)})
    lines = pe.plot.subject_slopes(x, x * np.array([[1], [3]])).axes[0].lines
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in lines]
    assert slopes == pytest.approx([1, 3, 2])


def test_real_entropy_after_the_stimulus_differs_from_baseline(recordings):
    data = pe.read(recordings / "eeglab/eeglab_data_epochs_ica.set")
    # Entropy pools trials, so the observations are sets of them.
    data = pe.preprocessing.SurfaceLaplacian().run(data).assign_coords(batch=data.trial // 5)
    options = {"toi": "-0.7:0.1:1", "timescales": "1:10", "channel": "EEG", "groupby": "batch"}
    mse = pe.EntropyAnalysis(options, minsamples=30).run(data)
    change = pe.BaselineChange(baseline=(-0.7, -0.3)).run(mse)
    test = pe.ClusterStatistics(statistic="onesampleT", dim="batch", latency="poststim", seed=0)
    found = test.run(change)
    assert found.mass[0] > 0
    assert found.p[0] < 0.01
    pe.plot.cluster_map(found).savefig("real.png")
