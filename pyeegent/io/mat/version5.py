"""Reading MAT files of version 5 to 7. Each size is checked before memory is taken for it."""

import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyeegent.io.files import DamagedFileError, Unchanged, parsing
from pyeegent.io.guards import MAX_DEPTH, MAX_ELEMENTS, overclaim, too_intricate
from pyeegent.io.mat import values
from pyeegent.io.mat.objects import ObjectStore, decode_with_matio
from pyeegent.io.mat.pages import Content, Pages
from pyeegent.io.mat.values import KIND, SMALL, Deferred, Fields, Stored, Undecoded

# The types of data, and the classes of arrays.
INT8, INT32, UINT32, MATRIX, COMPRESSED, UTF8, UTF16, UTF32 = 1, 5, 6, 14, 15, 16, 17, 18
NUMBER_TYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 9}
NUMBER_TYPES |= {"i8": 12, "u8": 13}
CELL, STRUCT, OBJECT, CHAR, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17
_DTYPES = {code: name for name, code in NUMBER_TYPES.items()}
_COMPLEX = 0x800
_SLACK = 2**16


class _Part(NamedTuple):
    """The data of an element, and where the next element begins."""

    kind: int
    position: int
    size: int
    end: int


class _File:
    def __init__(self, file: Path, header: bytes) -> None:
        self.path, self.header, self.elements = file, header, 0
        self.order = "<" if header[126:] == b"IM" else ">"
        self.pages = Pages(Unchanged(file))
        self.store: _Variable | None = None
        self.objects = ObjectStore(self._object_cells, self.order)

    def _object_cells(self) -> list[Any]:
        if self.store is None:
            return []
        # The store is an array of bytes that spell a file of their own, with a header of 8.
        *_, data = self.store.parts(self.store.top)
        inner = next(
            self.store.parts(data._replace(position=data.position + 8, size=data.size - 8))
        )
        cells: list[Any] = replace(self.store, raw=True).value(inner, 0).unread("MCOS")
        return cells


@dataclass(frozen=True)
class _Variable:
    file: _File
    content: Content
    raw: bool = False  # then nothing is deferred, and all numbers are `Stored`

    @property
    def top(self) -> _Part:
        kind, size = struct.unpack(f"{self.file.order}II", self.content.read(0, 8))
        return _Part(kind, 8, size, 8 + size)

    def _overclaim(self) -> OSError:
        return overclaim(self.file.path, "a variable")

    def parts(self, matrix: _Part) -> Iterator[_Part]:
        position, end = matrix.position, matrix.position + matrix.size
        # Octave counts padding that it does not always write, so a few bytes may be left.
        while position + 8 <= end:
            kind, size = struct.unpack(f"{self.file.order}II", self.content.read(position, 8))
            if kind >> 16:  # the data is small, and lies in the tag
                part = _Part(kind & 0xFFFF, position + 4, kind >> 16, position + 8)
            else:
                part = _Part(kind, position + 8, size, position + 8 + size + -size % 8)
            if part.position + part.size > min(end, part.end):
                raise self._overclaim()
            yield part
            position = part.end

    def _bytes(self, part: _Part) -> bytes:
        return self.content.read(part.position, part.size)

    def _words(self, part: _Part) -> tuple[int, ...]:
        return struct.unpack(f"{self.file.order}{part.size // 4}I", self._bytes(part))

    def name(self) -> str:
        parts = self.parts(self.top)
        if self._words(next(parts))[0] & 0xFF != OPAQUE:
            next(parts)
        return self._bytes(next(parts)).decode("utf-8", "replace")

    def decode(self) -> Any:
        with parsing(self.file.path, KIND):
            found = self.value(top := self.top, 0)
            self.content.verify(top.end)
            return found

    def _later(self, matrix: _Part, depth: int) -> Any:
        with parsing(self.file.path, KIND):
            return self.value(matrix, depth)

    def value(self, matrix: _Part, depth: int, may_wait: bool = False) -> Any:
        self.file.elements += 1
        if depth > MAX_DEPTH or self.file.elements > MAX_ELEMENTS:
            raise too_intricate(self.file.path)
        if matrix.kind != MATRIX:
            raise DamagedFileError(self.file.path, "it holds a variable of no known form")
        if not matrix.size:
            return np.empty((0, 0))
        parts = self.parts(matrix)
        flags = self._words(next(parts))[0]
        kind = flags & 0xFF
        if may_wait and not self.raw and kind in (CELL, STRUCT, OBJECT, OPAQUE):
            return Deferred(partial(self._later, matrix, depth))
        if kind == OPAQUE:
            return self._object(matrix, depth)
        if kind in (SPARSE, FUNCTION):
            return Undecoded("sparse matrix" if kind == SPARSE else "function")
        shape, _ = self._words(next(parts)), next(parts)
        count = math.prod(shape)
        if kind == CELL:
            items = [self.value(part, depth + 1) for part in parts]
            if len(items) != count:
                raise self._overclaim()
            return items
        if kind in (STRUCT, OBJECT):
            if kind == OBJECT:
                next(parts)  # the name of its class
            return self._structure(parts, count, depth)
        if kind == CHAR:
            return self._text(next(parts), shape)
        real = self._numbers(next(parts), shape)
        if flags & _COMPLEX:
            return (
                Stored.of(real).whole() + 1j * Stored.of(self._numbers(next(parts), shape)).whole()
            )
        return real

    def _structure(self, parts: Iterator[_Part], count: int, depth: int) -> Any:
        width, packed = max(self._words(next(parts))[0], 1), self._bytes(next(parts))
        stated = (packed[k : k + width].partition(b"\0")[0] for k in range(0, len(packed), width))
        names = [name.decode("utf-8", "replace") for name in stated]
        if not names and count > _SLACK:
            raise self._overclaim()
        elements = []
        for _ in range(count):
            elements.append(fields := Fields())
            for name in names:
                if (part := next(parts, None)) is None:
                    raise self._overclaim()
                # Coming back for the sizes of the trials would inflate all samples once more.
                fields.setdefault(name, self.value(part, depth + 1, may_wait=name != "trial"))
        return values.as_structure(elements)

    def _text(self, part: _Part, shape: tuple[int, ...]) -> Any:
        content, order = self._bytes(part), self.file.order
        if part.kind == UTF8 and content:
            with suppress(UnicodeDecodeError):  # Octave counts and interleaves bytes instead
                text, height = content.decode(), shape[0]
                if height == 1 or len(text) == math.prod(shape):
                    return values.as_text([text[row::height] for row in range(height)])
        ending = "le" if order == "<" else "be"
        width, codec = {
            UTF8: (1, "utf-8"),
            UTF16: (2, f"utf-16-{ending}"),
            NUMBER_TYPES["u2"]: (2, f"utf-16-{ending}"),
            UTF32: (4, f"utf-32-{ending}"),
        }.get(part.kind, (1, "latin-1"))
        return values.decoded_rows(np.frombuffer(content, f"V{width}"), shape[0], codec)

    def _numbers(self, part: _Part, shape: tuple[int, ...]) -> Any:
        if part.kind not in _DTYPES:
            raise DamagedFileError(self.file.path, "it holds a variable of no known form")
        dtype = np.dtype(self.file.order + _DTYPES[part.kind])
        if math.prod(shape) * dtype.itemsize != part.size:
            raise self._overclaim()
        if part.size < SMALL * dtype.itemsize and not self.raw:
            found = np.frombuffer(self._bytes(part), dtype)
            return found.astype(values.widened(dtype)).reshape(shape, order="F")
        return Stored(shape, dtype, partial(self._flat, part.position, dtype))

    def _flat(self, position: int, dtype: np.dtype[Any], start: int, stop: int) -> Any:
        with parsing(self.file.path, KIND):
            size = dtype.itemsize
            content = self.content.read(position + start * size, (stop - start) * size)
        return np.frombuffer(content, dtype)

    def _object(self, matrix: _Part, depth: int) -> Any:
        flags, name, _, kind, handle = self.parts(matrix)
        stated = self._bytes(kind).decode("latin-1")
        if self.raw:
            return self.value(handle, depth + 1)
        if stated == "string":
            return self.file.objects.strings(replace(self, raw=True).value(handle, depth + 1))

        def write_alone(target: Path) -> None:
            order, store = self.file.order, self.file.store
            if store is None or not self.file.objects.cells:
                raise ValueError("there is no store of objects")
            body = self.content.read(matrix.position, flags.end - matrix.position)
            body += struct.pack(f"{order}I4s", 1 << 16 | INT8, b"x")
            body += self.content.read(name.end, matrix.position + matrix.size - name.end)
            element = struct.pack(f"{order}II", MATRIX, len(body)) + body
            place, header = struct.pack(f"{order}Q", 128 + len(element)), self.file.header
            head = header[:116] + place + header[124:]
            target.write_bytes(head + element + store.content.read(0, store.top.end))

        return Undecoded(stated, partial(decode_with_matio, write_alone))


def read_variables(file: Path, header: bytes) -> Fields:
    """The variables of a file with this header."""
    whole, variables = _File(file, header), Fields()
    total, position = file.stat().st_size, len(header)
    (store_position,) = struct.unpack(f"{whole.order}Q", header[116:124])
    with file.open("rb") as stream:
        while position < total:
            stream.seek(position)
            kind, size = struct.unpack(f"{whole.order}II", stream.read(8))
            end, packed = position + 8 + size, kind == COMPRESSED
            if end > total or kind not in (MATRIX, COMPRESSED):
                raise overclaim(file, "a variable")
            variable = _Variable(whole, Content(whole.pages, position + 8 * packed, end, packed))
            if position == store_position:
                whole.store = variable
            elif variable.top.size and (name := variable.name()):
                variables[name] = Deferred(variable.decode)
            position = end
    return variables
