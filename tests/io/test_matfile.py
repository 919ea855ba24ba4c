"""Reading and writing MAT files of both kinds, against SciPy, mat-io and pymatreader."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pymatreader
import pytest
import scipy.io
import xarray as xr

import pyeegent as pe
from pyeegent.io.fieldtrip.results import open_time_series
from pyeegent.io.files import DamagedFileError
from pyeegent.io.mat import version73, writing
from pyeegent.io.matfile import read_mat
from tests.file_makers import cell, raw_struct, save_with_matio, write_mat
from tests.io.test_integrity import peak_of
from tests.signals import ar1, ragged, trials

VERSIONS = pytest.mark.parametrize("version", ["v7", "v7.3"])
WRITERS = {"v7": writing.write_version7, "v7.3": writing.write_version73}


def export(container, version, monkeypatch):
    monkeypatch.setattr("pyeegent.io.export._MAT_LIMIT", 2**31 if version == "v7" else 0)
    pe.export(container, "out.mat")
    return Path("out.mat")


def random_value(rng, depth=0):
    kind = rng.integers(2 if depth > 2 else 4)
    if kind == 0:
        shape = rng.choice([0, 1, 2, 3, 45], rng.integers(2, 4), p=[0.05, 0.2, 0.2, 0.2, 0.35])
        return rng.uniform(0, 100, shape).astype(rng.choice(["f8", "f4", "i2", "u1", "i8"]))
    if kind == 1:
        return "".join(rng.choice(list("ab \xb5\u4e2d"), rng.integers(7)))
    items = [random_value(rng, depth + 1) for _ in range(rng.integers(1, 5))]
    return cell(*items) if kind == 2 else dict(zip("zyxw", items, strict=False))


def assert_decoded(found, value):
    if isinstance(value, dict):
        assert list(found) == list(value)
        for name, item in dict(found).items():
            assert_decoded(item, value[name])
    elif isinstance(value, str):
        assert found == value
    elif value.dtype == object:
        for pair in zip(found, value.flat, strict=True):
            assert_decoded(*pair)
    else:
        np.testing.assert_array_equal(found, value)


@pytest.mark.parametrize("writer", ["scipy", "v7", "v7.3", "mat-io v7.3"])
def test_random_structures_are_decoded(writer):
    rng, file = np.random.default_rng(0), Path("made.mat")
    value = {f"f{k}": random_value(rng) for k in range(25)}
    if writer == "scipy":
        scipy.io.savemat(file, {"x": value}, do_compression=True)
    elif writer in WRITERS:
        WRITERS[writer](file, "x", value)
    else:
        save_with_matio("v7.3", x=value)
    assert_decoded(read_mat(file)["x"], value)


@VERSIONS
def test_another_reader_opens_what_we_write(version):
    numbers = ar1(3, 200, 190)
    value = {
        "n": numbers,
        "is": np.array([True, False]),
        "t": cell("\xb5V", "abcde"),
        "s": {"k": 2},
    }
    WRITERS[version](Path("made.mat"), "x", value)
    found = pymatreader.read_mat("made.mat")["x"]
    np.testing.assert_array_equal(found["n"], numbers)
    assert (list(found["is"]), found["t"], found["s"]) == ([1, 0], ["\xb5V", "abcde"], {"k": 2})


@VERSIONS
def test_arrays_of_structures_and_matrices_of_characters(version):
    events = np.array([[("go", 1.0), ("stop", 7.5)]], [("type", object), ("latency", object)])
    found = read_mat(save_with_matio(version, event=events, label=np.array(["Fz ", "Fp1"])))
    assert [list(x.values()) for x in found["event"]] == [["go", 1], ["stop", 7.5]]
    assert found["label"] == ["Fz", "Fp1"]


def test_what_no_reader_uses_is_not_decoded(monkeypatch):
    bulk = {"orig": {"sensors": cell(*[1.0] * 200)}}
    struct = raw_struct(ar1(2, 2, 9), hdr=bulk, cfg={"previous": bulk})
    writing.write_version73(Path("made.mat"), "data", struct)
    decoded, value = [], version73._Reader.value
    monkeypatch.setattr(
        version73._Reader, "value", lambda *x, **y: decoded.append(1) or value(*x, **y)
    )
    assert pe.read("made.mat").shape == (2, 2, 9) and len(decoded) < 40
    h5py.File("made.mat", "r+").close()  # it has not been left open


def test_a_flipped_bit_in_compressed_samples_is_refused():
    struct = raw_struct(ar1(1, 2, 50_000), unused=ar1(2, 50_000))
    scipy.io.savemat("made.mat", {"data": struct}, do_compression=True)
    content = Path("made.mat").read_bytes()
    for place in 200, 300_000, 700_000, len(content) - 2:
        Path("made.mat").write_bytes(
            content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :]
        )
        with pytest.raises(DamagedFileError, match="made.mat"):
            pe.read("made.mat")


@VERSIONS
def test_without_matio_only_tables_are_lost(version, monkeypatch):
    samples, label = ar1(2, 2, 9), np.array([["Fz"], ["C\xf6z"]], "T")
    table = pd.DataFrame({"rt": [0.4, 0.5]})
    file = save_with_matio(version, data=raw_struct(samples, trialinfo=table, label=label))
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.warns(UserWarning, match="table needs the package mat-io.*table2array"):
        data = pe.read(file)
    np.testing.assert_array_equal(data, samples)
    assert data.channel.values.tolist() == ["Fz", "C\xf6z"]
    xr.testing.assert_equal(pe.read(export(data, version, monkeypatch)), data)


def test_reading_a_table_never_sets_an_option_of_pandas():
    save_with_matio(
        "v7", data=raw_struct(ar1(2, 1, 9), trialinfo=pd.DataFrame({"side": ["l", "r"]}))
    )
    code = (
        "import pandas as pd; pd.set_option('future.infer_string', False); options = pd.options\n"
        "from pandas._config import config; known = config._registered_options; seen = []\n"
        "known |= {key: x._replace(cb=seen.append) for key, x in known.items()}\n"
        "import pyeegent as pe; data = pe.read('made.mat')\n"
        "print(*data.side.values, seen, pd.options is options)"
    )
    process = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert process.stdout.strip() == "l r [] True", process.stderr


def test_the_version_is_chosen_by_the_whole_size(monkeypatch):
    data = pe.from_array(ar1(1, 1, 20_000), 100)
    pe.export(data, "out.mat")
    size = Path("out.mat").stat().st_size - 128
    assert size > 2 * data.nbytes
    for limit, version in (size, 1), (size - 1, 2):
        monkeypatch.setattr("pyeegent.io.export._MAT_LIMIT", limit)
        pe.export(data, "out.mat")
        assert scipy.io.matlab.matfile_version("out.mat") == (version, 0)


@VERSIONS
@pytest.mark.parametrize("shape", [(1, 32, 50_000), (50, 32, 1000)])
def test_memory_is_about_that_of_the_result(version, shape, monkeypatch):
    data = pe.from_array(np.random.default_rng(0).normal(size=shape), 500)
    file, peak = peak_of(lambda: export(data, version, monkeypatch))
    assert peak < 0.3 * data.nbytes
    found, peak = peak_of(lambda: pe.read(file))
    assert peak < 1.3 * data.nbytes
    np.testing.assert_array_equal(found, data)


def test_padding_that_would_dwarf_the_samples_is_refused():
    pieces = [np.zeros((4, 60_000)), *[np.zeros((4, 2))] * 600]
    with pytest.raises(ValueError, match="made.mat.*over 50 times"):
        pe.read(write_mat(data=raw_struct(pieces)))


def test_a_table_is_written_in_parts_that_add_up(monkeypatch):
    result = pe.EntropyAnalysis(toi=[0, 0.2], timescales="1:3").run(trials())
    result["bare"] = ("row", [True, False, True, True, False])
    pe.export(result, "whole.csv")
    monkeypatch.setattr("pyeegent.io.tidy._ROWS", 4)
    pe.export(result, "parts.csv")
    assert Path("parts.csv").read_bytes() == Path("whole.csv").read_bytes()


@pytest.mark.parametrize("form", ["v7", "v7.3", "timelock"])
def test_a_part_equals_that_of_the_whole(form, monkeypatch):
    if form == "timelock":
        fields = {
            "trial": ar1(5, 2, 9000),
            "time": np.arange(9000) / 100,
            "dimord": "rpt_chan_time",
        }
        file = Path(write_mat(data=raw_struct(ar1(1, 2, 9), **fields)))
    else:
        file = export(ragged().isel(trial=[1, 0]), form, monkeypatch)
    whole, opened = pe.read(file), open_time_series(read_mat(file)["data"])
    for channels, columns in ([1, 0], slice(None)), ([0], slice(7, 60)), ([1], slice(70, 8000)):
        expected = whole.isel(channel=channels, time=columns)
        xr.testing.assert_equal(opened.load(np.array(channels), columns), expected)


@VERSIONS
@pytest.mark.parametrize("kind", ["FieldTrip", "EEGLAB"])
def test_parts_and_events_load_few_samples(version, kind):
    samples, file = np.random.default_rng(0).normal(size=(64, 50_000)), Path("made.mat")
    samples[0] = np.arange(50_000) // 100 == 7
    event = {"type": "go", "latency": 701.0}
    struct = {"nbchan": 64.0, "srate": 100.0, "data": samples, "event": event}
    if kind == "FieldTrip":
        struct = raw_struct([samples], label=cell("Status", *(f"E{k}" for k in range(63))))
    WRITERS[version](file, "x", struct)
    whole = pe.read(file)
    np.testing.assert_array_equal(whole[0], samples)
    events, peak = peak_of(lambda: pe.read_events(file))
    assert events.onset.tolist() == [7] and peak < 0.2 * samples.nbytes
    label = whole.channel.values[3]
    part, peak = peak_of(lambda: pe.read(file, channel=label, latency=(10, 400)))
    np.testing.assert_array_equal(part, whole[:, [3], 1000:40_001])
    assert peak < 0.2 * samples.nbytes
