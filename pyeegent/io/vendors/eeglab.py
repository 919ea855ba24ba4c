"""EEGLAB datasets."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.core.arrays import plain_column
from pyeegent.core.labels import guess_type, known_type
from pyeegent.io.files import DamagedFileError
from pyeegent.io.matfile import Struct, as_list, numbers, scalar, substruct
from pyeegent.io.pieces import inner_borders
from pyeegent.io.sensors import in_metres, turn_nose_forward
from pyeegent.io.source import Channel, Event, Source

_BOOKKEEPING = ("type", "latency", "duration", "epoch", "urevent", "bvtime", "bvmknum")


def is_eeglab(struct: Struct) -> bool:
    """Whether a structure is an EEGLAB dataset."""
    return {"srate", "data", "nbchan"} <= struct.keys()


def _number(eeg: Struct, field: str) -> float:
    return float(numbers(eeg, field).item())


def _data_file(file: Path, named: str) -> Path:
    """The file of samples, beside the .set. Both may have been renamed since."""
    candidates = [file.with_suffix(".fdt"), file.with_name(PureWindowsPath(named).name)]
    if not named.lower().endswith(".fdt"):
        raise ValueError(f"its samples are in {named!r}, an old layout. Save it again in EEGLAB")
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    raise FileNotFoundError(
        f"{file} keeps its samples in {candidates[1].name}, which is missing. Put that file in "
        "the same folder."
    )


def _samples(file: Path, eeg: Struct) -> NDArray[np.floating]:
    """Trial x channel x time."""
    shape = tuple(int(_number(eeg, field)) for field in ("nbchan", "pnts", "trials"))
    claimed = shape[0] * shape[1] * shape[2]
    if isinstance(eeg["data"], str):
        holder = _data_file(file, eeg["data"])
        held = holder.stat().st_size / 4
    else:
        holder, held = file, numbers(eeg, "data").size
    if held != claimed or min(shape) < 1:
        raise DamagedFileError(
            holder,
            f"it is truncated or belongs to another dataset: it holds {held:.0f} samples, but "
            f"{file.name} claims {claimed}",
        )
    samples = eeg["data"] if holder is file else np.fromfile(holder, "<f4")
    return samples.reshape(shape, order="F").transpose(2, 0, 1)


def _channels(eeg: Struct, count: int) -> dict[str, Any]:
    chanlocs = as_list(eeg.get("chanlocs")) or [{}] * count
    labels = [str(scalar(x.get("labels")) or f"EEG {k:03}").strip() for k, x in enumerate(chanlocs)]
    types = [
        guess_type(label, known_type(scalar(chanloc.get("type")), "eeg"))
        for label, chanloc in zip(labels, chanlocs, strict=True)
    ]
    points = np.array([[scalar(x.get(axis)) for axis in "XYZ"] for x in chanlocs], np.float64)
    nose = str(scalar(substruct(eeg, "chaninfo").get("nosedir")) or "+X")
    return {
        "label": labels,
        "chantype": types,
        "chanunit": ["unknown" if kind in ("trigger", "meg", "misc") else "uV" for kind in types],
        "position": in_metres(turn_nose_forward(points, labels, nose.lower()), None),
    }


def _columns(events: Sequence[Struct]) -> dict[str, NDArray[Any]]:
    """The user's own fields of some events."""
    names = dict.fromkeys(name for event in events for name in event if name not in _BOOKKEEPING)
    return {name: plain_column([scalar(event.get(name)) for event in events]) for name in names}


def _timed_events(eeg: Struct) -> tuple[list[Struct], NDArray[np.int64], NDArray[np.float64]]:
    """The events that have a latency, each one's trial, and its sample in it, counting from 0."""
    events = [x for x in as_list(eeg.get("event")) if isinstance(scalar(x.get("latency")), float)]
    events = [event for event in events if np.isfinite(_number(event, "latency"))]
    samples = np.array([_number(event, "latency") - 1 for event in events])
    length, count = int(_number(eeg, "pnts")), int(_number(eeg, "trials"))
    trials = ((samples + 0.5) // length).clip(0, count - 1).astype(np.int64)
    return events, trials, samples - trials * length


def _is_epoched(eeg: Struct) -> bool:
    return _number(eeg, "trials") > 1 or bool(as_list(eeg.get("epoch")))


def _first_sample(eeg: Struct) -> float:
    """Where epochs start, in samples. EEGLAB rounds `xmin`, but means a whole sample."""
    position = _number(eeg, "xmin") * _number(eeg, "srate")
    return round(position) if abs(position - round(position)) < 0.1 else position


def open_eeglab(file: Path, eeg: Struct) -> Source:
    """A dataset, in microvolts."""
    values, fsample = _samples(file, eeg), _number(eeg, "srate")
    count, _, width = values.shape
    known = _channels(eeg, values.shape[1])
    points = (
        np.full((values.shape[1], 3), np.nan) if known["position"] is None else known["position"]
    )
    channels = list(map(Channel, known["label"], known["chantype"], known["chanunit"], points))
    events, trials, positions = _timed_events(eeg)
    first = _first_sample(eeg) if _is_epoched(eeg) else 0

    def samples(some: Any, start: int, stop: int) -> NDArray[Any]:
        return values[start // width, :, start % width :][some, : stop - start]

    listed = [
        Event(
            (position + first) / fsample,
            np.nan_to_num(float(scalar(x.get("duration")) or 0)) / fsample,
            "trigger",
            scalar(x.get("type")),
            {name: scalar(x[name]) for name in x if name not in _BOOKKEEPING},
            int(trial) if _is_epoched(eeg) else None,
        )
        for x, trial, position in zip(events, trials, positions, strict=True)
    ]
    source = Source(channels, fsample, count * width, samples, events=lambda: listed, code_bits=0)
    if not _is_epoched(eeg):
        cuts = np.array([str(x.value).lower() in ("boundary", "-99.0") for x in listed], bool)
        return replace(source, borders=inner_borders(np.ceil(positions[cuts]), width))
    locking: list[Struct] = [{}] * count
    for index in np.argsort(-np.abs(positions + first), kind="stable"):
        if abs(positions[index] + first) <= 1:
            locking[trials[index]] = events[index]
    trialinfo = _columns(locking)
    if any(locking):
        trialinfo["event"] = plain_column([scalar(event.get("type")) for event in locking])
    borders = range(width, count * width, width)
    return replace(source, borders=borders, starts=[first / fsample] * count, epochs=trialinfo)
