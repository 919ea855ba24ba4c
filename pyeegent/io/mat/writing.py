"""Writing one structure as a MAT file, with no copy of its arrays.

A dict is a structure, an array of records a structure array, an array of objects a cell, and an
array of one axis a row. SciPy's writer copies the samples, knows no version 7.3, and writes UTF-8
text that Octave cuts short.
"""

import itertools
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pyeegent.io.hdf5_output import Output, hdf5_output
from pyeegent.io.mat import version5 as v5

# In the order in which version 5 numbers them, from 6.
_CLASSES = ("double", "single", *(f"{u}int{n}" for n in (8, 16, 32, 64) for u in ("", "u")))
_LOGICAL = 0x200
_BLOCK = 2**15
_Piece = bytes | NDArray[Any]


def _header(version: str, code: int) -> bytes:
    text = f"MATLAB {version} MAT-file, written by pyeegent" + " HDF5 schema 1.00 ." * (code > 1)
    return text.encode().ljust(116) + bytes(8) + struct.pack("<H2s", code << 8, b"IM")


def _as_array(value: Any) -> NDArray[Any]:
    array = np.atleast_2d(value)
    if array.dtype.kind in "UT":
        return array.astype(object)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"Values of type {array.dtype} cannot be exported. Convert them.")
    if array.dtype.kind == "f" and array.dtype.itemsize not in (4, 8):
        return array.astype(np.float64)
    return array


def _structures(value: Any) -> tuple[list[str], list[Any]] | None:
    """The fields of a structure or of a row of them, and the elements."""
    if isinstance(value, Mapping):
        return list(value), [value]
    if isinstance(value, np.ndarray) and value.dtype.names:
        return list(value.dtype.names), list(value)
    return None


def _stored_type(array: NDArray[Any]) -> np.dtype[Any]:
    return np.dtype("u1") if array.dtype == bool else array.dtype.newbyteorder("<")


def _class_of(dtype: np.dtype[Any]) -> str:
    return {"float64": "double", "float32": "single"}.get(dtype.name, dtype.name)


def _utf16(text: str) -> NDArray[np.uint16]:
    return np.frombuffer(text.encode("utf-16-le", "replace"), "<u2")[None]


def _blocks(array: NDArray[Any]) -> Iterator[tuple[tuple[Any, ...], NDArray[Any]]]:
    """The numbers in MATLAB's order, a block at a time, each with its place in `array.T`."""
    turned = array.T
    axis = next(k for k in range(turned.ndim) if np.prod(turned.shape[k + 1 :]) <= _BLOCK)
    step = _BLOCK // max(int(np.prod(turned.shape[axis + 1 :])), 1)
    for outer in np.ndindex(turned.shape[:axis]):
        for first in range(0, turned.shape[axis], step):
            place = (*outer, slice(first, first + step))
            yield place, np.ascontiguousarray(turned[place], _stored_type(array))


def _size(pieces: list[_Piece]) -> int:
    return sum(len(x) if isinstance(x, bytes) else x.nbytes for x in pieces)


def _element(kind: int, pieces: list[_Piece]) -> list[_Piece]:
    size = _size(pieces)
    if 0 < size <= 4:
        return [struct.pack("<HH", kind, size), *pieces, bytes(4 - size)]
    # A size that does not fit is only ever measured, and never written.
    return [struct.pack("<II", kind, size % 2**32), *pieces, bytes(-size % 8)]


def _matrix(value: Any, name: str = "") -> list[_Piece]:
    shape: tuple[int, ...]
    if structures := _structures(value):
        fields, elements = structures
        kind, shape, width = v5.STRUCT, (1, len(elements)), max([31, *map(len, fields)]) + 1
        body = _element(v5.INT32, [struct.pack("<i", width)])
        body += _element(v5.INT8, [field.encode().ljust(width, b"\0") for field in fields])
        body += [piece for x in elements for field in fields for piece in _matrix(x[field])]
    elif isinstance(value, str):
        units = _utf16(value)
        kind, shape = v5.CHAR, units.shape if value else (0, 0)
        body = (
            _element(v5.UTF8, [value.encode()]) if value.isascii() else _element(v5.UTF16, [units])
        )
    elif (array := _as_array(value)).dtype == object:
        kind, shape = v5.CELL, array.shape
        body = [piece for item in array.ravel("F") for piece in _matrix(item)]
    else:
        stored, shape = _stored_type(array), array.shape
        kind = 6 + _CLASSES.index(_class_of(stored)) + _LOGICAL * (array.dtype == bool)
        body = _element(v5.NUMBER_TYPES[stored.str[1:]], [array])
    head = _element(v5.UINT32, [struct.pack("<II", kind, 0)])
    head += _element(v5.INT32, [np.array(shape).astype("<i4").tobytes()])
    return _element(v5.MATRIX, head + _element(v5.INT8, [name.encode()]) + body)


def size_in_version7(name: str, value: Any) -> int:
    """The bytes that a variable takes, with all that is in it."""
    return _size(_matrix(value, name))


def write_version7(file: Path, name: str, value: Any) -> None:
    """Write one variable, without compression."""
    with file.open("wb") as stream:
        stream.write(_header("5.0", 1))
        for piece in _matrix(value, name):
            if isinstance(piece, bytes):
                stream.write(piece)
            else:
                stream.writelines(block.tobytes() for _, block in _blocks(piece))


class _Writer73:
    def __init__(self, root: h5py.File, output: Output) -> None:
        self.items, self.output = root.create_group("#refs#"), output
        self.names = map(str, itertools.count())

    def write(self, parent: h5py.Group, name: str, value: Any) -> Any:
        self.output.raise_failure()
        if structures := _structures(value):
            node, kind = self._structure(parent, name, *structures), "struct"
        elif isinstance(value, str):
            units = _utf16(value) if value else np.empty((0, 0))
            node, kind = self._dataset(parent, name, units), "char"
            node.attrs["MATLAB_int_decode"] = np.int32(2)
        elif (array := _as_array(value)).dtype == object:
            node, kind = self._dataset(parent, name, array), "cell"
        elif array.dtype == bool:
            node, kind = self._dataset(parent, name, array), "logical"
            node.attrs["MATLAB_int_decode"] = np.int32(1)
        else:
            node, kind = self._dataset(parent, name, array), _class_of(array.dtype)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    def _structure(
        self, parent: h5py.Group, name: str, fields: list[str], elements: list[Any]
    ) -> Any:
        """In an array of several, each field is a row of references without a class."""
        node = parent.create_group(name) if elements else self._dataset(parent, name, np.eye(1, 0))
        letters = np.empty(len(fields), h5py.vlen_dtype(np.dtype("S1")))
        for index, field in enumerate(fields):
            letters[index] = np.frombuffer(field.encode(), "S1")
            if len(elements) == 1:
                self.write(node, field, elements[0][field])
            elif elements:
                self._dataset(node, field, np.fromiter((x[field] for x in elements), object)[None])
        node.attrs["MATLAB_fields"] = letters
        return node

    def _dataset(self, parent: h5py.Group, name: str, array: NDArray[Any]) -> h5py.Dataset:
        if not array.size:
            node = parent.create_dataset(name, data=np.array(array.shape, np.uint64))
            node.attrs["MATLAB_empty"] = np.uint8(1)
        elif array.dtype == object:
            items = [self.write(self.items, next(self.names), x).ref for x in array.ravel("F")]
            references = np.array(items, h5py.ref_dtype).reshape(array.T.shape)
            node = parent.create_dataset(name, data=references)
        else:
            node = parent.create_dataset(name, array.T.shape, _stored_type(array))
            for place, block in _blocks(array):
                node[place] = block
                self.output.raise_failure()
        return node


def write_version73(file: Path, name: str, value: Any) -> None:
    """Write one variable of any size, without compression."""
    with hdf5_output(file) as output:
        with h5py.File(output, "w", userblock_size=512, libver="earliest") as root:
            _Writer73(root, output).write(root, name, value)
        output.seek(0)
        output.write(_header("7.3", 2))
