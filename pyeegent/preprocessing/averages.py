"""The mean along one dimension, with labels and companion variables that stay true."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.bad_channels import bad_channels
from pyeegent.core.history import SameContainer
from pyeegent.core.recording import (
    DIMS,
    channel_labels,
    channel_types,
    channel_units,
    on_shared_axis,
    trial_extents,
)
from pyeegent.core.times import on_one_axis, start_coords, without_starts
from pyeegent.core.variables import each_bin_once
from pyeegent.core.windows import Timeline

REPEATS = ("trial", "subject")
_COUNTS = ("ntrials", "dof")
# The mean of these is not what their name says of the mean: its variance, its p, and so on.
_OF_A_TEST = (
    *("prob", "mask", "tested", "critval", "df", "cirange"),
    *("cluster", "posclusterslabelmat", "negclusterslabelmat"),
)
_WITHOUT_MEAN = ("var", "matches_m", "matches_m1", *_OF_A_TEST)
_DIGITS = 10  # of a mean label, so that .sel finds it


def _has_mean(name: Hashable, values: xr.DataArray) -> bool:
    return (
        name not in _WITHOUT_MEAN and not str(name).endswith("sem") and values.dtype.kind in "iufc"
    )


def _mean(name: Hashable, values: xr.Variable, dims: list[str], nanmean: bool) -> xr.Variable:
    if name in _COUNTS and dims[0] in REPEATS:
        return values.sum(dims, keepdims=True, keep_attrs=True)
    exact = np.result_type(values.dtype, np.float64)
    if not nanmean:
        return values.mean(dims, skipna=False, keepdims=True, keep_attrs=True, dtype=exact)
    present = values > 0 if name in _COUNTS else values.notnull()
    count = present.sum(dims, keepdims=True).values
    total = values.sum(dims, skipna=True, keepdims=True, keep_attrs=True, dtype=exact)
    return total.copy(
        data=total.values / np.where(count > 0, count, 1 if name in _COUNTS else np.nan)
    )


def _mean_coords(data: xr.DataArray | xr.Dataset, dims: list[str]) -> dict[Hashable, Any]:
    """Times and frequencies are averaged, and channels keep what they have in common."""
    coords: dict[Hashable, Any] = {}
    for name, coord in data.coords.variables.items():
        if not (along := [dim for dim in dims if dim in coord.dims]):
            coords[name] = coord
        elif dims[0] == "channel":
            first = coord.isel({dim: [0] for dim in along})
            if (coord.values == first.values).all():
                coords[name] = first
        elif dims[0] not in REPEATS and coord.dtype.kind in "iuf":
            mean = coord.to_base_variable().mean(along, keepdims=True, keep_attrs=True)
            coords[name] = mean.copy(data=mean.values.round(_DIGITS))
    if dims[0] == "channel":
        coords |= {dim: [f"mean({', '.join(channel_labels(data))})"] for dim in dims}
    elif dims[0] in REPEATS:
        coords[dims[0]] = [0]
    return coords


def _check_channels(data: xr.DataArray | xr.Dataset) -> None:
    """Refuse networks, and warn of channels that do not belong in one mean."""
    tables = data.data_vars if isinstance(data, xr.Dataset) else {data.name: data}
    if any("channel_to" in x.dims and name != "cov" for name, x in tables.items()):
        raise ValueError(
            "avgoverchan would count each channel's edge to itself. For a network's mean weight, "
            "use the strength of NetworkAnalysis."
        )
    types = channel_types(data) if "chantype" in data.coords else []
    for what, kinds in ("types", types), ("units", channel_units(data)):
        if len(set(kinds)) > 1:
            warn(
                f"avgoverchan averages channels of the {what} {listing(dict.fromkeys(kinds))}. "
                "Select those of one with channel."
            )
    if (bad := bad_channels(data["channel"])).any():
        warn(
            f"avgoverchan includes {listing(data['channel'].values[bad])}, marked as bad. To leave "
            "channels out, use channel=['all', '-label']."
        )


def mean_along(data: SameContainer, dim: str, nanmean: bool, name: str) -> SameContainer:
    """The mean, over a dimension of length 1. `name` is the option that asks for it.

    Counts of trials add up over trials and subjects. Variables that have no mean are left out.
    """
    if dim not in data.dims:
        raise ValueError(f"{name} needs the dimension {dim}, but there are {listing(data.dims)}.")
    dims, data = [dim], each_bin_once(data, dim)
    if dim == "channel":
        _check_channels(data)
        dims += ["channel_to"] * ("channel_to" in data.dims)
    elif dim in REPEATS and "time" in data.dims:
        data = on_one_axis(data, name)
    coords = _mean_coords(data, dims)
    if isinstance(data, xr.DataArray):
        if not _has_mean(data.name, data):
            raise ValueError(
                f"The mean of {data.name or data.dtype} over {dim} would not describe the mean "
                f"of the data. If you want it even so, use .mean({dim!r})."
            )
        mean = _mean(data.name, data.variable, dims, nanmean)
        return xr.DataArray(mean, coords, name=data.name, attrs=data.attrs)
    variables = {}
    for key, values in data.data_vars.items():
        if not (along := [x for x in dims if x in values.dims]):
            variables[key] = values.variable
        elif _has_mean(key, values):
            variables[key] = _mean(key, values.variable, along, nanmean)
    if lost := [x for x in _OF_A_TEST if x in data.data_vars and x not in variables]:
        warn(
            f"{name} leaves out {listing(lost)}: their mean is no test of the mean. For that, "
            "average before the test."
        )
    return xr.Dataset(variables, coords, data.attrs)


def at_single_times(
    data: xr.DataArray, values: NDArray[Any], times: NDArray[np.float64]
) -> xr.DataArray:
    """One value for each trial and channel of a recording, at each trial's own time."""
    times = times.round(_DIGITS)
    coords = without_starts(
        {k: x for k, x in data.coords.variables.items() if "time" not in x.dims}
    )
    if shared := np.ptp(times) < 1e-9:
        times = times[:1]
    else:
        coords |= start_coords(times)
    coords["time"] = ("time", times if shared else [0.0], {"units": "s"})
    return xr.DataArray(values[..., None], coords, DIMS, data.name, data.attrs)


def mean_of_each_trial(data: xr.DataArray, nanmean: bool) -> xr.DataArray:
    """A recording's mean over time, without the padding of its shorter trials."""
    timeline = Timeline.of(data)
    firsts = timeline.firsts
    stops = np.where(timeline.lengths > 0, timeline.stops, data.sizes["time"])
    means = [
        _mean(None, xr.Variable(DIMS[1:], trial[:, first:stop]), ["time"], nanmean).values[:, 0]
        for trial, first, stop in zip(data.values, firsts, stops, strict=True)
    ]
    middles = timeline.origins + (firsts + stops - 1) / 2 / timeline.fsample
    return at_single_times(data, np.array(means), middles)


def mean_of_trials(data: xr.DataArray, nanmean: bool) -> xr.DataArray:
    """A recording's mean over trials at each time."""
    data = on_shared_axis(data, "avgoverrpt")
    if not nanmean and np.ptp(trial_extents(data), axis=1).any():
        warn(
            "The trials cover different times, so avgoverrpt gives NaN wherever one has no sample. "
            "To average those that have, set nanmean='yes'."
        )
    return mean_along(data, "trial", nanmean, "avgoverrpt")
