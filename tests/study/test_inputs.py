"""What studies and the command open, and what they refuse to overwrite."""

import hashlib
import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.cli import main
from pyeegent.io import formats
from pyeegent.io.source import Format
from pyeegent.study import blocks
from tests.file_makers import write_brainvision
from tests.signals import ar1

QUICK = ["--timescales", "1", "--backend", "numpy"]


def study_of(recordings, steps=(), **settings):
    settings = {"output": "out", "steps": list(steps) or [pre.Detrend()]} | settings
    return pe.Study(recordings=recordings, **settings)


def fingerprint(recordings, **settings):
    return study_of(recordings, **settings)._jobs[0].fingerprint()


@pytest.fixture
def vision():
    header = Path(write_brainvision(ar1(2, 400)))
    return header.rename("s1.vhdr"), *sorted(Path().glob("*.eeg")), *Path().glob("*.vmrk")


@pytest.fixture
def folder(monkeypatch):
    def load(path):
        return pe.from_array(np.load(path / "inner" / "samples.npy"), 100)

    monkeypatch.setattr(formats, "FORMATS", (Format("folder", (".mff",), load),))
    Path("s1.mff/inner").mkdir(parents=True)
    np.save("s1.mff/inner/samples.npy", ar1(2, 400))
    return Path("s1.mff")


def test_a_study_opens_matrices_and_keeps_their_settings():
    np.save("s1.npy", values := ar1(300, 3))
    study = study_of("s{subject}.npy", fsample="250", orientation="time_chan")
    expected = pre.Detrend().run(pe.from_array(values.T, 250))
    np.testing.assert_array_equal(study.run().result[0], expected)
    study.save("study.yaml")
    assert pe.Study("study.yaml").run().skipped == ["subject-1"]
    assert pe.Study("study.yaml", fsample=500).plan()["subject-1"].startswith("to compute")
    with pytest.raises(ValueError, match="fsample"):
        study_of("s{subject}.npy", fsample=-1)


def test_the_command_opens_matrices(capsys):
    np.savetxt("a.csv", values := ar1(3, 300), delimiter=",")
    matrix = ["a.csv", "--fsample", "250", "--orientation", "chan_time"]
    assert main(["info", *matrix]) == main(["entropy", *matrix, "-o", "a.h5", *QUICK]) == 0
    assert "250 Hz" in capsys.readouterr().out
    expected = pe.EntropyAnalysis(timescales=[1], backend="numpy").run(pe.from_array(values, 250))
    np.testing.assert_array_equal(pe.load("a.h5").sampen, expected.sampen)


def test_a_fingerprint_is_what_it_always_was_and_covers_each_file(vision):
    digest = hashlib.sha256(json.dumps(["Detrend", {"polyorder": 1}]).encode())
    for file in vision:
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    digest.update(f"None False {pe.__version__}".encode())
    seen = [fingerprint("s{subject}.vhdr")]
    assert seen == [digest.hexdigest()]
    for file in vision:
        file.write_bytes(file.read_bytes() + b"\n")
        seen.append(fingerprint("s{subject}.vhdr"))
    assert len(set(seen)) == 4


def test_a_folder_is_a_recording_and_its_files_count(folder):
    Path("s2.txt").mkdir()
    assert study_of("s{subject}.*").run().computed == ["subject-1"]
    seen = [fingerprint("s{subject}.mff")]
    (folder / "a.xml").write_text("1")
    seen.append(fingerprint("s{subject}.mff"))
    (folder / "a.xml").rename(folder / "b.xml")
    assert len({*seen, fingerprint("s{subject}.mff")}) == 3


def test_nothing_is_written_into_a_folder_that_is_a_recording(folder, capsys):
    with pytest.raises(ValueError, match="inside the recording"):
        study_of("s{subject}.mff", output="s1.mff/inner/out")
    assert main(["entropy", "s1.mff", "-o", "s1.mff/a.h5", *QUICK]) == 1
    assert "inside the recording" in capsys.readouterr().err
    assert main(["entropy", "s1.mff", "-o", "a.h5", *QUICK]) == 0


def test_no_part_of_a_recording_is_replaced_under_another_name(vision, capsys):
    os.link(vision[1], "a.h5")
    assert main(["entropy", "s1.vhdr", "-o", "a.h5", *QUICK]) == 1
    assert "would replace" in capsys.readouterr().err
    Path("out/recordings").mkdir(parents=True)
    os.link(vision[2], "out/recordings/subject-1.h5")
    with pytest.raises(ValueError, match="where the study writes"):
        study_of("s{subject}.vhdr")


def test_an_empty_file_fails_alone(vision):
    Path("s2.vhdr").touch()
    with pytest.warns(UserWarning, match="failed"):
        outcome = study_of("s{subject}.vhdr").run()
    assert (outcome.computed, list(outcome.failed)) == (["subject-1"], ["subject-2"])


def test_a_study_never_holds_the_whole_of_a_large_recording():
    np.save("s1.npy", np.random.default_rng(0).standard_normal((32, 2**18), np.float32))
    steps = [pre.Filter(lpfreq=30, lpfiltord=2), pre.Resample(resamplefs=100), pre.Rereference()]
    study = study_of("s{subject}.npy", steps, fsample=2000.0)
    expected = pe.read("s1.npy", fsample=2000.0)
    size = expected.nbytes
    for step in steps:
        expected = step.run(expected)
    tracemalloc.start()
    try:
        found = study._jobs[0].compute("", None)
        assert tracemalloc.get_traced_memory()[1] < size / 2
    finally:
        tracemalloc.stop()
    del found.attrs["study"]
    xr.testing.assert_identical(found, expected)


def test_the_command_gives_the_same_in_blocks(monkeypatch, capsys):
    data = pe.from_array(ar1(3, 3, 120), 100, tmin=-0.2)
    data[:, 0, 90:] = np.nan  # the other channels tell how far the windows reach
    pe.save(pre.Detrend().run(data[:, 1:]), "even.h5")
    pe.save(data, "uneven.h5")

    def outputs():
        for name in "even.h5", "uneven.h5":
            assert main(["info", name]) == main(["entropy", name, "-o", "a.h5", *QUICK]) == 0
            yield pe.load("a.h5"), capsys.readouterr()

    expected = list(outputs())
    monkeypatch.setattr(blocks, "_SMALL", 0)
    monkeypatch.setattr(blocks, "_SMALLEST_BLOCK", 1)
    for (found, said), (whole, wanted) in zip(outputs(), expected, strict=True):
        xr.testing.assert_identical(found, whole)
        assert said == wanted


def test_a_report_draws_only_the_start_of_a_long_recording():
    np.save("s1.npy", ar1(1, 6000))
    study_of("s{subject}.npy", fsample=100).run()
    assert "first 5,000 of 6,000 samples" in Path("out/report.html").read_text("utf-8")
