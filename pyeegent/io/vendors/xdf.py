"""XDF, as Lab Streaming Layer records it. pyxdf reads the headers and synchronises the clocks."""

import io
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import listing, suggestion, warn
from pyeegent.core.labels import known_type
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.sensors import in_metres
from pyeegent.io.source import Channel, Event, Format, Source, warn_of_cut
from pyeegent.io.vendors.channels import placed, stated_channel
from pyeegent.io.vendors.parts import leading_bytes, needed_package
from pyeegent.io.vendors.xdf_clock import SteadyClock
from pyeegent.kernels.pools import Indices

Stream = dict[str, Any]

_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
_TYPES |= {"float32": "<f4", "double64": "<f8"}
_SAMPLES_TAG = b"\x03\x00"


class _Beginning(io.FileIO):
    """A file that ends at the byte `end`. pyxdf would fill up a chunk that is cut off."""

    end = 0

    def readinto(self, buffer: Any) -> int | None:
        return super().readinto(memoryview(buffer)[: max(self.end - self.tell(), 0)])


@dataclass(frozen=True)
class _Chunks:
    """One stream's samples, of which each may have a time stamp before it."""

    file: Path
    spans: list[tuple[int, int]]  # the bytes of each chunk, from its count of samples on
    edges: NDArray[np.int64]
    dtype: np.dtype[Any]
    factors: NDArray[np.float64]

    def _frames(self, content: bytes, count: int) -> NDArray[Any]:
        size, place, frames = self.factors.size * self.dtype.itemsize, 1 + content[0], []
        for _ in range(count):
            place += size + (9 if content[place] else 1)
            frames.append(content[place - size : place])
        return np.frombuffer(b"".join(frames), self.dtype).reshape(count, self.factors.size)

    def __call__(self, channels: Indices, start: int, stop: int) -> NDArray[np.float64]:
        found = np.empty((len(channels), stop - start))
        first, last = np.searchsorted(self.edges, [start + 1, stop])
        with self.file.open("rb") as stream:
            for k in range(first - 1, last):
                (begin, end), (low, high) = self.spans[k], self.edges[k : k + 2]
                stream.seek(begin)
                frames = self._frames(stream.read(end - begin), min(high, stop) - low)
                part = frames[max(start - low, 0) :, channels].T
                found[:, max(low - start, 0) : high - start] = part
        found *= self.factors[channels, None]
        return found


def _whole_chunks(file: Path) -> tuple[dict[int, int], int]:
    """Where each chunk of samples begins, by its end; and the end of the last whole chunk."""
    if leading_bytes(file, 4) != b"XDF:":
        raise DamagedFileError(file, "it does not begin as an XDF file does")
    chunks, place, total = {}, 4, file.stat().st_size
    with file.open("rb") as stream:
        while place < total:
            stream.seek(place)
            head = stream.read(11)
            if head[0] not in (1, 4, 8):
                if head[0] or stream.read().strip(b"\0"):  # a crash can leave zeros at the end
                    raise DamagedFileError(file, f"the chunk at byte {place} has no length")
                break
            end = place + 1 + head[0] + int.from_bytes(head[1 : 1 + head[0]], "little")
            if end > total:
                break
            if head[1 + head[0] :].startswith(_SAMPLES_TAG):
                chunks[end] = place + 1 + head[0] + 6
            place = end
    if place < total and not chunks:
        raise DamagedFileError(file, "it is truncated before its first samples")
    return chunks, place


def _elements(node: Any, *path: str) -> list[Any]:
    """The elements at a path in a header, where pyxdf puts each in a list."""
    found = [node]
    for name in path:
        found = (isinstance(found[0], dict) and found[0].get(name)) or [None]
    return found


def _field(node: Any, *path: str) -> str:
    text = _elements(node, *path)[0]
    return text.strip() if isinstance(text, str) else ""


def _rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _holds_markers(stream: Stream) -> bool:
    marks = re.search("marker|event|trig|stim", _field(stream["info"], "type"), re.I)
    return bool(marks) or _field(stream["info"], "channel_format") == "string"


def _streams(file: Path, chunks: dict[int, int], end: int) -> dict[str, Stream]:
    """The streams by name, with their time stamps, their markers and the places of their chunks."""
    pyxdf = needed_package("pyxdf", file, "XDF")
    beginning = _Beginning(file)
    beginning.end = end

    def note(values: Any, stamps: Any, stream: Stream, _: int) -> tuple[Any, Any, Stream]:
        place = opened.tell()
        stream.setdefault("chunks", []).append((chunks.pop(place), place, len(stamps)))
        return values if _holds_markers(stream) else np.empty((len(stamps), 0)), stamps, stream

    def matters(record: logging.LogRecord) -> bool:
        return "clock-segments" not in record.getMessage()  # that is about its own dejittering

    log = logging.getLogger("pyxdf.pyxdf")
    log.addFilter(matters)
    try:
        with io.BufferedReader(beginning) as opened:
            streams, _ = pyxdf.load_xdf(opened, on_chunk=note, dejitter_timestamps=False)
    finally:
        log.removeFilter(matters)
    if chunks:  # pyxdf passes over what it cannot read
        raise DamagedFileError(file, f"the samples at byte {min(chunks.values())} are garbled")
    names = [_field(stream["info"], "name") for stream in streams]
    return {
        name if names.count(name) == 1 else f"{name}[{names[:k].count(name)}]": stream
        for k, (name, stream) in enumerate(zip(names, streams, strict=True))
    }


def _chosen(file: Path, streams: dict[str, Stream], variable: str | None) -> str:
    signals = {
        name: _field(stream["info"], "type")
        for name, stream in streams.items()
        if _rate(stream) > 0
        and len(stream["time_stamps"])
        and _field(stream["info"], "channel_format") in _TYPES
    }
    if not signals:
        raise UnsupportedFileError(
            file,
            f"none of its streams ({listing(streams)}) has numbers at a steady rate",
        )
    if variable in signals:
        return variable
    candidates = [
        name for name, kind in signals.items() if kind.lower() == (variable or "eeg").lower()
    ]
    if variable is None and not candidates:
        candidates = [name for name in signals if not _holds_markers(streams[name])]
    if len(candidates) == 1:
        return candidates[0]
    lacking = (
        f", but no such stream {variable!r}.{suggestion(variable, signals)}"
        if variable and not candidates
        else "."
    )
    raise UnsupportedFileError(
        file,
        f"it holds the signals {listing(f'{name!r} ({kind})' for name, kind in signals.items())}"
        f"{lacking} Pick one with variable={[*candidates, *signals][0]!r} (--variable on the "
        "command line)",
    )


def _channels(info: Stream) -> tuple[list[Channel], list[float]]:
    count = int(_field(info, "channel_count"))
    entries = [*_elements(info, "desc", "channels", "channel"), *[None] * count][:count]
    usual = known_type(_field(info, "type"), "eeg")
    stated = [
        stated_channel(_field(x, "label"), _field(x, "unit"), known_type(_field(x, "type"), usual))
        for x in entries
    ]
    points = np.array([[float(_field(x, "location", k) or "nan") for k in "XYZ"] for x in entries])
    points[~points.any(axis=1)] = np.nan
    return placed([x for x, _ in stated], in_metres(points, None)), [x for _, x in stated]


def _markers(name: str, stream: Stream, clock: SteadyClock) -> Iterator[Event]:
    rows, onsets = stream["time_series"], clock.seconds(stream["time_stamps"])
    if isinstance(rows, list):
        marked = np.array([any(row) for row in rows], bool)
    elif _rate(stream):  # a line of codes, which last for several samples
        marked = rows.any(axis=1) & np.diff(rows, axis=0, prepend=0).any(axis=1)
    else:
        marked = np.ones(len(rows), bool)
    for k in np.flatnonzero(marked):
        value, *further = rows[k] if isinstance(rows, list) else rows[k].tolist()
        fields = {f"value{n}": x for n, x in enumerate(further, 2)}
        yield Event(float(onsets[k]), 0.0, name, value, fields)


def _open(file: Path, variable: str | None = None) -> Source:
    chunks, end = _whole_chunks(file)
    streams = _streams(file, chunks, end)
    stream = streams.pop(name := _chosen(file, streams, variable))
    clock = SteadyClock.of(stream["time_stamps"], _rate(stream))
    if clock.fsample != _rate(stream):
        warn(
            f"In {file}, {name!r} claims {_rate(stream):g} Hz, but its time stamps show "
            f"{clock.fsample:.6g} Hz, which is used. Samples may have been lost all along."
        )
    if end < file.stat().st_size:
        warn_of_cut(file, len(stream["time_stamps"]) / clock.fsample)
    begins, ends, counts = zip(*stream["chunks"], strict=True)
    channels, factors = _channels(stream["info"])
    dtype = np.dtype(_TYPES[_field(stream["info"], "channel_format")])
    spans = list(zip(begins, ends, strict=True))
    markers = {name: stream for name, stream in streams.items() if _holds_markers(stream)}
    return Source(
        channels,
        clock.fsample,
        len(stream["time_stamps"]),
        _Chunks(file, spans, np.cumsum([0, *counts]), dtype, np.array(factors)),
        clock.firsts[1:],
        clock.starts,
        events=lambda: [x for name, own in markers.items() for x in _markers(name, own, clock)],
    )


XDF = Format("XDF", ENDINGS_OF["xdf"], _open, has_variables=True)
