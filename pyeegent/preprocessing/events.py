"""Events as an option of a step."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.arrays import as_text, plain_column
from pyeegent.core.declarations import option
from pyeegent.io.event_table import FILE_COLUMNS
from pyeegent.io.reading import read_events
from pyeegent.io.tables import values as table_values
from pyeegent.io.tables.events import UNPLACED, with_seconds
from pyeegent.io.tables.timing import is_timed

Events = Mapping[str, tuple[Any, ...]]


class _Columns(dict[str, tuple[Any, ...]]):
    """Events that remember where those without an onset stand in their file."""

    unplaced: Mapping[int, str] = {}


def _typed(cells: list[Any]) -> np.ndarray:
    """A column in which numbers that a YAML file gave as text are numbers again."""
    cells = [table_values.composed(x) if isinstance(x, str) else x for x in cells]
    texts = ["" if cell is None else cell for cell in cells]
    if (
        all(isinstance(x, str) for x in texts)
        and any(texts)
        and table_values.is_numeric(texts)
        and "." in table_values.possible_decimals(texts)
    ):
        return table_values.to_numbers(texts, ".")
    return plain_column(cells)


def _row_of(name: str, row: int) -> str:
    return f"{name}, row {row} (counting from 0)"


def check_events(name: str, value: Any) -> Events:
    """A table of events, or the file that has them, as plain columns that fit in a history."""
    if isinstance(value, _Columns):
        return value
    table = read_events(value) if isinstance(value, str | os.PathLike) else value
    if not isinstance(table, pd.DataFrame | Mapping) or not any(
        is_timed(str(key), "onset") for key in table
    ):
        raise _checks.refusal(name, "a table with a column onset (s), as from read_events", value)
    known = getattr(table, "attrs", {})
    frame = pd.DataFrame(table, dtype=object)
    frame = with_seconds(frame, known.get("units", {}), lambda row: _row_of(name, row))
    columns = _Columns(
        (
            table_values.composed(str(key)),
            tuple(None if pd.isna(x) else x for x in _typed(list(column)).tolist()),
        )
        for key, column in frame.items()
    )
    columns["onset"] = tuple(x if x is None else float(x) for x in columns["onset"])
    places = known.get(UNPLACED, {})
    columns.unplaced = {row: places[x] for row, x in enumerate(frame.index) if x in places}
    return columns


EVENTS = option(
    check_events,
    personal=lambda events: isinstance(events, Mapping),
    instead="events: recording, or a file name with fields",
    reader=read_events,
)


def event_key(value: Any) -> str:
    """BrainVision pads its codes, so 'S  1' and 'S 1' and 'S1' are the same."""
    return "".join(table_values.composed(as_text(value)).split())


def check_values(name: str, value: Any) -> tuple[str, ...]:
    """Event values or types. Numbers and their text are the same."""
    if not (entries := _checks.items(name, value)):
        raise _checks.refusal(name, "one or more values", value)
    return tuple(table_values.composed(as_text(entry)) for entry in entries)


def choose_events(
    events: Events, eventtype: tuple[str, ...] | None, eventvalue: tuple[str, ...] | None
) -> pd.DataFrame:
    """The events of these types and values. One that never occurs is an error."""
    table = pd.DataFrame({name: plain_column(column) for name, column in events.items()})
    # BIDS calls an event's type trial_type.
    types = "trial_type" if "type" not in table and "trial_type" in table else "type"
    for column, wanted in (types, eventtype), ("value", eventvalue):
        if wanted is None:
            continue
        if column not in table:
            cure = "Choose the table's rows yourself."
            raise ValueError(
                f"event{column} needs a column {column!r}, but the events have {listing(table)}. "
                + (f"eventtype chooses by {types}." if types in table else cure)
            )
        keys = table[column].map(event_key)
        if FILE_COLUMNS.get(column) in table and not set(map(event_key, wanted)) <= set(keys):
            in_file = table[FILE_COLUMNS[column]].map(event_key)
            keys = in_file if set(map(event_key, wanted)) <= set(in_file) else keys
        if absent := [value for value in wanted if event_key(value) not in set(keys)]:
            present = listing((repr(as_text(x)) for x in table[column].unique().tolist()), 30)
            raise ValueError(f"No event has the {column} {absent[0]!r}. There are {present}.")
        table = table[np.isin(keys, [event_key(value) for value in wanted])]
    if table.empty:
        raise ValueError("The table of events is empty.")
    if lacking := table.index[table["onset"].isna()].tolist():
        place = getattr(events, "unplaced", {}).get(lacking[0], _row_of("events", lacking[0]))
        raise ValueError(
            f"{place}: the event has no onset. Give it one, delete it, or leave it out with "
            "eventtype or eventvalue."
        )
    return table
