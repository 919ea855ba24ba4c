"""FieldTrip's rule for a range of bins."""

import numpy as np
import pytest
import xarray as xr

from pyeegent.core.results import entropy_result
from pyeegent.core.variables import main_variable, nearest_bins, spectral_dim

POWER = xr.Dataset(coords={"freq": [4.0, 8.0, 12.0], "time": np.arange(-5, 8) / 10})
SCALES = np.arange(1, 21)
ENTROPY = entropy_result({"sampen": np.ones(20)}, {"scale": SCALES}, SCALES * 4.0)


@pytest.mark.parametrize(
    ("axis", "limits", "expected"),
    [
        ("time", (0.02, 0.38), [0, 0.1, 0.2, 0.3, 0.4]),
        ("time", 0.52, [0.5]),
        ("time", 0.74, [0.7]),
        ("time", (0.58, np.inf), [0.6, 0.7]),
        ("time", "prestim", [-0.5, -0.4, -0.3, -0.2, -0.1, 0]),
        ("freq", (5, 11), [4, 8, 12]),
        ("freq", (6, 10), [4, 8]),
        ("freq", (-np.inf, 7), [4, 8]),
        ("freq", "all", [4, 8, 12]),
    ],
)
def test_each_limit_goes_to_the_nearest_bin(axis, limits, expected):
    assert POWER[axis].values[nearest_bins(POWER, axis, limits, "x")].tolist() == expected


def test_an_axis_may_fall():
    assert nearest_bins(POWER.isel(freq=[2, 1, 0]), "freq", (3, 7), "x").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("limits", "words"), [((0.72, 2), "outside"), (0.76, "outside"), ((0, 300), "milliseconds")]
)
def test_limits_beyond_the_data_are_refused(limits, words):
    with pytest.raises(ValueError, match=words):
        nearest_bins(POWER, "time", limits, "latency")


def test_entropy_is_selected_by_its_timescales():
    assert (spectral_dim(ENTROPY), spectral_dim(POWER)) == ("scale", "freq")
    assert SCALES[nearest_bins(ENTROPY, "freq", (8, 17), "frequency")].tolist() == [2, 3, 4]
    with pytest.warns(UserWarning, match="numbers of scales"):
        nearest_bins(ENTROPY, "freq", (1, 10), "frequency")


def test_the_individuals_are_the_measure_of_a_grand_average():
    assert main_variable(xr.Dataset({"dof": 1, "individual": 2})).name == "individual"
