"""A table of events, with its onsets and durations in seconds."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pandas as pd

from pyeegent._messages import listing
from pyeegent.core.text import PathLike
from pyeegent.io.tables.measured import clock_form, seconds_per, split_unit
from pyeegent.io.tables.reader import load_table, require_columns
from pyeegent.io.tables.timing import in_seconds, is_timed

# The key in a table's attrs under which rows without an onset have their file and line.
UNPLACED = "rows_without_onset"


def _convert(
    frame: pd.DataFrame, name: str, units: Mapping[str, str], place: Callable[[int], str]
) -> None:
    if not (found := [column for column in frame if is_timed(str(column), name)]):
        return
    if name not in found and len(found) > 1:
        raise ValueError(f"{place(0)}: {listing(found)} could each be the {name}. Keep one.")
    column = name if name in found else found[0]
    stated = list(filter(None, (split_unit(column)[1], units.get(column, ""))))
    if len({seconds_per(unit) or clock_form(unit) for unit in stated}) > 1:
        raise ValueError(f"{place(0)}: {column!r} has the unit {stated[1]!r}. State only one.")
    cells, unit = frame[column].tolist(), stated[0] if stated else ""
    spans = any(":" in x if isinstance(x, str) else isinstance(x, timedelta) for x in cells)
    if name == "duration" and not unit and not spans:
        return
    seconds = in_seconds(name, cells, unit, place)
    if name == "onset":
        frame.columns = pd.Index([name if x == column else x for x in frame])
    if unit or frame[name].dtype.kind not in "iu":
        frame[name] = seconds


def with_seconds(
    frame: pd.DataFrame, units: Mapping[str, str], place: Callable[[int], str]
) -> pd.DataFrame:
    """A table whose onset and duration are numbers of seconds, under those very names.

    A column such as `duration_ms` stays beside them, and so does a duration that is unclear.
    """
    frame = frame.copy()
    _convert(frame, "onset", units, place)
    with suppress(ValueError):  # nothing is cut by a duration, so it may say "long"
        _convert(frame, "duration", units, place)
    return frame


def read_event_table(path: PathLike) -> pd.DataFrame:
    """The events in a CSV, TSV or xlsx file. An onset that is n/a is NaN."""
    table = load_table(path, of_events=True)
    if not any(is_timed(column, "onset") for column in table.frame):
        require_columns(table, ["onset"])
    frame = with_seconds(table.frame, table.units, table.place)
    if lacking := np.flatnonzero(frame["onset"].isna()).tolist():
        frame.attrs[UNPLACED] = {row: table.place(row) for row in lacking}
    return frame
