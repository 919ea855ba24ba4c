"""What the release promised still holds: its interface, its files and its numbers.

reference/record_release.py made the records, with the released code.
"""

import json
import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.cli import main
from tests import interface
from tests.signals import REFERENCE

RELEASED = REFERENCE / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text("utf-8"))
NUMBERS = json.loads((RELEASED / "numbers.json").read_text("utf-8"))
_NETCDF = ("_", "pyeegent_", "CLASS", "NAME", "DIMENSION_", "REFERENCE_", "coordinates", "dtype")


def test_the_interface_has_only_grown():
    assert interface.breaches(INTERFACE, interface.describe()) == []


@pytest.mark.parametrize(
    ("old", "new", "allowed"),
    [
        ('"pyeegent.save": {', '"pyeegent.store": {', False),
        ('"pyeegent.Study.plan"', '"pyeegent.Study.outline"', False),
        ('"lpfiltord=6"', '"lpfiltord=4"', False),
        ('"lpfiltord=6", ', "", False),
        ('"lpfiltord=6"', '"lpfiltord=6", "ripple"', False),
        ('"x", "y", "subject=None"', '"y", "x", "subject=None"', False),
        ('"y", "subject=None"]', '"y"], "keyword_only": ["subject=None"]', False),
        ('"ci", "slope"]', '"ci", "slope", "intercept"]', False),
        ("default='pyeegent_demo.h5'", "default='demo.h5'", False),
        ("--n-jobs", "--threads", False),
        ('["--dry-run', '["--yes (nargs=0, default=False, required)", "--dry-run', False),
        ('"select", "variable"', '"variable"', False),
        ('"pyeegent.save": {', '"pyeegent.store": {}, "pyeegent.save": {', True),
        ('"lpfiltord=6"', '"ripple=1", "lpfiltord=6"', True),
        ('"y", "subject=None"', '"y", "subject=None", "level=0.95"', True),
        ('["--dry-run', '["--yes (nargs=0, default=False)", "--dry-run', True),
    ],
)
def test_the_comparison_passes_additions_and_nothing_else(old, new, allowed):
    changed = json.loads(json.dumps(INTERFACE).replace(old, new))
    assert changed != INTERFACE
    assert (interface.breaches(INTERFACE, changed) == []) == allowed


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format1")
    with zipfile.ZipFile(RELEASED / "format1.zip") as archive:
        archive.extractall(folder)
    return folder


def text_attrs(node):
    return {key: value for key, value in node.attrs.items() if not key.startswith(_NETCDF)}


def read_plainly(file):
    """The variables, coordinates and attributes of a file, by netCDF's conventions and h5py."""
    variables, coords = {}, {}
    with h5py.File(file) as root:
        assert root.attrs["pyeegent_format"] == 1
        for name, node in root.items():
            if b"not a netCDF variable" in node.attrs.get("NAME", b""):
                continue
            dims = [name] if node.is_scale else [axis[0].name[1:] for axis in node.dims]
            values = np.array(node.asstr()[()], str) if node.dtype == object else node[()]
            values = values.astype(bool) if node.attrs.get("dtype") == "bool" else values
            labels = node.is_scale or name in root.attrs.get("coordinates", "").split()
            (coords if labels else variables)[name] = xr.Variable(dims, values, text_attrs(node))
        return variables, coords, text_attrs(root)


@pytest.mark.parametrize(("name", "kind"), NUMBERS["kinds"].items())
def test_each_kind_of_file_opens_whole(files, name, kind):
    variables, coords, attrs = read_plainly(files / f"{name}.h5")
    found = pe.load(files / f"{name}.h5")
    assert type(found).__name__ == kind
    if kind == "Dataset":
        expected = xr.Dataset(variables, coords, attrs)
    else:
        label = "sampen" if name == "variable" else None
        expected = xr.DataArray(variables["data"], coords, name=label, attrs=attrs)
    xr.testing.assert_identical(found, expected)
    for key, stored in (variables | coords).items():
        assert (found if key == "data" else found[key]).dtype.kind == stored.dtype.kind, key
    stored = json.loads(attrs.get("history", "[]"))
    steps = json.loads(json.dumps([step._asdict() for step in pe.history(found)]))
    assert [{key: step[key] for key in x} for step, x in zip(steps, stored, strict=True)] == stored


def assert_has_the_numbers_of(found, file):
    """Every variable and coordinate of the file. There may be further ones."""
    variables, coords, _ = read_plainly(file)
    for key, stored in (variables | coords).items():
        now = (found if key == "data" else found[key]).variable
        assert now.dims == stored.dims, key
        if stored.dtype.kind == "f":
            np.testing.assert_allclose(now, stored, rtol=1e-9, atol=1e-9, err_msg=key)
        else:
            np.testing.assert_array_equal(now, stored, err_msg=key)


@pytest.mark.parametrize(("name", "source"), NUMBERS["inputs"].items())
def test_old_histories_replay_to_the_old_numbers(files, name, source):
    if name == "decoding":  # the scale of its LDA scores was another before
        pytest.importorskip("sklearn", "1.9.1")
    again = pe.replay(pe.load(files / f"{name}.h5"), pe.load(files / f"{source}.h5"))
    assert_has_the_numbers_of(again, files / f"{name}.h5")


def test_the_old_predictor_predicts_as_it_did(files):
    predictor = pe.decoding.Predictor.load(files / "predictor.h5")
    unseen = pe.load(files / "appended.h5")
    np.testing.assert_allclose(predictor.score(unseen), NUMBERS["scores"], rtol=1e-9)
    assert predictor.predict(unseen).tolist() == NUMBERS["predictions"]


def test_old_results_go_into_a_test_and_give_the_old_clusters(files):
    sampen = pe.load(files / "group.h5").sampen
    test = pe.ClusterStatistics(pe.history(pe.load(files / "clusters.h5"))[-1].options)
    found = test.run(sampen.sel(condition="go"), sampen.sel(condition="stop"))
    assert found.sizes["number"] > 0
    assert_has_the_numbers_of(found, files / "clusters.h5")


def test_an_old_study_file_gives_the_old_results(files):
    for file in files / "study.yaml", *files.glob("sub-*.h5"):
        shutil.copy(file, ".")
    assert main(["run", "study.yaml"]) == 0
    assert_has_the_numbers_of(pe.load("results/all.h5"), files / "study_all.h5")


def assert_as_recorded(result, record):
    for name, expected in record.items():
        values = result[name]
        assert list(values.sizes.items()) == list(expected["sizes"].items())
        assert float(values.mean(skipna=False)) == pytest.approx(expected["mean"], rel=1e-7), name
        for labels, value in expected["values"]:
            assert values.loc[*labels].item() == pytest.approx(value, rel=1e-6), (name, labels)


def test_the_command_gives_the_released_entropy_of_real_epochs(recordings):
    file = recordings / "eeglab/eeglab_data_epochs_ica.set"
    assert main(["entropy", str(file), "-o", "mse.h5"]) == 0
    assert_as_recorded(pe.load("mse.h5"), NUMBERS["entropy"])


def test_the_tutorials_study_gives_the_released_numbers(recordings, monkeypatch):
    monkeypatch.setenv("PYEEGENT_DATA", str(recordings))
    shutil.copy(Path(__file__).parents[1] / "tutorials/study.yaml", "study.yaml")
    assert main(["run", "study.yaml"]) == 0
    assert_as_recorded(pe.load("study_results/all.h5"), NUMBERS["study"])
