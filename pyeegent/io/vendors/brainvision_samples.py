"""The data file of a BrainVision recording, binary or text."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.source import warn_of_cut
from pyeegent.io.vendors.brainvision_text import Sections
from pyeegent.kernels.pools import Indices

_TYPES = {
    "INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "UINT_32": "u4", "IEEE_FLOAT_32": "f4",
    "IEEE_FLOAT_64": "f8",
}  # fmt: skip


class Stored(NamedTuple):
    """The numbers of a data file, before their resolution is applied."""

    length: int
    read: Callable[[Indices, int, int], NDArray[Any]]


def _is_vectorized(header: Sections) -> bool:
    return header.word("DataOrientation", "MULTIPLEXED", "VECTORIZED") == "VECTORIZED"


def _length(header: Sections, file: Path, held: float, fsample: float) -> int:
    """The samples to read, of the `held` that the file has room for."""
    claimed = header.count("DataPoints")
    is_cut = claimed > held or (not claimed and held % 1 > 0)
    if held < 1 or (is_cut and _is_vectorized(header)):  # which lacks its last channels
        wanted = f", but DataPoints claims {claimed}" if claimed else ""
        raise DamagedFileError(file, f"it is truncated after {max(held, 0):g} samples{wanted}")
    if is_cut:
        warn_of_cut(file, int(held) / fsample)
    elif claimed and held >= claimed + 1:
        warn(
            f"{file} has room for {int(held)} samples, but its field DataPoints says {claimed}. "
            "Only those are read."
        )
    return min(claimed or int(held), int(held))


def _sample_type(header: Sections, file: Path, offset: int) -> np.dtype[Any]:
    code = _TYPES[header.word("BinaryFormat", *_TYPES)]
    little, big = np.dtype(f"<{code}"), np.dtype(f">{code}")
    if header.word("UseBigEndianOrder", "NO", "YES") == "NO":
        return little
    if little.kind != "f":
        return big

    # The field is defined for integers, but some writers mean it for floating point too.
    def implausible(kind: np.dtype[Any]) -> int:
        with np.errstate(invalid="ignore"):
            sizes = np.abs(np.fromfile(file, kind, 2**16, offset=offset))
            return int((~((sizes == 0) | ((sizes > 1e-18) & (sizes < 1e12)))).sum())

    return min(big, little, key=implausible)


def binary_samples(header: Sections, file: Path, channels: int, fsample: float) -> Stored:
    """A binary file, of which only what is asked for is read."""
    for key in "ChannelOffset", "SegmentHeaderSize":
        if header.count(key):
            raise UnsupportedFileError(
                header.file,
                f"its field {key} puts other bytes among the samples. Export it again from "
                "BrainVision Analyzer",
            )
    offset, vectorized = header.count("DataOffset"), _is_vectorized(header)
    kind = _sample_type(header, file, offset)
    room = file.stat().st_size - offset - header.count("TrailerSize")
    length = _length(header, file, room / (channels * kind.itemsize), fsample)

    def read(some: Indices, start: int, stop: int) -> NDArray[Any]:
        if vectorized:
            return np.memmap(file, kind, "r", offset, (channels, length))[some, start:stop]
        first = offset + start * channels * kind.itemsize
        return np.memmap(file, kind, "r", first, (stop - start, channels))[:, some].T

    return Stored(length, read)


def text_samples(header: Sections, file: Path, channels: int, fsample: float) -> Stored:
    """A text file, which is parsed whole once a sample is asked for."""
    mark = header.word("DecimalSymbol", ".", ",", "POINT", "COMMA")
    separators = b";" if mark in (",", "COMMA") else b";,"
    to_plain = bytes.maketrans(b"," + separators, b"." + b" " * len(separators))
    skip_lines, skip_columns = header.count("SkipLines"), header.count("SkipColumns")
    vectorized = _is_vectorized(header)

    def rows() -> Any:
        with file.open("rb") as stream:
            for number, line in enumerate(stream):
                if number >= skip_lines and line.strip():
                    cells = line.removeprefix(b"\xef\xbb\xbf").translate(to_plain).split()
                    yield cells[skip_columns:], line.endswith(b"\n")

    widths, ended = np.array([(len(cells), end) for cells, end in rows()] or [(0, 1)]).T
    if vectorized:
        fits, held = len(widths) == channels and np.ptp(widths) == 0, float(widths[0])
    else:  # a last line may have been cut off
        is_cut = not ended[-1] and widths[-1] < channels
        fits, held = (widths[: len(widths) - is_cut] == channels).all(), len(widths) - is_cut / 2
    if not fits:
        raise DamagedFileError(
            file,
            f"it is truncated, or its {len(widths)} lines of up to {widths.max()} values do not "
            "fit NumberOfChannels, DataOrientation, SkipLines and SkipColumns",
        )
    length = _length(header, file, held, fsample)

    @cache
    def table() -> NDArray[np.float64]:
        values = np.empty((channels, length))
        for line, (cells, _) in zip(values if vectorized else values.T, rows(), strict=False):
            line[:] = np.array(cells[: line.size], np.float64)
        return values

    return Stored(length, lambda some, start, stop: table()[some, start:stop])
