"""What MNE and MATLAB are given, and what comes back after they have changed it."""

import mne
import numpy as np
import pytest
import scipy.io

import pyeegent as pe
from pyeegent import preprocessing as pre


def continuous():
    """Each sample is its own second of the recording."""
    x = np.arange(3000) / 100 + np.array([[0], [1000]])
    return pe.from_array(x, 100, ["Fz", "Cz"], chanunit="uV", trialinfo={"onset": [0.0]})


def epochs(**columns):
    events = {"onset": [3.0, 8, 13, 18], **columns, "value": ["10", "20", "30", "10"]}
    return pre.DefineTrials(events=events, prestim=1, poststim=2).run(continuous())


def assert_placed(data, name):
    np.testing.assert_allclose(data.sel(channel="Fz") - data[name] - data.time, 0, atol=1e-6)


def exported(data, path):
    pe.export(data, path)
    return scipy.io.loadmat(path, simplify_cells=True)["data"]


def test_a_raw_that_is_split_and_rejoined_keeps_its_clock():
    raw = pe.to_mne(continuous().assign_coords(onset=("trial", [10.0])))
    parts = [raw.copy().crop(0, 12, include_tmax=False), raw.copy().crop(12)]
    assert pe.from_mne(mne.concatenate_raws(parts)).onset.values.tolist() == [10, 10]


def test_stretches_of_a_saved_raw_claim_no_onset(tmp_path):
    pe.to_mne(continuous()[..., 500:]).save(tmp_path / "a_raw.fif", verbose="error")
    raw = mne.io.read_raw_fif(tmp_path / "a_raw.fif", verbose="error")
    with pytest.warns(UserWarning, match="gets no onset"):
        pe.from_mne(mne.concatenate_raws([raw.copy().crop(0, 5), raw.copy().crop(12)]))


def test_a_rebuilt_raw_claims_only_an_onset_that_is_known():
    def rebuilt(raw, **options):
        return pe.from_mne(mne.io.RawArray(raw.get_data(), raw.info, verbose="error", **options))

    raw = pe.to_mne(continuous())
    cropped = raw.copy().crop(10, 20)
    assert_placed(rebuilt(raw), "onset")
    assert_placed(rebuilt(cropped, first_samp=1000), "onset")
    with pytest.warns(UserWarning, match="gets no onset"):
        assert "onset" not in rebuilt(cropped).coords
    cropped.set_meas_date(1e9).info["description"] = None  # as if it came from a file
    with pytest.warns(UserWarning, match="gets no onset"):
        assert "onset" not in rebuilt(cropped, first_samp=1000).coords


def test_events_that_are_combined_or_recoded_come_back_so():
    combined = mne.epochs.combine_event_ids(pe.to_mne(epochs()), ["20", "30"], {"rare": 9})
    assert pe.from_mne(combined[1:]).event.values.tolist() == ["rare", "rare", "10"]
    recoded = pe.to_mne(epochs().drop_vars("event"))
    recoded.events[:, 2], recoded.event_id = [7, 8, 8, 7], {"slow": 7, "fast": 8}
    back = pe.from_mne(recoded)
    assert back.event.values.tolist() == ["slow", "fast", "fast", "slow"]
    assert back.event_code.values.tolist() == [7, 8, 8, 7]


def test_source_onset_follows_a_shift_in_mne():
    data = pre.AppendData().run(epochs()[:2], epochs()[2:])
    assert_placed(pe.from_mne(pe.to_mne(data).shift_time(0.5)), "source_onset")


@pytest.mark.parametrize("crop", [False, True])
def test_source_onset_follows_a_shift_in_matlab_but_no_crop(tmp_path, crop):
    pe.export(pre.AppendData().run(epochs()[:2], epochs()[2:]), path := tmp_path / "a.mat")
    struct = scipy.io.loadmat(path)["data"]
    trials, times = struct[0, 0]["trial"][0], struct[0, 0]["time"][0]
    for k in range(4):
        trials[k] = trials[k][:, 50 * crop :]
        times[k] = times[k][:, 50:] if crop else times[k] - 0.5
    scipy.io.savemat(path, {"data": struct})
    assert_placed(pe.read(path), "source_onset")


@pytest.mark.parametrize("picks", [["a", "Cz"], ["a"]])
def test_a_renamed_channel_keeps_its_unit(picks):
    data = epochs().assign_coords(chanunit=("channel", ["unknown", "uV"]))
    with pytest.warns(UserWarning, match="unit of Fz is not known"):
        sent = pe.to_mne(data)
    back = pe.from_mne(sent.rename_channels({"Fz": "a"}).pick(picks))
    np.testing.assert_allclose(back, data[:, : len(picks)])
    assert back.chanunit.values.tolist() == ["unknown", "uV"][: len(picks)]


def test_event_is_the_first_column_whatever_else_there_is(tmp_path):
    struct = exported(epochs(duration=[1, 1, 2, 1]), tmp_path / "a.mat")
    assert struct["trialinfo"].T.tolist() == [[10, 20, 30, 10], [1, 1, 2, 1]]


def test_scalar_trial_information_is_exported(tmp_path):
    data = epochs(rt=[0.3, 0.4, 0.5, 0.6])
    assert exported(data[1], tmp_path / "a.mat")["trialinfo"].tolist() == [0.4, 20]
    assert pe.to_mne(data.assign_coords(event="20")).event_id == {"20": 20}


def test_codes_do_not_clash_with_a_file_that_was_replaced(tmp_path):
    first, second = (epochs().assign_coords(event=("trial", list(x))) for x in ("bcbc", "abab"))
    pe.export(first, tmp_path / "a.mat")
    pe.export(second, tmp_path / "a.mat")
    with pytest.warns(UserWarning, match="'b' has the code 1 in b.mat, but 'a' had 1 in a.mat"):
        pe.export(first, tmp_path / "b.mat")
