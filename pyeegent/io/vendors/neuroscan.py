"""Neuroscan's continuous files, whose header does not say how many bytes a sample has."""

import statistics
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.source import Event, Format, Source, warn_of_cut
from pyeegent.io.vendors.blocks import Block, Blocks
from pyeegent.io.vendors.channels import stated_channel
from pyeegent.io.vendors.parts import decoded, leading_bytes

_SETUP = 900
_ELECTRODE = np.dtype(
    {
        "names": ["label", "bad", "baseline", "sensitivity", "calibration"],
        "formats": ["S10", "u1", "<i2", "<f4", "<f4"],
        "offsets": [0, 14, 47, 59, 71],
        "itemsize": 75,
    }
)
_EVENT = {"names": ["code", "key", "flags", "offset"], "formats": ["<u2", "u1", "u1", "<u4"]}
_EVENT_SIZES = {1: 8, 2: 19, 3: 19}
_COUNTS_SAMPLES = 3  # the other kinds of event table count bytes
_DC_RESET, _REJECT, _ACCEPT, _PAUSE = 0xB, 0xC, 0xD, 0xE
_FEWEST_MOVES = 4
_GLANCE = 1000  # samples that are enough to judge a signal


def _event_table(file: Path, offset: int) -> tuple[int, NDArray[Any]]:
    """The table's kind, which is 0 if the file ends before it, and its whole rows."""
    with file.open("rb") as stream:
        stream.seek(offset)
        head = stream.read(9)
        kind, size = struct.unpack("<BI4x", head) if len(head) == 9 else (0, 0)
        if kind and kind not in _EVENT_SIZES:
            raise UnsupportedFileError(file, f"its event table is of the unknown kind {kind}")
        content = stream.read(min(size, file.stat().st_size))
    row = np.dtype(_EVENT | {"itemsize": _EVENT_SIZES.get(kind, 8)})  # type: ignore[call-overload]
    if len(content) < size or not kind:
        warn(f"{file} is truncated in or before its event table, so events and pauses may be lost.")
    return kind, np.frombuffer(content, row, len(content) // row.itemsize)


def _steps(frames: NDArray[Any], lag: int = 1) -> NDArray[np.float64]:
    """The mean distance between samples that are `lag` apart, in each column."""
    return np.abs(frames[lag:].astype(np.float64) - frames[:-lag]).mean(axis=0)


def _size_by_halves(long: NDArray[np.int32]) -> int | None:
    """4 if the upper halves of a column belong to the lower ones, and 2 if they are a channel."""
    upper = np.diff(long >> 16)
    moves = np.diff(long.astype(np.int64))[upper != 0]
    if moves.size < _FEWEST_MOVES:
        return None
    if np.median(np.abs(moves)) < 2**15:  # the upper half only takes the lower's carry
        return 4
    lower = np.median(np.abs(moves.astype(np.int16).astype(np.int64)))  # 2**14 if it is random
    if lower < 2**12:
        return 2
    return 4 if lower > 2**13 and np.median(np.abs(upper)) < 2**8 else None


def _size_by_signal(words: NDArray[np.int16], columns: int) -> int | None:
    """The bytes of a sample, if the 16-bit words of a stretch of signal show them.

    Smoothness alone misleads, where channels are alike or hum alternates from sample to sample.
    """
    words = words[: words.size // (2 * columns) * 2 * columns]
    if words.size < 32 * columns:
        return None
    votes = [x for x in map(_size_by_halves, words.view("<i4").reshape(-1, columns).T) if x]
    if votes:
        size = statistics.mode(votes)
        return size if votes.count(size) >= 0.75 * len(votes) else None
    # Upper halves that stand still: taken for short samples, they take turns with other words.
    near, far = (_steps(words.reshape(-1, columns), lag) for lag in (1, 2))
    still = np.mean(_steps(words[1::2].reshape(-1, columns)) < 1) > 0.5
    return 4 if still and far.any() and np.median(near[far > 0] / far[far > 0]) > 1.5 else None


def _sample_size(file: Path, by_header: set[int], by_signal: list[int | None]) -> int:
    sizes = by_header | set(statistics.multimode(filter(None, by_signal)))
    if len(sizes) != 1:
        raise UnsupportedFileError(
            file,
            "its header and its signal do not settle whether a sample has 16 or 32 bits. Read it "
            "with mne.io.read_raw_cnt, giving data_format='int16' or 'int32', and use pe.from_mne",
        )
    return sizes.pop()


def _goes_on(samples: Blocks, n_channels: int, end: int) -> bool:
    """Whether signal follows the header's count of samples, or else settings that were saved."""
    reach = min(end, samples.length - end, _GLANCE)
    if reach < 8:
        return end < 8
    channels = np.arange(n_channels)
    before, after = (_steps(samples(channels, x, x + reach).T) for x in (end - reach, end))
    alike = ((after <= 10 * before) & (before <= 10 * after))[before > 0]
    return bool(2 * alike.sum() > alike.size)


def _events(rows: NDArray[Any], places: NDArray[np.int64], length: int, rate: float) -> list[Event]:
    events, marks = [], rows["flags"] >> 4
    for row, mark, place in zip(rows, marks, places.tolist(), strict=True):
        if place > length:
            continue
        # An event is noted once its sample is written, so it points just past that, as in MNE.
        onset = max(place - 1, 0) / rate
        named = {"stimulus": row["code"], "keypad": row["flags"] & 0xF, "keyboard": row["key"]}
        events += [Event(onset, 0.0, kind, int(code)) for kind, code in named.items() if code]
        if mark == _REJECT:
            end = places[(marks == _ACCEPT) & (places >= place)].min(initial=length)
            events.append(Event(onset, (end - place) / rate, "rejected", 0))
        elif mark in (_PAUSE, _DC_RESET) and 0 < place < length:
            events.append(Event(place / rate, 0.0, "boundary", 0))
    return events


def _open(file: Path) -> Source:
    if file.suffix.lower() != ".cnt":
        raise UnsupportedFileError(
            file, "it holds Neuroscan's epochs or averages. Open the .cnt file that they came from"
        )
    setup, total = leading_bytes(file, _SETUP), file.stat().st_size
    count, rate = struct.unpack_from("<H4xH", setup, 370)
    stated, table_offset, run_bytes = struct.unpack_from("<I18xI4xi", setup, 864)
    first = _SETUP + count * _ELECTRODE.itemsize
    if not count or not rate or total <= first:
        raise DamagedFileError(file, "its header is cut off, or has no channels or no rate")
    electrodes = np.frombuffer(leading_bytes(file, first), _ELECTRODE, count, _SETUP)
    table_offset += (total - table_offset) // 2**32 * 2**32 if total > table_offset else 0
    end = table_offset if first < table_offset <= total else total
    kind, rows = _event_table(file, end)
    offsets = rows["offset"].astype(np.int64)
    offsets += 2**32 * np.cumsum(np.diff(offsets, prepend=0) < -(2**31))  # they wrap at 4 GiB

    # Two bytes for each stated sample are surely signal, whatever follows them.
    surely = min(end - first, 2 * count * stated if stated > _GLANCE else end)
    glances = [first + int(share * surely) // (4 * count) * 4 * count for share in (0, 0.4, 0.8)]
    words = [
        np.fromfile(file, "<i2", min(2 * count * _GLANCE, (first + surely - x) // 2), offset=x)
        for x in glances
    ]
    verdicts = [_size_by_signal(x, 1 if run_bytes > 4 else count) for x in words]
    fitting = {size for size in (2, 4) if end == table_offset == first + stated * count * size}
    size = _sample_size(file, fitting, verdicts)

    held, rest = divmod(end - first, count * size)
    run = run_bytes // size if run_bytes > size else held  # SynAmps writes a channel at a time
    if not 0 < run <= held:
        raise DamagedFileError(file, "it is cut off before its first sample")
    labels = [decoded(label) for label in electrodes["label"]]
    samples = Blocks(
        [Block(file, first + k * count * size, run) for k in range(0, held - run + 1, run)],
        f"<i{size}",
        count,
        electrodes["sensitivity"].astype(np.float64) * electrodes["calibration"] / 204.8,
        electrodes["baseline"],
        by_channel=run_bytes > size,
    )
    length = samples.length
    if 0 < stated < length and not _goes_on(samples, count, stated):
        length = stated
    if end != table_offset and (rest or table_offset > total or stated > held):
        warn_of_cut(file, length / rate)
    places = offsets if kind == _COUNTS_SAMPLES else (offsets - first) // (count * size)
    events = _events(rows, places, length, rate)
    return Source(
        [
            stated_channel(label, "uV", bad=bool(bad))[0]
            for label, bad in zip(labels, electrodes["bad"], strict=True)
        ],
        float(rate),
        length,
        samples,
        sorted({round(event.onset * rate) for event in events if event.type == "boundary"}),
        events=lambda: events,
        code_bits=0,
    )


NEUROSCAN = Format(
    "Neuroscan CNT",
    ENDINGS_OF["neuroscan"],
    _open,
    lambda file: leading_bytes(file, 8).lower().startswith(b"version"),
)
