"""A container as one table, in which each value stands once."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent.core.history import Container
from pyeegent.core.times import counts_from_starts, own_times

_ROWS = 2**14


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


def _slabs(block: xr.Dataset, dims: list[Hashable]) -> Iterator[xr.Dataset]:
    """Consecutive parts of about `_ROWS` rows."""
    rows = int(np.prod([block.sizes[dim] for dim in dims]))
    if rows <= _ROWS:
        yield block
        return
    length = block.sizes[dims[0]]
    step = max(_ROWS * length // rows, 1)
    for first in range(0, length, step):
        yield from _slabs(block.isel({dims[0]: slice(first, first + step)}), dims[1:])


def tidy_parts(container: Container) -> Iterator[pd.DataFrame]:
    """The table, some rows at a time.

    Variables over the same dimensions share rows. Elsewhere their cells are missing.
    """
    if isinstance(container, xr.DataArray):
        container = container.to_dataset(name=container.name or "value")
    result = _with_own_times(container)
    result = result.assign_coords(
        {x: np.arange(n) for x, n in result.sizes.items() if x not in result.coords}
    )
    blocks: dict[tuple[Hashable, ...], list[Hashable]] = {}
    for name, variable in result.data_vars.items():
        blocks.setdefault(tuple(x for x in result.dims if x in variable.dims), []).append(name)
    if not blocks:
        raise ValueError("This result has no variables, so there is nothing to export.")
    corner = result.isel(dict.fromkeys(result.dims, slice(1)))
    found = dict.fromkeys(
        x for dims, names in blocks.items() for x in _rows(corner[names], list(dims))
    )
    columns = [x for x in found if x not in result.data_vars] + list(result.data_vars)
    for dims, names in blocks.items():
        for slab in _slabs(result[names], list(dims)):
            yield _rows(slab, list(dims)).reindex(columns=columns)
