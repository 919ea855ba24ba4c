"""CTF's folders. MNE joins their trials, and refuses one that was renamed or cut off."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.labels import guess_type
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.sensors import in_head_frame
from pyeegent.io.source import Channel, Event, Format, Source, warn_of_cut
from pyeegent.io.vendors.blocks import Block, Blocks
from pyeegent.io.vendors.channels import placed
from pyeegent.io.vendors.parts import contents, decoded, find_part, needed_part

_SENSOR = np.dtype(
    {
        "names": ["type", "gain", "step_gain", "position"],
        "formats": [">i2", ">f8", ">f8", "3>f8"],
        "offsets": [0, 8, 16, 688],  # the position is the first coil's, in cm, on the head
        "itemsize": 1328,
    }
)
_REFERENCES, _MEG, _SCALP, _CLOCK = range(4), range(4, 8), 9, 17
_TRIGGERS, _ELECTRODES, _VOLTAGES = (11, 20), (8, 9, 21), (8, 9, 18, 21)
_NO_SIGNALS = ("PlusMinus", "StdDev", "Variance")  # what an average holds beside itself


class _Header(NamedTuple):
    averaged: int
    each: int
    fsample: float
    trials: int
    before_zero: int
    labels: list[str]
    sensors: NDArray[Any]


def _header(file: Path) -> _Header:
    content = file.read_bytes()
    if not content.startswith(b"MEG4"):
        raise DamagedFileError(file, "it does not begin as a CTF header does")
    (averaged,) = struct.unpack_from(">h", content, 776)
    each, count, fsample, trials, before = struct.unpack_from(">ih2xd8xh2xi", content, 1288)
    offset = 1844 + struct.unpack_from(">i", content, 1836)[0]  # past the run's description
    (filters,) = struct.unpack_from(">h", content, offset)
    offset += 2
    for _ in range(filters):
        offset += 18 + 8 * struct.unpack_from(">h", content, offset + 16)[0]
    labels = [decoded(label) for label in np.frombuffer(content, "S32", count, offset)]
    sensors = np.frombuffer(content, _SENSOR, count, offset + 32 * count)
    return _Header(averaged, each, fsample, trials, before, labels, sensors)


def _text(folder: Path, name: str) -> str:
    file = find_part(folder, name)
    return decoded(file.read_bytes()).replace("\r", "") if file else ""


def _named_lists(text: str) -> list[tuple[str, list[list[float]]]]:
    """Each marker or class with its rows, which begin with a trial's number."""
    found = re.findall(
        r"^NAME:\n(.*?)\n.*?^TRIAL NUMBER[^\n]*((?:\n[ \t]*[-+\d][^\n]*)*)", text, re.M | re.S
    )
    return [
        (name.strip(), [[float(x) for x in row.split()] for row in rows.splitlines() if row])
        for name, rows in found
    ]


def _positions(header: _Header, coils: str) -> NDArray[np.float64]:
    points = header.sensors["position"].astype(np.float64)
    points[~np.isin(header.sensors["type"], [*_MEG, _SCALP]) | ~points.any(axis=1)] = np.nan
    pattern = r"measured {} .*relative to head.*\s+x = (.*)\s+y = (.*)\s+z = (.*)"
    found = [re.search(pattern.format(name), coils) for name in ("nasion", "left", "right")]
    landmarks = np.array([match.groups() for match in found if match], np.float64)
    if len(landmarks) < 3 or not np.cross(*(landmarks[1:] - landmarks[0])).any():
        landmarks = np.array([[1.0, 0, 0], [0, 1, 0], [0, -1, 0]])  # the nose is along x
    return in_head_frame(points, *landmarks) / 100


def _channel(label: str, code: int, bad: list[str]) -> Channel:
    site = label.partition("-")[0]  # the rest is the scanner's number
    kind = "meg" if code in _MEG else "trigger" if code in _TRIGGERS else "misc"
    if code in _ELECTRODES:
        kind = guess_type(site, "eeg" if code == _SCALP else "misc")
    unit = "T" if code in (*_REFERENCES, *_MEG) else "uV" if code in _VOLTAGES else "unknown"
    return Channel(label, kind, unit, bad=site in bad or label in bad)


def _trials(folder: Path, stem: str, header: _Header) -> list[Block]:
    """The whole trials in the data file and in those that continue it."""
    size, blocks = 4 * header.each * len(header.labels), []
    file: Path | None = needed_part(folder, f"{stem}.meg4")
    for number in range(1, 2**15):
        if file is None:
            break
        held, rest = divmod(max(file.stat().st_size - 8, 0), size)
        blocks += [Block(file, 8 + k * size, header.each) for k in range(held)]
        file = None if rest else find_part(folder, f"{stem}.{number}_meg4")
    if not blocks:
        raise DamagedFileError(folder, "it is cut off before its first trial ends")
    if len(blocks) < header.trials or rest:
        warn_of_cut(folder, len(blocks) * header.each / header.fsample)
    return blocks


def _recorded(header: _Header, blocks: list[Block]) -> tuple[int, bool]:
    """The number of recorded samples, and whether the trials only store one run of them."""
    ticks = Blocks(blocks, ">i4", len(header.labels), by_channel=True)
    if header.averaged > 1:
        return ticks.length, False
    clock = np.flatnonzero(header.sensors["type"] == _CLOCK)[:1]
    for first in ticks.edges[-2::-1] if clock.size else ():
        # The clock is zero in what fills up a trial after the recording was stopped.
        if (running := np.flatnonzero(ticks(clock, first, first + header.each))).size:
            length = int(first + running[-1] + 1)
            for edge in ticks.edges[(ticks.edges > 1) & (ticks.edges < length)]:
                within, across = np.diff(ticks(clock, edge - 2, edge + 1)[0]) % 2**32
                if header.before_zero or not 0 < across <= 1.5 * within:
                    return length, False
            return length, True
    return ticks.length, len(blocks) == 1


def _events(folder: Path, source: Source, header: _Header, count: int) -> list[Event]:
    rows = [
        (int(trial), time, 0.0, "marker", name)
        for name, marks in _named_lists(_text(folder, "MarkerFile.mrk"))
        for trial, time in marks
    ]
    for trial, begin, end in (x.split() for x in _text(folder, "bad.segments").splitlines() if x):
        rows.append((int(trial) - 1, float(begin), float(end) - float(begin), "rejected", "bad"))
    seconds = header.each / header.fsample
    return [
        Event(source.onset + trial * seconds + time, duration, kind, value)
        if source.epochs is None
        else Event(time, duration, kind, value, epoch=trial)
        for trial, time, duration, kind, value in rows
        if trial < count
    ]


def _trial_coordinates(folder: Path, header: _Header, count: int) -> dict[str, Any]:
    classes = {
        name: {int(row[0]) for row in rows}
        for name, rows in _named_lists(_text(folder, "ClassFile.cls"))
    }
    bad = {k for name, own in classes.items() if name.upper().startswith("BAD") for k in own}
    names = [
        "/".join(name for name, own in classes.items() if k in own and name.upper() != "BAD")
        for k in range(count)
    ]
    if others := [name for name in _NO_SIGNALS if classes.get(name)]:
        warn(
            f"Beside its average, {folder} holds the trial {listing(others)}, which only measures "
            "the noise. To leave it out, use data.sel(trial=data.event == 'Average'), or trials=."
        )
    coordinates: dict[str, Any] = {"event": names} if any(names) else {}
    if header.averaged > 1:
        coordinates["nave"] = [header.averaged] * count
    return coordinates | ({"rejected": [k in bad for k in range(count)]} if bad else {})


def _open(path: Path) -> Source:
    folder = path if path.is_dir() else path.parent
    if path.suffix.lower() == ".ds" and not path.is_dir():
        raise UnsupportedFileError(path, "a CTF recording is a folder. If it is packed, unzip it")
    renamed = sorted(
        x.name for x in folder.iterdir() if re.fullmatch(r"[^.].*\.res4", x.name, re.I)
    )
    resources = needed_part(folder, f"{path.stem}.res4", *renamed[:1])
    header, bad = _header(resources), _text(folder, "BadChannels").split()
    codes, blocks = header.sensors["type"], _trials(folder, resources.stem, header)
    channels = [_channel(x, code, bad) for x, code in zip(header.labels, codes, strict=True)]
    steps = header.sensors["gain"] * header.sensors["step_gain"]  # in one tesla or volt
    steps[np.isin(codes, _TRIGGERS) | (steps == 0)] = 1
    gains = np.where(np.isin(codes, _VOLTAGES), 1e6, 1) / steps
    samples = Blocks(blocks, ">i4", len(channels), gains, by_channel=True)
    length, is_continuous = _recorded(header, blocks)
    count, before = -(-length // header.each), header.before_zero / header.fsample
    source = Source(
        placed(channels, _positions(header, _text(folder, f"{resources.stem}.hc"))),
        header.fsample,
        length,
        samples,
        code_bits=0 if header.averaged > 1 else -1,  # a mean of codes is no code
    )
    if is_continuous:
        source = replace(source, starts=[0.0 - before], onset=before)
    else:
        source = replace(
            source,
            borders=samples.edges[1:count].tolist(),
            starts=[0.0 - before] * count,
            epochs=_trial_coordinates(folder, header, count),
        )
    return replace(source, events=lambda: _events(folder, source, header, count))


CTF = Format("CTF", ENDINGS_OF["ctf"], _open, parts=contents)
