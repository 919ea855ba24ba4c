"""The one rule for joining parts: each coordinate, unit and attribute agrees, is combined without
loss, or is refused by name. `likeness` does the same for histories.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.alignment import same_labels
from pyeegent.core.arrays import plain_column
from pyeegent.core.history import Container
from pyeegent.core.recording import POSITION, channel_labels, channel_types, channel_units
from pyeegent.core.results import is_free_of_unit
from pyeegent.core.times import START

_UNKNOWN = "unknown"
# Steps need one value a channel of these. Where parts differ, each one's own goes to source_<name>.
_ONE_A_CHANNEL = ("bad", "chanunit", *POSITION)
# What a part that lacks one of these coordinates means by that.
_IMPLIED = {"bad": False, "chanunit": _UNKNOWN, START: 0.0}
_FAR_METRES = 0.04


def _refuse_other_units(stated: Mapping[str, Any], what: str) -> None:
    """`stated` holds the attributes of one variable or coordinate in each part."""
    units = {attrs["units"]: name for name, attrs in stated.items() if "units" in attrs}
    if len(units) > 1:
        found = listing(f"{name} is in {unit}" for unit, name in units.items())
        raise ValueError(f"The units{what} differ: {found}. Convert them to one.")


def _by_channel(part: Container, read: Any) -> list[str]:
    return list(read(part)) if "channel" in part.coords else []


def check_units(
    parts: Sequence[xr.DataArray],
    names: Sequence[str],
    by_channel: bool = True,
    strict: bool = False,
) -> None:
    """Refuse one variable of aligned parts if its units differ, as a whole or in any channel.

    An unknown unit beside a known one gives a warning, unless the check is `strict`.
    """
    _refuse_other_units({name: x.attrs for name, x in zip(names, parts, strict=True)}, "")
    if not by_channel or is_free_of_unit(parts[0]):
        return
    units = [_by_channel(part, channel_units) for part in parts]
    doubt = None
    for label, *stated in zip(_by_channel(parts[0], channel_labels), *units, strict=False):
        owners = dict(zip(reversed(stated), reversed(names), strict=True))
        if len(owners) > 1:
            where = ", but ".join(f"in {unit} in {owners[unit]}" for unit in dict.fromkeys(stated))
            doubt = f"Channel {label} is {where}. Convert one, and set its coordinate chanunit."
            if strict or len(owners.keys() - {_UNKNOWN}) > 1:
                raise ValueError(f"The units differ. {doubt}")
    if doubt:
        warn(f"The units may differ. {doubt}")


def check_types(parts: Sequence[Container], names: Sequence[str]) -> None:
    """Refuse aligned parts in which one channel has different types."""
    typed = {
        name: channel_types(part)
        for name, part in zip(names, parts, strict=True)
        if "chantype" in part.coords and "channel" in part.dims
    }
    for name, types in typed.items():
        owner = next(iter(typed))
        for label, first, kind in zip(channel_labels(parts[0]), typed[owner], types, strict=True):
            if kind != first:
                raise ValueError(
                    f"The chantype of channel {label} is {first} in {owner}, but {kind} in {name}. "
                    "Set the right one with assign_coords(chantype=('channel', [...]))."
                )


def _agree(variables: Sequence[xr.Variable | None], dim: str | None = None) -> bool:
    first = variables[0]
    return first is not None and all(
        x is not None
        and dim not in x.dims
        and set(x.dims) == set(first.dims)
        and same_labels(np.asarray(x.transpose(*first.dims).values), np.asarray(first.values))
        for x in variables
    )


def _spread(
    variables: Sequence[xr.Variable | None], parts: Sequence[Container], dim: str
) -> xr.Variable:
    """Each part's values one after the other along `dim`, blank where a part has none."""
    present = [x for x in variables if x is not None]
    dims = list(dict.fromkeys([dim, *(name for x in present for name in x.dims)]))
    blank = np.array("NaT", present[0].dtype) if present[0].dtype.kind in "Mm" else np.array(None)
    blocks = []
    for variable, part in zip(variables, parts, strict=True):
        sizes = {name: part.sizes[name] for name in dims}
        filled = xr.Variable((), blank) if variable is None else variable.to_base_variable()
        blocks.append(np.asarray(filled.set_dims(sizes).values))
    kinds = {block.dtype.kind for block in blocks}
    if (len(kinds) == 1 and kinds != {"O"}) or kinds <= set("iuf"):
        values = np.concatenate(blocks)
    else:
        items = [item for block in blocks for item in block.ravel().tolist()]
        values = plain_column(items).reshape(-1, *blocks[0].shape[1:])
    return xr.Variable(dims, values, present[0].attrs)


def _summary(name: str, own: xr.Variable, sources: xr.Variable) -> xr.Variable:
    """One value a channel, from the parts' `own` values and from all that they were joined of."""
    others = [dim for dim in own.dims if dim != "channel"]
    if name == "bad":
        return own.astype(bool).any(others)
    if name == "chanunit":
        units = own.transpose(..., "channel").values.reshape(-1, own.sizes["channel"])
        return xr.Variable("channel", np.where((units == units[0]).all(axis=0), units[0], _UNKNOWN))
    mean = xr.DataArray(sources).mean([dim for dim in sources.dims if dim != "channel"])
    return xr.Variable("channel", mean.values, own.attrs)


def _warn_of_far_positions(coords: Mapping[Hashable, xr.Variable], labels: np.ndarray) -> None:
    far = np.zeros(labels.size, bool)
    for axis in POSITION:
        if (sources := coords.get(f"source_{axis}")) is not None:
            points = sources.transpose(..., "channel").values.reshape(-1, labels.size)
            far |= np.fmax.reduce(points) - np.fmin.reduce(points) > _FAR_METRES
    if far.any():
        warn(
            f"The positions (x, y, z) of channel {listing(labels[far])} differ by over "
            f"{100 * _FAR_METRES:g} cm between the parts, and their mean is used. Check their "
            "unit and axes, or assign the same to all."
        )


def _column(parts: Sequence[Container], name: Hashable) -> list[xr.Variable | None]:
    """A coordinate in each part, or what its absence implies."""
    found: list[xr.Variable | None] = []
    for part in parts:
        if name in part.coords:
            found.append(part.coords.variables[name])
        elif name == "chantype" and "channel" in part.dims:
            found.append(xr.Variable("channel", channel_types(part)))
        else:
            found.append(xr.Variable((), _IMPLIED[str(name)]) if name in _IMPLIED else None)
    return found


def joined_coords(
    parts: Sequence[Container], names: Sequence[str], dim: str, shared: Collection[str] = ()
) -> dict[Hashable, xr.Variable]:
    """The coordinates, other than axes, of aligned parts that are joined along `dim`.

    One that differs comes to lie along `dim` too. Along the dimensions `shared` it is refused.
    """
    by_channel = dim != "channel" and "channel" in parts[0].dims
    if by_channel:
        check_types(parts, names)
    every = dict.fromkeys(name for part in parts for name in part.coords if name not in part.dims)
    joined: dict[Hashable, xr.Variable] = {}
    for name in every:
        variables = _column(parts, name)
        present = {x: y for x, y in zip(names, variables, strict=True) if y is not None}
        _refuse_other_units({x: y.attrs for x, y in present.items()}, f" of {name}")
        first = next(iter(present.values()))
        if name in joined:
            continue
        if first.dims and set(first.dims) <= set(shared):
            if unlike := [x for x, y in present.items() if not _agree([first, y])]:
                raise ValueError(
                    f"The coordinate {name} of {unlike[0]} differs from that of "
                    f"{next(iter(present))}. Check that they belong together; if so, drop or "
                    "rename it in one."
                )
            joined[name] = first
        elif by_channel and name == "chantype":
            joined[name] = xr.Variable("channel", channel_types(parts[0]), first.attrs)
        elif by_channel and name in _ONE_A_CHANNEL:
            joined |= _of_channels(str(name), variables, parts, dim)
        else:
            joined[name] = first if _agree(variables, dim) else _spread(variables, parts, dim)
    if by_channel:
        _warn_of_far_positions(joined, parts[0]["channel"].values)
    return joined


def _of_channels(
    name: str, variables: Sequence[xr.Variable | None], parts: Sequence[Container], dim: str
) -> dict[Hashable, xr.Variable]:
    earlier = _column(parts, f"source_{name}")
    if _agree(variables, dim) and all(x is None for x in earlier):
        return {name: next(x for x in variables if x is not None)}
    width = {"channel": parts[0].sizes["channel"]}
    own = [x if x is None or x.dims else x.set_dims(width) for x in variables]
    sources = _spread(
        [y if x is None else x for x, y in zip(earlier, own, strict=True)], parts, dim
    )
    return {name: _summary(name, _spread(own, parts, dim), sources), f"source_{name}": sources}


def _same_attribute(first: Any, second: Any) -> bool:
    try:
        return bool(np.array_equal(first, second) or repr(first) == repr(second))
    except (TypeError, ValueError):
        return False


def joined_attrs(parts: Sequence[Container]) -> dict[Any, Any]:
    """The attributes that all parts share. Each part's others go in the list `source_attrs`."""
    own = [{k: x for k, x in part.attrs.items() if k != "history"} for part in parts]
    shared = {
        key: value
        for key, value in own[0].items()
        if all(key in other and _same_attribute(value, other[key]) for other in own)
    }
    rest = [{key: x for key, x in attrs.items() if key not in shared} for attrs in own]
    return shared | ({"source_attrs": rest} if any(rest) else {})
