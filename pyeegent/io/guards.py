"""Checks that a file holds what its headers claim, before any reader allocates for the claim."""

import itertools
import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np

from pyeegent.io.files import DamagedFileError

MAX_DEPTH = 200
MAX_ELEMENTS = 5_000_000
_MAX_COMPRESSION = 1100  # deflate cannot exceed 1032 to 1


def overclaim(file: Path, what: str) -> DamagedFileError:
    """The error for sizes that do not add up."""
    return DamagedFileError(file, f"it is truncated or damaged: {what} claims more than it holds")


def link_error(file: Path, name: str) -> DamagedFileError:
    """The error for an HDF5 link."""
    return DamagedFileError(file, f"{name!r} is a link, and links are not followed")


def loop_error(file: Path) -> DamagedFileError:
    """The error for a part that is reached twice."""
    return DamagedFileError(file, "its parts refer to each other in a loop, or many times")


def too_intricate(file: Path) -> OSError:
    """The error for a file beyond `MAX_DEPTH` or `MAX_ELEMENTS`."""
    return DamagedFileError(
        file,
        f"it is over the limit of {MAX_DEPTH} levels or {MAX_ELEMENTS:,} elements. In MATLAB, "
        "data = rmfield(data, 'cfg') drops the usual cause",
    )


def check_dataset(
    file: Path, total: int, node: h5py.h5d.DatasetID, claimed: int, name: str
) -> None:
    """Refuse a dataset that lies in another file, or lacks storage in this one of `total` bytes."""
    settings = node.get_create_plist()
    if settings.get_external_count() or settings.get_layout() == h5py.h5d.VIRTUAL:
        raise DamagedFileError(file, f"{name} keeps its data in another file")
    stored = min(node.get_storage_size(), total)
    if claimed > stored * (_MAX_COMPRESSION if settings.get_nfilters() else 1):
        raise overclaim(file, name)


def checked_member(file: Path, root: h5py.Group, name: str) -> h5py.Dataset:
    """A dataset that is no link, and holds what it claims."""
    if not isinstance(root.get(name, getlink=True), h5py.HardLink | None):
        raise link_error(file, name)
    node = root[name]
    check_dataset(file, file.stat().st_size, node.id, node.nbytes, name)
    return node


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
                    raise overclaim(file, "a heap of text")


def check_storage(file: Path, dataset: h5py.Dataset) -> None:
    """Refuse a dataset whose index has lost a chunk, or whose text is longer than the file."""
    if dataset.chunks and dataset.size:
        chunks: list[h5py.h5d.StoreInfo] = []
        dataset.id.chunk_iter(chunks.append)
        axes = (range(0, n, step) for n, step in zip(dataset.shape, dataset.chunks, strict=True))
        if [chunk.chunk_offset for chunk in chunks] != list(itertools.product(*axes)):
            raise overclaim(file, str(dataset.name))
        if dataset.fletcher32 and not dataset.compression:
            size = math.prod(dataset.chunks) * dataset.dtype.itemsize + 4
            places = {chunk.byte_offset for chunk in chunks}
            if len(places) < len(chunks) or any(x.filter_mask or x.size != size for x in chunks):
                raise overclaim(file, str(dataset.name))
        for chunk in chunks:  # this fails where ordinary reading would give zeros
            dataset.id.read_direct_chunk(chunk.chunk_offset)
    elif dataset.dtype == object and (offset := dataset.id.get_offset()) is not None:
        lengths = np.fromfile(file, "<u4", 4 * dataset.size, offset=offset)[::4]
        if lengths.sum(dtype=np.int64) > file.stat().st_size:
            raise overclaim(file, str(dataset.name))
