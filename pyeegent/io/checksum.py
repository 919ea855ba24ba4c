"""One checksum of all the bytes of a file, which lies in it and is found without parsing."""

import zlib
from pathlib import Path
from typing import BinaryIO

_MARK = b"pyeegent crc32 "
_BLANK = b"0" * 8
_HEAD = 2**14  # the mark lies within these first bytes
PLACEHOLDER = (_MARK + _BLANK).decode()


def _place(stream: BinaryIO) -> int | None:
    found = stream.read(_HEAD).find(_MARK)
    return None if found < 0 else found + len(_MARK)


def _digits(stream: BinaryIO, place: int) -> bytes:
    """The checksum of the file as it was with the placeholder."""
    stream.seek(0)
    total = zlib.crc32(stream.read(place) + _BLANK)
    stream.seek(place + len(_BLANK))
    while block := stream.read(2**18):
        total = zlib.crc32(block, total)
    return b"%08x" % total


def fill_in(file: Path) -> None:
    """Put the checksum into a finished file that has `PLACEHOLDER` near its start."""
    with file.open("rb+") as stream:
        if (place := _place(stream)) is None:
            raise OSError("this version of HDF5 left no place for the checksum")
        digits = _digits(stream, place)
        stream.seek(place)
        stream.write(digits)


def matches(file: Path) -> bool | None:
    """Whether a file is as `fill_in` left it, or None if it shows no checksum."""
    with file.open("rb") as stream:
        if (place := _place(stream)) is None:
            return None
        stream.seek(place)
        return stream.read(len(_BLANK)) == _digits(stream, place)
