"""The shape of an entropy result, whether it was computed here or read from MATLAB."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent.core.history import history

ENTROPIES = ("sampen", "permen", "fuzzen")
P_OF_BIN = "p of the bin"  # the long name of `prob` in a test that forms no clusters
P_OF_CLUSTER = "p of the cluster"
# How the long names of `prob` and `p` end if both tails were tested, but p is not doubled.
ONE_TAIL = " (one tail of two)"
ENTROPY_VARIABLES = {
    "sampen": {"long_name": "Sample entropy", "units": "nats"},
    "permen": {"long_name": "Permutation entropy"},
    "fuzzen": {"long_name": "Fuzzy entropy", "units": "nats"},
    "r": {"long_name": "Radius"},
    "matches_m": {"long_name": "Matches over m samples"},
    "matches_m1": {"long_name": "Matches over m + 1 samples"},
    "ntrials": {"long_name": "Trials used"},
}
# An axis of power holds what was asked for. These coordinates hold what FieldTrip rounds that to.
ROUNDED = {"freq": "freq_rounded", "time": "time_rounded"}
# Their attribute with the farthest that they lie from the labels, unless those are replaced.
ROUNDED_BY = "rounded_by"


# Units and variables whose numbers are the same whether the samples were in volts or microvolts.
_PURE_UNITS = ("nats", "normalised", "%")
_PURE_VARIABLES = (
    *(*ENTROPIES, "matches_m", "matches_m1", "ntrials", "dof"),
    *(f"{name}sem" for name in ENTROPIES),
    *("weight", "strength", "clustering", "local_efficiency", "stat", "rho", "prob", "mask"),
)


def is_free_of_unit(values: xr.DataArray) -> bool:
    """Whether a variable is known not to depend on the unit of the samples."""
    return (
        values.attrs.get("units") in _PURE_UNITS
        or values.name in _PURE_VARIABLES
        or values.dtype == bool
        or any(x.options.get("baselinetype", "absolute") != "absolute" for x in history(values))
    )


def entropy_result(
    variables: Mapping[str, NDArray[Any]], axes: Mapping[str, Any], timescales: ArrayLike
) -> xr.Dataset:
    """Label arrays that all lie over `axes`, in that order. `timescales` are in ms."""
    result = xr.Dataset(
        {name: (list(axes), x, ENTROPY_VARIABLES[name]) for name, x in variables.items()}, axes
    )
    result.coords["timescale"] = ("scale", timescales, {"long_name": "Timescale", "units": "ms"})
    if "time" in axes:
        result["time"].attrs.update(long_name="Time", units="s")
    return result
