"""Every real recording, against MNE or against a MAT reader that the package does not use."""

from pathlib import Path

import mne
import numpy as np
import pymatreader
import pytest

import pyeegent as pe
from pyeegent.core.recording import split_trials

pytestmark = pytest.mark.filterwarnings("ignore:.*recorded at a lower rate")


def read_with_mne(file):
    try:
        return mne.io.read_raw(file, preload=True, verbose="error")
    except TypeError:
        return mne.read_epochs_eeglab(file, verbose="error")


@pytest.mark.parametrize("suffix", ["edf", "bdf", "vhdr", "fif", "set"])
def test_samples_equal_those_from_mne(recordings, suffix):
    files = sorted(recordings.rglob(f"*.{suffix}"))
    assert files
    for file in files:
        data, peer = pe.read(file), read_with_mne(file)
        assert data.channel.values.tolist() == peer.ch_names
        assert (data.chanunit[data.chantype == "eeg"] == "uV").all()
        gains = np.where(data.chanunit == "uV", 1e6, 1)[:, None]
        expected = (peer.get_data() * gains).reshape(data.shape)
        np.testing.assert_allclose(data, expected, rtol=1e-12, err_msg=str(file))
        np.testing.assert_allclose(data.time, peer.times, atol=1e-9)


def test_fieldtrip_samples_and_times_equal_those_from_pymatreader(recordings):
    files = sorted(recordings.glob("fieldtrip/*.mat"))
    assert files
    for file in files:
        (peer,) = (
            x for name, x in pymatreader.read_mat(file).items() if name in ("data", "raw3", "comp")
        )
        several = isinstance(peer, list)
        data, peer = pe.read(file, "data[1]" if several else None), peer[1] if several else peer
        assert data.channel.values.tolist() == np.ravel(peer["label"]).tolist()
        samples, times = peer.get("trial", peer.get("avg")), peer["time"]
        pairs = zip(samples, times, strict=True) if isinstance(times, list) else [(samples, times)]
        for trial, start, (expected, axis) in zip(*split_trials(data), pairs, strict=True):
            np.testing.assert_array_equal(trial, np.atleast_2d(expected))
            assert start == pytest.approx(axis[0], abs=1e-9)
        if "trialinfo" in peer:
            columns = [data[name] for name in data.coords if name.startswith("trialinfo")]
            np.testing.assert_array_equal(np.column_stack(columns).squeeze(), peer["trialinfo"])


def test_types_positions_and_trial_information(recordings):
    epochs = pe.read(recordings / "eeglab/eeglab_data_epochs_ica.set")
    assert epochs.channel[epochs.chantype == "eog"].values.tolist() == ["EOG1", "EOG2"]
    assert epochs.x.sel(channel="T7") < -0.08 and epochs.y.sel(channel="FPz") > 0.08
    assert (epochs.event == "square").all() and (epochs.position == 1).sum() == 40
    rest = pe.read(recordings / "eegmat/Subject00_1.edf")
    assert rest.chantype.values.tolist() == ["eeg"] * 19 + ["misc", "ecg"]
    assert (pe.read(recordings / "fieldtrip/test_bug1243.mat").chantype == "component").all()


@pytest.mark.parametrize(
    "name",
    [
        "eeglab/eeglab_data.set",
        "eegmmidb/S001R03.edf",
        "formats/brainvision/testbva.vhdr",
        "formats/edf/subsecond_starttime.edf",
    ],
)
def test_annotations_equal_those_from_mne(recordings, name):
    events, notes = pe.read_events(recordings / name), read_with_mne(recordings / name).annotations
    np.testing.assert_allclose(events.onset, notes.onset, atol=1e-6)
    assert events.value.tolist() == [text.split("/")[-1] for text in notes.description]


@pytest.mark.parametrize(
    "name", ["bdf/test.bdf", "bdf/test_bdf_stim_channel.bdf", "fif/test_bin_raw.fif"]
)
def test_triggers_equal_those_from_mne(recordings, name):
    raw = read_with_mne(recordings / "formats" / name)
    expected = mne.find_events(
        raw, consecutive=True, shortest_event=1, mask=0xFFFF, verbose="error"
    )
    events = pe.read_events(recordings / "formats" / name)
    assert len(events) > 0
    np.testing.assert_array_equal(
        events[["sample", "value"]], expected[:, [0, 2]] - [raw.first_samp, 0]
    )


@pytest.mark.parametrize("share", [0.0003, 0.5, 0.97])
@pytest.mark.parametrize(
    "name",
    [
        "fieldtrip/CNT_raw_v7.mat",
        "fieldtrip/CNT_raw_v73.mat",
        "formats/bdf/test.bdf",
        "eegmmidb/S001R01.edf",
        "formats/fif/test_bin_raw.fif",
        "formats/eeglab/test_raw_2021.set",
    ],
)
def test_a_truncated_file_is_named(recordings, name, share):
    content, cut = (recordings / name).read_bytes(), Path("cut" + Path(name).suffix)
    cut.write_bytes(content[: int(len(content) * share)])
    if share < 0.5 or not name.endswith((".edf", ".fif")):  # the BDF file has one record
        with pytest.raises(OSError, match=f"{cut}.*truncated"):
            pe.read(cut)
        return
    with pytest.warns(UserWarning, match=f"{cut} is truncated"):
        data = pe.read(cut)
    whole = pe.read(recordings / name)
    assert share - 0.25 < data.time.size / whole.time.size <= share
    np.testing.assert_array_equal(data, whole[..., : data.time.size])
