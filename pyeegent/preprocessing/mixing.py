"""Steps whose channels are weighted sums of the input's, on recordings and on ERPs."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing
from pyeegent.core.history import Container
from pyeegent.core.recording import DIMS, as_recording, recording_like
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.spans import SPAN, tiles
from pyeegent.kernels.stretches import Block

_AMPLITUDES = ("avg", "individual")


def as_signals(data: Container, purpose: str) -> xr.DataArray:
    """A recording; or an ERP as one, with a trial for each average that it holds."""
    if not isinstance(data, xr.Dataset):
        return as_recording(data)
    amplitudes = _amplitudes(data, purpose)
    coords = {k: x.variable for k, x in data.coords.items() if x.dims in (("channel",), ("time",))}
    values = amplitudes.values.reshape(-1, *amplitudes.shape[-2:])
    return as_recording(xr.DataArray(values, coords, DIMS, attrs=data.attrs))


def _amplitudes(erp: xr.Dataset, purpose: str) -> xr.DataArray:
    for name in _AMPLITUDES:
        if name in erp and {"channel", "time"} <= set(erp[name].dims):
            return erp[name].transpose(..., "channel", "time")
    raise TypeError(
        f"{purpose} needs a recording or an ERP, but this result holds {listing(erp.data_vars)}. "
        "Apply it before that analysis."
    )


def shaped_like(data: Container, signals: xr.DataArray) -> Any:
    """The inverse of `as_signals`. An ERP loses its variances, which cannot be mixed."""
    if not isinstance(data, xr.Dataset):
        return signals
    before = _amplitudes(data, "")
    attrs = {key: x for key, x in before.attrs.items() if key != "units"}
    units = set(signals["chanunit"].values.tolist()) if "chanunit" in signals.coords else set()
    if len(units) == 1 and not next(iter(units)).startswith("unknown"):
        attrs["units"] = units.pop()
    values = signals.values.reshape(*before.shape[:-2], *signals.shape[1:])
    mixed = xr.Variable(before.dims, values, attrs).transpose(*data[before.name].dims)
    coords = {k: x.variable for k, x in before.coords.items() if "channel" not in x.dims}
    coords |= {k: x.variable for k, x in signals.coords.items() if x.dims == ("channel",)}
    return xr.Dataset({before.name: mixed}, coords, signals.attrs)


def weighted_sums(
    weights: Block, values: NDArray[Any], channels: Indices, spare: bool = False
) -> Block:
    """Weights (new x `channels`) times trial x channel x time, in the room of `spare` values.

    A sum is missing where a channel that has a weight in it is not finite.
    """
    count, height, length = values.shape
    in_place = spare and len(weights) == height
    sums = values if in_place else np.empty((count, len(weights), length))
    for trials, columns in tiles(count, length, SPAN // 16):
        part = np.asarray(values[trials, :, columns][:, channels], np.float64)
        missing = ~np.isfinite(part)
        part[missing] = 0
        found = weights @ part
        if missing.any():
            found[((weights != 0).astype(float) @ missing > 0) | missing.all(1, keepdims=True)] = (
                np.nan
            )
        sums[trials, :, columns] = found
    return sums


def with_channels(data: xr.DataArray, values: Block, channels: dict[Any, Any]) -> xr.DataArray:
    """A recording with the trials and times of `data`, and these coordinates along channel."""
    kept = {name: x for name, x in data.coords.variables.items() if "channel" not in x.dims}
    return recording_like(data, values, kept | channels)


def channel_coords(data: xr.DataArray, channels: Indices) -> dict[Any, xr.Variable]:
    """The coordinates that lie along channel, for some of the channels."""
    coords = data.coords.variables.items()
    return {name: x.isel(channel=channels) for name, x in coords if "channel" in x.dims}
