"""What blocks of channels leave behind, put together as if they had never been apart."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent.core.history import Container
from pyeegent.core.limits import require_room
from pyeegent.core.seals import RunningChecksum, Seal, seal_of


def _joined(parts: Sequence[xr.Variable]) -> xr.Variable:
    """One variable along `channel`. An attribute, such as a unit, holds if it does for all."""
    first = parts[0]
    if "channel" not in first.dims:
        return first
    values = np.concatenate([part.values for part in parts], first.get_axis_num("channel"))
    attrs = {
        key: x
        for key, x in first.attrs.items()
        if all(key in part.attrs and np.array_equal(part.attrs[key], x) for part in parts[1:])
    }
    return xr.Variable(first.dims, values, attrs)


class _Coordinates:
    def __init__(self) -> None:
        self._parts: dict[Hashable, list[xr.Variable]] = {}

    def add(self, block: Container) -> None:
        for name, x in block.coords.variables.items():
            if "channel" in x.dims or name not in self._parts:
                self._parts.setdefault(name, []).append(x)

    def whole(self) -> Mapping[Hashable, xr.Variable]:
        return {name: _joined(parts) for name, parts in self._parts.items()}


class Trace:
    """The seal of a recording that passes by a block at a time, and is not kept."""

    def __init__(self) -> None:
        self._coords, self._checksum, self._name = _Coordinates(), RunningChecksum(), ""
        self.trials = 0

    def add(self, block: Any) -> None:
        """Take note of the next channels."""
        self._coords.add(block)
        self._checksum.add(block.variable)
        self._name, self.trials = str(block.name or ""), block.sizes["trial"]

    def seal(self) -> Seal:
        """That of all the channels."""
        labels = seal_of(xr.Dataset(coords=self._coords.whole()))
        return labels | {"values": {self._name: self._checksum.value}}


class Output:
    """A recording or a result of `count` channels, which come a block at a time."""

    def __init__(self, count: int) -> None:
        self._count, self._filled, self._coords = count, 0, _Coordinates()
        self._results: list[xr.Dataset] = []

    def add(self, block: Container) -> None:
        """Keep the next channels."""
        self._coords.add(block)
        if isinstance(block, xr.Dataset):
            self._results.append(block)
            return
        if not self._filled:
            shape = [self._count if x == "channel" else size for x, size in block.sizes.items()]
            require_room(
                np.prod(shape, dtype=float),
                f"A recording of {' x '.join(f'{size:,}' for size in shape)} samples",
                "Select channels or resample, ahead of any step that mixes channels.",
            )
            values = np.empty(shape, block.dtype)
            self._bare = xr.DataArray(values, dims=block.dims, name=block.name, attrs=block.attrs)
        place = slice(self._filled, self._filled + block.sizes["channel"])
        self._bare.variable[{"channel": place}] = block.variable
        self._filled = place.stop

    def whole(self) -> Container:
        """All the channels, with the history of the first block."""
        if not self._results:
            return self._bare.assign_coords(self._coords.whole())
        first = self._results[0]
        variables = {
            name: _joined([result[name].variable for result in self._results])
            for name in first.data_vars
        }
        return xr.Dataset(variables, self._coords.whole(), first.attrs)
