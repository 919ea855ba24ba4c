"""EGI's simple binary files. MNE takes their integers for volts, and refuses segments."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pyeegent._messages import warn
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.source import Channel, Event, Format, Source
from pyeegent.io.vendors.blocks import BYTES_AT_ONCE, Block, Blocks, whole_records
from pyeegent.io.vendors.parts import decoded, leading_bytes

_TYPES = {2: ">i2", 4: ">f4", 6: ">f8"}  # the next odd version is the same in segments
_EPOCH, _TIME_ZERO = "epoc", "tim0"


def _unpacked(stream: BinaryIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(f">{layout}", stream.read(struct.calcsize(f">{layout}")))


def _runs(samples: Blocks, rows: dict[int, str]) -> list[tuple[int, int, str]]:
    """The first sample, the length and the code of each stretch in which an event's row is set."""
    runs = []
    for first in range(0, samples.length if rows else 0, BYTES_AT_ONCE // 8):
        stop = min(first + BYTES_AT_ONCE // 8, samples.length)
        runs.append(np.argwhere(samples(np.array(list(rows)), first, stop)) + np.array([0, first]))
    marks, found = np.concatenate([np.empty((0, 2), int), *runs]), []
    for k, code in enumerate(rows.values()):
        on = marks[marks[:, 0] == k, 1]
        begins = np.flatnonzero((np.diff(on, prepend=-2) > 1) | np.isin(on, samples.edges))
        lengths = np.diff(begins, append=on.size)
        found += [(int(x), int(n), code) for x, n in zip(on[begins], lengths, strict=True)]
    return found


def _events(source: Source, runs: list[tuple[int, int, str]]) -> list[Event]:
    firsts, events = [0, *source.borders], []
    for sample, length, code in runs:
        onset, epoch = sample / source.fsample, None
        if source.epochs is not None and source.starts is not None:
            epoch = int(np.searchsorted(firsts, sample, "right")) - 1
            onset = source.starts[epoch] + (sample - firsts[epoch]) / source.fsample
        events.append(Event(onset, length / source.fsample, "event", code, epoch=epoch))
    return events


def _open(file: Path) -> Source:
    with file.open("rb") as stream:
        version, rate, count, bits, span = _unpacked(stream, "i16xHH2xHH")
        segmented, names = version % 2, []
        if segmented:
            for _ in range(*_unpacked(stream, "H")):
                names.append(decoded(stream.read(*_unpacked(stream, "B"))))
        segments, each, n_codes = (
            _unpacked(stream, "HIH") if segmented else (1, *_unpacked(stream, "IH"))
        )
        codes = {count + k: decoded(stream.read(4)) for k in range(n_codes)}
        offset, dtype, categories = stream.tell(), np.dtype(_TYPES[version - segmented]), []
        frame = (count + n_codes) * dtype.itemsize
        if segmented:
            size = 6 + each * frame  # each begins with its category and its time
            held = whole_records(file, offset, size, segments, each / rate)
            blocks = [Block(file, offset + k * size + 6, each) for k in range(held)]
            for block in blocks:
                stream.seek(block.offset - 6)
                categories.append(dict(enumerate(names, 1)).get(_unpacked(stream, "H")[0], ""))
        else:
            blocks = [Block(file, offset, whole_records(file, offset, frame, each, 1 / rate))]
    samples = Blocks(blocks, dtype, count + n_codes, span / 2**bits if span and bits else 1.0)

    marks = _runs(samples, {k: code for k, code in codes.items() if code in (_EPOCH, _TIME_ZERO)})
    firsts = sorted({*samples.edges[:-1].tolist(), *(x for x, _, code in marks if code == _EPOCH)})
    zeros = np.array([sample for sample, _, code in marks if code == _TIME_ZERO])
    channels = [Channel(f"E{k + 1}", "eeg", "uV") for k in range(count)]
    source = Source(channels, float(rate), samples.length, samples, firsts[1:])
    coordinates = {"event": categories} if len(categories) == len(firsts) else {}
    if np.array_equal(np.searchsorted(firsts, zeros, "right") - 1, range(len(firsts))):
        source = replace(source, starts=((firsts - zeros) / rate).tolist(), epochs=coordinates)
    elif segmented:
        warn(
            f"{file} does not say where its segments have time zero, so each begins at 0 s. Move "
            "it with Realign."
        )
        source = replace(source, starts=[0.0] * len(firsts), epochs=coordinates)
    return replace(source, events=lambda: _events(source, _runs(samples, codes)))


EGI_RAW = Format(
    "EGI simple binary",
    ENDINGS_OF["egi_raw"],
    _open,
    lambda file: 2 <= int.from_bytes(leading_bytes(file, 4), "big") <= 7,
)
