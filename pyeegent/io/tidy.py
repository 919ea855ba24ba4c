"""A container as one table, in which each value stands once."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from pyeegent.core.history import Container
from pyeegent.core.times import counts_from_starts, own_times


def _with_own_times(result: xr.Dataset) -> xr.Dataset:
    """`time` becomes each trial's own, and what it held becomes `time_in_trial`."""
    if "time" not in result.coords or not counts_from_starts(result):
        return result
    own = own_times(result)
    dims = ["time_in_trial" if dim == "time" else dim for dim in own.dims]
    return result.rename(time="time_in_trial").assign_coords(time=(dims, own.values))


def _rows(part: xr.Dataset, dims: list[Hashable]) -> pd.DataFrame:
    if not dims:
        return part.expand_dims("row").to_dataframe().reset_index(drop=True)
    return part.to_dataframe(dims).reset_index()


def tidy_table(container: Container) -> pd.DataFrame:
    """Variables over the same dimensions share rows. Elsewhere their cells are missing."""
    if isinstance(container, xr.DataArray):
        container = container.to_dataset(name=container.name or "value")
    result = _with_own_times(container)
    blocks: dict[tuple[Hashable, ...], list[Hashable]] = {}
    for name, variable in result.data_vars.items():
        blocks.setdefault(tuple(x for x in result.dims if x in variable.dims), []).append(name)
    if not blocks:
        raise ValueError("This result has no variables, so there is nothing to export.")
    tables = [_rows(result[names], list(dims)) for dims, names in blocks.items()]
    if len(tables) > 1:  # whole numbers and booleans stay so beside missing cells
        tables = [
            table.astype({x: object for x in table if table[x].dtype.kind in "biu"})
            for table in tables
        ]
    table = pd.concat(tables, ignore_index=True)
    return table[[x for x in table if x not in result.data_vars] + list(result.data_vars)]
