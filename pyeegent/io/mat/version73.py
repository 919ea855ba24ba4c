"""Reading MAT files of version 7.3, which are HDF5.

A file can hold 100,000 tiny datasets, so this uses h5py's low level, and never asks for a name.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5r, h5s, h5t
from numpy.typing import NDArray

from pyeegent.io import guards
from pyeegent.io.files import Unchanged, parsing
from pyeegent.io.mat import values
from pyeegent.io.mat.objects import ObjectStore, decode_with_matio
from pyeegent.io.mat.values import KIND, SMALL, Deferred, Fields, Stored, Undecoded

_STORE = "#subsystem#"
_OLD_OBJECT = 2  # of the attribute MATLAB_object_decode


class _File:
    """Open only while something is read, so that it can be replaced or removed."""

    def __init__(self, file: Path) -> None:
        self.path, self._source, self._lock = file, Unchanged(file), threading.RLock()
        self.size = file.stat().st_size
        self.root: Any = None
        self.seen: set[int] = set()
        self.empties: dict[int, Any] = {}  # MATLAB shares these between cells
        self.objects = ObjectStore(self._object_cells)

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self._lock:
            if self.root is not None:
                yield
                return
            with parsing(self.path, KIND):
                self.root = h5py.File(self._source.checked(), rdcc_nbytes=0)
            try:
                yield
            finally:
                self.root.close()
                self.root = None

    def run(self, work: Callable[..., Any], *arguments: Any) -> Any:
        with self.opened(), parsing(self.path, KIND):
            return work(*arguments)

    def _object_cells(self) -> list[Any]:
        reader = _Reader(self, raw=True)
        store = reader.member(self.root.id, _STORE) if _STORE in self.root else None
        return [] if store is None else reader.cell(reader.member(store, "MCOS"), 0)


_type_in_memory = cache(h5t.py_create)


def _attribute(node: Any, name: bytes, dtype: str) -> Any:
    """An attribute that is one number or a word, or else None."""
    if not h5a.exists(node, name):
        return None
    attribute = h5a.open(node, name)
    found = np.zeros(attribute.shape, dtype)
    try:
        attribute.read(found, _type_in_memory(found.dtype))
    except (OSError, TypeError):  # text of variable length, or in UTF-8, as other writers have it
        found[...] = h5py.HLObject(node).attrs[name.decode()]
    return found.item()


def _read(node: h5d.DatasetID, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    found = np.empty(shape, dtype)
    node.read(h5s.ALL, h5s.ALL, found, _type_in_memory(dtype))
    return found


def _class_of(node: Any) -> str:
    return str((_attribute(node, b"MATLAB_class", "S256") or b"").decode("latin-1"))


@dataclass(frozen=True)
class _Reader:
    file: _File
    raw: bool = False  # then nothing is deferred, and all numbers are `Stored`

    def member(self, group: h5g.GroupID, name: str) -> Any:
        if group.links.get_info(name.encode()).type != h5l.TYPE_HARD:
            raise guards.link_error(self.file.path, name)
        return h5o.open(group, name.encode())

    def _deferred(self, work: Callable[..., Any], node: Any, depth: int) -> Deferred:
        reference = h5r.create(node, b".", h5r.OBJECT)
        return Deferred(cache(partial(self.file.run, self._at, work, reference, depth)))

    def _at(self, work: Callable[..., Any], reference: h5py.Reference, *arguments: Any) -> Any:
        return work(h5r.dereference(reference, self.file.root.id), *arguments)

    def _visit(self, address: int) -> None:
        if address in self.file.seen:
            raise guards.loop_error(self.file.path)
        if len(self.file.seen) > guards.MAX_ELEMENTS:
            raise guards.too_intricate(self.file.path)
        self.file.seen.add(address)

    def _checked_shape(self, node: h5d.DatasetID, itemsize: int) -> tuple[int, ...]:
        shape: tuple[int, ...] = node.shape
        claimed = math.prod(shape) * itemsize
        guards.check_dataset(self.file.path, self.file.size, node, claimed, "a variable")
        return shape

    def _all_of(self, node: h5d.DatasetID, dtype: np.dtype[Any]) -> NDArray[Any]:
        return _read(node, self._checked_shape(node, dtype.itemsize), dtype)

    def cell(self, node: h5d.DatasetID, depth: int) -> list[Any]:
        shape = self._checked_shape(node, 8)
        addresses, references = np.empty(shape, np.uint64), np.empty(shape, h5py.ref_dtype)
        node.read(h5s.ALL, h5s.ALL, addresses, h5t.STD_REF_OBJ)
        node.read(h5s.ALL, h5s.ALL, references)
        items = []
        for address, reference in zip(addresses.ravel().tolist(), references.flat, strict=True):
            if address in self.file.empties:
                items.append(self.file.empties[address])
            else:
                self._visit(address)
                items.append(self._at(self.value, reference, depth + 1))
        return items

    def value(self, node: Any, depth: int, may_wait: bool = False) -> Any:
        if depth > guards.MAX_DEPTH:
            raise guards.too_intricate(self.file.path)
        is_group = isinstance(node, h5g.GroupID)
        dtype = None if is_group else node.dtype
        if dtype is not None and dtype.kind == "f":
            return self._numbers(node, dtype)
        if may_wait and not self.raw and (dtype is None or dtype.kind == "O"):
            return self._deferred(self.value, node, depth)
        kind = _class_of(node)
        if dtype is None:
            if h5a.exists(node, b"MATLAB_sparse"):
                return Undecoded("sparse matrix")
            if (
                kind in ("", "struct")
                or _attribute(node, b"MATLAB_object_decode", "i8") == _OLD_OBJECT
            ):
                return self._structure(node, depth)
            return Undecoded(kind)
        if dtype.kind == "O":
            return self.cell(node, depth)
        if dtype.itemsize == 8 and _attribute(node, b"MATLAB_empty", "i8"):
            return self._empty(node, kind)
        if kind == "char":
            codec = {1: "utf-8", 2: "utf-16-le", 4: "utf-32-le"}[dtype.itemsize]
            units = self._all_of(node, dtype.newbyteorder("<"))
            return values.decoded_rows(units, units.shape[-1], codec)
        if not self.raw and h5a.exists(node, b"MATLAB_object_decode"):
            return self._object(node, kind)
        if dtype.names:
            parts = self._all_of(node, dtype).T
            return parts["real"] + 1j * parts["imag"]
        return self._numbers(node, dtype, is_logical=kind == "logical")

    def _empty(self, node: h5d.DatasetID, kind: str) -> Any:
        """An empty array holds its shape."""
        shape = self._all_of(node, np.dtype(np.uint64)).ravel().tolist()
        found: Any = "" if kind == "char" else []
        if kind not in ("char", "cell", "struct"):
            if math.prod(shape):
                raise guards.overclaim(self.file.path, "a variable")
            found = np.empty(shape)
        self.file.empties[h5o.get_info(node).addr] = found
        return found

    def _numbers(self, node: h5d.DatasetID, stored: np.dtype[Any], is_logical: bool = False) -> Any:
        dtype = np.dtype(bool) if is_logical else stored
        shape = self._checked_shape(node, stored.itemsize)
        if math.prod(shape) < SMALL and not self.raw:
            return _read(node, shape, stored).T.astype(values.widened(dtype), copy=False)
        settings = node.get_create_plist()
        axis = next((k for k, size in enumerate(shape) if size > 1), 0)
        rows = settings.get_chunk()[axis] if settings.get_layout() == h5d.CHUNKED else 1
        row = math.prod(shape[axis + 1 :])

        def flat(node: h5d.DatasetID, start: int, stop: int) -> NDArray[Any]:
            first = start // row
            block = h5py.Dataset(node)[(0,) * axis + (slice(first, -(-stop // row)),)]
            part: NDArray[Any] = block.ravel()[start - first * row : stop - first * row]
            return part.astype(dtype, copy=False)

        read = partial(self.file.run, self._at, flat, h5r.create(node, b".", h5r.OBJECT))
        return Stored(shape[::-1], dtype, read, rows * row, self.file.opened)

    def _field_names(self, node: h5g.GroupID) -> list[str]:
        group = h5py.Group(node)
        stated = group.attrs.get("MATLAB_fields", ())
        if isinstance(stated, h5py.Reference):  # a long list
            self._checked_shape((holder := group[stated]).id, holder.dtype.itemsize)
            stated = holder[()]
        order = {letters.tobytes().decode("latin-1"): k for k, letters in enumerate(stated)}
        return sorted(group, key=lambda name: order.get(name, len(order)))

    def _structure(self, node: h5g.GroupID, depth: int) -> Any:
        members = {name: self.member(node, name) for name in self._field_names(node)}
        for member in members.values():
            if isinstance(member, h5g.GroupID):
                self._visit(h5o.get_info(member).addr)
        # An array of structures has a dataset of references, without a class, for each field.
        if not members or not all(
            isinstance(x, h5d.DatasetID)
            and x.dtype.kind == "O"
            and not h5a.exists(x, b"MATLAB_class")
            for x in members.values()
        ):
            return Fields({k: self.value(x, depth + 1, may_wait=True) for k, x in members.items()})
        (count,) = {math.prod(self._checked_shape(x, 8)) for x in members.values()}
        columns = {name: self._deferred(self.cell, x, depth).decode for name, x in members.items()}
        for column in columns.values() if self.raw else ():
            column()
        return values.as_structure(
            [
                Fields({name: Deferred(partial(_item, x, k)) for name, x in columns.items()})
                for k in range(count)
            ]
        )

    def _object(self, node: h5d.DatasetID, kind: str) -> Any:
        if kind == "string":
            return self.file.objects.strings(replace(self, raw=True).value(node, 0))
        handle, attrs = self._all_of(node, node.dtype), dict(h5py.Dataset(node).attrs)

        def write_alone(target: Path) -> None:
            with self.file.opened(), h5py.File(target, "w", userblock_size=512) as copy:
                if not self.file.objects.cells:
                    raise ValueError("there is no store of objects")
                copy.copy(self.file.root[_STORE], _STORE, expand_refs=True)
                copy.create_dataset("x", data=handle).attrs.update(attrs)
            with self.file.path.open("rb") as source, target.open("rb+") as stream:
                stream.write(source.read(128))

        return Undecoded(kind, partial(decode_with_matio, write_alone))


def _item(column: Callable[[], list[Any]], index: int) -> Any:
    return column()[index]


def read_variables(file: Path) -> Fields:
    """The variables of a file."""
    guards.check_heaps(file)
    reader = _Reader(whole := _File(file))
    with whole.opened():
        names = [name for name in whole.root if name not in ("#refs#", _STORE)]
        return Fields(
            {x: reader.value(reader.member(whole.root.id, x), 0, may_wait=True) for x in names}
        )
