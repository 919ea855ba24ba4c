"""The table of events that every format gives."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyeegent.core.arrays import plain_column
from pyeegent.io import rates
from pyeegent.io.source import Event, Source
from pyeegent.io.triggers import source_triggers

MARKED_CHANNEL = "marked_channel"
# Where a table has replaced a file's own events, these columns keep what the file called them.
FILE_COLUMNS = {"type": "file_type", "value": "file_value"}
# Trials get these columns of their events only where they differ.
KEPT_IF_THEY_VARY = ("duration", "type", MARKED_CHANNEL, FILE_COLUMNS["type"])


def event_table(
    events: Sequence[Event], fsample: float | None, starts: ArrayLike | None = None
) -> pd.DataFrame:
    """Events in the order of time. `starts` are the first times of the epochs that they name."""
    onsets = np.array([x.onset for x in events], np.float64)
    table = {
        "onset": onsets,
        "duration": np.array([x.duration for x in events], np.float64),
        "type": np.array([x.type for x in events], str),
        "value": plain_column([x.value for x in events]),
    }
    if starts is not None:
        table = {"epoch": np.array([x.epoch for x in events], np.int64)} | table
        onsets = onsets - np.asarray(starts)[table["epoch"]]
    if fsample is not None:
        samples = np.floor(onsets * fsample + 0.5 + 1e-6)
        table["sample"] = samples.astype(np.int64) if np.isfinite(samples).all() else samples
    order, taken = [x for x in ("epoch", "onset") if x in table], {*table, "epoch"}
    for name in dict.fromkeys(name for event in events for name in event.fields):
        column = plain_column([event.fields.get(name) for event in events])
        table[f"event_{name}" if name in taken else name] = column
    return pd.DataFrame(table).sort_values(order, kind="stable", ignore_index=True)


def source_events(source: Source, flank: str) -> pd.DataFrame:
    """A source's own events, and those on its trigger channels."""
    events = [*source.events(), *source_triggers(source, flank)]
    if not source.channels:
        return event_table(events, None)
    fsample = rates.common_rate(source, source.channels)
    by_epoch = source.epochs is not None and "onset" not in source.epochs
    by_epoch = by_epoch or any(event.epoch is not None for event in events)
    return event_table(events, fsample, rates.piece_edges(source, fsample)[1] if by_epoch else None)
