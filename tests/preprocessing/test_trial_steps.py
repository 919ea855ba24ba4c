"""Steps that cut, move, join, average and reject trials, and their FieldTrip twins."""

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.recording import split_trials
from tests.signals import ar1, ragged, trials

EVENTS = pd.DataFrame(
    {
        "onset": [0.1, 2.0, 2.4, 5.0, 7.0, 7.63],
        "type": "Stimulus",
        "value": ["S  1", "S  1", "R", "S  2", "S  1", "R"],
        "side": ["l", "r", None, "l", "l", None],
    }
)


def counting():
    """Each sample holds its own number."""
    return pe.from_array(np.arange(1000), 100, ["Fz"])


def stimulus_trials():
    with pytest.warns(UserWarning, match="1 of 4 trials were left out"):
        return pre.DefineTrials(
            events=EVENTS, eventvalue=["S1", "S 2"], prestim=0.2, poststim=1
        ).run(counting())


def test_trials_from_events():
    cut = stimulus_trials()
    np.testing.assert_array_equal(cut[:, 0], np.add.outer([200, 500, 700], range(-20, 100)))
    np.testing.assert_allclose(cut.time, np.arange(-20, 100) / 100)
    assert cut.trial.values.tolist() == [1, 2, 3] and cut.side.values.tolist() == ["r", "l", "l"]
    assert cut.event.values.tolist() == ["S  1", "S  2", "S  1"]


def test_real_trials_equal_those_of_mne(recordings):
    file = recordings / "eegmmidb/S001R03.edf"
    cut = pre.DefineTrials(events=file, eventvalue=["T1", "T2"], prestim=0.2, poststim=0.8).run(
        pe.read(file)
    )
    raw = mne.io.read_raw(file, verbose="error")
    events = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")[0]
    epochs = mne.Epochs(
        raw, events, None, -0.2, 0.8 - 1 / 160, (-0.2, 0), preload=True, verbose="error"
    )
    corrected = pre.Baseline(baselinewindow=(-0.2, 0)).run(cut)
    np.testing.assert_allclose(corrected, epochs.get_data() * 1e6, atol=1e-9)
    erp = pe.TimelockAnalysis(groupby="event").run(corrected).avg.sel(event="T2")
    np.testing.assert_allclose(erp, epochs["2"].average().data * 1e6, atol=1e-9)


def test_trl_counts_from_zero_and_in_the_twins_from_one():
    trl = np.array([[100, 149, -10, 7], [300, 389, -20, 8]])
    cut = pre.DefineTrials(trl=trl).run(counting())
    found, starts = split_trials(cut)
    assert [(x[0, 0], x[0, -1]) for x in found] == [(100, 149), (300, 389)]
    np.testing.assert_allclose(
        [starts, cut.onset, cut.trialinfo], [[-0.1, -0.2], [1.1, 3.2], [7, 8]]
    )
    for twin in pe.ft_redefinetrial, pe.ft_preprocessing:
        xr.testing.assert_equal(twin({"trl": trl + np.array([1, 1, 0, 0])}, counting()), cut)
        with pytest.raises(ValueError, match="count from 1"):
            twin({"trl": [[0, 9, 0]]}, counting())
    again = pre.DefineTrials(trl=[[310, 319, 0]]).run(cut.sel(time=slice(-0.15, None)))
    np.testing.assert_array_equal(again[0, 0], range(310, 320))


def test_pieces_keep_their_times_and_cross_no_gap():
    data = counting()
    data[..., 430:435] = np.nan
    pieces = pre.CutPieces(length=2, overlap=0.5).run(data)
    firsts = [0, 100, 200, 435, 535, 635, 735]
    np.testing.assert_array_equal(pieces[:, 0], np.add.outer(firsts, range(200)))
    np.testing.assert_allclose(pieces.trial_start * 100, firsts)
    xr.testing.assert_equal(pe.ft_redefinetrial({"length": 2, "overlap": 0.5}, data), pieces)


def test_realignment_to_the_response():
    cut = stimulus_trials()
    for step in pre.Realign(events=EVENTS, eventvalue="R"), pre.Realign(zero=[0.4, np.nan, 0.63]):
        with pytest.warns(UserWarning, match="left out: 2"):
            moved = step.run(cut)
        np.testing.assert_array_equal(moved.sel(time=0)[:, 0], [240, 763])
        np.testing.assert_allclose([moved["shift"], moved.onset], [[0.4, 0.63], [2.4, 7.63]])
        assert moved.count() == 240
    shifted = pe.ft_redefinetrial({"offset": [-40, 0, -63], "trials": [1, 3]}, cut)
    xr.testing.assert_equal(shifted, moved)


def test_real_epochs_realign_by_their_own_events(recordings):
    file = recordings / "eeglab/eeglab_data_epochs_ica.set"
    data = pe.read(file)
    with pytest.warns(UserWarning, match="left out"):
        moved = pre.Realign(events=file, eventvalue="rt").run(data)
    np.testing.assert_array_equal(
        moved.sel(trial=1, time=0), data.sel(trial=1).sel(time=0.387, method="nearest")
    )


def test_selection_follows_each_trials_own_times():
    pieces = pre.CutPieces(length=2).run(counting())
    with pytest.warns(UserWarning, match="left out: 0, 3, 4"):
        chosen = pre.SelectData(latency=(3.5, 4.2)).run(pieces)
    np.testing.assert_array_equal(np.hstack(split_trials(chosen)[0])[0], range(350, 421))
    assert pe.ft_redefinetrial(
        {"toilim": [3.5, 4.2], "minlength": 0.5}, pieces
    ).trial.values.tolist() == [1]
    result = pe.EntropyAnalysis(toi="0:0.1:0.5", timescales=1).run(trials())
    xr.testing.assert_equal(
        pe.ft_selectdata({"latency": [0.1, 0.3], "channel": "Cz"}, result),
        result.isel(channel=[1], time=[1, 2, 3]),
    )


def test_appending_matches_channels_by_label():
    first = trials(3, ["T7", "Cz"]).assign_coords(subject="a")
    second = ragged(2, ["CZ", "T3"]).assign_coords(subject="b", rt=("trial", [0.4, 0.5]))
    joined = pe.ft_appenddata({}, first, second)
    np.testing.assert_array_equal(split_trials(joined)[0][4], split_trials(second)[0][1][::-1])
    np.testing.assert_allclose(split_trials(joined)[1], [-0.5] * 3 + list(split_trials(second)[1]))
    np.testing.assert_array_equal(joined.rt, [np.nan] * 3 + [0.4, 0.5])
    assert "".join(joined.subject.values) == "aaabb"
    wider = pe.ft_appenddata(None, first, trials(3, ["EOG"], seed=1))
    assert wider.chantype.values.tolist() == ["eeg", "eeg", "eog"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (trials(labels=["Fz"]), "no channel 'Cz' in recording 1"),
        (trials(labels=["Fz", "Cz", "Pz"]), "no channel Pz in recording 0"),
        (trials(chanunit="V"), "in uV in recording 0, but in V"),
        (pe.from_array(ar1(2, 9), 100, ["Fz", "Cz"]), "sampling rates differ"),
    ],
)
def test_appending_is_exact(other, message):
    with pytest.raises(ValueError, match=message):
        pre.AppendData().run(trials(), other)


@pytest.mark.filterwarnings("ignore:.*only one trial", "ignore:Degrees of freedom")
def test_baseline_erp_and_its_subtraction_equal_xarray_on_ragged_trials():
    data = ragged()
    expected = data - data.sel(time=slice(-0.5, 0)).mean("time")
    xr.testing.assert_allclose(pre.Baseline(baselinewindow=(-0.5, 0)).run(data), expected)
    erp = pe.ft_timelockanalysis({"trials": "2:8"}, data)
    others = data[1:].sel(time=erp.time)
    np.testing.assert_allclose(
        erp.to_array(), [others.mean("trial"), others.var("trial", ddof=1), others.count("trial")]
    )
    induced = pre.SubtractERP(groupby="condition").run(data)
    go = data[::2]
    xr.testing.assert_allclose(induced[::2], (go - go.mean("trial")).where(go.count("trial") > 1))


def test_threshold_and_range_leave_a_record_that_reaches_the_result():
    data = ragged(labels=["Fz", "Cz", "ECG"])
    data.loc[1, "Cz", 0.5] = -70
    data.loc[4, "Fz", [0, 0.25]] = [55, -55]
    data.loc[6, "ECG", 0] = 900
    clean = pre.RejectByThreshold(threshold=60, range=100).run(data)
    xr.testing.assert_equal(clean, data.drop_sel(trial=[1, 4]))
    record = pre.rejected_trials(pe.EntropyAnalysis(timescales=1).run(clean))
    assert record.values.tolist() == [[1, "threshold", "Cz", 70, 60], [4, "range", "Fz", 110, 100]]
    assert len(pre.RejectByThreshold(threshold=60, latency=(-0.2, 0.4)).run(data)) == 8


def test_muscle_rule_finds_planted_bursts_with_the_literal_z_values():
    samples = ar1(30, 6, 512)
    samples[[7, 19], 2:, 250:290] += (
        8 * np.hanning(40) * np.cos(2 * np.pi * 117 / 256 * np.arange(40))
    )
    data = pe.from_array(samples, 256)
    record = pre.rejected_trials(pre.RejectByZValue(bpfreq=(110, 125), cutoff=8).run(data))
    sections = scipy.signal.butter(4, (110, 125), "bandpass", fs=256, output="sos")
    padded = np.pad(samples, ((0, 0), (0, 0), (2000, 2000)), "reflect")
    envelope = np.abs(scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, padded)))[
        ..., 2000:-2000
    ]
    z = scipy.stats.zscore(envelope, axis=(0, 2)).sum(axis=1) / np.sqrt(6)
    assert record.trial.tolist() == [7, 19]
    np.testing.assert_allclose(record.value, z[[7, 19]].max(axis=1), rtol=1e-3)
    auto = pre.rejected_trials(pre.RejectByZValue(bpfreq=(110, 125), cutoff="auto").run(data))
    assert auto.limit[0] == pytest.approx(1 - z.min(), rel=1e-3)
    assert auto.trial.tolist() == np.flatnonzero(z.max(axis=1) > 1 - z.min()).tolist()


def test_eye_rule_looks_only_around_the_target():
    data = ragged(20, ["Fz", "VEOG"])
    for trial, when in (3, 0.0), (8, 0.9):
        data[trial, 1] += 80 * np.exp(-(((data.time - when) / 0.05) ** 2))
    rule = pre.RejectByZValue(channel="VEOG", bpfreq=(1, 15), cutoff=4, latency=(-0.1, 0.1))
    assert pre.rejected_trials(rule.run(data))[["trial", "channel"]].values.tolist() == [
        [3, "VEOG"]
    ]


def test_ft_preprocessing_runs_fieldtrips_order():
    pe.save(data := ragged(), "data.h5")
    cfg = {
        "dataset": "data.h5",
        "trials": [1, 2],
        "reref": "yes",
        "refchannel": "Cz",
        "lpfilter": "yes",
        "lpfreq": 30,
        "lpfilttype": "but",
        "detrend": "yes",
        "demean": "yes",
        "baselinewindow": [-0.2, 0],
        "hpfreq": [],
    }
    expected = data[:2]
    for step in (
        pre.Rereference(refchannel="Cz"),
        pre.Detrend(),
        pre.Filter(lpfreq=30, edges="fieldtrip"),
        pre.Detrend(),
        pre.Baseline(baselinewindow=(-0.2, 0)),
    ):
        expected = step.run(expected)
    xr.testing.assert_equal(pe.ft_preprocessing(cfg), expected)
    with pytest.warns(UserWarning, match="hpfreq has no effect without hpfilter"):
        xr.testing.assert_equal(pe.ft_preprocessing({"hpfreq": 1}, data), data)
    resampled = pre.Resample(resamplefs=64, padtype="zero").run(pre.Detrend().run(data))
    xr.testing.assert_equal(
        pe.ft_resampledata({"resamplefs": 64, "detrend": "yes"}, data), resampled
    )


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (
            lambda: pre.DefineTrials(events=EVENTS, eventvalue=3, prestim=0, poststim=1).run(
                counting()
            ),
            "no.*'3'.*'R'",
        ),
        (
            lambda: pre.DefineTrials(events=EVENTS, prestim=200, poststim=800).run(counting()),
            "seconds",
        ),
        (
            lambda: pre.DefineTrials(events=EVENTS, prestim=0, poststim=0.1).run(trials()),
            "continuous data",
        ),
        (lambda: pre.DefineTrials(trl=[[0.5, 1.5, 0]]), "not seconds"),
        (lambda: pre.CutPieces(length=1000).run(counting()), "seconds"),
        (lambda: pre.Realign(zero=[400, 500] * 6).run(trials()), "milliseconds"),
        (lambda: pre.Baseline(baselinewindow=(-200, 0)).run(trials()), "milliseconds"),
        (lambda: pre.SubtractERP().run(counting()), "alone in its condition"),
        (
            lambda: pe.TimelockAnalysis().run(pre.CutPieces(length=1).run(counting())),
            "share a time axis",
        ),
        (lambda: pre.RejectByThreshold(threshold=60e-6).run(trials()), "Every trial.*unit"),
        (lambda: pe.ft_preprocessing({"hpfilter": "yes"}, trials()), "needs hpfreq"),
        (
            lambda: pe.ft_preprocessing(
                {"lpfilter": "yes", "lpfreq": 9, "lpfilttype": "iir"}, trials()
            ),
            "lpfilttype must be",
        ),
        (lambda: pe.ft_preprocessing({"demaen": "yes"}, trials()), "Did you mean 'demean'"),
        (lambda: pe.ft_selectdata({"trials": []}, trials()), "trials must be"),
    ],
)
def test_bad_input(run, message):
    with pytest.raises(ValueError, match=f"(?i){message}"):
        run()
