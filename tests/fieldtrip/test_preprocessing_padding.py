"""Padding, files, references and ERPs in ft_preprocessing."""

import numpy as np
import pytest
import scipy.signal as sig
import xarray as xr

import pyeegent as pe
from tests.signals import ar1, trials

LABELS = ["Fz", "Cz", "Pz"]
HIGH = {"hpfilter": "yes", "hpfreq": 2, "hpfiltord": 2}
ALL = HIGH | {"detrend": "yes", "demean": "yes", "baselinewindow": [-0.2, 0], "hilbert": "abs"}


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def chain(long, before, length, baseline):
    """What `ALL` does to one padded row at 100 Hz."""
    places, own = np.arange(long.size), slice(before, before + length)

    def detrended(x):
        return x - np.polyval(np.polyfit(places[own], x[own], 1), places)

    x = detrended(sig.filtfilt(*sig.butter(2, 2, "highpass", fs=100), detrended(long), padlen=6))
    return np.abs(sig.hilbert(x - x[before + baseline[0] : before + baseline[1] + 1].mean()))[own]


def assert_replays(result, source):
    pe.save(result, "result.h5")
    xr.testing.assert_identical(pe.replay(pe.load("result.h5"), source), result)


@pytest.mark.parametrize(
    ("options", "before", "lengthen"),
    [
        ({}, 70, lambda x: np.r_[x[-9:], x[::-1], x, x[::-1], x[:8]]),
        ({"padtype": "zero", "paddir": "left"}, 139, lambda x: np.r_[np.zeros(139), x]),
        ({"padtype": "edge", "paddir": "right"}, 0, lambda x: np.r_[x, [x[-1]] * 139]),
        ({"padtype": "mean"}, 70, lambda x: np.r_[[x.mean()] * 70, x, [x.mean()] * 69]),
        (
            {"padtype": "localmean"},
            70,
            lambda x: np.r_[[x[:30].mean()] * 70, x, [x[-30:].mean()] * 69],
        ),
    ],
)
def test_every_step_sees_the_padding_but_is_fitted_to_the_trial(options, before, lengthen):
    data = pe.from_array(x := ar1(2, 61) + 5, 100, tmin=-0.1)
    found = pe.ft_preprocessing(ALL | {"padding": 2} | options, data)
    close(found[0], [chain(lengthen(row), before, 61, (0, 10)) for row in x])
    assert_replays(found, data)


def test_each_trial_is_padded_to_the_same_total():
    rows = [ar1(1, 40), ar1(1, 130, seed=1)]
    found = pe.ft_preprocessing(ALL | {"padding": 1}, pe.from_array(rows, 100, tmin=-0.2))
    close(found[0, 0, :40], chain(np.pad(rows[0][0], 30, "symmetric"), 30, 40, (0, 20)))
    close(found[1, 0], chain(rows[1][0], 0, 130, (0, 20)))


def test_padding_needs_a_filter_and_room():
    data = trials(2)
    plain = {"hilbert": "abs"}
    close(pe.ft_preprocessing(plain | {"padding": 9}, data), pe.ft_preprocessing(plain, data))
    with pytest.warns(UserWarning, match="every trial is longer"):
        close(pe.ft_preprocessing(HIGH | {"padding": 1}, data), pe.ft_preprocessing(HIGH, data))
    with pytest.raises(ValueError, match="milliseconds"):
        pe.ft_preprocessing(ALL | {"padding": 9, "baselinewindow": [-200, 0]}, data)
    with pytest.raises(ValueError, match="No trial has a sample"):
        pe.ft_preprocessing(ALL | {"padding": 9, "baselinewindow": [-0.9, -0.8]}, data)


def test_the_recording_pads_its_trials_up_to_an_end_or_a_gap():
    x = ar1(3, 1000)
    x[2, 760] = np.nan
    pe.save(data := pe.from_array(x, 100, LABELS), "long.h5")
    trl = [[31, 91, -10, 7], [401, 461, -10, 8], [501, 561, -10, 9], [681, 741, -10, 6]]
    cfg = ALL | {"dataset": "long.h5", "trl": trl, "padding": 2, "channel": [1, 3]}
    with pytest.warns(UserWarning, match="Trial 0 .* less padding"):
        found = pe.ft_preprocessing(cfg | {"trials": [1, 2, 4]}, None)
        assert_replays(found, data)
    # The baseline starts before the trial, in samples that were recorded.
    close(found[0, 0], chain(x[0, :160], 30, 61, (-10, 10)))
    close(found[1, 1], chain(x[2, 330:530], 70, 61, (-10, 10)))
    close(found[2, 0], chain(x[0, 610:810], 70, 61, (-10, 10)))
    close(found[2, 1], chain(x[2, 610:760], 70, 61, (-10, 10)))
    close([found.trialinfo, found.onset], [[7, 8, 6], [0.4, 4.1, 6.9]])


def test_padding_stays_within_its_piece():
    x = ar1(2, 1, 300)
    data = pe.from_array(x, 100, trialinfo={"onset": [0, 3]})
    with pytest.warns(UserWarning, match="less padding"):
        found = pe.ft_preprocessing(ALL | {"trl": [[331, 391, -20]], "padding": 2}, data)
    close(found[0, 0], chain(x[1, 0, :160], 30, 61, (0, 20)))


@pytest.mark.parametrize("fsample", [250, 50, 125, 1000])
def test_a_baseline_ends_at_the_sample_that_floats_find_nearest(fsample):
    x, times = ar1(1, 41), np.arange(-20, 21) / fsample
    data = pe.from_array(x, fsample, tmin=times[0])
    for limit in np.round(np.arange(-19.5, 0, 2) / fsample, 6):
        first, last = (np.argmin(np.abs(times - end)) for end in (limit, -limit))
        found = pe.ft_preprocessing({"demean": "yes", "baselinewindow": [limit, -limit]}, data)
        close(found[0], x - x[0, first : last + 1].mean())


def test_the_cfg_of_ft_definetrial_serves_as_it_is():
    codes = np.isin(np.arange(500), [120, 300]) * 7
    pe.save(pe.from_array([x := ar1(500), codes], 100, ["Fz", "Status"]), "codes.h5")
    cfg = pe.Cfg(headerfile="codes.h5", datafile="codes.h5", continuous="yes")
    cfg.trialdef = {"eventtype": "Status", "prestim": 0.5, "poststim": 1}
    with pytest.raises(ValueError, match="ft_definetrial"):
        pe.ft_preprocessing(cfg)
    cfg = pe.ft_definetrial(cfg)
    cfg.artfctdef.eog.artifact, cfg.trlold, cfg.channel = [[1, 5]], cfg.trl, 1
    close(pe.ft_preprocessing(cfg), [[x[70:220]], [x[250:400]]])
    with pytest.raises(ValueError, match="different names"):
        pe.ft_preprocessing({"headerfile": "codes.h5", "datafile": "other.h5"})


def test_a_trl_counts_through_a_file_of_epochs():
    pe.save(data := trials(3), "epochs.h5")
    found = pe.ft_preprocessing({"dataset": "epochs.h5", "trl": [[194, 386, -64], [397, 579, -54]]})
    close(found[0], data[1])
    close(found[1, :, 10:], data[2, :, 10:])
    assert_replays(found, data)


def test_refchannel_may_count_and_name_an_absent_channel():
    data, cfg = trials(2, LABELS), {"reref": "yes", "implicitref": "M1"}
    expected = np.pad(data, ((0, 0), (0, 1), (0, 0))) - data.values[:, 1:2] / 2
    close(pe.ft_preprocessing(cfg | {"refchannel": [2, 4]}, data), expected)
    with pytest.warns(UserWarning, match="refchannel names M2"):
        close(pe.ft_preprocessing(cfg | {"refchannel": ["Cz", "M1", "M2"]}, data), expected)


def test_channels_that_are_no_eeg_are_referred_to_each_other():
    data = trials(2, ["LEOG", "REOG", "Fz"])
    found = pe.ft_preprocessing({"channel": "*EOG", "reref": "yes", "refchannel": "LEOG"}, data)
    close(found, data.values[:, :2] - data.values[:, :1])


def test_a_bipolar_chain_takes_in_the_implicit_reference_and_spares_triggers():
    data = trials(2, ["Fz", "Status", "Cz"]).assign_coords(bad=("channel", [True, False, False]))
    found = pe.ft_preprocessing({"reref": "yes", "refmethod": "bipolar", "implicitref": "M1"}, data)
    assert found.channel.values.tolist() == ["Fz-Cz", "Cz-M1", "Status"]
    assert found.bad.values.tolist() == [True, False, False]
    x = data.values
    close(found, np.stack([x[:, 0] - x[:, 2], x[:, 2], x[:, 1]], axis=1))
    assert_replays(found, data)


@pytest.mark.parametrize("old", ["labelold", "labelorg"])
def test_a_montage_joins_by_label_and_spreads_a_gap_only_to_its_sums(old):
    data = trials(2, LABELS, position=np.eye(3))
    data[0, 0, 5] = np.nan
    tra = [[1, -0.5, 0, 0], [0, 0, 1, 0], [0, 0, 1, -1]]
    montage = {old: ["Pz", "Fz", "Cz", "Oz"], "labelnew": ["VEOG", "Cz", "Cz-Oz"], "tra": tra}
    with pytest.warns(UserWarning, match="Cz-Oz is left out"):
        found = pe.ft_preprocessing({"montage": montage}, data)
    x = data.values
    close(found, np.stack([x[:, 2] - x[:, 0] / 2, x[:, 1]], axis=1))
    assert found.chantype.values.tolist() == ["eog", "eeg"]
    close(found.y, [np.nan, 1])
    with pytest.raises(ValueError, match="exclude each other"):
        pe.ft_preprocessing({"montage": montage, "reref": "yes"}, data)
    with pytest.raises(ValueError, match="is 2 x 4"):
        pe.ft_preprocessing({"montage": montage | {"tra": tra[:2]}}, data)


@pytest.mark.parametrize(
    ("twin", "cfg"),
    [
        (pe.ft_preprocessing, HIGH | {"demean": "yes", "baselinewindow": [-0.2, 0], "padding": 3}),
        (pe.ft_preprocessing, {"channel": [1, 3], "reref": "yes", "implicitref": "M1"}),
        (pe.ft_resampledata, {"resamplefs": 50}),
    ],
)
def test_linear_steps_give_the_same_before_and_after_averaging(twin, cfg):
    data, average = trials(4, LABELS), pe.TimelockAnalysis(groupby="condition")
    before = (erp := average.run(data)).copy(deep=True)
    found = twin(cfg, erp)
    assert list(found) == ["avg"] and found.avg.units == "uV"
    xr.testing.assert_allclose(found.avg, average.run(twin(cfg, data)).avg, atol=1e-9)
    xr.testing.assert_identical(erp, before)
    assert_replays(found, data)
    with pytest.raises(ValueError, match="An ERP has no trials"):
        twin(cfg | {"trials": 1}, erp)
    with pytest.raises(TypeError, match="or an ERP"):
        twin(cfg, erp.rename(avg="powspctrm"))


@pytest.mark.parametrize(
    ("twin", "cfg"), [(pe.ft_preprocessing, HIGH), (pe.ft_resampledata, {"resamplefs": 50})]
)
def test_an_erp_that_kept_its_trials_can_select_them(twin, cfg):
    data, cfg = trials(4), cfg | {"trials": [2, 3]}
    found = twin(cfg, pe.ft_timelockanalysis({"keeptrials": "yes"}, data))
    xr.testing.assert_allclose(found.avg, twin(cfg, data), atol=1e-9)
    assert_replays(found, data)


@pytest.mark.parametrize("cfg", [{}, {"demean": "no", "continuous": "yes"}])
def test_a_cfg_that_does_nothing_still_gives_a_copy(cfg):
    data = pe.from_array(np.ones((2, 50)), 100)
    found = pe.ft_preprocessing(cfg, data)
    found[0, 0] = 0
    found.coords["condition"] = "rest"
    assert (data == 1).all()
    assert "condition" not in data.coords


def test_the_phase_of_an_erp_is_not_called_an_amplitude():
    erp = pe.ft_timelockanalysis({}, pe.simulate.irregularity_task(n_trials=2, seed=0))
    phase = pe.ft_preprocessing({"hilbert": "angle"}, erp).avg
    assert (phase.long_name, phase.units) == ("Phase", "rad")
