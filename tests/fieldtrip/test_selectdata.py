"""ft_selectdata beyond FieldTrip's stored results."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.core.recording import split_trials
from pyeegent.preprocessing import SelectData
from tests.fieldtrip.test_redefinetrial import numbered, samples

RNG = np.random.default_rng(0)
LABELS = ["Fz", "Cz", "Pz"]
DATA = pe.from_array(RNG.normal(size=(4, 3, 200)), 100, LABELS, -0.5, trialinfo={"rt": range(4)})


def power(**axes):
    axes = {"channel": LABELS, "freq": [4.0, 8.0, 12.0], "time": np.arange(5) / 10} | axes
    values = np.random.default_rng(1).random([len(x) for x in axes.values()])
    return xr.DataArray(values, axes).to_dataset(name="powspctrm")


@pytest.mark.parametrize("fsample", [250, 256, 300, 512])
def test_limits_go_to_the_nearest_rounded_time_of_any_trial(fsample):
    rng = np.random.default_rng(fsample)
    for off_grid in [0, 0, 0, 0.25] * 3:
        offsets, lengths = (
            rng.integers(-60, -20, 3) + np.array([0, off_grid, 0]),
            rng.integers(70, 120, 3),
        )
        data = numbered(fsample, offsets, lengths)
        limits = (rng.integers([-50, 0], [-10, 40]) + 0.5) / fsample
        own = [a + np.arange(n) for a, n in zip(offsets, lengths, strict=True)]
        steps = [x / fsample / 1e-5 for x in own]
        times = [np.sign(x) * np.floor(abs(x) + 0.5) * 1e-5 for x in steps]
        axis = np.unique(np.concatenate(times))
        low, high = (axis[np.abs(axis - x).argmin()] for x in limits)
        expected = [x[(t >= low) & (t <= high)].tolist() for x, t in zip(own, times, strict=True)]
        assert samples(pe.ft_selectdata({"latency": limits}, data)) == expected


def test_only_the_twins_settle_ties_as_fieldtrip_does():
    data, limits = numbered(256, [0] * 2, [100] * 2), {"latency": (1.5 / 256, 0.25)}
    assert samples(SelectData(limits).run(data))[0][0] == 1
    cases = [{"latency": ((k + 0.5) / 256, 0.25)} for k in range(8)]
    twin = [samples(pe.ft_selectdata(x, data))[0][0] for x in cases]
    erp = pe.ft_timelockanalysis({}, data)
    assert twin != [samples(SelectData(x).run(data))[0][0] for x in cases]
    assert twin == [pe.ft_timelockanalysis(x, data).avg[0, 0] for x in cases]
    assert twin == [pe.ft_selectdata(x, erp).avg[0, 0] for x in cases]


def test_one_latency_gives_each_trials_sample_but_in_the_twin_only_the_firsts():
    found = SelectData(latency=0.204, channel="Cz").run(DATA)
    xr.testing.assert_equal(found, DATA.sel(time=[0.2], channel=["Cz"]))
    with pytest.warns(UserWarning, match="only the first trial"):
        found = pe.ft_selectdata({"latency": 0.2}, DATA)
    assert [x.shape[1] for x in split_trials(found)[0]] == [1, 200, 200, 200]


def test_the_mean_of_ragged_trials_leaves_out_padding_but_not_gaps():
    data = numbered(10, [0, -2, 1], [5, 4, 3])
    data = data.where((data != 3) | (data.trial != 0))
    found = pe.ft_selectdata({"avgovertime": "yes"}, data)
    np.testing.assert_allclose(found.values.ravel(), [np.nan, -0.5, 2])
    np.testing.assert_allclose(found.trial_start + found.time.item(), [0.2, -0.05, 0.2])
    assert pe.ft_selectdata({"avgovertime": "yes", "nanmean": "yes"}, data)[0].item() == 7 / 4
    with pytest.warns(UserWarning, match="cover different times"):
        assert samples(pe.ft_selectdata({"avgoverrpt": "yes"}, data)) == [[1]]


def test_averages_of_a_recording_are_labelled_saved_and_replayed():
    cfg = {"channel": [1, 3], "latency": [0, 0.3], "avgoverchan": "yes", "avgoverrpt": "yes"}
    found = pe.ft_selectdata(cfg, DATA)
    np.testing.assert_allclose(found[0, 0], DATA.values[:, ::2, 50:81].mean(axis=(0, 1)))
    assert found.channel.item() == "mean(Fz, Pz)" and "rt" not in found.coords
    pe.save(found, "found.h5")
    xr.testing.assert_identical(pe.replay(pe.load("found.h5"), DATA), found)


def test_nanmean_averages_over_time_before_frequency():
    given = power()
    given.powspctrm[:, 0, :3] = np.nan
    cfg = {"avgovertime": "yes", "avgoverfreq": "yes", "keepfreqdim": "no"}
    assert pe.ft_selectdata(cfg, given).powspctrm.isnull().all()
    found = pe.ft_selectdata(cfg | {"nanmean": "yes"}, given).powspctrm.sel(time=0.2)
    np.testing.assert_allclose(found, np.nanmean(given.powspctrm, axis=2).mean(axis=1))
    assert found.freq == 8


def test_power_is_selected_by_the_frequencies_that_fieldtrip_knows():
    given = power().assign_coords(freq_rounded=("freq", [3.0, 8.0, 12.0], {"rounded_by": 1.0}))
    assert pe.ft_selectdata({"foilim": [5.8, 12]}, given).freq.values.tolist() == [8, 12]


def test_the_subjects_of_a_grand_average_are_its_trials():
    given = power(subject=list("abc"))
    found = pe.ft_selectdata({"trials": [3, 1], "avgoverrpt": "yes"}, given)
    np.testing.assert_allclose(found.powspctrm, given.powspctrm[..., ::2].mean("subject"))
    assert "subject" not in found.coords
    assert pe.ft_selectdata({"avgoverrpt": 1, "keeprptdim": 1}, given).sizes["subject"] == 1


def test_an_average_of_entropy_keeps_only_what_stays_true():
    mse = pe.EntropyAnalysis(timescales="1:4", keeptrials=True, minsamples=20, backend="numpy").run(
        DATA
    )
    cfg = {"frequency": [20, 30], "avgoverfreq": "yes", "avgoverrpt": "yes"}
    found = pe.ft_selectdata(cfg, mse)
    np.testing.assert_allclose(
        found.sampen[:, 0], mse.sampen.sel(scale=[2, 3]).mean(["scale", "trial"])
    )
    assert set(found) == {"sampen", "r", "ntrials"} and (found.ntrials == 4).all()
    assert (found.scale.item(), found.timescale.item()) == (2.5, 25)


def test_an_average_keeps_no_variance_and_no_significance():
    erp = pe.ft_timelockanalysis({"covariance": "yes"}, DATA)
    found = pe.ft_selectdata({"avgoverchan": "yes"}, erp)
    direct = pe.ft_timelockanalysis({"covariance": 1}, pe.ft_selectdata({"avgoverchan": 1}, DATA))
    xr.testing.assert_allclose(found, direct.drop_vars("var"))
    test = xr.Dataset({"stat": erp.avg, "prob": erp["var"], "mask": erp.avg > 0})
    test["posclusterslabelmat"] = erp.dof
    with pytest.warns(UserWarning, match="leaves out prob"):
        assert list(pe.ft_selectdata({"avgovertime": "yes"}, test)) == ["stat"]
    with pytest.raises(ValueError, match="would not describe"):
        pe.ft_selectdata({"avgovertime": "yes"}, erp["var"])
    with pytest.raises(ValueError, match="edge to itself"):
        pe.ft_selectdata({"avgoverchan": "yes"}, erp["cov"].to_dataset(name="weight"))


def test_a_mean_of_unlike_or_bad_channels_warns():
    with pytest.warns(UserWarning, match="marked as bad"):
        pe.ft_selectdata({"avgoverchan": "yes"}, DATA.assign_coords(bad=DATA.channel == "Cz"))
    with pytest.warns(UserWarning, match="types eeg"):
        pe.ft_selectdata({"avgoverchan": "yes"}, pe.from_array(np.eye(2), 10, ["Cz", "VEOG"]))


def test_several_results_are_cut_to_what_they_share():
    first = power()
    second = power(channel=["Pz", "Oz", "Fz"], freq=[12.0, 4, 6], time=np.arange(1, 7) * 0.1)
    found = pe.ft_selectdata({"latency": [0.2, 1], "channel": ["all", "-Oz"]}, first, second)
    shared = {"channel": ["Fz", "Pz"], "freq": [4, 12]}
    xr.testing.assert_equal(found[0], first.sel(shared).isel(time=[2, 3, 4]))
    xr.testing.assert_equal(found[1], second.sel(shared).isel(time=[1, 2, 3]))
    xr.testing.assert_identical(pe.replay(found[1], second), found[1])
    with pytest.raises(ValueError, match="share no freq"):
        pe.ft_selectdata({}, first, power(freq=[5.0]))


def test_minperiod_is_what_all_trials_of_all_inputs_cover():
    parts = numbered(10, [-3, -1], [9, 9]), numbered(10, [-2], [6])
    found = pe.ft_selectdata({"latency": "minperiod"}, *parts)
    assert samples(found[0]) + samples(found[1]) == [[-1, 0, 1, 2, 3]] * 3
    with pytest.raises(ValueError, match="before another begins"):
        pe.ft_selectdata({"latency": "minperiod"}, numbered(10, [0, 9], [5, 5]))


def test_an_axis_that_the_data_lack_is_passed_over_with_a_warning():
    with pytest.warns(UserWarning, match="frequency has no effect"):
        xr.testing.assert_equal(pe.ft_selectdata({"frequency": [8, 12]}, DATA), DATA)


@pytest.mark.parametrize(
    ("cfg", "count", "words"),
    [
        ({"keeptimedim": "no"}, 1, "needs avgovertime"),
        ({"avgoverrpt": "yes"}, 1, "needs the dimension trial"),
        ({"latency": [0, 300], "avgovertime": "yes"}, 1, "milliseconds"),
        ({"trials": [1]}, 2, "several inputs"),
        ({"select": "union"}, 2, "union"),
    ],
)
def test_bad_input(cfg, count, words):
    with pytest.raises(ValueError, match=words):
        pe.ft_selectdata(cfg, *[power()] * count)
