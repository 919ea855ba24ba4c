"""The fields of BrainVision's header and markers, against planted values."""

from pathlib import Path

import mne
import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.recording import split_trials
from tests.io.vendors.writers import noise, write_vhdr

X = noise(2, 500)
TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


@pytest.mark.parametrize("name", TYPES)
@pytest.mark.parametrize("big", ["NO", "YES"])
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_sample_types_byte_order_and_orientation(name, big, orientation):
    stored = X + 40_000 * (name == "UINT_16")
    laid = stored.T if orientation == "MULTIPLEXED" else stored
    content = b"header!" + laid.astype("<>"[big == "YES"] + TYPES[name]).tobytes() + b"end"
    fields = {"BinaryFormat": name, "UseBigEndianOrder": big, "DataOrientation": orientation}
    file = write_vhdr(content, ["Fz,,0.5", "Cz,,2,mV"], DataOffset=7, TrailerSize=3, **fields)
    np.testing.assert_array_equal(pe.read(file)[0], stored * [[0.5], [2000]])
    part = pe.read(file, channel="Cz", latency=(0.4, 0.8))
    np.testing.assert_array_equal(part[0, 0], stored[1, 100:201] * 2000)


def test_the_byte_order_of_integers_does_not_spoil_floats():
    np.testing.assert_allclose(pe.read(write_vhdr(X / 7, UseBigEndianOrder="YES"))[0], X / 7, 1e-6)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_text_samples(mark, orientation):
    rows = X.T / 4 if orientation == "MULTIPLEXED" else X / 4
    lines = ["a title", *(f"row{k}  " + " ".join(map(str, row)) for k, row in enumerate(rows))]
    content = "\r\n".join(lines).replace(".", mark).encode()
    fields = {"DecimalSymbol": mark, "SkipLines": 1, "SkipColumns": 1}
    file = write_vhdr(content, DataFormat="ASCII", DataOrientation=orientation, **fields)
    np.testing.assert_array_equal(pe.read(file)[0], X / 4)


@pytest.mark.parametrize("unit", ["\u03bcV", "\xb5V", "uV", "\xc2\xb5V", "microvolt", ""])
def test_spellings_of_microvolts(unit):
    data = pe.read(write_vhdr(X, [f"Fz,,1,{unit}", "X1,,1,ARU"]))
    np.testing.assert_array_equal(data[0], X)
    assert data.chanunit.values.tolist() == ["uV", "ARU"]
    assert data.chantype.values.tolist() == ["eeg", "misc"]


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_code_pages(codec):
    markers = ["Comment,ge\xf6ffnet\\1 ja,9"]
    file = write_vhdr(X, ["Schl\xe4fe,,1,\xb5V", "Cz"], markers, "pr\xfcfung", codec)
    assert pe.read(file).channel.values.tolist() == ["Schl\xe4fe", "Cz"]
    assert pe.read_events(file).value.tolist() == ["ge\xf6ffnet, ja"]


def test_parts_are_found_in_any_letter_case_and_under_old_paths():
    write_vhdr(X, markers=["Stimulus,S  1,9"], DataFile="C:\\Raw\\made.eeg")
    for suffix in "vhdr", "vmrk", "eeg":
        Path(f"made.{suffix}").rename(f"MADE.{suffix.upper()}")
    np.testing.assert_array_equal(pe.read("MADE.VHDR")[0], X)
    assert pe.read_events("MADE.VHDR")["sample"].tolist() == [8]


def test_a_copied_header_that_names_another_recording_is_pointed_out():
    write_vhdr(X, stem="first")
    with pytest.warns(UserWarning, match="names first.eeg.*second.eeg lies beside it"):
        pe.read(write_vhdr(-X, stem="second", DataFile="first.eeg"))


def test_samples_open_without_their_markers():
    write_vhdr(X)
    Path("made.vmrk").unlink()
    with pytest.warns(UserWarning, match="made.vmrk.*missing"):
        np.testing.assert_array_equal(pe.read("made.vhdr")[0], X)


@pytest.mark.parametrize(
    "field",
    [
        {"DataType": "FREQUENCYDOMAIN"},
        {"DataType": "TIMEDOMAIN_COMPLEX"},
        {"Layers": 40},
        {"BinaryFormat": "INT_12"},
        {"DataOrientation": "BLOCKED"},
        {"SegmentHeaderSize": 16},
        {"ChannelOffset": 8},
        {"SegmentationType": "OTHER"},
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name_and_not_as_damage(field):
    with pytest.raises(ValueError, match=f"field {next(iter(field))}"):
        pe.read(write_vhdr(X, **field))


def test_the_number_of_data_points_counts():
    with pytest.warns(UserWarning, match="DataPoints says 400"):
        np.testing.assert_array_equal(pe.read(write_vhdr(X, DataPoints=400))[0], X[:, :400])
    with pytest.warns(UserWarning, match="truncated.*after 2 s"):
        np.testing.assert_array_equal(pe.read(write_vhdr(X, DataPoints=600))[0], X)
    with pytest.raises(OSError, match="DataPoints claims 600"):
        pe.read(write_vhdr(X, DataPoints=600, DataOrientation="VECTORIZED"))


@pytest.mark.parametrize("stated", [{}, {"SegmentationType": "MARKERBASED"}])
def test_segments_lie_around_their_time_zero(stated):
    markers = [f"New Segment,,{100 * k + 1}" for k in range(1, 5)]
    for k in range(5):
        markers += [f"Time 0,,{100 * k + 26}", f"Stimulus,S  {k % 2},{100 * k + 26}"]
    file = write_vhdr(X, markers=markers, **stated)
    data = pe.read(file)
    np.testing.assert_array_equal(data, X.reshape(2, 5, 100).transpose(1, 0, 2))
    np.testing.assert_allclose(data.time, np.arange(-25, 75) / 250)
    assert data.event.values.tolist() == ["S  0", "S  1", "S  0", "S  1", "S  0"]
    cut = pre.DefineTrials(events=file, eventvalue="S1", prestim=0.04, poststim=0.1).run(data)
    np.testing.assert_array_equal(cut[:, 0], [X[0, 115:150], X[0, 315:350]])
    with pytest.raises(ValueError, match="one Time 0 marker each"):
        pe.read(write_vhdr(X, markers=markers[:4] + markers[6:], SegmentationType="MARKERBASED"))


@pytest.mark.parametrize(
    ("markers", "fields", "lengths"),
    [
        ([], {"SegmentationType": "FIXTIME", "SegmentDataPoints": 125}, [125] * 4),
        (["DC Correction,,201"], {}, [200, 300]),
        (["Comment,BAD boundary,301"], {}, [300, 200]),
    ],
)
def test_other_borders(markers, fields, lengths):
    pieces, starts = split_trials(pe.read(write_vhdr(X, markers=markers, **fields)))
    assert [x.shape[1] for x in pieces] == lengths and (np.hstack(pieces) == X).all()
    np.testing.assert_allclose(starts * 250, np.cumsum([0, *lengths[:-1]]))


def test_a_marker_names_its_channel():
    events = pe.read_events(write_vhdr(X, markers=["Bad Interval,Min,11,50,2", "Stimulus,a,99"]))
    assert events.marked_channel.tolist() == ["Cz", ""] and events.duration[0] == 0.2


def test_positions_and_types_equal_those_from_mne(recordings):
    file = recordings / "formats/brainvision/testbva.vhdr"
    data, peer = pe.read(file), mne.io.read_raw_brainvision(file, verbose="error")
    expected = [channel["loc"][:3] for channel in peer.info["chs"][:29]]
    np.testing.assert_allclose(np.column_stack([data.x, data.y, data.z])[:29], expected, atol=1e-9)
    assert data.chantype.values.tolist() == ["eeg"] * 29 + ["eog", "ecg", "ecg"]
    unplaced = write_vhdr(X, ["E1", "E2"], extra="[Coordinates]\nCh1=0,0,0\nCh2=0,0,0\n")
    assert (pe.read(unplaced).chantype == "eeg").all()
