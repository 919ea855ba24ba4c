"""Names are imported on first use, and a fresh process behaves as one that has used them all."""

import compileall
import json
import os
import pickle
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.io.endings import ENDINGS
from pyeegent.io.formats import FORMATS

PACKAGE = Path(pe.__file__).parent


def python(*arguments):
    done = subprocess.run(
        [sys.executable, *arguments],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | {"PYTHONPATH": str(PACKAGE.parent)},
    )
    assert done.returncode == 0, done.stderr
    return done


def fresh(code):
    """What the code prints in a process that has used nothing else."""
    return python("-c", f"import sys, pyeegent as pe\n{textwrap.dedent(code)}").stdout.strip()


@pytest.fixture
def data():
    return pe.simulate.irregularity_task(4, seed=0).isel(channel=slice(3))


@pytest.mark.parametrize(
    "line", ["--version", "--help", *(f"{x} --help" for x in ("demo", "info", "entropy", "run"))]
)
def test_help_and_version_load_no_numerical_library(line):
    done = python("-X", "importtime", "-m", "pyeegent", *line.split())
    loaded = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert "pyeegent" in done.stdout
    assert "argparse" in loaded
    assert not loaded & {"numpy", "xarray", "pandas", "scipy"}


def test_help_lists_the_endings_of_all_formats():
    assert {ending for kind in FORMATS for ending in kind.suffixes} <= set(ENDINGS)


def test_measures_of_plain_arrays_do_without_xarray():
    assert fresh("pe.measures.sample_entropy; print('xarray' in sys.modules)") == "False"


def test_names_are_listed_before_use_and_all_come_with_a_star():
    fresh("""
        assert {*pe.__all__, "io", "core", "__file__"} <= set(dir(pe))
        assert set(pe.stats.__all__) <= set(dir(pe.stats)) and "numpy" not in sys.modules
        assert pe.io.vendors.edf.EDF.name and pe.core.history.Step and pe.stats.cluster.models
        from pyeegent import *
        from pyeegent.preprocessing import *
        assert {*pe.__all__, *pe.preprocessing.__all__} <= set(globals())
        assert callable(history) and Filter is pe.preprocessing.filters.Filter
    """)


def test_names_are_found_where_only_bytecode_is_shipped():
    copy = shutil.copytree(PACKAGE, Path("pyeegent"), ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(copy, quiet=1, legacy=True)
    for source in copy.rglob("*.py"):
        source.unlink()
    found = fresh("print(pe.__file__[-4:], pe.measures.permutation_entropy([1, 3, 2], 2))")
    assert found == ".pyc 1.0"


@pytest.mark.parametrize("name", ["EntropyAnalyis", "__main__", "io.hdf5", ""])
def test_an_unknown_name_is_an_attribute_error(name):
    with pytest.raises(AttributeError, match=f"module 'pyeegent' has no attribute '{name}'"):
        pe.__getattr__(name)


def test_every_declared_step_is_known_to_a_fresh_process():
    found = fresh("""
        import importlib, json, pkgutil
        from pyeegent.core import registry
        from pyeegent.core.analysis import Analysis
        known = sorted(Analysis._by_name), sorted(registry._origins)
        assert not {"sklearn", "numba", "mne", "matplotlib"} & set(sys.modules)
        for module in pkgutil.walk_packages(pe.__path__, "pyeegent."):
            if ".kernels." not in module.name:
                importlib.import_module(module.name)
        print(json.dumps([known, (sorted(Analysis._by_name), sorted(registry._origins))]))
    """)
    known, declared = json.loads(found)
    assert known == declared
    assert "ft_math" in known[0]
    assert "from_mne" in known[1]


def test_a_history_replays_where_only_replay_was_used(data):
    result = pe.TimelockAnalysis().run(pre.Detrend().run(data))
    Path("in.pickle").write_bytes(pickle.dumps((result, data)))
    fresh("""
        import pickle
        result, data = pickle.load(open("in.pickle", "rb"))
        assert pe.replay(result, data).identical(result)
    """)


def test_a_join_knows_which_options_bear_on_the_numbers(data):
    parts = [pre.SelectData(trials=trials).run(data) for trials in ([0, 1], [2, 3])]
    parts = [pe.TimelockAnalysis().run(part) for part in parts]
    Path("in.pickle").write_bytes(pickle.dumps(parts))
    fresh("""
        import pickle, warnings
        first, second = pickle.load(open("in.pickle", "rb"))
        warnings.simplefilter("error", UserWarning)
        joined = pe.stats.stack_subjects({"a": first, "b": second})
        pickle.dump(joined, open("out.pickle", "wb"))
    """)
    expected = pe.stats.stack_subjects(dict(zip("ab", parts, strict=True)))
    xr.testing.assert_identical(pickle.loads(Path("out.pickle").read_bytes()), expected)


def test_a_part_of_a_file_is_read_where_only_read_was_used(data):
    pe.save(data, "data.h5")
    assert fresh("print(pe.read('data.h5', channel='Fp2').channel.item())") == "Fp2"


def test_a_study_suggests_a_step_that_was_never_imported(data):
    pe.save(data, "s1.h5")
    said = fresh("""
        try:
            pe.Study({"recordings": "s{subject}.h5", "output": "out", "steps": ["SurfaceLaplace"]})
        except ValueError as error:
            print(error)
    """)
    assert "Did you mean 'SurfaceLaplacian'?" in said


def test_a_users_class_does_not_take_the_name_of_one_of_ours():
    owner = fresh("""
        class Resample(pe.preprocessing.Detrend): ...
        print(Resample._by_name["Resample"].__module__)
    """)
    assert owner == "pyeegent.preprocessing.resampling"


def test_a_worker_that_only_unpickles_knows_the_steps_that_bring_data_in():
    from pyeegent.core.registry import is_origin

    code = f"import pickle; print(pickle.loads({pickle.dumps(is_origin)})('simulate.bias_study'))"
    assert python("-c", code).stdout.strip() == "True"


def test_threads_may_all_start_at_once():
    fresh("""
        import operator, threading
        from concurrent.futures import ThreadPoolExecutor
        names = pe.__all__ + [
            f"{package}.{name}"
            for package in ("stats", "preprocessing", "plot", "measures", "simulate")
            for name in getattr(pe, package).__all__
        ]
        together = threading.Barrier(len(names))
        sys.setswitchinterval(1e-4)

        def use(name):
            together.wait()
            return operator.attrgetter(name)(pe)

        with ThreadPoolExecutor(len(names)) as pool:
            assert list(pool.map(use, names)) == [operator.attrgetter(x)(pe) for x in names]
    """)
