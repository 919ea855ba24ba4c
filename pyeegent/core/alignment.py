"""Laying containers over each other, bin for bin. Labels decide, and a missing one is an error."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from pyeegent._messages import brief, listing
from pyeegent.core.history import Container, SameContainer
from pyeegent.core.labels import locate_label
from pyeegent.core.recording import channel_labels


def same_labels(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two arrays of labels are equal, but for the rounding of numbers."""
    if first.shape != second.shape:
        return False
    if first.dtype.kind in "iuf" and second.dtype.kind in "iuf":
        exact = "f" not in (first.dtype.kind, second.dtype.kind)
        slack = 0 if exact else 1e-9
        return bool(np.allclose(first, second, rtol=slack, atol=slack, equal_nan=True))
    return xr.Variable("k", first.ravel()).equals(xr.Variable("k", second.ravel()))


def align_channels(parts: Sequence[SameContainer], names: Sequence[str]) -> list[SameContainer]:
    """Containers with the first one's order and spelling of channels. All must have all."""
    labels, aligned = channel_labels(parts[0]), []
    for part, name in zip(parts, names, strict=True):
        own = channel_labels(part)
        order = [locate_label(label, own, name) for label in labels]
        if surplus := [label for k, label in enumerate(own) if k not in order]:
            raise ValueError(
                f"There is no channel {listing(surplus)} in {names[0]}, though {name} has it. "
                "Select the same channels in all."
            )
        if len(order) != len(own):
            raise ValueError(f"Two channels of {names[0]} match the same one in {name}.")
        ordered = part if order == sorted(order) else part.isel(channel=order)
        aligned.append(ordered.assign_coords(channel=labels))
    return aligned


def align_axis(part: SameContainer, dim: Hashable, ticks: np.ndarray, names: str) -> SameContainer:
    """`part` in the order of `ticks`, all of which it must have. `names` words the two sides."""
    own = part[dim].values
    if np.array_equal(own, ticks):
        return part
    if dim == "channel_to":
        model = xr.DataArray(ticks, {"channel": ticks})
        rows = xr.DataArray(np.arange(own.size), {"channel": own})
        order = align_channels([model, rows], [names, names])[1].values
    elif same_labels(np.sort(own), np.sort(ticks)):
        order = np.argsort(own, kind="stable")[np.argsort(np.argsort(ticks, kind="stable"))]
    else:
        raise ValueError(
            f"{dim} differs between {names}: {brief(ticks.tolist())} and {brief(own.tolist())}. "
            "Compute them with the same options, or select what they share."
        )
    part = part.isel({dim: order})
    return part.assign_coords({dim: (dim, ticks, part[dim].attrs)})


def _check_axis(first: SameContainer, part: SameContainer, dim: Hashable, names: str) -> None:
    units = {x[dim].attrs.get("units") for x in (first, part)} - {None}
    if len(units) > 1:
        stated = listing(sorted(map(str, units)))
        raise ValueError(f"The units of {dim} differ between {names}: {stated}. Convert one.")


def check_timescales(parts: Sequence[Container], names: Sequence[str]) -> None:
    """The same scales at another sampling rate are other timescales."""
    periods = {
        f"{float((part['timescale'] / part['scale']).mean()):.9g}": name
        for part, name in zip(parts, names, strict=True)
        if "scale" in part.coords and "timescale" in part.coords
    }
    if len(periods) > 1:
        owners = " and ".join(list(periods.values())[:2])
        raise ValueError(f"The timescales of {owners} differ. Resample to one rate first.")


def align_bins(
    parts: Sequence[SameContainer], names: Sequence[str], free: str | None = None
) -> list[SameContainer]:
    """Containers with the first one's bins in its order. Only the dimension `free` may differ."""
    first = parts[0]
    for part, name in zip(parts, names, strict=True):
        if set(part.dims) != set(first.dims):
            raise ValueError(
                f"The dimensions of {name} are {listing(part.dims)}, but those of {names[0]} are "
                f"{listing(first.dims)}. Select or average until they agree."
            )
    check_timescales(parts, names)
    aligned = list(parts)
    if "channel" in first.dims and any(channel_labels(x) != channel_labels(first) for x in parts):
        aligned = align_channels(parts, names)
    for index, name in list(enumerate(names))[1:]:
        part, both = aligned[index], f"{names[0]} and {name}"
        for dim in first.dims:
            if dim not in ("channel", free):
                _check_axis(first, part, dim, both)
                part = align_axis(part, dim, first[dim].values, both)
        aligned[index] = part
    return aligned
