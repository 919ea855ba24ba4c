"""Simulated XDF files, and the clock that is made of their time stamps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyeegent as pe
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.vendors.xdf_clock import SteadyClock
from tests.io.vendors.amplifiers.checks import events, joined, pieces
from tests.io.vendors.amplifiers.makers import cut, walk, xdf


def signal(stamps, name="amp", kind="EEG", rate=100, **more):
    values = walk(2, len(stamps), len(name))
    return {"name": name, "type": kind, "rate": rate, "stamps": stamps, "values": values} | more


def markers(name, stamps, values, **more):
    return {
        "name": name,
        "type": "Markers",
        "rate": 0,
        "stamps": np.array(stamps),
        "values": values,
    } | more


def test_gaps_are_borders_and_all_markers_share_the_clock(tmp_path):
    stamps = 50 + np.r_[0:300, 301:600, 100_000:100_400] / 100
    eeg = signal(
        stamps, offset=7, channels=[("Cz", "millivolts", "EEG"), ("up", "microvolts", "EOG")]
    )
    codes = markers("line", 51 + np.arange(6) / 100, np.array([[0, 4, 4, 0, 0, 2]]), rate=100)
    file = xdf(
        tmp_path / "a.xdf", markers("task", [49.0, 1051], ["go", "end"], offset=-30), codes, eeg
    )
    data = pe.read(file)
    assert pieces(data) == [(0, 300), (3.01, 299), (1000, 400)]
    assert_array_equal(joined(data), eeg["values"] * [[1000], [1]])
    assert data["chantype"].values.tolist() == ["eeg", "eog"]
    found = [(onset, str(value)) for onset, value in events(file)]
    assert found == [(-1, "go"), (1.01, "4"), (1.05, "2"), (1001, "end")]


def test_a_marker_stays_with_its_sample_when_the_amplifier_drifts(tmp_path):
    stamps = 10 + np.arange(3000) / 100.5
    file = xdf(tmp_path / "a.xdf", signal(stamps), markers("task", stamps[[2900]], ["late"]))
    assert pieces(pe.read(file)) == [(0, 3000)]
    assert pe.read_events(file)["sample"].tolist() == [2900]


@pytest.mark.parametrize("rate", [25, 90, 128])
def test_a_wrong_nominal_rate_gives_way_to_the_measured(tmp_path, rate):
    with pytest.warns(UserWarning, match=f"claims 100 Hz.* show {rate} Hz"):
        data = pe.read(xdf(tmp_path / "a.xdf", signal(10 + np.arange(1000) / rate)))
    assert_allclose(data["time"], np.arange(1000) / rate)


def test_several_streams_are_listed_and_one_is_picked_by_name(tmp_path):
    stamps = 10 + np.arange(100) / 100
    streams = [signal(stamps, "left"), signal(stamps, "right"), signal(stamps, "eye", "Gaze")]
    file = xdf(tmp_path / "a.xdf", *streams)
    with pytest.raises(UnsupportedFileError, match="'left' .EEG., 'right' .EEG., 'eye'.*variable="):
        pe.read(file)
    with pytest.raises(UnsupportedFileError, match="Did you mean 'right'"):
        pe.read(file, "rigth")
    assert_array_equal(pe.read(file, "right")[0], streams[1]["values"])
    assert set(pe.read(file, "eye")["chantype"].values) == {"misc"}
    assert_array_equal(pe.read(xdf(file, *streams[:0:-1]))[0], streams[1]["values"])


def test_a_cut_file_opens_up_to_its_last_whole_chunk(tmp_path):
    eeg = signal(10 + np.arange(100) / 100)
    cut(file := xdf(tmp_path / "a.xdf", eeg), 2)
    with pytest.warns(UserWarning, match="truncated"):
        assert_array_equal(pe.read(file)[0], eeg["values"][:, :74])


def test_a_garbled_chunk_is_not_passed_over(tmp_path):
    file = xdf(tmp_path / "a.xdf", signal(10 + np.arange(100) / 100))
    start = b"\3\0\1\0\0\0\1"  # of samples, of the first stream, with a one-byte count
    file.write_bytes(file.read_bytes().replace(start + bytes([26]), start + bytes([25])))
    with pytest.raises(DamagedFileError, match="garbled"):
        pe.read(file)


@pytest.mark.parametrize("seed", range(20))
def test_jitter_and_backlogs_are_no_gaps_but_a_loss_is(seed):
    rng = np.random.default_rng(seed)
    chunk, count, place = int(rng.choice([1, 8, 32])), 16_000, 32 * int(rng.integers(50, 450))
    true = np.arange(count) / 500 / (1 + rng.uniform(-2e-4, 2e-4))
    stamps = true + rng.exponential(0.003, count // chunk).repeat(chunk)
    stamps[800:900] = np.maximum(stamps[800:900], stamps[899])
    assert SteadyClock.of(stamps, 500).firsts == [0]
    stamps[place:] += 0.1
    clock = SteadyClock.of(stamps, 500)
    assert (clock.fsample, clock.firsts) == (500, [0, place])
    assert clock.starts[1] == pytest.approx(place / 500 + 0.1, abs=0.01)
