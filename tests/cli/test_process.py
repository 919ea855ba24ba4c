"""The command's short cuts change no output."""

import numpy as np
import xarray as xr
from matplotlib.image import imread

import pyeegent as pe
from pyeegent.cli.writing import write_result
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
    assert not [x for x in loaded if x.startswith(("scipy.signal", "scipy.stats"))]
    xr.testing.assert_equal(pe.load("out.h5"), expected)


def test_the_picture_is_the_one_that_savefig_draws_by_itself():
    data = pe.simulate.irregularity_task(10, seed=0).isel(channel=[4])
    result = pe.EntropyAnalysis(toi=[-0.4, 0.4], timescales=[1, 2]).run(data)
    write_result(result, "out.h5", "out.png")
    pe.plot.overview(result).savefig("plain.png", dpi=130)
    np.testing.assert_array_equal(imread("out.png"), imread("plain.png"))
