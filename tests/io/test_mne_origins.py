"""After any edit in MNE, a label tells the truth or is gone. Samples hold their own second."""

import mne
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.times import own_times

QUIET = {"verbose": "error"}


def clock_raw(first_samp=0):
    info = mne.create_info(["Cz"], 100, "eeg")
    raw = mne.io.RawArray(np.arange(6000)[None] * 1e-8, info, first_samp, **QUIET)
    return raw.set_annotations(mne.Annotations([12, 20, 41], 0, "go"))


def at_events(data, events="s_raw.fif"):
    cut = pre.DefineTrials(events=events, eventvalue="go", prestim=0.2, poststim=0.5).run(data)
    return cut.sel(time=0).values.ravel()


EDITS = {
    "whole": lambda raw: raw,
    "cropped": lambda raw: raw.crop(5).crop(2),
    "resampled": lambda raw: raw.crop(5).resample(50, method="polyphase", **QUIET),
    "excised": lambda raw: mne.concatenate_raws([raw.copy().crop(5, 25), raw.crop(35)], **QUIET),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("first_samp", [0, 700])
def test_a_files_events_fit_its_edited_raw(edit, first_samp):
    clock_raw(first_samp).save("s_raw.fif", **QUIET)
    data = pe.from_mne(EDITS[edit](mne.io.read_raw_fif("s_raw.fif", preload=True, **QUIET)))
    np.testing.assert_allclose(at_events(data), [12, 20, 41], atol=1e-4)
    assert [x for x, _, text in data.attrs["annotations"] if text == "go"] == pytest.approx(
        [12, 20, 41]
    )


def test_a_cropped_array_and_a_saved_part_of_a_recording():
    clock_raw(700).save("s_raw.fif", **QUIET)
    data = pe.from_mne(clock_raw(700).crop(5))
    np.testing.assert_allclose(at_events(data), [12, 20, 41])
    pe.to_mne(data).save("part_raw.fif", **QUIET)
    np.testing.assert_allclose(
        at_events(pe.read("part_raw.fif"), "part_raw.fif"), [12, 20, 41], 1e-6
    )


def test_joined_raws_claim_no_origin_and_no_subject():
    parts = [pe.to_mne(pe.from_mne(clock_raw()).assign_coords(subject=x)) for x in "ab"]
    with pytest.warns(UserWarning, match="share no clock"):
        data = pe.from_mne(mne.concatenate_raws(parts, **QUIET))
    assert not {"onset", "subject"} & set(data.coords)


def clock_trials(starts=-0.2, subject="a"):
    onsets, starts = np.array([10.0, 20, 30, 40]), np.resize(starts, 4)
    x = (onsets + starts)[:, None, None] + np.arange(100) / 100 + np.zeros((2, 1))
    data = pe.from_array(x, 100, ["Fz", "Cz"], starts, trialinfo={"onset": onsets}, chanunit="uV")
    marks = (("trial", "channel"), onsets[:, None] + [1, 2])
    data = data.assign_coords(trial=onsets.astype(int), source_x=marks, subject=subject)
    return data.assign_attrs(source_attrs=[{"site": "x"}, {}])


def assert_true(data):
    error = (data - data.onset - own_times(data)).values
    assert np.isfinite(error).any() and np.nanmax(np.abs(error)) < 1e-5
    assert (data.mean("time").round(-1) == data.trial).all()
    offsets = xr.where(data.channel == "Fz", 1, 2)
    assert (data.source_x == data.trial + offsets).all()


def without_metadata(epochs):
    epochs.metadata = epochs.metadata[["onset"]]
    return epochs[[2, 1]]


EPOCH_EDITS = {
    "cropped": lambda x: x.crop(0, 0.5, **QUIET),
    "shifted": lambda x: x.shift_time(0.13),
    "both": lambda x: x.crop(0, 0.5, **QUIET).shift_time(0.1),
    "dropped": lambda x: x.drop([1], **QUIET),
    "reordered": lambda x: x[[3, 0, 2, 1]].reorder_channels(["Cz", "Fz"]),
    "picked": lambda x: x.pick(["Cz"]),
    "decimated": lambda x: x.decimate(4, offset=1, **QUIET),
    "stripped": without_metadata,
}


@pytest.mark.filterwarnings("ignore:These trials share no time axis")
@pytest.mark.parametrize("edit", EPOCH_EDITS)
@pytest.mark.parametrize("starts", [-0.2, -0.203, [-0.2, -0.3008], [0, 1.1, -1.2, -2.3]])
def test_edited_epochs_come_back_true(edit, starts):
    assert_true(pe.from_mne(EPOCH_EDITS[edit](pe.to_mne(clock_trials(starts)))))


def test_a_shift_that_cannot_be_told_costs_the_onset():
    epochs = pe.to_mne(clock_trials()).crop(0, 0.5, **QUIET).apply_baseline((0, 0.1), **QUIET)
    assert pe.from_mne(epochs).onset.values.tolist() == [10, 20, 30, 40]
    with pytest.warns(UserWarning, match="cannot be told"):
        assert "onset" not in pe.from_mne(epochs.shift_time(1)).coords


def test_concatenated_epochs_inherit_nothing_from_the_first():
    parts = [pe.to_mne(clock_trials(subject=x))[:2] for x in "ab"]
    with pytest.warns(UserWarning, match="concatenated"):
        data = pe.from_mne(mne.concatenate_epochs(parts, **QUIET))
    assert not {"onset", "subject", "source_x"} & set(data.coords)
    assert data.trial.values.tolist() == [0, 1, 2, 3]
    assert data.source_trial.values.tolist() == [10, 20, 10, 20]


def test_mne_shows_own_times_or_says_that_it_cannot():
    data = clock_trials([-0.2, -0.3008])
    epochs = pe.to_mne(data)
    shown = epochs.get_data()[:, 0] * 1e6 - data.onset.values[:, None]
    assert np.nanmax(np.abs(shown - epochs.times)) < 0.001
    xr.testing.assert_allclose(pe.from_mne(epochs), data, rtol=1e-14)
    with pytest.warns(UserWarning, match="share no time axis.*Realign"):
        epochs = pe.to_mne(clock_trials([0, 1, 2, 3]))
    assert epochs.events[:, 0].tolist() == [1000, 2100, 3200, 4300]


@pytest.mark.parametrize(
    ("events", "codes"),
    [
        (["2", "2", "10", "1"], [2, 2, 10, 1]),
        ([7.0, 3, 7, 3], [7, 3, 7, 3]),
        (["5", "x", "5", "2"], [5, 6, 5, 2]),
    ],
)
def test_numbers_are_their_own_event_codes(events, codes):
    assert (
        pe.to_mne(clock_trials().assign_coords(event=("trial", events))).events[:, 2].tolist()
        == codes
    )


def test_event_samples_follow_time_zero_and_keep_their_rate():
    epochs = mne.Epochs(clock_raw(), [[1200, 0, 1], [2000, 0, 1]], baseline=None, **QUIET)
    data = pre.Realign(zero=0.1).run(pre.Resample(resamplefs=50).run(pe.from_mne(epochs)))
    back = pe.to_mne(data)
    back.set_annotations(mne.Annotations([20.1], 0, "zero"), **QUIET)
    assert back.events[:, 0].tolist() == [1210, 2010]
    assert back.get_annotations_per_epoch()[1][0][0] == pytest.approx(0)


@pytest.mark.parametrize("start", [0, 5], ids=["from the file's start", "from the Raw's"])
def test_events_of_a_cropped_raw_may_count_from_either_start(start):
    onsets = np.array([12.0, 20, 31])
    raw = mne.io.RawArray(
        np.arange(6000.0)[None] / 1e6, mne.create_info(["Cz"], 100, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations(onsets, 0, "go")).save("s_raw.fif", verbose="error")
    data = pe.from_mne(mne.io.read_raw_fif("s_raw.fif", verbose="error").crop(tmin=5))
    samples = 100 * (onsets - start)
    for cut in (
        pe.preprocessing.DefineTrials(events={"onset": onsets - start}, prestim=0, poststim=1),
        pe.preprocessing.DefineTrials(trl=np.column_stack([samples, samples + 9, 0 * samples])),
    ):
        np.testing.assert_allclose(cut.run(data)[:, 0, 0], 100 * onsets, atol=0.01)
    with pytest.warns(UserWarning, match="cropped Raw"):
        pe.preprocessing.DefineTrials(events={"onset": [40]}, prestim=0, poststim=1).run(data)
