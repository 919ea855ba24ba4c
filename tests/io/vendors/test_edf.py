"""The fields of EDF, EDF+ and BDF, against planted values and other readers."""

import os

import edfio
import mne
import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.recording import sampling_rate, split_trials
from tests.io.vendors.writers import annotations, noise, signal, write_edf

X = noise(1000)


def test_real_files_equal_those_from_edfio(recordings):
    files = [*recordings.glob("formats/*/*.[eb]df"), *recordings.parent.glob("samples/*/*.[eb]df")]
    assert len(files) > 5
    for file in files:
        with np.errstate(all="ignore"), pytest.MonkeyPatch.context() as patch:
            patch.setattr("warnings.warn", lambda *_, **__: None)
            peer = (edfio.read_bdf if file.suffix == ".bdf" else edfio.read_edf)(file)
        for each in peer.signals[:: max(len(peer.signals) // 14, 1)]:
            data = pe.read(file, channel=each.label)
            if data.chantype.item() != "trigger":
                assert sampling_rate(data) == each.sampling_frequency
                np.testing.assert_allclose(data[0, 0], each.data, rtol=1e-9, atol=1e-7)
        events = pe.read_events(file).query("type == 'annotation'")
        events = events.sort_values(["onset", "value"])
        expected = [(x.onset, x.duration or 0, x.text) for x in peer.annotations]
        assert events.value.tolist() == [row[2] for row in expected]
        np.testing.assert_allclose(events.onset, [row[0] for row in expected], atol=1e-9)
        np.testing.assert_allclose(events.duration, [row[1] for row in expected])


def test_a_hypnogram_has_events_but_no_recording(recordings):
    file = recordings.parent / "samples/edf/SC4001EC-Hypnogram.edf"
    assert len(pe.read_events(file)) == 154
    with pytest.raises(ValueError, match="annotations, but no signal.*read_events"):
        pe.read(file)


def test_clinical_inputs_stay_out_of_the_reference(recordings):
    data = pe.read(recordings.parent / "samples/edf/chtypes_edf.edf")
    eeg = data.channel[data.chantype == "eeg"].values.tolist()
    assert [x for x in eeg if not x.startswith("EEG ")] == ["POL T1", "POL T2"] and len(eeg) == 29
    assert pre.Rereference().run(data).sel(channel="EEG Cz-Ref").std() < 30


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({"label": "Resp oro-nasal"}, "misc"),
        ({"label": "Temp rectal"}, "misc"),
        ({"label": "Event marker"}, "trigger"),
        ({"label": "EEG PHOTIC-REF"}, "misc"),
        ({"label": "EEG LOC-REF"}, "eog"),
        ({"label": "Chin1-Chin2"}, "emg"),
        ({"label": "X7", "unit": "mmHg"}, "misc"),
        ({"label": "X7", "sensor": "Thermistor"}, "misc"),
        ({"label": "X7", "sensor": "Triggers and Status"}, "trigger"),
        ({"label": "X7", "unit": "a.u."}, "eeg"),
        ({"label": "POL LH3"}, "eeg"),
        ({"label": "POL X1-Ref"}, "misc"),
        ({"label": "Right AUX"}, "misc"),
        ({"label": "HADC001"}, "misc"),
        ({"label": "HR1"}, "eeg"),
        ({"label": "ACC_L"}, "eeg"),
        ({"label": "Cz", "unit": "uVpp"}, "eeg"),
        ({"label": "EEG Fpz-Cz", "unit": ""}, "eeg"),
    ],
)
def test_types_follow_label_unit_and_sensor(fields, kind):
    assert pe.read(write_edf("a.edf", [signal("", X) | fields], 10)).chantype.item() == kind


@pytest.mark.parametrize(
    ("unit", "gain"),
    [(x, 1) for x in ("\u03bcV".encode(), "\xb5V".encode(), b"\x83\xcaV", b"\xe6V", "UV", "uVolt")]
    + [("MV", 1e3), ("Volts", 1e6), ("nV", 1e-3), ("microV", 1)],
)
def test_spellings_of_units(unit, gain):
    data = pe.read(write_edf("a.edf", [signal("Cz", X, unit)], 10))
    assert (data.chanunit.item(), data.chantype.item()) == ("uV", "eeg")
    np.testing.assert_allclose(data[0, 0], X * gain)


LOGARITHM = "sign*LN[sign*(mV      )/(0.01    )]/(0.002   )"


@pytest.mark.parametrize(
    ("fields", "digits", "expected"),
    [
        ({"low": 100, "high": -100, "least": -1000, "most": 1000}, X, -X / 10),
        ({"low": "-0,5", "high": "0,5", "least": -1000, "most": 1000}, X, X / 2000),
        ({"low": -32768, "high": 32767, "least": 0, "most": 65535}, X + 32768, X),
        (
            {"unit": "Filtered", "prefiltering": LOGARITHM},
            X,
            [0 if n == 0 else np.copysign(10 * np.exp(0.002 * abs(n)), n) for n in X],
        ),
    ],
)
def test_scales(fields, digits, expected):
    data = pe.read(write_edf("a.edf", [signal("Cz", digits) | fields], 10))
    np.testing.assert_allclose(data[0, 0], expected, atol=1e-12)


def test_a_signal_without_a_scale_has_no_unit():
    with pytest.warns(UserWarning, match="minimum of Cz equals"):
        data = pe.read(write_edf("a.edf", [signal("Cz", X, low=0, high=0)], 10))
    assert data.chanunit.item() == "unknown" and (data[0, 0] == X).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("A.EDF", {}),
        ("a.rec", {}),
        ("a.edf", {"bdf": True}),
        ("a.bdf", {"bdf": False}),
        ("a.edf", {"spare": 256}),
        ("a.bdf", {"claimed": -1}),
    ],
)
def test_sound_variants(name, options):
    data = pe.read(write_edf(name, [signal("Cz", X)], 10, "0.25", **options))
    assert (data[0, 0] == X).all() and sampling_rate(data) == 400


@pytest.mark.parametrize(
    ("fields", "options", "name"),
    [
        ({}, {"duration": 0}, "duration of a data record"),
        ({}, {"claimed": "many"}, "number of data records"),
        ({"high": "top"}, {}, "physical maximum"),
        ({"unit": "Filtered"}, {}, "physical dimension"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(fields, options, name):
    with pytest.raises((ValueError, OSError), match=name):
        pe.read(write_edf("a.edf", [signal("Cz", X) | fields], 10, **options))


@pytest.mark.parametrize("claimed", [10, -1])
@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_a_cut_recording_opens_up_to_its_last_whole_record(name, claimed):
    write_edf(name, [signal("Cz", X)], 10, claimed=claimed)
    os.truncate(name, os.path.getsize(name) - 30)  # noqa: PTH202
    with pytest.warns(UserWarning, match="truncated.*after 9 s"):
        np.testing.assert_array_equal(pe.read(name)[0, 0], X[:900])


def test_eeg_keeps_its_rate_beside_faster_channels():
    time = np.arange(4000) / 400
    slow, fast = 3000 * np.sin(2 * np.pi * 7 * time), 3000 * np.sin(2 * np.pi * 90 * time)
    ecg = (slow + fast + 9000).round()
    file = write_edf("a.edf", [signal("Cz", X), signal("ECG", ecg)], 10)
    with pytest.warns(UserWarning, match="ECG were recorded at a higher rate.*100 Hz"):
        both = pe.read(file)
    np.testing.assert_array_equal(both[0, 0], X)
    np.testing.assert_allclose(both[0, 1, 20:-20], slow[80:-80:4] + 9000, atol=20)  # no alias
    np.testing.assert_array_equal(pe.read(file, channel="ECG")[0, 0], ecg)
    np.testing.assert_array_equal(pe.ft_preprocessing({"dataset": file, "channel": "Cz"})[0, 0], X)


@pytest.mark.parametrize("count", [100, 300, 4000])
def test_triggers_at_another_rate_keep_their_codes_and_times(count):
    codes = np.zeros(count)
    firsts = np.array([0.11, 0.33, 0.77]) * count + 1
    codes[firsts := firsts.astype(int)] = 3, 200, 17
    file = write_edf("a.edf", [signal("Cz", X), signal("Marker", codes, "")], 10)
    data, events = pe.read(file), pe.read_events(file)
    assert set(data[0, 1].values) == {0, 3, 17, 200} and data.sizes["time"] == 1000
    np.testing.assert_allclose(events.onset, firsts * 10 / count)
    assert events.value.tolist() == [3, 200, 17]
    steps = np.flatnonzero(np.diff(data[0, 1]) > 0) + 1
    np.testing.assert_allclose(steps, events["sample"], atol=1 if count == 300 else 0)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
@pytest.mark.parametrize("label", ["Trigger", "Status", "Marker"])
@pytest.mark.parametrize("scaled", [True, False])
def test_codes_survive_any_scale(name, label, scaled):
    expected, codes = [1, 2, 3, 10, 11, 12, 100, 200], np.zeros(1000)
    codes[50:850:100] = expected
    top = 2**15 if name == "a.edf" else 2**23
    digits = np.round((codes + 1000) / 2000 * (2 * top - 1) - top) if scaled else codes
    file = write_edf(name, [signal("Cz", X), signal(label, digits, low=-1000, high=1000)], 10)
    assert pe.read_events(file).value.tolist() == expected
    np.testing.assert_array_equal(pe.read(file)[0, 1], codes)


def test_biosemi_pauses_are_borders_and_no_events():
    status, eeg = np.full(1000, 0x1C0000), X + np.repeat([0, 5000], [600, 400])
    status[:100] += 1 << 16
    status[600:700] += 1 << 16
    status[650:655] += 9
    file = write_edf("a.bdf", [signal("Cz", eeg), signal("Status", status, "Boolean")], 10)
    pieces, starts = split_trials(pe.read(file, channel="Cz"))
    assert starts.tolist() == [0, 6] and (np.hstack(pieces) == eeg).all()
    assert pe.read_events(file)[["onset", "value"]].values.tolist() == [[6.5, 9]]
    status[200:250] -= 1 << 20
    with pytest.warns(UserWarning, match="CMS was out of range for 0.5 s, first at 2 s"):
        pe.read(write_edf("a.bdf", [signal("Cz", eeg), signal("Status", status)], 10))


def test_falling_steps_of_a_real_file_are_no_events(recordings):
    file = recordings.parent / "samples/bdf/eeglab_test.bdf"
    peer = mne.find_events(mne.io.read_raw_bdf(file, verbose="error"), verbose="error")
    assert len(peer) == 40
    np.testing.assert_array_equal(pe.read_events(file)[["sample", "value"]], peer[:, [0, 2]])


@pytest.mark.parametrize("reserved", ["EDF+D", "EDF+C"])
def test_stamps_and_boundaries_place_pieces_and_events(reserved):
    records = [[0.25 + k + 50 * (k >= 4)] for k in range(10)]
    records[1].append("+1.75\x150.5\x14ge\xf6ffnet\x14second\x14".encode("cp1252"))
    records[5] += [b"+55.75\x14boundary\x14", b"+56.25\x14spike@@Cz\x14"]
    file = write_edf("a.edf", [signal("Cz", X), annotations(records)], 10, reserved=reserved)
    pieces, starts = split_trials(pe.read(file))
    assert starts.tolist() == [0, 54, 55.5] and [x.size for x in pieces] == [400, 150, 450]
    events = pe.read_events(file)
    assert events.value.tolist() == ["ge\xf6ffnet", "second", "boundary", "spike"]
    assert events.onset.tolist() == [1.5, 1.5, 55.5, 56] and events.duration[0] == 0.5
    assert events.marked_channel.tolist() == ["", "", "", "Cz"]


def test_sloppy_stamps_make_no_pause_in_a_continuous_file():
    for stamps in [0] * 10, np.round(np.arange(10) / 3, 2):
        signals = [signal("Cz", X), annotations([[x] for x in stamps])]
        assert len(pe.read(write_edf("a.edf", signals, 10, "0.333333", reserved="EDF+C"))) == 1
