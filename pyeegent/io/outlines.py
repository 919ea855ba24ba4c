"""A part of a recording, from its outline and the part's values."""

from typing import Any

import xarray as xr
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices


def part_of(
    outline: xr.DataArray, values: NDArray[Any], channels: Indices, columns: slice
) -> xr.DataArray:
    """`outline` at these channels and times, with these values."""
    # Indexing the outline itself by `channels` would give its blank values real memory.
    labels = outline.coords.to_dataset().isel(channel=channels, time=columns, missing_dims="ignore")
    bare = xr.DataArray(values, dims=outline.dims, name=outline.name, attrs=outline.attrs)
    return bare.assign_coords(labels.coords)
