"""Onsets and durations in seconds, however a table states them."""

import math
import numbers
import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyeegent.io.tables import values
from pyeegent.io.tables.measured import clock_form, clock_parts, seconds_per, split_unit

TIMED = ("onset", "duration")


def is_timed(column: str, *among: str) -> bool:
    """Whether a column is the onset or the duration, with or without a unit in its name."""
    return split_unit(column)[0] in (among or TIMED)


def _plain(cell: Any) -> Any:
    """A number, a span of time, text, or None where the cell is empty."""
    if np.ndim(cell) == 0 and pd.isna(cell):
        return None
    if isinstance(cell, timedelta | np.timedelta64):
        return pd.Timedelta(cell)
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        return float(cell)
    text = str(cell).strip().replace("\N{MINUS SIGN}", "-")
    if values.is_missing(text):
        return None
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) else text


def _evident_form(clocks: Sequence[tuple[int, int | None, int, float]]) -> str | None:
    """1:05 may be hours, minutes or a range, and a spreadsheet turns it into 01:05:00."""
    if all(hours is not None for _, hours, _, _ in clocks):
        return (
            "h:mm:ss"
            if any(seconds for *_, seconds in clocks) or not any(x[2] for x in clocks)
            else None
        )
    return "m:ss" if any(seconds % 1 for *_, seconds in clocks) else None


def in_seconds(
    name: str, column: Sequence[Any], unit: str, place: Callable[[int], str]
) -> NDArray[Any]:
    """A column in seconds, with NaN where it is empty. `place` words a row for an error."""
    cells, form = [_plain(cell) for cell in column], clock_form(unit)
    scale = seconds_per(unit) if unit and not form else 1.0
    if scale is None:
        if not cells:
            return np.empty(0)
        raise ValueError(f"{place(0)}: {name} is in {unit!r}. Convert it to seconds.")
    clocks = {
        k: x for k, cell in enumerate(cells) if isinstance(cell, str) and (x := clock_parts(cell))
    }
    texts = [k for k, cell in enumerate(cells) if isinstance(cell, str) and k not in clocks]
    if texts:  # decimal commas are no fault, if other text has kept them from being numbers
        row = next((k for k in texts if not values.is_number(cells[k])), texts[0])
        raise ValueError(
            f"{place(row)}: the {name} {cells[row]!r} is not a number of seconds. Mend it."
        )
    if (
        clocks
        and not form
        and (scale not in (1, 60) or not (form := _evident_form([*clocks.values()])))
    ):
        row = min(clocks)
        raise ValueError(
            f"{place(row)}: the {name} {cells[row]!r} could mean several things. Write it in "
            f"seconds, or name the column '{name} (m:ss)' or '{name} (h:mm:ss)'."
        )
    # A spreadsheet takes m:ss for h:mm, and adds seconds.
    moved = form == "m:ss" and not any(x[3] for x in clocks.values() if x[1] is not None)
    found = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if row in clocks:
            sign, hours, minutes, seconds = clocks[row]
            if hours is not None and moved:
                hours, minutes, seconds = 0, hours, minutes
            elif hours is None and form == "h:mm:ss":
                raise ValueError(f"{place(row)}: the {name} {cell!r} is not h:mm:ss. Mend it.")
            found[row] = sign * (3600 * (hours or 0) + 60 * minutes + seconds)
        elif isinstance(cell, timedelta):
            found[row] = cell / timedelta(seconds=1)
        elif cell is not None:
            if not math.isfinite(cell) or (form and not (cell.is_integer() and 0 <= cell < 60)):
                expected = form or "a finite number"
                raise ValueError(f"{place(row)}: the {name} {cell:g} is not {expected}. Mend it.")
            found[row] = cell * scale if scale >= 1 else cell / round(1 / scale)
    return found
