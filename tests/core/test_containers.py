"""Recordings from arrays, labels and positions."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.core.labels import find_label, guess_type
from pyeegent.core.recording import sampling_rate, split_trials
from tests.signals import TEN_TWENTY, ar1, trials


def test_unequal_trials_keep_their_times():
    data = pe.from_array([[[1, 2, 3, 4]], [[5, 6, 7, 8, 9]]], 10, ["Fz"], tmin=[-0.3, -0.5])
    np.testing.assert_allclose(data.time, np.arange(-5, 1) / 10)
    np.testing.assert_array_equal(
        data[:, 0], [[np.nan, np.nan, 1, 2, 3, 4], [5, 6, 7, 8, 9, np.nan]]
    )


@pytest.mark.parametrize("starts", [np.arange(600.0), np.linspace(0, 0.003, 600)])
def test_trials_without_a_shared_axis_take_no_more_room(starts):
    data = pe.from_array(ar1(600, 2, 100), 100, tmin=starts)
    assert data.shape == (600, 2, 100)
    np.testing.assert_array_equal(split_trials(data)[1], starts)


@pytest.mark.parametrize("fsample", [128, 250, 1000 / 3, 600.614990234375, 1017.25])
@pytest.mark.parametrize("tmin", [-0.2, 3600])
def test_the_sampling_rate_follows_from_time(fsample, tmin):
    found = sampling_rate(pe.from_array(np.zeros(500), fsample, tmin=tmin))
    assert found == (fsample if fsample % 0.25 == 0 else pytest.approx(fsample, rel=1e-11))


def test_from_array_copies():
    x = ar1(2, 2, 10)
    assert not np.shares_memory(pe.from_array(x, 10).values, x)


def test_one_selected_trial_or_channel_is_still_a_recording():
    analysis = pe.EntropyAnalysis(timescales=1)
    expected = analysis.run(trials().isel(trial=[2], channel=[1]))
    xr.testing.assert_equal(
        analysis.run(trials().isel(trial=2, channel=1)).sampen.drop_vars("condition"),
        expected.sampen,
    )


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((ar1(3, 50, 2), 100, ["Fz", "Cz"]), {}, "trial x channel x time"),
        (([ar1(2, 9), ar1(3, 9)], 100), {}, "trial 1 has the shape"),
        (([ar1(8), ar1(9)], 100), {}, "channel x time"),
        ((ar1(2, 9), 0), {}, "fsample"),
        (([], 100), {}, "empty"),
        ((ar1(2, 1, 9), 100), {"tmin": [0, 1, 2]}, "3 values.*2 trials"),
        ((ar1(2, 1, 9), 100), {"trialinfo": {"rt": [1]}}, "'rt'"),
        (([np.zeros((1, 2))] * 999 + [np.zeros((1, 10**6))], 100), {}, "Padding 1000 trials"),
    ],
)
def test_bad_arrays(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pe.from_array(*arguments, **options)


@pytest.mark.parametrize(
    ("spelling", "standard"),
    [
        ("FP1", "Fp1"),
        ("Fp1.", "Fp1"),
        ("EEG Fp1-REF", "Fp1"),
        ("T3", "T7"),
        ("EEG T5", "P7"),
        ("Cz-A1", "Cz"),
    ],
)
def test_spellings_match_and_are_kept(spelling, standard):
    assert find_label(spelling, TEN_TWENTY) == TEN_TWENTY.index(standard)
    assert find_label(standard, ["Oz", spelling]) == 1
    positions = pe.channel_positions([spelling])
    assert positions.channel.item() == spelling
    np.testing.assert_array_equal(positions, pe.channel_positions([standard]))


def test_labels_that_must_not_match():
    assert (
        find_label("T9", ["T5"])
        is find_label("Fp1", ["Fp1-F7"])
        is find_label("A2", ["EEG A2-A1"])
        is None
    )
    assert find_label("T3", ["T7", "T3"]) == 1
    with pytest.raises(ValueError, match="could be any of"):
        find_label("Fp1", ["FP1", "Fp1."])
    assert (
        pe.channel_positions([f"{bank}{k}" for bank in "ABC" for k in range(1, 9)]).isnull().all()
    )


def test_types_from_labels():
    labels = {
        "EOG1": "eog",
        "HEOG": "eog",
        "ECG ECG": "ecg",
        "Ekg2": "ecg",
        "Status": "trigger",
        "STI 014": "trigger",
        "EXG3": "misc",
        "EEG A2-A1": "misc",
        "MLC11": "meg",
        "M1": "eeg",
        "E12": "eeg",
    }
    assert {label: guess_type(label) for label in labels} == labels
