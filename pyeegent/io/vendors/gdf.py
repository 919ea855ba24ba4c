"""GDF 1 and 2. MNE would resample slow channels, and refuses mixed types and a third header."""

import struct
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.sensors import in_metres, turn_nose_forward
from pyeegent.io.source import Event, Format, Source
from pyeegent.io.triggers import source_triggers
from pyeegent.io.vendors.blocks import BYTES_AT_ONCE, Pieces, whole_records
from pyeegent.io.vendors.channels import placed, stated_channel
from pyeegent.io.vendors.parts import decoded, leading_bytes, left_to_mne
from pyeegent.kernels.pools import Indices

_TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<i8", 8: "<u8"}
_TYPES |= {16: "<f4", 17: "<f8", 279: "<i4", 535: "<u4"}
_THREE_BYTES = (279, 535)
_VOLTS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_NEW_SEGMENT, _SPARSE_SAMPLE, _END = 0x7FFE, 0x7FFF, 0x8000
_SECONDS_A_TICK = 86400 / 2**32


def _channel_fields(file: Path, count: int, version: float) -> dict[str, NDArray[Any]]:
    """The second header, which holds each field for all channels before the next."""
    new = version >= 1.9
    layout = [("label", "S16"), ("transducer", "S80")]
    layout += [("unit", "S6"), ("unit_code", "<u2")] if new else [("unit", "S8")]
    layout += [("low", "<f8"), ("high", "<f8")]
    layout += [(name, "<f8" if new else "<i8") for name in ("digital_low", "digital_high")]
    layout += [("filters", "S80"), ("per_record", "<u4"), ("type", "<u4"), ("xyz", "3<f4")]
    if file.stat().st_size < 256 * (count + 1):
        raise DamagedFileError(file, "it is cut off in its header")
    content, fields, offset = leading_bytes(file, 256 * (count + 1)), {}, 256
    for name, dtype in layout:
        fields[name] = np.frombuffer(content, dtype, count, offset)
        offset += fields[name].nbytes
    return fields if new else fields | {"unit_code": np.zeros(count), "xyz": np.zeros((count, 3))}


def _record_seconds(head: bytes, version: float) -> float:
    (seconds,) = struct.unpack_from("<d", head, 244)
    if version >= 2.21 and seconds > 1e-9:  # a fraction of integers would read as next to 0
        return float(seconds)
    numerator, denominator = struct.unpack_from("<II", head, 244)
    return float(numerator / denominator) if denominator else 0.0


@dataclass(frozen=True)
class _Records:
    """The channels' samples, which take turns in each record."""

    file: Path
    offset: int
    fields: dict[str, NDArray[Any]]
    factors: NDArray[np.float64]

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """The byte of a record with which each channel begins, and the record's size."""
        kinds = self.fields["type"]
        sizes = [3 if x in _THREE_BYTES else np.dtype(_TYPES[x]).itemsize for x in kinds]
        return np.append(0, np.cumsum(self.fields["per_record"].astype(np.int64) * sizes))

    def _values(self, stored: NDArray[np.uint8], channel: int) -> NDArray[np.float64]:
        kind, low, high, digital_low, digital_high = (
            self.fields[name][channel].item()
            for name in ("type", "low", "high", "digital_low", "digital_high")
        )
        if kind in _THREE_BYTES:
            numbers = np.pad(stored.reshape(-1, 3), ((0, 0), (1, 0))).view(_TYPES[kind]) >> 8
        else:
            numbers = np.ascontiguousarray(stored).view(_TYPES[kind])
        numbers = numbers.ravel()
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 1.0
        values = numbers.astype(np.float64) * gain + (low - digital_low * gain)
        values *= self.factors[channel]
        if numbers.dtype.kind == "i" and np.iinfo(numbers.dtype).min < digital_low:
            values[numbers == np.iinfo(numbers.dtype).min] = np.nan  # how integers say "missing"
        return values

    def __call__(self, channels: Indices, start: int, stop: int) -> NDArray[np.float64]:
        edges, each = self.edges, int(self.fields["per_record"][channels[0]])
        size, last = int(edges[-1]), -(-stop // each)
        found, step = np.empty((len(channels), stop - start)), max(BYTES_AT_ONCE // size, 1)
        for first in range(start // each, last, step):
            count = min(step, last - first)
            records = np.fromfile(
                self.file, np.uint8, count * size, offset=self.offset + first * size
            ).reshape(count, size)
            low, high = max(start, first * each), min(stop, (first + count) * each)
            for row, channel in zip(found, channels, strict=True):
                values = self._values(records[:, edges[channel] : edges[channel + 1]], channel)
                row[low - start : high - start] = values[low - first * each : high - first * each]
        return found


def _event_table(file: Path, offset: int, version: float, rate: float) -> list[dict[str, Any]]:
    """Each event's code, channel and times in seconds. It is `open` if a later one may end it."""
    with file.open("rb") as stream:
        stream.seek(offset)
        content = stream.read()
    if not content.strip(b"\0"):
        return []
    mode, short, long = content[0], int.from_bytes(content[1:4], "little"), content[4:8]
    if mode not in (1, 3, 5, 7):
        raise left_to_mne(file, f"its event table has the unknown mode {mode}", "gdf")
    layout = [("position", "<u4"), ("code", "<u2")]
    layout += [("channel", "<u2"), ("length", "<u4")] if mode & 2 else []
    layout += [("clock", "<u8")] if mode & 4 else []
    count = short if version >= 1.94 else int.from_bytes(long, "little")
    if len(content) < 8 + count * np.dtype(layout).itemsize:
        warn(f"{file} is truncated in its event table, so its events and any pauses are lost.")
        return []
    rate = (struct.unpack("<f", long)[0] if version >= 1.94 else short) or rate
    columns, offset = dict.fromkeys(("channel", "length", "clock"), np.zeros(count, int)), 8
    for name, dtype in layout:
        columns[name] = np.frombuffer(content, dtype, count, offset)
        offset += columns[name].nbytes
    return [
        {
            "onset": (int(columns["position"][k]) - 1) / rate,
            "duration": int(columns["length"][k]) / rate,
            "open": not mode & 2,
            "code": int(columns["code"][k]),
            "channel": int(columns["channel"][k]),
            "clock": int(columns["clock"][k]) * _SECONDS_A_TICK or np.nan,
        }
        for k in np.argsort(columns["position"], kind="stable")
    ]


def _events(table: list[dict[str, Any]], labels: list[str], pieces: Pieces) -> list[Event]:
    events: list[Event] = []
    begun: dict[int, int] = {}
    for row in table:
        code, onset = row["code"], pieces.seconds(row["onset"] * pieces.fsample)
        if code - _END in begun:  # a table without durations marks where an event ends
            k = begun.pop(code - _END)
            events[k] = replace(events[k], duration=onset - events[k].onset)
        elif code != _SPARSE_SAMPLE:
            fields = {"channel": labels[row["channel"] - 1]} if row["channel"] else {}
            kind = "boundary" if code == _NEW_SEGMENT else "event"
            if row["open"]:
                begun[code] = len(events)
            events.append(Event(onset, row["duration"], kind, code, fields))
    return events


def _new_events(source: Source, events: list[Event]) -> list[Event]:
    """The events that no trigger channel has, from which converters fill the table."""
    known = {(round(x.onset * source.fsample), x.value) for x in source_triggers(source, "up")}
    return [x for x in events if (round(x.onset * source.fsample), x.value) not in known]


def _open(file: Path) -> Source:
    head = leading_bytes(file, 256)
    if not head.startswith(b"GDF") or len(head) < 256:
        raise DamagedFileError(file, "it does not begin with a GDF header")
    version = float(head[4:8])
    (count,) = struct.unpack_from("<H", head, 252)
    (offset,) = struct.unpack_from("<H" if version >= 1.9 else "<q", head, 184)
    offset *= 256 if version >= 1.9 else 1
    fields = _channel_fields(file, count, version)
    labels, sampled = [decoded(x) for x in fields["label"]], fields["per_record"] > 0
    if not sampled.any():
        raise UnsupportedFileError(file, "it holds no channel that is sampled at a steady rate")
    if sparse := [label for label, kept in zip(labels, sampled, strict=True) if not kept]:
        warn(f"In {file}, {listing(sparse)} have no steady rate, and are left out.")
    fields = {name: column[sampled] for name, column in fields.items()}
    if unknown := sorted(set(fields["type"].tolist()) - set(_TYPES)):
        raise UnsupportedFileError(file, f"its samples have the type (GDFTYP) {listing(unknown)}")

    stated_channels = [
        stated_channel(decoded(label), _VOLTS.get(code, decoded(unit)))
        for label, code, unit in zip(
            fields["label"], fields["unit_code"], fields["unit"], strict=True
        )
    ]
    channels, factors = zip(*stated_channels, strict=True)
    records = _Records(file, offset, fields, np.array(factors))
    size, (stated,) = int(records.edges[-1]), struct.unpack_from("<q", head, 236)
    seconds, each = _record_seconds(head, version), fields["per_record"]
    if not seconds:
        raise left_to_mne(file, "the duration of its records is 0, so it has no rate", "gdf")
    held = whole_records(file, offset, size, stated if stated >= 0 else None, seconds)

    own = int(each.max())
    fsample, length = own / seconds, held * own
    table = []
    if held == stated:
        table = _event_table(file, offset + held * size, version, fsample)
    elif stated >= 0:
        warn(f"{file} is truncated before its event table, so its events and any pauses are lost.")
    resumed = {
        round(row["onset"] * fsample): row["clock"] for row in table if row["code"] == _NEW_SEGMENT
    }
    begin = struct.unpack_from("<Q", head, 168)[0] * _SECONDS_A_TICK or np.nan
    clock = {0: begin} | {first: time for first, time in resumed.items() if 0 < first < length}
    pieces = Pieces.at(list(clock), list(clock.values()), fsample)

    points = turn_nose_forward(fields["xyz"].astype(float), [x.label for x in channels], None)
    source = Source(
        [
            replace(channel, fsample=None if n == own else n / seconds)
            for channel, n in zip(placed(channels, in_metres(points, None)), each, strict=True)
        ],
        fsample,
        length,
        records,
        pieces.borders,
        pieces.starts,
    )
    return replace(source, events=lambda: _new_events(source, _events(table, labels, pieces)))


GDF = Format("GDF", ENDINGS_OF["gdf"], _open)
