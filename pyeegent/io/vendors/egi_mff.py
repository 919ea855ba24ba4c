"""EGI's MFF folders. MNE fills their pauses in memory, and loses the time zero of segments."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from pyeegent.core.labels import known_type
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.sensors import in_head_frame
from pyeegent.io.source import Channel, Event, Format, Source, warn_of_cut
from pyeegent.io.vendors.blocks import Block, Blocks
from pyeegent.io.vendors.channels import placed, stated_channel
from pyeegent.io.vendors.parts import contents, find_part, left_to_mne, needed_part
from pyeegent.kernels.pools import Indices

_LANDMARKS = ("Nasion", "Left periauricular point", "Right periauricular point")
_RECORDED = ("0", "1")  # the types of an electrode and of the reference


class _Signal(NamedTuple):
    number: str
    channels: list[Channel]
    fsample: int
    samples: Blocks


def _xml(file: Path | None) -> Element:
    """A file's root, with the namespaces taken off. A file that is not there is empty."""
    try:
        root = ElementTree.parse(file).getroot() if file else Element("none")
    except ElementTree.ParseError as error:
        cure = "Copy it again, or try mne.io.read_raw_egi on its folder, and use pe.from_mne"
        raise DamagedFileError(Path(str(file)), f"it is not whole XML ({error})", cure) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _blocks(file: Path) -> tuple[list[Block], int, int]:
    """The whole blocks of a signal, its number of channels and its rate."""
    blocks, layouts, total, size = [], set(), file.stat().st_size, 0
    with file.open("rb") as stream:
        while (offset := stream.tell()) + 4 <= total:
            if stream.read(4) == bytes(4):  # as the block before
                offset += 4
            elif len(head := stream.read(12)) == 12:
                head_size, size, count = struct.unpack("<3I", head)
                if (offset := offset + head_size) <= total:
                    stream.seek(4 * count, 1)
                    layouts |= {
                        (count, x) for x in struct.unpack(f"<{count}I", stream.read(4 * count))
                    }
            if offset + size > total or not size:
                break
            blocks.append(Block(file, offset, size // (4 * count)))
            stream.seek(offset + size)
    if not blocks:
        raise DamagedFileError(file, "it is cut off before its first block ends")
    count, rate_and_bits = layouts.pop()
    if layouts or rate_and_bits & 0xFF != 32:
        raise left_to_mne(file, "its samples are not all 32 bits wide and at one rate", "egi")
    return blocks, count, rate_and_bits >> 8


def _electrodes(folder: Path, count: int) -> list[Channel]:
    sensors = list(_xml(find_part(folder, "coordinates.xml")).iter("sensor"))
    layout = sensors or list(_xml(find_part(folder, "sensorLayout.xml")).iter("sensor"))
    names = {_text(x, "number"): _text(x, "name") for x in layout if _text(x, "type") in _RECORDED}
    numbers = [str(k + 1) for k in range(count)]
    channels = [stated_channel(names.get(k) or f"E{k}", "uV")[0] for k in numbers]
    metres = {
        key: [float(_text(sensor, axis)) / 100 for axis in "xyz"]
        for sensor in sensors
        for key in (_text(sensor, "number"), _text(sensor, "name"))
    }
    points = np.array([metres.get(k, [np.nan] * 3) for k in numbers])
    if all(name in metres for name in _LANDMARKS):
        points = in_head_frame(points, *(metres[name] for name in _LANDMARKS))
    return placed(channels, points)


def _signal(folder: Path, file: Path, number: str) -> _Signal:
    info = _xml(needed_part(folder, f"info{number}.xml"))
    blocks, count, fsample = _blocks(file)
    kind = info.findall(".//fileDataType/*")[0].tag
    if kind == "EEG":
        channels, gains = _electrodes(folder, count), np.ones(count)
    elif kind == "PNSData":
        stated = [
            stated_channel(_text(x, "name"), _text(x, "unit"), known_type(_text(x, "name"), "misc"))
            for x in _xml(needed_part(folder, "pnsSet.xml")).iter("sensor")
        ]
        channels, gains = [x for x, _ in stated], np.array([factor for _, factor in stated])
    else:
        raise left_to_mne(folder, f"its fileDataType is {kind}, which is no time series", "egi")
    for calibration in info.iter("calibration"):
        if _text(calibration, "type") == "GCAL":
            if float(_text(calibration, "beginTime") or 0):
                raise left_to_mne(folder, "its gains (GCAL) change during the recording", "egi")
            for entry in calibration.iter("ch"):
                gains[int(entry.attrib["n"]) - 1] *= float(entry.text or 1)
    bad = _bad_numbers(info, number)
    channels = [replace(channel, bad=k in bad) for k, channel in enumerate(channels, 1)]
    return _Signal(number, channels, fsample, Blocks(blocks, "<f4", count, gains, by_channel=True))


def _bad_numbers(element: Element, signal: str) -> set[int]:
    return {
        int(number)
        for entry in element.iter("channels")
        if entry.get("exclusion") == "badChannels" and entry.get("signalBin", signal) == signal
        for number in (entry.text or "").split()
    }


def _keys(element: Element) -> Iterator[tuple[str, Any]]:
    for key in element.iter("key"):
        text = _text(key, "data")
        numeric = key.find("data[@dataType='short']") is not None
        numeric |= key.find("data[@dataType='long']") is not None
        yield _text(key, "keyCode"), int(text) if numeric and text else text


def _events(folder: Path, tick: float) -> list[Event]:
    """The events of all tracks, in seconds since the recording began."""
    began = datetime.fromisoformat(_text(_xml(needed_part(folder, "info.xml")), "recordTime"))
    events = []
    for file in sorted(folder.iterdir()):
        if re.fullmatch(r"events.*\.xml", file.name, re.I):
            track = _xml(file)
            for event in track.iter("event"):
                onset = (datetime.fromisoformat(_text(event, "beginTime")) - began).total_seconds()
                notes = {name: _text(event, name) for name in ("label", "description")}
                fields = {name: x for name, x in notes.items() if x} | dict(_keys(event))
                duration = float(_text(event, "duration") or 0) * tick
                kind = _text(track, "name") or "event"
                events.append(Event(onset, duration, kind, _text(event, "code"), fields))
    return events


def _as_trials(
    source: Source, signals: list[_Signal], segments: list[tuple[str, Element]], tick: float
) -> Source:
    """The source whose pieces are these segments, each with its category."""
    begins, ends, zeros = (
        np.array([int(_text(segment, name)) for _, segment in segments]) * tick
        for name in ("beginTime", "endTime", "evtBegin")
    )
    coordinates: dict[str, Any] = {"event": [name for name, _ in segments]}
    if any(counts := [int(dict(_keys(segment)).get("#seg", 0)) for _, segment in segments]):
        coordinates["nave"] = counts
    if any(rejected := [segment.get("status") == "bad" for _, segment in segments]):
        coordinates["rejected"] = rejected
    always_bad = [
        k + 1 in bad
        for signal in signals
        for bad in [set.intersection(*(_bad_numbers(x, signal.number) for _, x in segments))]
        for k in range(len(signal.channels))
    ]

    def events() -> list[Event]:
        return [
            replace(event, onset=event.onset - zeros[k], epoch=int(k))
            for event in source.events()
            for k in np.flatnonzero((begins - 1e-7 <= event.onset) & (event.onset < ends - 1e-7))
        ]

    channels = zip(source.channels, always_bad, strict=True)
    return replace(
        source,
        channels=[replace(channel, bad=channel.bad or bad) for channel, bad in channels],
        starts=(np.round((begins - zeros) * source.fsample) / source.fsample).tolist(),
        epochs=coordinates,
        events=events,
    )


def _open(folder: Path) -> Source:
    if not folder.is_dir():
        raise UnsupportedFileError(
            folder, "an MFF recording is a folder. If it is packed, unzip it"
        )
    needed_part(folder, "signal1.bin")
    named = [(x, re.fullmatch(r"signal(\d+)\.bin", x.name, re.I)) for x in sorted(folder.iterdir())]
    signals = [_signal(folder, file, match[1]) for file, match in named if match]
    fsample, edges = signals[0].fsample, signals[0].samples.edges
    rows = [(signal, k) for signal in signals for k in range(len(signal.channels))]

    def samples(channels: Indices, start: int, stop: int) -> NDArray[np.float64]:
        found = np.empty((len(channels), stop - start))
        for signal in signals:
            if own := {n: rows[k][1] for n, k in enumerate(channels) if rows[k][0] is signal}:
                found[list(own)] = signal.samples(np.array(list(own.values())), start, stop)
        return found

    names = ("beginTime", "endTime", "firstBlock", "lastBlock")
    epochs = _xml(needed_part(folder, "epochs.xml")).iter("epoch")
    table = np.array([[int(_text(epoch, name)) for name in names] for epoch in epochs])
    categories = _xml(find_part(folder, "categories.xml")).iter("cat")
    segments = {
        int(_text(segment, "beginTime")): (_text(category, "name"), segment)
        for category in categories
        for segment in category.iter("seg")
    }
    # Early versions count nanoseconds.
    version = _text(_xml(needed_part(folder, "info.xml")), "mffVersion")
    seconds = edges[min(table[0, 3], len(edges) - 1)] / fsample
    whole = table[0, 3] < len(edges)
    tick = (
        1e-9 if ((table[0, 1] - table[0, 0]) > 1e8 * seconds if whole else version == "0") else 1e-6
    )
    listed, cut = len(table), table[-1, 3] >= len(edges)
    table = table[table[:, 3 if segments else 2] < len(edges)]
    length = int(edges[min(table[-1, 3], len(edges) - 1)])
    if cut:
        warn_of_cut(folder, length / fsample)
    source = Source(
        [
            replace(channel, fsample=None if signal.fsample == fsample else signal.fsample)
            for signal in signals
            for channel in signal.channels
        ],
        float(fsample),
        length,
        samples,
        edges[table[1:, 2] - 1].tolist(),
        (np.round(table[:, 0] * tick * fsample) / fsample).tolist(),
        events=lambda: _events(folder, tick),
        code_bits=0,
    )
    if not segments:
        return source
    if len(segments) != listed:
        raise left_to_mne(folder, "the segments in categories.xml are not its epochs", "egi")
    return _as_trials(source, signals, [segments[x] for x in sorted(segments)[: len(table)]], tick)


EGI_MFF = Format("EGI MFF", ENDINGS_OF["egi_mff"], _open, parts=contents)
