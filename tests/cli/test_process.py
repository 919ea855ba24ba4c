"""The command in a process of its own."""

import xarray as xr

import pyeegent as pe
from tests.test_lazy_imports import python


def test_entropy_does_without_slow_imports_and_gives_the_librarys_result():
    data = pe.simulate.irregularity_task(20, seed=0).isel(channel=[4])
    pe.save(data, "in.h5")
    # This also fills the cache: compiling imports more than running does.
    expected = pe.EntropyAnalysis(toi=0, timescales=[1, 2]).run(data)
    line = "entropy in.h5 -o out.h5 --toi 0 --timescales 1 2"
    done = python("-X", "importtime", "-m", "pyeegent", *line.split())
    loaded = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert "xarray.core" in loaded
    assert not [x for x in loaded if x.startswith(("dask.", "scipy.signal", "scipy.stats"))]
    xr.testing.assert_equal(pe.load("out.h5"), expected)
