"""Curry 7 to 9. MNE loads all samples to read the header, and puts time zero at the first."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError
from pyeegent.io.source import Channel, Event, Format, Source, warn_of_cut
from pyeegent.io.vendors.blocks import Block, Blocks, whole_records
from pyeegent.io.vendors.channels import stated_channel
from pyeegent.io.vendors.parts import decoded, find_part, left_to_mne, needed_part
from pyeegent.kernels.pools import Indices

_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"
_BYTE_ORDERS = {"INTEL": "<", "MOTOROLA": ">", "SUN": ">"}
_TO_HEAD = np.array([-1e-3, -1e-3, 1e-3])  # from millimetres to the left, the back and the top
_EPOCH_COLUMNS = {"nave": 0, "event_code": 2, "accept": 3, "correct": 4, "response": 5}


class _Text:
    """The sections of parameters and the lists in Curry's text files."""

    def __init__(self, *files: Path | None) -> None:
        text = "\n".join(decoded(file.read_bytes()) for file in files if file).replace("\r", "")
        found = re.findall(r"^(\w+) START(_LIST)?\b[^\n]*\n(.*?)^\1 END", text, re.M | re.S)
        self.lists = {name: body.splitlines() for name, is_list, body in found if is_list}
        self.sections = {
            name: {
                key.replace("_", "").lower(): x.strip()  # old files spell NUM_SAMPLES
                for key, x in re.findall(r"^\s*(\w+)\s*=(.*)", body, re.M)
            }
            for name, is_list, body in found
            if not is_list
        }

    def numbers(self, name: str) -> list[list[float]]:
        return [[float(x) for x in row.split()] for row in self.lists.get(name, []) if row.strip()]


def _stem(file: Path) -> str:
    return re.sub(r"(\.cdt(\.dp[ao])?|\.da[pt])$", "", file.name, flags=re.I)


def _files(file: Path) -> tuple[Path, _Text, Path | None]:
    """The samples, the header and the events of the recording that a file belongs to."""
    stem, old = _stem(file), file.suffix.lower() in (".dat", ".dap")
    data = needed_part(file, f"{stem}.dat" if old else f"{stem}.cdt")
    base = stem if old else data.name
    header = needed_part(file, *([f"{base}.dap"] if old else [f"{base}.dpa", f"{base}.dpo"]))
    labels = needed_part(file, f"{base}.rs3") if old else None
    return data, _Text(header, labels), find_part(file.parent, f"{base}.cef", f"{base}.ceo")


def _channels(file: Path, header: _Text, count: int) -> tuple[list[Channel], list[float]]:
    """The channels of all groups in the file's order, and their factors."""
    rows: list[tuple[float, Channel, float]] = []
    for name, group in header.sections.items():
        if (suffix := name.removeprefix("DEVICE_PARAMETERS")) == name:
            continue
        for field, usual in ("CommonScale", 1), ("CommonOffset", 0):
            if float(group.get(field.lower(), usual)) != usual:
                raise left_to_mne(file, f"its {field} is {group[field.lower()]}", "curry")
        kind = "meg" if "MAG" in suffix else "misc" if "OTHER" in suffix else "eeg"
        labels, points = header.lists.get(f"LABELS{suffix}", []), header.numbers(f"SENSORS{suffix}")
        places = header.numbers(f"CHAN_IN_FILE{suffix}")
        for k in range(int(group["numchanthisgroup"])):
            label = labels[k].strip() if k < len(labels) else ""
            channel, factor = stated_channel(label, group.get("dataunit", ""), kind)
            if k < len(points) and any(points[k][:3]):
                channel = replace(channel, position=tuple(points[k][:3] * _TO_HEAD))
            rows.append((places[k][0] if places else len(rows) + 1, channel, factor))
    if len(rows) != count:  # those that were not stored have the place 0
        rows = [row for row in rows if row[0] > 0]
    if len(rows) != count:
        raise DamagedFileError(file, f"its header claims {count} channels, but lists {len(rows)}")
    rows.sort(key=lambda row: row[0])
    return [row[1] for row in rows], [row[2] for row in rows]


def _written_out(
    data: Path, fields: dict[str, str], factors: list[float], each: int
) -> tuple[Callable[[Indices, int, int], NDArray[Any]], int]:
    """Samples that are text, and their number."""
    lines = data.read_bytes().splitlines()[int(fields.get("numlinesskip", 0)) :]
    skipped, by_channel = int(fields.get("numcolumnsskip", 0)), fields["datasamporder"] == "CHAN"
    lines = [line for line in lines if line.strip()]
    if len(lines) > 1 and len(lines[-1].split()) < len(lines[0].split()):
        lines.pop()

    @cache
    def table() -> NDArray[np.float64]:
        columns = range(skipped, len(lines[0].split()))
        rows = np.loadtxt(
            io.BytesIO(b"\n".join(lines).replace(b",", b".")), usecols=columns, ndmin=2
        )
        whole = len(rows) // len(factors)
        return np.hstack(np.split(rows[: whole * len(factors)], whole)) if by_channel else rows.T

    def samples(channels: Indices, start: int, stop: int) -> NDArray[np.float64]:
        return table()[channels, start:stop] * np.array(factors)[channels, None]

    return samples, len(lines) // len(factors) * each if by_channel else len(lines)


def _samples(
    data: Path, fields: dict[str, str], factors: list[float], fsample: float
) -> tuple[Callable[[Indices, int, int], NDArray[Any]], int]:
    """The samples of the whole trials, or of continuous data, and their number."""
    each, trials = int(fields["numsamples"]), int(fields.get("numtrials", 1))
    stored, order = fields.get("dataformat", "6").upper(), fields.get("databyteorder", "INTEL")
    if "ASCII" in (stored, order):
        samples, held = _written_out(data, fields, factors, each)
        length = (
            held if each < 0 else min(held // each * each if trials > 1 else held, each * trials)
        )
        if length < each * trials:
            warn_of_cut(data, length / fsample)
        return samples, length
    if fields.get("dataguid") == _COMPRESSED or (stored != "6" and "FLOAT" not in stored):
        raise left_to_mne(
            data,
            f"its samples are compressed or in an unknown form (DataFormat {stored}). Save it in "
            "Curry as raw float",
            "curry",
        )
    if order not in _BYTE_ORDERS:
        raise left_to_mne(data, f"its DataByteOrder is {order}", "curry")
    frame, by_channel = 4 * len(factors), fields["datasamporder"] == "CHAN"
    if trials > 1 or by_channel:
        held = whole_records(data, 0, frame * each, trials, each / fsample)
        blocks = [Block(data, k * frame * each, each) for k in range(held)]
    else:
        blocks = [
            Block(data, 0, whole_records(data, 0, frame, each if each > 0 else None, 1 / fsample))
        ]
    stored_samples = Blocks(
        blocks, f"{_BYTE_ORDERS[order]}f4", len(factors), factors, 0, by_channel
    )
    return stored_samples, stored_samples.length


def _trial_coordinates(header: _Text, count: int) -> dict[str, Any]:
    coordinates: dict[str, Any] = {}
    if len(labels := header.lists.get("EPOCH_LABELS", [])) >= count:
        coordinates["event"] = [label.strip() for label in labels[:count]]
    if len(rows := header.numbers("EPOCH_INFORMATION")) >= count:
        table = np.array(rows[:count]).astype(np.int64)
        coordinates |= {name: table[:, k] for name, k in _EPOCH_COLUMNS.items()}
    return coordinates


def _events(file: Path | None, source: Source) -> list[Event]:
    text, events = _Text(file), []
    remarks, rate = text.lists.get("REMARK_LIST", []), source.fsample
    each = [*source.borders, source.length][0]
    for k, (sample, _, code, _, first, last, *_) in enumerate(text.numbers("NUMBER_LIST")):
        if sample >= source.length:
            continue
        remark = remarks[k].strip() if k < len(remarks) else ""
        epoch = None if source.epochs is None else int(sample // each)
        onset = sample % each / rate + (source.starts[0] if source.starts else 0) + source.onset
        fields = {"remark": remark} if remark else {}
        events.append(Event(onset, (last - first) / rate, "event", int(code), fields, epoch))
    return events


def _open(file: Path) -> Source:
    data, header, events = _files(file)
    fields = {"datasamporder": "SAMP"} | header.sections["DATA_PARAMETERS"]
    if fields.get("frequencydomain", "0") != "0":
        raise left_to_mne(file, "it holds spectra (FrequencyDomain), and no time series", "curry")
    fsample, interval = (float(fields.get(key, 0)) for key in ("samplefreqhz", "sampletimeusec"))
    if interval and not np.isclose(fsample * interval, 1e6, rtol=1e-3):  # either may be rounded
        fsample = 1e6 / interval
    each, trials = int(fields["numsamples"]), int(fields.get("numtrials", 1))
    channels, factors = _channels(file, header, int(fields["numchannels"]))
    samples, length = _samples(data, fields, factors, fsample)
    source = Source(channels, fsample, length, samples, code_bits=0 if events else -1)
    start = float(fields.get("triggeroffsetusec", 0)) / 1e6
    if trials > 1 or (start < 0 and "EPOCH_INFORMATION" in header.lists):
        count = max(length // each, 1)
        source = replace(
            source,
            borders=range(each, length, each),
            starts=[start] * count,
            epochs=_trial_coordinates(header, count),
        )
    elif start < 0:
        source = replace(source, starts=[start], onset=-start)
    return replace(source, events=lambda: _events(events, source))


def _parts(file: Path) -> list[Path]:
    endings = (
        ".cdt",
        ".dat",
        ".dap",
        ".rs3",
        ".cef",
        ".ceo",
        ".cdt.dpa",
        ".cdt.dpo",
        ".cdt.cef",
        ".cdt.ceo",
    )
    return [x for ending in endings if (x := find_part(file.parent, _stem(file) + ending))]


def _is_curry(file: Path) -> bool:
    return file.suffix.lower() != ".dat" or find_part(file.parent, f"{file.stem}.dap") is not None


CURRY = Format("Curry", ENDINGS_OF["curry"], _open, _is_curry, parts=_parts)
