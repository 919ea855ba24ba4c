"""What both kinds of MAT file decode to. Most of a file is never needed, so much of it waits."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

KIND = "a MAT file"
SMALL = 1024  # numbers; a smaller array is read at once
_BLOCK = 2**16


@dataclass(frozen=True)
class Undecoded:
    """Stands for a MATLAB object. `with_matio` decodes it, if mat-io can."""

    kind: str
    with_matio: Callable[[], Any] | None = None


@dataclass(frozen=True, slots=True)
class Deferred:
    """A value that is decoded when it is first asked for."""

    decode: Callable[[], Any]


@dataclass(frozen=True, slots=True)
class Stored:
    """Numbers that are still in the file. `flat(start, stop)` reads some, in MATLAB's order."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    flat: Callable[[int, int], NDArray[Any]]
    grain: int = 1  # so many numbers are packed together
    kept_open: Callable[[], AbstractContextManager[Any]] = nullcontext  # speeds up many readings

    @classmethod
    def of(cls, values: "NDArray[Any] | Stored") -> "Stored":
        """An array under the same interface."""
        if isinstance(values, Stored):
            return values
        flat = values.ravel("F")
        return cls(values.shape, values.dtype, lambda start, stop: flat[start:stop])

    @property
    def size(self) -> int:
        """The count of numbers."""
        return math.prod(self.shape)

    def columns(self, height: int, start: int, stop: int) -> Iterator[tuple[int, NDArray[Any]]]:
        """Some columns of the numbers as a matrix: in blocks, each with its first one's place."""
        grain = max(self.grain // height, 1)
        step = max(_BLOCK // (height * grain), 1) * grain
        for edge in range(start - start % step, stop, step) if start < stop else ():
            first, last = max(edge, start), min(edge + step, stop)
            yield first, self.flat(first * height, last * height).reshape(-1, height).T

    def whole(self) -> NDArray[Any]:
        """All of it. MATLAB stores whole doubles as small integers, which would overflow."""
        values = np.empty(self.size, widened(self.dtype))
        with self.kept_open():
            for first, block in self.columns(1, 0, self.size):
                values[first : first + block.size] = block[0]
        return values.reshape(self.shape, order="F")


def widened(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which stored numbers are given."""
    return np.dtype(np.float64) if dtype.kind in "iu" else dtype.newbyteorder("=")


def _in_memory(value: Any) -> Any:
    if isinstance(value, list):
        return [_in_memory(item) for item in value]
    return value.whole() if isinstance(value, Stored) else value


class Fields(dict[str, Any]):
    """A structure, whose fields are decoded as they are used."""

    _complete: frozenset[str] = frozenset()

    def unread(self, name: str) -> Any:
        """A field in which large arrays are `Stored`, unless they have been read before."""
        value = super().__getitem__(name)
        if isinstance(value, Deferred):
            self[name] = value = value.decode()
        return value

    def __getitem__(self, name: str) -> Any:
        if name not in self._complete:
            self[name] = _in_memory(self.unread(name))
            self._complete |= {name}
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:  # without this, copies would bypass __getitem__
        return super().__iter__()

    def get(self, name: str, default: Any = None) -> Any:
        """As for a dict."""
        return self[name] if name in self else default  # noqa: SIM401

    def values(self) -> Any:
        """As for a dict."""
        return [self[name] for name in self]

    def items(self) -> Any:
        """As for a dict."""
        return [(name, self[name]) for name in self]


def as_structure(elements: list[Fields]) -> Fields | list[Fields]:
    """A structure array, or its only element."""
    return elements[0] if len(elements) == 1 else elements


def as_text(rows: Sequence[str]) -> str | list[str]:
    """The rows of a matrix of characters, without their padding; or its only row."""
    return (
        [row.rstrip("\0").rstrip() for row in rows] if len(rows) > 1 else "".join(rows).rstrip("\0")
    )


def decoded_rows(units: NDArray[Any], height: int, codec: str) -> str | list[str]:
    """Characters in MATLAB's order as text."""
    rows = units.reshape(-1, height).T if units.size else ()
    return as_text([row.tobytes().decode(codec, "replace") for row in rows])
