"""Picking a variable of a result, and a range along one of its axes."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent._messages import listing, suggestion
from pyeegent.core.results import ENTROPIES
from pyeegent.core.times import on_one_axis

_MEASURES = (*ENTROPIES, "powspctrm", "sd", "avg")
_SLACK = 1e-9


def candidates(parameter: str | None) -> tuple[str, ...]:
    """The variables of a Dataset that an option `parameter` stands for, the likeliest first."""
    return _MEASURES if parameter is None else (parameter,)


def main_variable(result: Any, parameter: str | None = None) -> xr.DataArray:
    """The variable that the user picked, or else the result's measure."""
    if isinstance(result, xr.DataArray):
        if parameter not in (None, result.name):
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


def between(values: xr.DataArray, dim: str, limits: tuple[float, float], name: str) -> xr.DataArray:
    """The bins from one limit to the other, both included. `name` is the option, for errors."""
    if dim not in values.dims or dim not in values.coords:
        raise ValueError(f"{name} needs the dimension {dim}, but there are {listing(values.dims)}.")
    values = on_one_axis(values, name) if dim == "time" else values
    ticks = values[dim].values
    first, last = float(ticks.min()), float(ticks.max())
    extent = f"{dim} runs from {first:g} to {last:g}{' s' if dim == 'time' else ''}"
    for limit in filter(np.isfinite, limits):
        if dim == "time" and abs(limit) >= 10 and max(first - limit, limit - last) > last - first:
            raise ValueError(f"{name} reaches {limit:g}, which looks like milliseconds: {extent}.")
    inside = within_limits(ticks, limits)
    if not inside.any():
        raise ValueError(f"{name}={limits} selects nothing: {extent}.")
    return values.isel({dim: inside})
