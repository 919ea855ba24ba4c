import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyeegent as pe
from tests.signals import REFERENCE, trials

ATTRS = {
    "none": None,
    "flag": True,
    "pair": (1, 2.5),
    "one": ["Fz"],
    "empty": "",
    "nested": {1: [(), {}]},
    "scale_factor": 2,
    "inf": float("inf"),
    "matrix": np.eye(2, dtype=np.float32),
    "note": "\xb5V \u2013 $x",
}


def awkward():
    """Its values are frozen: tests/reference/format1.h5 holds them."""
    coords = {
        "channel": ["F\xf6", "=A1"],
        "scale": np.array([1, 2, 3], np.int16),
        "rt / ms": ("scale", [0.5, np.nan, 1], {"units": "ms"}),
        "hit": ("channel", [True, False]),
        "mixed": ("scale", np.array(["a", None, 2], object)),
        "day": ("channel", np.array(["2020-01-01", "NaT"], "M8[s]")),
        "subject": "007",
    }
    variables = {
        "sampen": (
            ("channel", "scale"),
            np.arange(6.0).reshape(2, 3) / 7,
            {"units": "nats", "axes": (0, 1)},
        ),
        "count": (("scale", "bare"), np.full((3, 2), 2**62)),
        "nothing": ("none", np.empty(0)),
        "p": 0.05,
    }
    step = {
        "name": "EntropyAnalysis",
        "options": {"toi": [0.1], "r": None},
        "version": "0.1.0",
        "outcome": {},
    }
    return xr.Dataset(variables, coords, ATTRS | {"history": json.dumps([step])})


def assert_exactly(found, expected):
    xr.testing.assert_identical(found, expected)
    assert {k: repr(x) for k, x in found.attrs.items()} == {
        k: repr(x) for k, x in expected.attrs.items()
    }
    assert {k: x.dtype for k, x in found.coords.items()} == {
        k: x.dtype for k, x in expected.coords.items()
    }


@pytest.mark.parametrize(
    "make",
    [
        awkward,
        lambda: awkward().sampen,
        trials,
        lambda: trials().rename("time"),
        lambda: trials().assign_coords(data=1).astype("f4"),
    ],
)
def test_containers_come_back_identical(make):
    container = make()
    pe.save(container, "saved.h5")
    assert_exactly(pe.load("saved.h5"), make())
    assert_exactly(container, make())


def test_files_of_format_1_still_open():
    found = pe.load(REFERENCE / "format1.h5")
    assert_exactly(found, awkward())
    assert pe.history(found)[0].options == {"toi": (0.1,), "r": None}
    recording = pe.load(REFERENCE / "format1_recording.h5")
    np.testing.assert_array_equal(recording[:, 0], [[1, 2, 3], [4, 5, np.nan]])
    assert recording.trial_start.values.tolist() == [0, 10] and recording.chanunit.item() == "uV"


def test_plain_h5py_and_plain_xarray_read_it():
    result = pe.EntropyAnalysis(toi=[0, 0.2], timescales="1:3").run(trials())
    pe.save(result, "mse.h5")
    with h5py.File("mse.h5") as root:
        np.testing.assert_array_equal(root["sampen"], result.sampen)
        assert root["channel"].asstr()[:].tolist() == ["Fz", "Cz"]
        assert [axis[0].name for axis in root["sampen"].dims] == ["/channel", "/scale", "/time"]
        assert root.attrs["pyeegent_format"] == 1
        assert json.loads(root.attrs["history"])[0]["options"]["m"] == 2
    xr.testing.assert_equal(xr.load_dataset("mse.h5", engine="h5netcdf"), result)
    pe.save(trials(), "data.h5")
    xr.testing.assert_equal(xr.load_dataarray("data.h5", engine="h5netcdf"), trials())


def test_newer_foreign_and_damaged_files_are_refused():
    pe.save(trials(), "saved.h5")
    content = Path("saved.h5").read_bytes()
    with h5py.File("saved.h5", "r+") as root:
        root.attrs["pyeegent_format"] = 2
        place = root["data"].id.get_chunk_info(0).byte_offset + 20
    with pytest.raises(ValueError, match="format version 2.*Upgrade"):
        pe.load("saved.h5")
    h5py.File("saved.h5", "w").close()
    with pytest.raises(ValueError, match="not written by pe.save"):
        pe.load("saved.h5")
    for damaged in (
        content[:5000],
        content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :],
    ):
        Path("saved.h5").write_bytes(damaged)
        with pytest.raises(OSError, match="saved.h5.*damaged"):
            pe.load("saved.h5")


def test_a_failed_save_leaves_the_earlier_file():
    pe.save(trials(), "saved.h5")
    with pytest.raises(TypeError, match="Timestamp cannot be saved"):
        pe.save(trials(seed=1).assign_attrs(when=pd.Timestamp(0)), "saved.h5")
    assert [file.name for file in Path().iterdir()] == ["saved.h5"]
    xr.testing.assert_identical(pe.load("saved.h5"), trials())


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
@pytest.mark.parametrize("handling", ["SIG_DFL", "SIG_IGN"], ids=["killed", "disk full"])
def test_a_write_that_dies_midway_leaves_the_earlier_file(handling):
    pe.save(trials(), "saved.h5")
    code = (
        "import resource, signal, pyeegent as pe; data = pe.simulate.irregularity_task(20)\n"
        f"signal.signal(signal.SIGXFSZ, signal.{handling})\n"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)); pe.save(data, 'saved.h5')"
    )
    process = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (
        process.returncode < 0
        if handling == "SIG_DFL"
        else "Cannot write saved.h5" in process.stderr
    )
    xr.testing.assert_identical(pe.load("saved.h5"), trials())
