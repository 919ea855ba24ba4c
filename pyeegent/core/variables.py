"""Picking a variable of a result, and a range along one of its axes."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, suggestion, warn
from pyeegent.core.history import SameContainer
from pyeegent.core.recording import DIMS
from pyeegent.core.results import ENTROPIES, ROUNDED, ROUNDED_BY
from pyeegent.core.times import on_one_axis
from pyeegent.core.windows import check_latency
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.rounding import matlab_round

_MEASURES = (*ENTROPIES, "powspctrm", "sd", "avg", "individual")
_SLACK = 1e-9
_TIME_STEP = 1e-5  # ft_selectdata rounds times to multiples of this before it compares them


def candidates(parameter: str | None) -> tuple[str, ...]:
    """The variables of a Dataset that an option `parameter` stands for, the likeliest first."""
    return _MEASURES if parameter is None else (parameter,)


def main_variable(result: Any, parameter: str | None = None) -> xr.DataArray:
    """The variable that the user picked, or else the result's measure."""
    if parameter == "trial" and "trial" in getattr(result, "dims", ()):
        # FieldTrip's name for the trials of an ERP, which is that of their dimension here.
        parameter = "avg" if isinstance(result, xr.Dataset) else None
    if isinstance(result, xr.DataArray):
        # `read` gives a timelock from MATLAB as a recording, whichever field held its samples.
        is_timelock = result.name is None and set(result.dims) == set(DIMS)
        if parameter not in (None, result.name, *("avg", "individual") * is_timelock):
            raise ValueError(
                f"parameter={parameter!r} picks a variable of a Dataset, but this is a DataArray "
                f"named {result.name!r}. Leave parameter out."
            )
        return result
    if not isinstance(result, xr.Dataset):
        raise TypeError(
            f"Expected a result (an xarray.Dataset or DataArray), but got {type(result).__name__}."
        )
    for name in candidates(parameter):
        if name in result.data_vars:
            return result[name]
    absent = f"There is no {parameter!r}.{suggestion(parameter, result.data_vars)} "
    raise ValueError(
        f"{absent if parameter else ''}Pick the variable to use, one of "
        f"{listing(result.data_vars)}."
    )


def within_limits(ticks: Any, limits: tuple[float, float]) -> Any:
    """Which ticks lie from one limit to the other, both included."""
    return (ticks >= limits[0] - _SLACK) & (ticks <= limits[1] + _SLACK)


def _refuse_milliseconds(name: str, limits: tuple[float, float], ticks: Any) -> None:
    first, last = float(ticks.min()), float(ticks.max())
    for limit in filter(np.isfinite, limits):
        if abs(limit) >= 10 and max(first - limit, limit - last) > last - first:
            raise ValueError(
                f"{name} reaches {limit:g}, which looks like milliseconds: "
                f"{_extent('time', ticks)}."
            )


def _extent(axis: str, ticks: Any) -> str:
    unit = {"time": " s", "timescale": " ms"}.get(axis, "")
    return f"{axis} runs from {ticks.min():g} to {ticks.max():g}{unit}"


def between(values: xr.DataArray, dim: str, limits: tuple[float, float], name: str) -> xr.DataArray:
    """The bins from one limit to the other, both included. `name` is the option, for errors."""
    if dim not in values.dims or dim not in values.coords:
        raise ValueError(f"{name} needs the dimension {dim}, but there are {listing(values.dims)}.")
    values = on_one_axis(values, name) if dim == "time" else values
    ticks = values[dim].values
    if dim == "time":
        _refuse_milliseconds(name, limits, ticks)
    inside = within_limits(ticks, limits)
    if not inside.any():
        raise ValueError(f"{name}={limits} selects nothing: {_extent(dim, ticks)}.")
    return values.isel({dim: inside})


def spectral_dim(data: xr.DataArray | xr.Dataset) -> str:
    """The dimension that plays the part of FieldTrip's `freq`: "scale" in entropy, else "freq"."""
    names = {*data.dims, *data.coords}
    return "scale" if "scale" in names and "freq" not in data.dims else "freq"


def check_limits(name: str, value: Any) -> tuple[float, float] | None:
    """Two limits, or one value that is both. None for "all"."""
    if isinstance(value, str) and value == "all":
        return None
    ends = _checks.vector(lambda _, end: end)(name, value)
    limits: tuple[float, float] = _checks.interval()(name, ends * 2 if len(ends) == 1 else value)
    return limits


def check_times(name: str, value: Any) -> tuple[float, float] | None:
    """As `check_limits`, or one of FieldTrip's words for a period."""
    worded = isinstance(value, str) and value[:1].isalpha()
    return check_latency(name, value) if worded else check_limits(name, value)


def nearest_tick(ticks: Any, value: float) -> int:
    """The position of the nearest of rising ticks, or of the earlier of two that are as near.

    As in FieldTrip, the distances are compared as they are, so rounding noise decides most ties.
    """
    after = min(int(np.searchsorted(ticks, value)), len(ticks) - 1)
    before = max(after - 1, 0)
    return before if value - ticks[before] <= ticks[after] - value else after


def rounded_times(times: Any) -> Any:
    """Times as ft_selectdata compares them."""
    return matlab_round(np.asarray(times, np.float64) / _TIME_STEP) * _TIME_STEP


def _warn_of_scale_numbers(name: str, limits: tuple[float, float], data: Any) -> None:
    """Warn if the limits select little as milliseconds, but would suit the numbers of scales."""
    ends = [x for x in limits if np.isfinite(x)]
    scales, timescales = data["scale"].values, data["timescale"].values
    fit = np.isin(ends, scales).all() and not np.allclose(scales, timescales)
    if ends and fit and (min(ends) < timescales.min() - 1 or max(ends) == scales.max()):
        warn(
            f"{name}={list(limits)} is in milliseconds, as FieldTrip's timescales are, but looks "
            f"like numbers of scales: {_extent('timescale', timescales)}. For those, use "
            f".sel(scale=slice({min(ends):g}, {max(ends):g}))."
        )


def _as_computed(data: xr.DataArray | xr.Dataset, dim: str, labels: np.ndarray) -> np.ndarray:
    """An axis' rounded values, unless it has been given other labels since, as by a shift."""
    rounded = data.coords.get(ROUNDED.get(dim, ""))
    if rounded is None or rounded.dims != (dim,):
        return labels
    belong = np.abs(rounded.values - labels) <= rounded.attrs.get(ROUNDED_BY, 0) + _SLACK
    return rounded.values if belong.all() else labels


def each_bin_once(data: SameContainer, dim: str) -> SameContainer:
    """Of the labels that were rounded to one bin, keep the nearest, so that a mean is fair."""
    if ROUNDED.get(dim) not in data.coords:
        return data
    labels = data[dim].values
    if (rounded := _as_computed(data, dim, labels)) is labels:
        return data
    order = np.argsort(np.abs(labels - rounded), kind="stable")
    kept = order[np.unique(rounded[order], return_index=True)[1]]
    return data if kept.size == order.size else data.isel({dim: np.sort(kept)})


def nearest_bins(data: xr.DataArray | xr.Dataset, axis: str, limits: Any, name: str) -> Indices:
    """The positions from the bin nearest to one limit to the bin nearest to the other.

    That is the rule of ft_selectdata. `axis` is "time" or "freq"; entropy answers to the latter
    with its `timescale` (ms). `limits` are two values, one value, or a word such as "all", and
    `name` is their option, for errors.
    """
    dim = "time" if axis == "time" else spectral_dim(data)
    if dim not in data.dims or dim not in data.coords:
        raise ValueError(f"{name} needs the dimension {dim}, but there are {listing(data.dims)}.")
    timed = dim == "time"
    if limits is None or (isinstance(limits, str) and limits in ("minperiod", "maxperiod")):
        limits = "all"
    ends = (check_times if timed else check_limits)(name, limits)
    if ends is None:
        return np.arange(data.sizes[dim])
    label = "timescale" if dim == "scale" else dim
    if label not in data.coords or data[label].dims != (dim,):
        raise ValueError(f"{name} selects scales by the coordinate timescale (ms), which is lost.")
    shared = on_one_axis(data, name) if timed else data  # type: ignore[type-var]
    labels = np.asarray(shared[label].values, np.float64)
    if timed:
        _refuse_milliseconds(name, ends, labels)
    elif dim == "scale":
        _warn_of_scale_numbers(name, ends, data)
    ticks = _as_computed(data, dim, labels)  # FieldTrip knows only these
    ticks = rounded_times(ticks) if timed else ticks
    rising = np.unique(ticks)
    # One value may lie half a step outside, and a range must overlap.
    steps = np.diff(rising) if ends[0] == ends[1] and rising.size > 1 else np.zeros(1)
    low = min(rising[0] - steps[0] / 2, labels.min()) - _SLACK
    high = max(rising[-1] + steps[-1] / 2, labels.max()) + _SLACK
    if ends[1] < low or ends[0] > high:
        raise ValueError(f"{name}={ends} lies outside the data: {_extent(label, labels)}.")
    first, last = (rising[nearest_tick(rising, end)] for end in ends)
    return np.flatnonzero((ticks >= first) & (ticks <= last))
