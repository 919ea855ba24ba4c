"""Reading any part of a variable in a MAT file of version 5 to 7, which may be compressed."""

import threading
import zlib
from collections import OrderedDict
from typing import Any

from pyeegent.io.files import Unchanged
from pyeegent.io.guards import overclaim

_PAGE = 2**19
_SIP = 2**12  # an inflater that is kept also keeps what it has not used of this


class Pages:
    """The pages of one file that were used last."""

    def __init__(self, source: Unchanged) -> None:
        self.source, self.lock = source, threading.Lock()
        self.recent: OrderedDict[tuple[int, int], bytes] = OrderedDict()


class Content:
    """The bytes of one variable, which lies from `start` to `stop` in the file."""

    def __init__(self, pages: Pages, start: int, stop: int, compressed: bool) -> None:
        self._pages, self.start, self.stop = pages, start, stop
        # For each page that has been reached: the inflater before it, and its place in the file.
        self._marks: list[tuple[Any, int]] = [(zlib.decompressobj(), start)] if compressed else []

    def _inflate(self, stream: Any, number: int) -> bytes:
        inflater, position = self._marks[number]
        inflater, parts, left = inflater.copy(), [], _PAGE
        stream.seek(position)
        while left and not inflater.eof:
            raw = inflater.unconsumed_tail or stream.read(min(_SIP, self.stop - stream.tell()))
            parts.append(inflater.decompress(raw, left))
            left -= len(parts[-1])
            if not raw and not parts[-1]:  # some writers leave a stream without its end
                break
        if number + 1 == len(self._marks) and not left:
            self._marks.append((inflater, stream.tell()))
        return b"".join(parts)

    def _load(self, number: int) -> bytes:
        with self._pages.source.checked().open("rb") as stream:
            if not self._marks:
                position = stream.seek(min(self.start + number * _PAGE, self.stop))
                return stream.read(min(_PAGE, self.stop - position))
            while (known := len(self._marks)) <= number:
                if len(self._inflate(stream, known - 1)) < _PAGE:
                    return b""
            return self._inflate(stream, number)

    def _page(self, number: int) -> bytes:
        recent, key = self._pages.recent, (self.start, number)
        with self._pages.lock:
            if key not in recent:
                if len(recent) > 1:
                    recent.popitem(last=False)
                recent[key] = self._load(number)
            return recent[key]

    def read(self, position: int, count: int) -> bytes:
        """So many bytes, which the variable must hold."""
        parts = []
        while count:
            number, first = divmod(position, _PAGE)
            parts.append(self._page(number)[first : first + count])
            if not parts[-1]:
                raise overclaim(self._pages.source.file, "a variable")
            position, count = position + len(parts[-1]), count - len(parts[-1])
        return b"".join(parts)

    def verify(self, size: int) -> None:
        """Go to the end of the variable, where zlib compares its checksum."""
        self.read(size - 8, 1)  # the rest may be padding, which Octave counts and leaves out
        self._page(size // _PAGE)
