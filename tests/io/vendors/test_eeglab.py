"""EEGLAB datasets, field by field."""

import tracemalloc
from pathlib import Path

import mne
import numpy as np
import pymatreader
import pytest
import scipy.io

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.recording import split_trials
from tests.signals import ar1

X = ar1(3, 60).astype("f4")
EPOCHS = X.reshape(3, 3, 20).transpose(1, 0, 2)
IN_EPOCHS = {"pnts": 20, "trials": 3, "xmin": -0.05}


def structs(**columns):
    return np.array(list(zip(*columns.values(), strict=True)), [(x, object) for x in columns])


def write(name="a.set", samples=X, **fields):
    header = {"data": samples, "nbchan": 3, "pnts": 60, "trials": 1, "srate": 100.0, "xmin": 0.0}
    scipy.io.savemat(name, {"EEG": header | fields}, appendmat=False)
    return name


@pytest.mark.parametrize(
    ("fields", "holder"),
    [
        ({"data": "in set file"}, "a.fdt"),
        ({"data": np.empty((0, 0))}, "a.fdt"),
        ({"data": "before.fdt"}, "a.fdt"),
        ({"data": "a.fdt"}, "A.FDT"),
        ({"data": r"C:\eeg\other.fdt"}, "other.fdt"),
        ({"data": "in set file", "datfile": "other.fdt"}, "other.fdt"),
        ({"data": "a.dat"}, "a.dat"),
        ({"data": "before.DAT"}, "a.dat"),
    ],
)
def test_the_file_of_samples_is_found(fields, holder):
    (X if holder.endswith("dat") else X.T).tofile(holder)
    np.testing.assert_array_equal(pe.read(write(**fields))[0], X)
    part = pe.read(write(**fields | IN_EPOCHS), channel="EEG 001", latency=(0, 0.1))
    np.testing.assert_array_equal(part, EPOCHS[:, 1:2, 5:16])


def test_a_renamed_copy_reads_its_own_samples_and_guesses_no_layout():
    X.T.tofile("a.fdt")
    (2 * X).T.tofile("before.fdt")
    np.testing.assert_array_equal(pe.read(write(data="before.fdt"))[0], X)
    Path("a.fdt").rename("a.dat")
    with pytest.raises(FileNotFoundError, match="field data .* a.fdt is missing"):
        pe.read(write(data="in set file"))


def test_samples_inside_the_set_in_each_shape():
    for stored in X, EPOCHS.transpose(1, 2, 0):
        np.testing.assert_array_equal(pe.read(write(data=stored, **IN_EPOCHS)), EPOCHS)
    with pytest.warns(UserWarning, match="pnts says 99"):
        np.testing.assert_array_equal(pe.read(write(pnts=99))[0], X)
    header = {"data": "EEGDATA", "nbchan": 3, "pnts": 60, "srate": 100}
    scipy.io.savemat("old.set", {"EEG": header, "EEGDATA": X}, appendmat=False)
    np.testing.assert_array_equal(pe.read("old.set")[0], X)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"data": X.T}, "field data has the size"),
        ({"data": EPOCHS.transpose(1, 0, 2), **IN_EPOCHS}, "field data has the size"),
        ({"data": X * 1j}, "field data"),
        ({"data": np.empty((0, 0)), "icaact": X}, "icaact"),
        ({"srate": 0}, "srate"),
        ({"nbchan": 2.5}, "nbchan"),
        ({"xmin": np.inf}, "xmin"),
        ({"chanlocs": structs(labels=["Fz", "Cz"])}, "chanlocs lists 2"),
        ({"chaninfo": {"nosedir": "+Z"}}, "nosedir"),
        ({"event": "events.txt"}, "field event"),
    ],
)
def test_a_field_that_cannot_be_honoured_is_named(fields, named):
    with pytest.raises((ValueError, OSError), match=f"a.set.*{named}"):
        pe.read(write(**fields))


def test_a_study_is_called_one():
    scipy.io.savemat("all.study", {"STUDY": {"name": "all"}}, appendmat=False)
    with pytest.raises(ValueError, match="EEGLAB STUDY.*its .set files"):
        pe.read("all.study")


def test_a_cut_off_file_opens_up_to_its_last_whole_sample_or_epoch():
    events = structs(type=["a", "b", "c"], latency=[6.0, 26.0, 46.0])
    Path("a.fdt").write_bytes(X.T.tobytes()[: 12 * 43 + 5])
    with pytest.warns(UserWarning, match="a.fdt is truncated.*whole sample"):
        np.testing.assert_array_equal(pe.read(write(data="a.fdt"))[0], X[:, :43])
    with pytest.warns(UserWarning, match="whole epoch"):
        data = pe.read(write(data="a.fdt", event=events, **IN_EPOCHS))
    np.testing.assert_array_equal(data, EPOCHS[:2])
    assert list(data.event.values) == ["a", "b"]
    with pytest.warns(UserWarning, match="truncated"):
        assert list(pe.read_events(write(data="a.fdt", event=events)).value) == ["a", "b"]
    with pytest.raises(OSError, match="not belong to this dataset"):
        pe.read(write(data="a.fdt", pnts=30))
    Path("a.fdt").rename("a.dat")
    with pytest.raises(OSError, match="a.dat: it is truncated"):
        pe.read(write(data="a.dat"))


def test_a_part_of_a_large_file_takes_little_memory():
    with Path("a.fdt").open("wb") as stream:
        stream.truncate(4 * 64 * 10**6)
    file = write(data="a.fdt", nbchan=64, pnts=10**6)
    pe.read(file, latency=(0, 1))
    tracemalloc.start()
    part = pe.read(file, latency=(500, 700))
    pe.read_events(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * part.nbytes


def test_continuous_data_begin_at_xmin_and_their_events_keep_their_samples():
    file = write(xmin=-0.2, event=structs(type=["boundary", "go"], latency=[20.5, 41.0]))
    data, events = pe.read(file), pe.read_events(file)
    np.testing.assert_allclose(split_trials(data)[1], [-0.2, 0])
    assert events["sample"].tolist() == [20, 40]
    cut = pre.DefineTrials(events=events, eventvalue="go", prestim=0, poststim=0.1).run(data)
    np.testing.assert_array_equal(cut[0, :, :10], X[:, 40:50])


def test_times_stand_in_for_xmin_and_a_contradiction_is_said():
    times = np.arange(-50.0, 150, 10)
    data = pe.read(write(**IN_EPOCHS | {"xmin": np.empty(0), "times": times}))
    np.testing.assert_allclose(data.time, times / 1000)
    with pytest.warns(UserWarning, match="field times runs from 50"):
        assert pe.read(write(times=times + 100, **IN_EPOCHS)).time[0] == -0.05


def test_labels_and_types():
    chanlocs = structs(labels=[7.0, "", "EXG1", "Nz"], type=["1", "EEG", "EOG", "FID"])
    data = pe.read(write(chanlocs=chanlocs))
    assert list(data.channel.values) == ["7", "EEG 001", "EXG1"]
    assert list(data.chantype.values) == ["eeg", "eeg", "eog"]
    with pytest.warns(UserWarning, match="Several channels have the label Cz"):
        data = pe.read(write(chanlocs={"labels": np.array(["Cz", "Cz", "ECG"], object)}))
    assert list(data.channel.values) == ["Cz-0", "Cz-1", "ECG"]


@pytest.mark.parametrize("fields", [("theta", "radius"), ("sph_theta", "sph_phi", "sph_radius")])
def test_polar_and_spherical_positions_equal_the_cartesian_ones(recordings, fields):
    file = recordings / "formats/eeglab/test_raw_chanloc.set"
    chanlocs = pymatreader.read_mat(file)["EEG"]["chanlocs"]
    some = structs(**{name: chanlocs[name] for name in ("labels", *fields)})
    found = pe.channel_positions(pe.read(write(data=np.eye(61), nbchan=61, pnts=61, chanlocs=some)))
    expected = pe.channel_positions(pe.read(file))
    scale = 0.095 / 0.085 if "radius" in fields else 1  # polar positions have no size
    np.testing.assert_allclose(found, expected * scale, atol=1e-6)
    assert found.notnull().all("axis").sum() > 55


@pytest.mark.parametrize("kind", ["boundary", "Boundary ", -99.0, "-99", "BAD boundary"])
@pytest.mark.parametrize("latency", [20.5, 21.0])
def test_a_boundary_in_each_form_is_a_border(kind, latency):
    events = structs(type=[kind] * 3, latency=[0.5, latency, 60.5], duration=[0, 500, np.nan])
    pieces, _ = split_trials(pe.read(write(event=events)))
    assert [piece.shape[1] for piece in pieces] == [20, 40]
    assert pe.read_events("a.set").duration.tolist() == [0, 5, 0]


def test_a_boundary_inside_an_epoch_parts_its_sides():
    events = structs(type=["boundary"] * 2, latency=[20.5, 30.5])
    with pytest.warns(UserWarning, match="inside the trials 1 "):
        data = pe.read(write(event=events, **IN_EPOCHS))
    assert np.argwhere(data.isnull().all("channel").values).tolist() == [[1, 10]]


@pytest.mark.parametrize(
    "fields",
    [
        {"event": structs(type=["a", "b", 3], latency=[6, 20.6, 46], epoch=[1, 1, 3])},
        {"event": structs(type=["a", "b", 3], latency=[6, 20.6, 6], epoch=[1, 1, 3])},
        {
            "epoch": structs(
                eventtype=[np.array(["a", "b"], object), np.empty(0), 3],
                eventlatency=[np.array([0, 146.0]), np.empty(0), 0],
            )
        },
    ],
    ids=["through all epochs", "within each", "only in epoch"],
)
def test_events_of_epochs(fields):
    events = pe.read_events(write(**IN_EPOCHS | fields))
    assert events[["epoch", "value"]].values.tolist() == [[0, "a"], [0, "b"], [2, "3"]]
    np.testing.assert_allclose(events.onset, [0, 0.146, 0], atol=1e-12)
    assert list(pe.read("a.set").event.values) == ["a", "", "3"]


def test_an_epoch_field_that_contradicts_the_latency_is_said():
    events = structs(type=["a", "b"], latency=[6, 46], epoch=[1, 1])
    with pytest.warns(UserWarning, match="1 events lies outside the epoch"):
        assert pe.read_events(write(event=events, **IN_EPOCHS)).epoch.tolist() == [0, 2]


def test_fields_of_epochs_become_coordinates_but_no_clock():
    events = structs(type="abc", latency=[6, 26, 46], onset=[1.5, 9, 4])
    data = pe.read(write(event=events, epoch=structs(rt=[0.3, 0.5, 0.4]), **IN_EPOCHS))
    assert "onset" not in data.coords
    assert data.event_onset.values.tolist() == [1.5, 9, 4]
    assert data.rt.values.tolist() == [0.3, 0.5, 0.4]


def test_marks_of_rejection_are_kept_and_said():
    reject = {"rejmanual": [0, 1, 0], "icarejkurt": [0, 0, 1], "threshold": [0.8] * 3}
    with pytest.warns(UserWarning, match="marks the trials 1, 2"):
        data = pe.read(write(reject=reject, **IN_EPOCHS))
    assert data.marked_for_rejection.values.tolist() == [False, True, True]
    with pytest.warns(UserWarning, match="gcompreject marks 1 components"):
        pe.read(write(reject={"gcompreject": [1, 0, 0]}, icaweights=np.eye(3)))


def test_real_files_equal_what_mne_and_pymatreader_find(recordings):
    files = sorted(recordings.rglob("*.set"))
    assert len(files) >= 6
    for file in files:
        eeg = (content := pymatreader.read_mat(file)).get("EEG", content)
        reader = mne.read_epochs_eeglab if eeg["trials"] > 1 else mne.io.read_raw_eeglab
        peer, data, events = reader(file, verbose="error"), pe.read(file), pe.read_events(file)
        assert list(data.channel.values) == peer.ch_names
        expected = np.hstack(list(peer.get_data().reshape(-1, eeg["nbchan"], eeg["pnts"])))
        np.testing.assert_allclose(np.hstack(split_trials(data)[0]), 1e6 * expected, rtol=1e-6)
        np.testing.assert_allclose(data.time[0], peer.times[0], atol=1e-9)
        seconds = events.onset - eeg["xmin"] + events.get("epoch", 0) * eeg["pnts"] / eeg["srate"]
        np.testing.assert_allclose(seconds * eeg["srate"] + 1, np.sort(eeg["event"]["latency"]))
