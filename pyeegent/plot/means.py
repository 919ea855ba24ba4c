"""The means that figures draw. All the values in one figure are means over the same bins."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.recording import channel_types, channel_units
from pyeegent.core.results import is_free_of_unit
from pyeegent.core.selection import pick_channels
from pyeegent.core.times import on_one_axis, own_times
from pyeegent.core.variables import within_limits
from pyeegent.plot.figures import literal


def require_one_unit(values: xr.DataArray) -> None:
    """Refuse to average channels, or give them one colour scale, if their values' units differ."""
    units = list(dict.fromkeys(channel_units(values))) if "channel" in values.coords else []
    if len(units) < 2 or is_free_of_unit(values):
        return
    stated = str(values.attrs.get("units", ""))
    if not stated or stated.startswith(tuple(units)):
        raise ValueError(
            f"A figure cannot pool channels in different units ({listing(units)}). Select those of "
            f"one, as in .sel(channel=data.chanunit == {units[0]!r}); or, if these values have no "
            "unit, use .drop_vars('chanunit')."
        )


def _complete_block(present: NDArray[np.bool_]) -> tuple[Any, Any]:
    """Bins (rows) and drawn values (columns) between which nothing is missing."""
    bins, drawn = present.any(axis=1), present.any(axis=0)
    common = bins & present[:, drawn].all(axis=1)
    if 2 * common.sum() >= bins.sum():
        return common, drawn
    # Few bins are common to all, so give up some values too, and keep as much as can be kept.
    order = np.argsort(-present.sum(axis=1), kind="stable")
    complete = np.logical_and.accumulate(present[order])
    last = int((complete.sum(axis=1) * np.arange(1, len(order) + 1)).argmax())
    return present[:, complete[last]].all(axis=1), complete[last]


def _named(mask: xr.DataArray) -> str:
    """Where a mask is true, in the labels of each dimension along which it is not everywhere."""
    words = []
    for dim in mask.dims:
        hit = mask.any([x for x in mask.dims if x != dim]).values
        if not hit.all():
            ticks = (f"{x:g}" if isinstance(x, float) else x for x in mask[dim].values[hit])
            words.append(f"{dim} {listing(ticks, limit=6)}")
    return " at ".join(words) or f"each {' and '.join(map(str, mask.dims))}"


def _mean_and_bins(
    values: xr.DataArray, dims: Iterable[Hashable]
) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over these dimensions, and a mask over them of the bins that went into it."""
    dims = list(dims)
    if not dims:
        return values, xr.DataArray(True)
    kept = [dim for dim in values.dims if dim not in dims]
    if "time" in kept and set(dims) & set(own_times(values).dims):
        values = on_one_axis(values, f"A figure of the mean over {listing(dims)}")
    present = values.notnull().transpose(*dims, *kept)
    had, could = present.any(kept), present.any(dims)
    bins, drawn = _complete_block(present.values.reshape(had.size, could.size))
    used, shown = (
        had.copy(data=bins.reshape(had.shape)),
        could.copy(data=drawn.reshape(could.shape)),
    )
    if "channel" in dims and bins.any():
        require_one_unit(values.isel(channel=_along(used, "channel")))
    losses = [
        f"{words} {_named(lost)}"
        for words, lost in (
            ("the mean leaves out", had & ~used),
            ("nothing is drawn for", could & ~shown),
        )
        if lost.any()
    ]
    if losses:
        warn(
            f"Some values are NaN ({_named(~present & had & could)}), and means over unlike bins "
            f"would differ for that alone. So {', and '.join(losses)}. To choose what is left out, "
            "select it away first."
        )
        values = values.where(used.variable).where(shown.variable)
    return values.mean(dims, keep_attrs=True), used


def mean_over(values: xr.DataArray, dims: Iterable[Hashable]) -> xr.DataArray:
    """The mean over the bins that all the resulting values have, with a warning if some lack any.

    A bin that all lack, or a value that lacks all, misleads nobody and is passed over.
    """
    return _mean_and_bins(values, dims)[0]


def _along(used: xr.DataArray, dim: str) -> NDArray[np.bool_]:
    return used.any([x for x in used.dims if x != dim]).values


def scalp_channels(values: xr.DataArray) -> str:
    """The selection that leaves out eye, heart and trigger channels."""
    return next((kind for kind in ("eeg", "meg") if kind in channel_types(values)), "all")


def _select(values: xr.DataArray, axis: str, wanted: Any) -> xr.DataArray:
    """Channels as analyses choose them; along other axes all, a range, or the nearest values."""
    if axis not in values.coords:
        if wanted is not None and axis == "channel":
            warn(f"channel={wanted!r} has no effect: the result has no channels. Leave it out.")
        elif wanted is not None:
            raise ValueError(f"{axis}={wanted!r} was given, but the result has no {axis}.")
        return values
    selected = axis not in values.dims
    values = values.expand_dims(axis) if selected else values
    if axis == "channel":
        chosen = scalp_channels(values) if wanted is None else wanted
        return values.isel(channel=pick_channels(values, chosen))
    if wanted is None:
        return values
    ticks = values[axis].values
    given = np.ravel(wanted).astype(float)
    if given.size == 2 and given[0] != given[1]:
        inside = within_limits(ticks, (given[0], given[1]))
    else:
        given = given[within_limits(given, (ticks.min(), ticks.max()))]
        inside = np.isin(np.arange(ticks.size), np.abs(ticks - given[:, None]).argmin(axis=1))
    if selected and not inside.any():
        warn(f"{axis}={wanted!r} has no effect: the result is at {ticks[0]:g} only. Leave it out.")
        return values
    if not inside.any():
        raise ValueError(
            f"{axis}={wanted!r} selects nothing: the result's {axis} runs from "
            f"{ticks.min():g} to {ticks.max():g}{' s' if axis == 'time' else ''}."
        )
    return values.isel({axis: inside})


def _words(values: xr.DataArray, axis: str, whole: xr.DataArray) -> str:
    """What a title says of the bins along one axis, which were chosen from those of `whole`."""
    if axis == "channel":
        labels = values["channel"].values
        names = f"{len(labels)} channels" if len(labels) > 4 else listing(labels)
        return literal(names if len(labels) == 1 else f"Mean of {names}")
    shown = values["timescale" if axis == "scale" and "timescale" in values.coords else axis]
    ends = dict.fromkeys(f"{float(end):.3g}" for end in (shown.min(), shown.max()))
    ticks, every = values[axis].values, np.ravel(whole[axis].values)
    gaps = ((every >= ticks.min()) & (every <= ticks.max())).sum() > ticks.size
    named = listing([f"{x:.3g}" for x in shown.values], limit=6) if gaps else " to ".join(ends)
    words = f"{named} {shown.attrs.get('units', '')}".strip()
    return words if axis == "time" else f"timescale {words}"


def average(
    values: xr.DataArray, also: Iterable[Hashable] = (), **wanted: Any
) -> tuple[xr.DataArray, dict[str, str]]:
    """One mean over the wanted `channel`, `time` or `scale`, and over all of the axes `also`.

    Returns it, and for each wanted axis the words that say what went into it.
    """
    whole = values = on_one_axis(values, "This figure")
    for axis, choice in wanted.items():
        values = _select(values, axis, choice)
    axes = [axis for axis in wanted if axis in values.coords]
    mean, used = _mean_and_bins(values, [*axes, *also])
    if used.any():
        values = values.isel({axis: _along(used, axis) for axis in axes})
    return mean, {axis: _words(values, axis, whole) if axis in axes else "" for axis in wanted}
