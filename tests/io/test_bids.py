"""The sidecars of BIDS, as mne-bids writes them and as people do."""

import json
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.cli import main
from pyeegent.core.recording import split_trials
from pyeegent.io.reading import files_of
from tests.file_makers import write_edf
from tests.io.vendors.test_eeglab import structs, write
from tests.signals import TEN_TWENTY, ar1

pytestmark = pytest.mark.filterwarnings("ignore:The recording has .* marked as bad")

STEM = "sub-01_task-a"
LABELS = ["Fz", "Cz", "Pz", "Oz", "E5"]
X = (ar1(5, 400) * 10).round()


def table(name, *rows, encoding="utf-8", newline="\n"):
    path = Path(name if "." in name else f"{STEM}_{name}.tsv")
    path.write_text("\n".join(rows).replace(" ", "\t") + "\n", encoding, newline=newline)


def describe(name="eeg", **facts):
    Path(name if "." in name else f"{STEM}_{name}.json").write_text(json.dumps(facts))


def recording(labels=LABELS, folder=".", **fields):
    Path(folder).mkdir(parents=True, exist_ok=True)
    shape = {"nbchan": len(labels), "pnts": 400, "chanlocs": structs(labels=labels)}
    return write(f"{folder}/{STEM}_eeg.set", np.resize(X, (len(labels), 400)), **shape | fields)


def edf(starts=(0,), **options):
    file = write_edf(np.arange(100 * len(starts)), list(starts), **options)
    return Path(file).rename(f"{STEM}_eeg.edf")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["BrainVision", "EDF", "EEGLAB"])
def test_a_dataset_of_mne_bids_reads_as_mne_bids_reads_it(kind):
    labels, types = [*TEN_TWENTY, "E5", "EXG1"], [*["eeg"] * 19, "ecg", "eog"]
    raw = mne.io.RawArray(ar1(21, 1000) * 1e-5, mne.create_info(labels, 100, types), verbose=False)
    raw.set_montage("colin27_1020").info["bads"] = ["O1"]
    raw.set_annotations(mne.Annotations([1, 2.5, 7], [0, 0.5, 0], ["go", "stop", "go"]))
    path = mne_bids.BIDSPath("01", "2", "a", root="set", datatype="eeg")
    options = {"format": kind, "allow_preload": True, "event_id": {"go": 11, "stop": 4}}
    path = mne_bids.write_raw_bids(raw, path, verbose="error", **options)
    peer = mne_bids.read_raw_bids(path, verbose="error")
    data, events = pe.read(path.fpath), pe.read_events(path.fpath)
    np.testing.assert_allclose(data[0], 1e6 * peer.get_data(), atol=1e-4)
    assert list(data.chantype.values) == peer.get_channel_types() == types
    assert set(data.chanunit.values) == {"uV"}
    assert list(data.channel.values[data.bad.values]) == peer.info["bads"] == ["O1"]
    points = [channel["loc"][:3] for channel in peer.info["chs"][:19]]
    np.testing.assert_allclose(pe.channel_positions(data)[:19], points, atol=1e-6)
    notes = peer.annotations
    assert events.type.tolist() == events.trial_type.tolist() == list(notes.description)
    np.testing.assert_allclose(events[["onset", "duration"]].T, [notes.onset, notes.duration])
    assert events[["value", "sample"]].values.tolist() == [[11, 100], [4, 250], [11, 700]]
    with pytest.raises(OSError, match=f"BIDS folder.*sub-01.ses-2.eeg.{path.fpath.name}\\.$"):
        pe.read("set")


def test_the_public_sample_equals_its_file(recordings):
    folder = recordings.parent / "samples/bids"
    if not folder.is_dir():
        pytest.skip("the folder samples is not beside PYEEGENT_DATA")
    (file,) = folder.rglob("*.edf")
    # Its sidecars describe another recording.
    with pytest.warns(match="no row for EEG Fp2"), pytest.warns(match="SamplingFrequency of 32"):
        data, peer = pe.read(file), mne.io.read_raw_edf(file, verbose="error")
    np.testing.assert_allclose(data[0], 1e6 * peer.get_data(), atol=1e-6)
    assert set(data.chanunit.values) == {"uV"}


@pytest.mark.parametrize(
    ("style", "case"),
    [
        ({}, str),
        ({"encoding": "utf-8-sig", "newline": "\r\n"}, str.upper),
        ({"encoding": "utf-16"}, str.lower),
    ],
)
def test_bad_and_other_channels_stay_out_of_the_reference(style, case):
    rows = ["E5 ECG uV good", "Oz EEG V bad", "Fz EEG n/a n/a", "Cz EEG microV good", "Pz n/a uV"]
    table("channels", *map(case, ["name type units status", *rows]), **style)
    data = pe.read(recording())
    assert list(data.chantype.values) == ["eeg"] * 4 + ["ecg"]
    assert list(data.channel.values[data.bad.values]) == ["Oz"]
    np.testing.assert_allclose(pre.Rereference().run(data)[0, :4], X[:4] - X[:3].mean(axis=0))


def test_rows_go_by_name_and_never_by_position():
    table("channels", "name status", "1.10 good", "01 bad", "NA good", "T7 bad", "other bad")
    with pytest.warns(UserWarning, match="no row for 1.1, so .* It has other instead"):
        data = pe.read(recording(["01", "1.10", "EEG T3-REF", "NA", "1.1"]))
    assert data.bad.values.tolist() == [True, False, True, False, False]
    table("channels", "name status", *(f"{x} noisy" for x in LABELS))
    with pytest.raises(ValueError, match="status of Fz must be good, bad or n/a"):
        pe.read(recording())


def test_a_converters_blanket_type_makes_no_eeg_of_the_heart():
    table("channels", "name type units", "Fz SEEG V", "ECG EEG V", "EXG1 EEG V", "m MEGREFMAG")
    with pytest.warns(UserWarning, match=r"lists ECG \(ecg\) as EEG"):
        data = pe.read(recording(["Fz", "ECG", "EXG1", "m"]))
    assert list(data.chantype.values) == ["eeg", "ecg", "eeg", "misc"]
    assert list(data.chanunit.values[:3]) == ["uV"] * 3
    np.testing.assert_array_equal(data[0], X[:4])


@pytest.mark.parametrize(
    ("own", "stated", "gain", "unit"),
    [("", "mV", 1e3, "uV"), ("", "%", 1, "%"), ("mV", "mV", 1e3, "uV"), ("uV", "V", 1, "uV")],
)
def test_a_unit_counts_only_where_the_file_has_none(own, stated, gain, unit):
    table("channels", "name units", f"{pe.read(edf()).channel.item()} {stated}")
    data = pe.read(edf(unit=own))
    np.testing.assert_allclose(data[0, 0], np.arange(100) * gain)
    assert data.chanunit.item() == unit


@pytest.mark.parametrize("stated", ["mV", "S"])
def test_a_contradicting_unit_is_said(stated):
    table("channels", "name units", f"{pe.read(edf()).channel.item()} {stated}")
    with pytest.warns(UserWarning, match=f"other units .*{stated}"):
        np.testing.assert_allclose(pe.read(edf(unit="uV"))[0, 0], np.arange(100))


def test_the_nearest_table_counts_and_json_files_merge():
    file = recording(folder="set/sub-01/eeg")
    names = ["set/channels.tsv", "set/task-a_channels.tsv", f"set/sub-01/{STEM}_channels.tsv"]
    table("set/sub-01/eeg/sub-01_task-b_channels.tsv", "name status", "E5 bad")
    for name, bad in zip(names, LABELS, strict=False):
        table(name, "name status", *(f"{x} {'bad' if x == bad else 'good'}" for x in LABELS))
        data = pe.read(file)
        assert list(data.channel.values[data.bad.values]) == [bad]
    describe("set/task-a_eeg.json", RecordingType="epoched", EpochLength=2)
    describe(f"set/sub-01/eeg/{STEM}_eeg.json", EpochLength=1)
    assert pe.read(file).sizes["trial"] == 4
    assert [x.name for x in files_of(file)[1:]] == [
        f"{STEM}_channels.tsv", "task-a_eeg.json", f"{STEM}_eeg.json"
    ]  # fmt: skip


def test_tables_that_only_lie_near_a_lone_file_do_not_count():
    for name in "events.tsv", "eeg/events.tsv", "sub-01_events.tsv":
        file = recording(folder="eeg", event=structs(type=["own"], latency=[5]))
        table(name, "onset duration", "1 0")
    assert pe.read_events(file).value.tolist() == ["own"]


def electrodes(name, labels, points):
    rows = (f"{x} {' '.join(map(str, y))}" for x, y in zip(labels, points, strict=True))
    table(name, "name x y z", *rows, "spare n/a n/a n/a")


HEAD = pe.channel_positions(TEN_TWENTY).values
NUMBERS = [str(k) for k in range(19)]
NOSE_ALONG_X = HEAD[:, [1, 0, 2]] * [1, -1, 1]


@pytest.mark.parametrize(
    ("labels", "points", "facts"),
    [
        (NUMBERS, HEAD * 100, {"System": "CapTrak", "Units": "cm"}),
        (NUMBERS, NOSE_ALONG_X * 1000, {"System": "EEGLAB", "Units": "mm"}),
        (NUMBERS, NOSE_ALONG_X * 1000, {"System": "CTF", "Units": "n/a"}),
        (NUMBERS, HEAD, {"System": "Other", "SystemDescription": "RAS orientation"}),
        (TEN_TWENTY, HEAD * [-1, -1, 1], {}),
    ],
)
def test_positions_come_to_metres_with_the_nose_along_y(labels, points, facts):
    electrodes("sub-01_electrodes.tsv", labels[::-1], points[::-1])
    describe("sub-01_coordsystem.json", **{f"EEGCoordinate{key}": x for key, x in facts.items()})
    np.testing.assert_allclose(pe.channel_positions(pe.read(recording(labels))), HEAD)


def test_landmarks_place_any_system_and_the_fullest_space_counts():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    rotation *= np.linalg.det(rotation)
    marks = np.array([[0, 0.1, 0], [-0.08, 0, 0], [0.08, 0, 0]]) @ rotation + 0.3
    electrodes("sub-01_space-CapTrak_electrodes.tsv", NUMBERS[:9], HEAD[9:18])
    electrodes("sub-01_space-Other_electrodes.tsv", NUMBERS, HEAD @ rotation + 0.3)
    stated = dict(zip(["NAS", "LPA", "RPA"], marks.tolist(), strict=True))
    describe("sub-01_space-Other_coordsystem.json", AnatomicalLandmarkCoordinates=stated)
    np.testing.assert_allclose(pe.channel_positions(pe.read(recording(NUMBERS))), HEAD, atol=1e-7)


def test_a_template_space_is_moved_to_the_head():
    sites = mne.channels.make_standard_montage("colin27_1020").get_positions()["ch_pos"]
    sites = {label: sites[label] for label in TEN_TWENTY}
    electrodes("sub-01_space-fsaverage_electrodes.tsv", TEN_TWENTY, sites.values())
    found = pe.channel_positions(pe.read(recording(TEN_TWENTY)))
    assert np.abs(found - HEAD).max() < 0.006 < np.abs(list(sites.values()) - HEAD).max() / 5


def test_doubt_about_the_nose_is_said():
    electrodes("sub-01_space-CTF_electrodes.tsv", TEN_TWENTY, HEAD)
    with pytest.warns(UserWarning, match=r"nose along \+x, but its labels show it along \+y"):
        np.testing.assert_allclose(pe.channel_positions(pe.read(recording(TEN_TWENTY))), HEAD)
    electrodes("sub-01_electrodes.tsv", NUMBERS, NOSE_ALONG_X)
    with pytest.warns(UserWarning, match=r"\+x was assumed"):
        np.testing.assert_allclose(pe.channel_positions(pe.read(recording(NUMBERS))), HEAD)


def test_a_study_names_the_cap_and_heeds_the_sidecars():
    labels = [f"A{k}" for k in range(1, 17)]
    table("channels", "name status", *(f"{x} {'bad' if x == 'A3' else 'good'}" for x in labels))
    recording(labels)
    Path("study.yaml").write_text(
        "recordings: sub-{subject}_task-a_eeg.set\noutput: results\n"
        "steps: [{SetCap: {cap: BioSemi 16}}, SurfaceLaplacian, TimelockAnalysis]\n"
    )
    assert main(["run", "study.yaml"]) == 0
    assert pe.history(pe.load("results/all.h5"))[2].outcome["bad_channels"] == ("A3",)


def test_a_broken_table_of_electrodes_costs_no_samples():
    table("electrodes", "name x y z", "Fz 1 two 3")
    with pytest.warns(UserWarning, match="position of Fz holds 'two'.*left out"):
        assert "x" not in pe.read(recording()).coords


def test_events_replace_the_files_own_and_cut_trials():
    file = recording(event=structs(type=["S 11"], latency=[101]), xmin=-1.0)
    rows = ["1 n/a stimulus 11 0.4", "n/a n/a response 2 n/a", "3 0.2 response 2 n/a"]
    table("events", "onset duration trial_type value response_time", *rows)
    with pytest.warns(UserWarning, match="1 events .* have no onset"):
        events = pe.read_events(file)
    assert events[["onset", "duration", "value"]].values.tolist() == [[1, 0, 11], [3, 0.2, 2]]
    cut = pre.DefineTrials(events=events, eventtype="stimulus", prestim=0, poststim=0.1)
    trials = cut.run(pe.read(file))
    np.testing.assert_array_equal(trials[0, :, :10], X[:, 100:110])
    assert trials.response_time.item() == 0.4


def test_the_files_own_names_still_choose_events_and_a_clash_of_codes_is_said():
    file = recording(event=structs(type=[2, 3], latency=[101, 201]))
    table("events", "onset duration trial_type value", "1 0 left 1", "2 0 right 2")
    with pytest.warns(UserWarning, match="value 2 means other events"):
        events = pe.read_events(file)
    assert events[["value", "file_value"]].values.tolist() == [[1, 2], [2, 3]]
    cut = pre.DefineTrials(events=events, eventtype="trigger", eventvalue=3, prestim=0, poststim=1)
    assert cut.run(pe.read(file)).onset.values.tolist() == [2]


def test_boundaries_and_skipped_acquisition_are_borders_but_not_twice():
    file = recording(event=structs(type=["boundary"], latency=[100.5]))
    rows = ["1.005 n/a boundary", "2.0001 0 boundary", "3 0.1 BAD_ACQ_SKIP"]
    table("events", "onset duration trial_type", *rows)
    pieces, starts = split_trials(pe.read(file))
    np.testing.assert_allclose(starts, [0, 1, 2])
    assert np.flatnonzero(np.isnan(np.hstack(pieces)[0])).tolist() == list(range(300, 310))


@pytest.mark.parametrize(
    ("rows", "notes"),
    [
        (["onset duration", "60.5 0"], {}),
        (["onset duration", "2.5 0"], {}),
        (["onset duration", "60.5 0"], {2: (60.5, "own")}),
        (["onset duration sample", "60.5 0 250"], {}),
    ],
)
def test_onsets_find_their_sample_whether_or_not_they_count_pauses(rows, notes):
    file = Path(write_edf(np.arange(300), [0, 1, 60], notes)).rename(f"{STEM}_eeg.edf")
    table("events", *rows)
    cut = pre.DefineTrials(events=pe.read_events(file), prestim=0, poststim=0.1)
    assert cut.run(pe.read(file))[0, 0, 0] == pytest.approx(250)


def test_a_clock_in_doubt_is_settled_by_the_files_events_or_said():
    table("events", "onset duration", "2.5 0")
    starts, name = [0, 2, 3], f"{STEM}_eeg.edf"
    Path(write_edf(np.arange(300), starts, {2: (3.5, "own")})).replace(name)
    assert pe.read_events(name).onset.tolist() == [3.5]
    Path(write_edf(np.arange(300), starts)).replace(name)
    with pytest.warns(UserWarning, match="nothing shows whether the onsets"):
        assert pe.read_events(name).onset.tolist() == [2.5]


def test_onsets_count_through_the_epochs_of_a_file():
    table("events", "onset duration trial_type", "0.2 0 a", "2.3 0 b")
    events = pe.read_events(recording(pnts=100, trials=4, xmin=-0.2))
    np.testing.assert_allclose(events[["epoch", "onset"]], [[0, 0], [2, 0.1]], atol=1e-12)


def test_a_broken_table_of_events_costs_no_samples():
    clean = pe.read(recording())
    table("events", "start duration", "1 0")
    with pytest.warns(UserWarning, match="no column 'onset'.*borders"):
        xr.testing.assert_identical(pe.read(recording()), clean)
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="no column 'onset'"):
        pe.read_events(recording())


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"SamplingFrequency": 250}, "SamplingFrequency of 250 Hz, but .* has 100"),
        ({"RecordingType": "discontinuous"}, "RecordingType discontinuous"),
        ({"RecordingType": "epoched", "EpochLength": 1.5}, "EpochLength that fits"),
    ],
)
def test_a_description_that_contradicts_the_file_is_said(facts, words):
    describe(**facts)
    with pytest.warns(UserWarning, match=words):
        assert pe.read(recording()).shape == (1, 5, 400)
