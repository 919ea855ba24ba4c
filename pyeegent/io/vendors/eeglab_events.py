"""The events of an EEGLAB dataset, and what they say of its borders and its epochs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.arrays import as_text, plain_column
from pyeegent.io.matfile import Struct, as_list, scalar
from pyeegent.io.pieces import marked_breaks
from pyeegent.io.source import Event
from pyeegent.io.vendors.eeglab_fields import entries, number, rows

_BOOKKEEPING = ("type", "latency", "duration", "epoch", "urevent", "bvtime", "bvmknum")
_NUMERIC_BOUNDARY = "-99"


class Grid(NamedTuple):
    """How a dataset's samples lie in time. Continuous data have one trial."""

    srate: float
    pnts: int
    trials: int
    first: float  # each trial's first sample, counted from its time zero
    is_epoched: bool


class Mark(NamedTuple):
    """An event's fields, its trial, and its sample in that, from 0 (NaN if it has no latency)."""

    fields: Struct
    trial: int
    sample: float


def _from_epochs(eeg: Struct, grid: Grid) -> list[Mark]:
    """The copy of the events in the field epoch, where times are in milliseconds."""
    marks = []
    for trial, epoch in enumerate(as_list(eeg.get("epoch"))[: grid.trials]):
        columns = {x[5:]: entries(epoch[x]) for x in epoch if x.startswith("event") and x[5:]}
        for k in range(max(map(len, columns.values()), default=0)):
            fields = {name: column[k] for name, column in columns.items() if k < len(column)}
            fields["duration"] = np.array(number(fields, "duration") * grid.srate / 1000)
            sample = number(fields, "latency") * grid.srate / 1000 - grid.first
            marks.append(Mark(fields, trial, sample))
    return marks


def _in_epochs(file: Path, events: list[Struct], grid: Grid) -> list[Mark]:
    """A latency counts through all epochs, from 1."""
    samples = np.array([number(event, "latency") - 1 for event in events])
    named = np.array([number(event, "epoch") - 1 for event in events])
    named[named % 1 != 0] = np.nan
    timed = np.isfinite(samples)
    if (named[timed] > 0).any() and (samples[timed] < grid.pnts).all():
        samples = samples + np.nan_to_num(named) * grid.pnts  # counted within each epoch
    # At the very edge of an epoch, a latency alone cannot tell which of two is meant.
    agrees = (named >= 0) & (np.abs(samples - (named + 0.5) * grid.pnts) <= grid.pnts / 2 + 1)
    if strays := np.count_nonzero(timed & np.isfinite(named) & ~agrees):
        warn(
            f"In {file}, the latency of {strays} events lies outside the epoch that their field "
            "epoch names. They go by their latency. Check them with eeg_checkset."
        )
    by_latency = ((samples + 0.5) // grid.pnts).clip(0, grid.trials - 1)
    trials = np.where(agrees | ~timed, named, by_latency)
    return [
        Mark(event, int(trial), sample - trial * grid.pnts)
        for event, trial, sample in zip(events, trials, samples, strict=True)
        if 0 <= trial < grid.trials
    ]


def read_marks(file: Path, eeg: Struct, grid: Grid) -> list[Mark]:
    """The dataset's events."""
    events = rows(eeg, "event", "latency")
    if not grid.is_epoched:
        return [Mark(event, 0, number(event, "latency") - 1) for event in events]
    return _in_epochs(file, events, grid) if events else _from_epochs(eeg, grid)


def _duration(mark: Mark) -> float:
    return float(np.nan_to_num(number(mark.fields, "duration")))


def _own_fields(fields: Struct) -> dict[str, Any]:
    return {name: scalar(fields[name]) for name in fields if name not in _BOOKKEEPING}


def as_events(file: Path, marks: Sequence[Mark], grid: Grid) -> list[Event]:
    """The events that have a time. In continuous data it counts from the first sample."""
    timed = [mark for mark in marks if np.isfinite(mark.sample)]
    if untimed := len(marks) - len(timed):
        warn(f"{untimed} events of {file} have no latency, and are left out.")
    return [
        Event(
            (mark.sample + grid.first * grid.is_epoched) / grid.srate,
            _duration(mark) / grid.srate,
            "trigger",
            scalar(mark.fields.get("type")),
            _own_fields(mark.fields),
            mark.trial if grid.is_epoched else None,
        )
        for mark in timed
    ]


def breaks(marks: Sequence[Mark], grid: Grid) -> tuple[list[int], list[tuple[int, int]]]:
    """The borders and gaps that events mark, in samples through all trials."""
    notes = []
    for mark in marks:
        kind = as_text(scalar(mark.fields.get("type"))).strip()
        if np.isfinite(mark.sample):
            kind = "boundary" if kind == _NUMERIC_BOUNDARY else kind
            notes.append((mark.trial * grid.pnts + mark.sample, _duration(mark), kind))
    return marked_breaks(notes, 1.0)


def trial_columns(eeg: Struct, marks: Sequence[Mark], grid: Grid) -> dict[str, NDArray[Any]]:
    """The fields of each epoch's event at time 0, and those of the epoch itself."""
    locking: list[Struct] = [{}] * grid.trials
    # An event without a latency describes its whole epoch, and serves where none lies at 0.
    distances = np.nan_to_num([abs(mark.sample + grid.first) for mark in marks], nan=1.0)
    for index in np.argsort(-distances, kind="stable"):
        if distances[index] <= 1:
            locking[marks[index].trial] = marks[index].fields
    known = [_own_fields(fields) for fields in locking]
    if any(locking):
        known = [x | {"event": scalar(y.get("type"))} for x, y in zip(known, locking, strict=True)]
    for fields, epoch in zip(known, as_list(eeg.get("epoch")), strict=False):
        for name in epoch:
            if not name.startswith("event") and (value := scalar(epoch[name])) is not None:
                fields.setdefault(name, value)
    names = dict.fromkeys(name for fields in known for name in fields)
    # The coordinate onset would mean each trial's place in the continuous recording.
    return {
        "event_onset" if name == "onset" else name: plain_column([x.get(name) for x in known])
        for name in sorted(names, key=lambda name: name == "event")
    }
