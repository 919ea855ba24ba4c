"""Damage to a saved file is refused, and saving and loading take little memory."""

import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.io import hdf5
from pyeegent.io.files import DamagedFileError
from pyeegent.io.hdf5_output import Output, hdf5_output
from tests.signals import REFERENCE, ragged, trials


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    Path("flipped.h5").write_bytes(changed)
    return "flipped.h5"


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def content():
    pe.save(trials(2), "saved.h5")
    return Path("saved.h5").read_bytes()


def test_a_flipped_bit_is_refused_wherever_it_lies(content):
    rng = np.random.default_rng(0)
    marks = content.index(b"pyeegent crc32"), content.index(b"pyeegent_checksum"), 0, 40, 72
    places = [*rng.integers(0, len(content), 700), *(k + j for k in marks for j in range(32))]
    for place in places:
        with pytest.raises(DamagedFileError, match="flipped.h5"):
            pe.load(flipped(content, 8 * place + rng.integers(8)))


def test_a_file_that_is_shorter_longer_or_partly_blank_is_refused(content):
    size = len(content)
    cut = [content[:stop] for stop in (*range(8, size, 499), *range(size - 20, size))]
    blanked = [content[:k] + bytes(4096) + content[k + 4096 :] for k in range(8, size - 4096, 999)]
    for damaged in *cut, *blanked, content + b"\0":
        Path("saved.h5").write_bytes(damaged)
        with pytest.raises(DamagedFileError):
            pe.read("saved.h5")


def test_an_edit_in_place_is_refused_with_a_cure_that_works(content):
    h5py.File("saved.h5", "r+").close()
    xr.testing.assert_identical(pe.load("saved.h5"), trials(2))
    with h5py.File("saved.h5", "r+") as root:
        root["channel"][0] = "Oz"
    with pytest.raises(DamagedFileError, match=r'edited.*del f.attrs\["pyeegent_checksum"\]'):
        pe.load("saved.h5")
    with h5py.File("saved.h5", "r+") as root:
        del root.attrs["pyeegent_checksum"]
    xr.testing.assert_identical(pe.load("saved.h5"), trials(2).assign_coords(channel=["Oz", "Cz"]))


@pytest.mark.parametrize("name", ["note", "history"])
def test_a_file_in_which_an_attribute_was_set_loads_with_a_warning(content, name):
    with h5py.File("saved.h5", "r+") as root:
        root.attrs[name] = root.attrs.get(name, "checked")
    with pytest.warns(UserWarning, match=f"attribute '{name}' was set"):
        xr.testing.assert_identical(pe.load("saved.h5"), trials(2))
    edited = Path("saved.h5").read_bytes()
    sample = edited.index(trials(2).values[0, 0, 5].tobytes())
    with pytest.warns(UserWarning), pytest.raises(DamagedFileError):
        pe.load(flipped(edited, 8 * sample))


def test_xarray_finds_its_engine_and_its_dataset_can_be_saved_again(content):
    found = xr.load_dataset("saved.h5")
    pe.save(found, "again.h5")
    xr.testing.assert_identical(pe.load("again.h5"), found)


def test_a_study_computes_a_damaged_result_again_and_keeps_the_file():
    for subject in 1, 2:
        pe.save(trials(2, seed=subject), f"s{subject}.h5")
    study = pe.Study(recordings="s{subject}.h5", steps=[pe.preprocessing.Detrend()], output="out")
    first = study.run().result
    for file in Path("out/all.h5"), Path("out/recordings/subject-1.h5"):
        file.write_bytes(damaged := file.read_bytes().replace(b"Cz", b"Cx", 1))
    assert study.run().computed == ["subject-1"]
    xr.testing.assert_equal(pe.load("out/all.h5"), first)
    assert Path("out/earlier/subject-1/unreadable.h5").read_bytes() == damaged


def test_a_broken_heap_in_a_file_without_checksum_does_not_hang():
    content = (REFERENCE / "format1_recording.h5").read_bytes()
    size_of_first_entry = content.index(b"GCOL") + 24
    file = flipped(content, 8 * size_of_first_entry + 11)
    code = f"import pyeegent; pyeegent.load({file!r})"
    process = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=120)
    assert b"damaged: a heap of text" in process.stderr


def test_a_broken_index_in_a_file_without_checksum_gives_no_zeros():
    original = REFERENCE / "format1_recording.h5"
    content, expected = original.read_bytes(), pe.load(original)
    index = content.rindex(b"TREE")
    for place in range(index, index + 64):
        try:
            found = pe.load(flipped(content, 8 * place))
        except DamagedFileError:
            continue
        xr.testing.assert_identical(found, expected)


@pytest.mark.parametrize(
    "make", [ragged, lambda: trials(3, list("abcde")).astype(">f4").transpose("time", ...)]
)
@pytest.mark.parametrize("columns", [slice(None), slice(3, 40, 2), slice(9, 2, -3), slice(0, 0)])
def test_a_part_equals_that_of_the_whole(make, columns):
    pe.save(data := make(), "saved.h5")
    opened, count = hdf5.open_saved("saved.h5"), data.sizes["channel"]
    xr.testing.assert_identical(opened.outline.copy(data=data.values), data)
    for channels in np.arange(count), np.array([count - 1, 0, 1, 1]) % count, np.arange(0):
        expected = data.isel(channel=channels, time=columns)
        xr.testing.assert_identical(opened.load(channels, columns), expected)


def test_results_are_no_recordings_and_a_replaced_file_is_noticed():
    result = pe.EntropyAnalysis(toi=[0], timescales=1).run(trials())
    for container in result, result.sampen:
        pe.save(container, "saved.h5")
        assert hdf5.open_saved("saved.h5") is None
    pe.save(trials(2), "saved.h5")
    opened = hdf5.open_saved("saved.h5")
    pe.save(trials(9), "saved.h5")
    with pytest.raises(OSError, match="changed while"):
        opened.load(np.arange(1))


def test_memory_is_about_that_of_the_result():
    data = pe.from_array(np.random.default_rng(0).normal(size=(32, 50_000)), 500)
    assert peak_of(lambda: pe.save(data.transpose("time", ...), "saved.h5"))[1] < 0.3 * data.nbytes
    pe.save(data, "saved.h5")
    assert peak_of(lambda: pe.load("saved.h5"))[1] < 1.3 * data.nbytes
    part, peak = peak_of(lambda: hdf5.open_saved("saved.h5").load(np.arange(0, 32, 2)))
    assert peak < 1.3 * part.nbytes


def test_what_is_written_after_a_failure_can_be_read_back():
    with Output(Path("out")) as output:
        output.write(b"abcd")
        output.failure = OSError()
        output.seek(2)
        output.write(b"XYZ")
        output.seek(1)
        output.readinto(found := bytearray(b"?" * 5))
    assert (found, Path("out").read_bytes()) == (b"bXYZ\0", b"abcd")


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_waits_until_the_file_is_closed():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), hdf5_output(Path("out")) as output:
        signal.raise_signal(signal.SIGINT)
        written = output.write(b"abc")
    assert written == 3 and signal.signal(signal.SIGINT, before) is signal.default_int_handler
