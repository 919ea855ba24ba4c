"""Checks that a file holds what its headers claim, before any reader allocates for the claim."""

import itertools
import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np

from pyeegent.io.files import DamagedFileError

MAX_DEPTH = 200
MAX_ELEMENTS = 5_000_000
_MAX_COMPRESSION = 1100  # deflate cannot exceed 1032 to 1
_SLACK = 2**16
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def _overclaim(file: Path, what: str) -> DamagedFileError:
    return DamagedFileError(file, f"it is truncated or damaged: {what} claims more than it holds")


def _too_intricate(file: Path) -> OSError:
    return DamagedFileError(
        file,
        f"it is over the limit of {MAX_DEPTH} levels or {MAX_ELEMENTS:,} elements. In MATLAB, "
        "data = rmfield(data, 'cfg') drops the usual cause",
    )


def check_hdf5(file: Path, root: h5py.Group) -> None:
    """Refuse links to other files, datasets without storage, and loops of references."""
    seen: set[int] = set()
    pending: list[tuple[h5py.Group | h5py.Dataset, int]] = [(root, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH or len(seen) > MAX_ELEMENTS:
            raise _too_intricate(file)
        if isinstance(node, h5py.Dataset):
            _check_dataset(file, node)
            if node.attrs.get("MATLAB_empty", 0):
                continue  # MATLAB shares these between cells
        address = h5py.h5o.get_info(node.id).addr
        if address in seen:
            raise DamagedFileError(file, "its parts refer to each other in a loop, or many times")
        seen.add(address)
        if isinstance(node, h5py.Group):
            for name in node:
                if not isinstance(node.get(name, getlink=True), h5py.HardLink):
                    raise DamagedFileError(file, f"{name!r} is a link, and links are not followed")
                if name != "#refs#":  # what matters in it is reached by reference
                    pending.append((node[name], depth + 1))
        elif isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype):
            pending += [(root[reference], depth + 1) for reference in np.ravel(node[()])]


def _check_dataset(file: Path, dataset: h5py.Dataset) -> None:
    if dataset.external or dataset.is_virtual:
        raise DamagedFileError(file, f"{dataset.name} keeps its data in another file")
    claimed = math.prod(dataset.shape or ()) * dataset.dtype.itemsize
    stored = min(dataset.id.get_storage_size(), file.stat().st_size)
    # netCDF writes a dimension without labels as a dataset without storage, which nobody reads.
    if bytes(dataset.attrs.get("NAME", b"")).startswith(b"This is a netCDF dimension"):
        return
    if claimed > stored * (_MAX_COMPRESSION if dataset.compression else 1):
        raise _overclaim(file, str(dataset.name))
    if dataset.attrs.get("MATLAB_empty", 0) and math.prod(map(int, dataset[()].flat)) > _SLACK:
        raise _overclaim(file, str(dataset.name))


def _heap_starts(stream: BinaryIO) -> Iterator[int]:
    position, step, signature = 0, 2**18, b"GCOL\x01"
    while stream.seek(position) == position and (block := stream.read(step + len(signature) - 1)):
        yield from (position + found.start() for found in re.finditer(signature, block))
        position += step


def check_heaps(file: Path) -> None:
    """Refuse a heap of text whose entries do not add up, over which HDF5 would loop for ever."""
    total = file.stat().st_size
    with file.open("rb") as stream:
        for start in _heap_starts(stream):
            stream.seek(start + 8)
            end = start + int.from_bytes(stream.read(8), "little")
            if end > total:  # HDF5 refuses that itself, and this may be samples that spell GCOL
                continue
            position = start + 16
            while position + 16 <= end:
                stream.seek(position)
                number, size = struct.unpack("<H6xQ", stream.read(16))
                # Entry 0 is the free space, whose size counts its own header.
                position += 16 + size + -size % 8 if number else size
                if position > end or (number == 0 and position != end):
                    raise _overclaim(file, "a heap of text")


def check_storage(file: Path, dataset: h5py.Dataset) -> None:
    """Refuse a dataset whose index has lost a chunk, or whose text is longer than the file."""
    if dataset.chunks and dataset.size:
        chunks: list[h5py.h5d.StoreInfo] = []
        dataset.id.chunk_iter(chunks.append)
        axes = (range(0, n, step) for n, step in zip(dataset.shape, dataset.chunks, strict=True))
        if [chunk.chunk_offset for chunk in chunks] != list(itertools.product(*axes)):
            raise _overclaim(file, str(dataset.name))
        if dataset.fletcher32 and not dataset.compression:
            size = math.prod(dataset.chunks) * dataset.dtype.itemsize + 4
            places = {chunk.byte_offset for chunk in chunks}
            if len(places) < len(chunks) or any(x.filter_mask or x.size != size for x in chunks):
                raise _overclaim(file, str(dataset.name))
        for chunk in chunks:  # this fails where ordinary reading would give zeros
            dataset.id.read_direct_chunk(chunk.chunk_offset)
    elif dataset.dtype == object and (offset := dataset.id.get_offset()) is not None:
        lengths = np.fromfile(file, "<u4", 4 * dataset.size, offset=offset)[::4]
        if lengths.sum(dtype=np.int64) > file.stat().st_size:
            raise _overclaim(file, str(dataset.name))


class _Element:
    """Reads through one top-level element of a MAT file, inflating it a little at a time."""

    def __init__(self, file: Path, stream: BinaryIO, size: int, compressed: bool) -> None:
        self.file, self.stream, self.left = file, stream, size
        self.inflater = zlib.decompressobj() if compressed else None
        self.buffer, self.used = b"", 0

    def _refill(self) -> None:
        self.buffer, self.used = b"", 0
        while not self.buffer:
            raw = self.inflater.unconsumed_tail if self.inflater else b""
            if not raw:
                raw = self.stream.read(min(self.left, 2**16))
                self.left -= len(raw)
            self.buffer = self.inflater.decompress(raw, 2**20) if self.inflater else raw
            if not raw and not self.buffer:
                raise _overclaim(self.file, "a variable")

    def take(self, count: int, keep: int = 0) -> bytes:
        """Pass `count` bytes, and return the first `keep` of them."""
        kept = b""
        while count:
            if self.used == len(self.buffer):
                self._refill()
            step = min(count, len(self.buffer) - self.used)
            kept += self.buffer[self.used : self.used + min(step, keep - len(kept))]
            self.used, count = self.used + step, count - step
        return kept


class _Mat5Walk:
    """Walks the tags of a MAT file of version 5 to 7."""

    def __init__(self, file: Path, order: str) -> None:
        self.file, self.order, self.elements = file, order, 0

    def matrix(self, source: _Element, size: int, depth: int) -> None:
        self.elements += 1
        if depth > MAX_DEPTH or self.elements > MAX_ELEMENTS:
            raise _too_intricate(self.file)
        heads: list[bytes] = []
        sizes: list[int] = []
        children = 0
        # Octave counts padding that it does not always write, so a few bytes may be left.
        while size >= 8:
            tag = source.take(8, 8)
            kind, length = struct.unpack(f"{self.order}II", tag)
            if kind >> 16:  # the data is small, and lies in the tag
                kind, length, stored, head = kind & 0xFFFF, kind >> 16, 0, tag[4:]
            else:
                stored, head = min(length + -length % 8, size - 8), b""
                if length > stored or kind not in _DATA_TYPES | {_MATRIX}:
                    raise _overclaim(self.file, "a variable")
            size -= 8 + stored
            if kind == _MATRIX:
                self.matrix(source, length, depth + 1)
                source.take(stored - length)
                children += 1
            elif kind in _DATA_TYPES and len(heads) < 8:
                heads.append((head + source.take(stored, 256))[:length])
                sizes.append(length)
            else:
                raise DamagedFileError(self.file, "it holds a variable of no known form")
        if heads:
            self._check_counts(heads, sizes, children)

    def _check_counts(self, heads: list[bytes], sizes: list[int], children: int) -> None:
        kind = struct.unpack_from(f"{self.order}I", heads[0])[0] & 0xFF
        if kind in (_OPAQUE, _SPARSE):
            return
        count = math.prod(np.frombuffer(heads[1], f"{self.order}u4").tolist())
        if kind in (_STRUCT, _OBJECT):
            fields = sizes[-1] // max(struct.unpack_from(f"{self.order}I", heads[-2])[0], 1)
            enough = count * fields <= children and count <= max(children, _SLACK)
        elif kind == _CELL:
            enough = count <= children
        else:
            enough = children > 0 or count <= max(sum(sizes[3:]), _SLACK if kind == _CHAR else 0)
        if not enough:
            raise _overclaim(self.file, "a variable")


def check_mat5(file: Path) -> None:
    """Refuse a MAT file of version 5 to 7 whose sizes do not add up."""
    total = file.stat().st_size
    with file.open("rb") as stream:
        order = "<" if stream.read(128)[126:] == b"IM" else ">"
        walk, position = _Mat5Walk(file, order), 128
        while position < total:
            stream.seek(position)
            kind, size = struct.unpack(f"{order}II", stream.read(8))
            position += 8 + size
            if position > total or kind not in (_MATRIX, _COMPRESSED):
                raise _overclaim(file, "a variable")
            source = _Element(file, stream, size, kind == _COMPRESSED)
            if kind == _COMPRESSED:
                size = struct.unpack(f"{order}II", source.take(8, 8))[1]
            walk.matrix(source, size, 0)
