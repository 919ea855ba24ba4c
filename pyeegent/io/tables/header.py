"""Which rows of a table are its header, its units and its body."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyeegent._messages import warn
from pyeegent.io.tables import values
from pyeegent.io.tables.cells import Row
from pyeegent.io.tables.measured import as_units, clock_parts

_HEADER_SEARCH = 50


def filled_in(row: Row) -> set[int]:
    """The columns in which a row has something."""
    return {column for column, cell in enumerate(row.cells) if cell != ""}


def column_of(rows: Sequence[Row], column: int) -> list[Any]:
    """One column's cells. Rows may end before it."""
    return [row.cells[column] if column < len(row.cells) else "" for row in rows]


def _is_value(cell: Any) -> bool:
    return values.is_number(cell) or clock_parts(cell) is not None


def _units_in(rows: Sequence[Row]) -> list[str] | None:
    """The units in the first of these rows, if one stands above a column of numbers or times."""
    units = as_units(rows[0].cells) if rows else None
    for k, unit in enumerate(units or ()):
        cells = [x for x in column_of(rows[1:_HEADER_SEARCH], k) if not values.is_missing(x)]
        if as_units([unit]) and cells and all(map(_is_value, cells)):
            return units
    return None


def _reads_as_header(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has words above every column of numbers."""
    columns = {k: column_of(below, k) for k in filled_in(row)}
    numeric = [
        k for k, x in columns.items() if values.is_numeric(x) and any(map(values.is_number, x))
    ]
    words = [
        not values.is_number(row.cells[k]) and not values.is_missing(row.cells[k]) for k in numeric
    ]
    return bool(words) and all(words)


def _shape(cell: Any) -> str:
    return re.sub(r"\d+", "0", str(cell))


def _reads_as_data(file: Path, row: Row, below: Sequence[Row]) -> bool:
    """Whether a first row of words and numbers is like those below it."""
    columns = {k: column_of(below, k) for k in sorted(filled_in(row))}
    numeric = [k for k, x in columns.items() if values.is_numeric(x) and any(map(_is_value, x))]
    if not all(_is_value(row.cells[k]) or values.is_missing(row.cells[k]) for k in numeric):
        return False
    numbers = [k for k in columns if _is_value(row.cells[k])]
    words = [k for k in columns if k not in numbers]
    if not numbers:
        return False
    if (
        not words
        and len(numbers) > 1
        and all(row.cells[k] == str(n) for n, k in enumerate(numbers))
    ):
        warn(
            f"{file}, line {row.line} was taken for data, though it counts the columns. Say "
            f"header_line={row.line} if it is the header, and header_line=0 if it is not."
        )
    if not words or numbers[0] < words[0]:
        return True
    if any(_shape(row.cells[k]) in map(_shape, columns[k]) for k in words):
        return True
    # Numbers may name columns, as scales and years do.
    cells = [row.cells[k] for k in numbers]
    marks = values.possible_decimals(cells)
    steps = np.diff(values.to_numbers(cells, max(marks))) if marks else np.empty(0)
    rising = steps.size and (steps > 0).all()
    if not rising or (steps.size < 3 and not np.allclose(steps, steps[0] if steps[1:].size else 1)):
        warn(
            f"{file}, line {row.line} was taken for the header, though it holds numbers. Say "
            f"header_line={row.line} if it is, and header_line=0 if the table has none."
        )
    return False


def _find_header(file: Path, rows: Sequence[Row]) -> int | None:
    """The first row that names the table's columns, passing over titles and notes.

    None if the table begins with its data.
    """
    sample = rows[: 4 * _HEADER_SEARCH]
    usage = Counter(column for row in sample for column in filled_in(row))
    usual = {column for column, count in usage.items() if 2 * count >= len(sample)}
    # R and pandas leave the column of row names without a name.
    needed = usual - {min(usual)} if len(usual) > 1 else usual
    for index, row in enumerate(sample[:_HEADER_SEARCH]):
        if not needed <= filled_in(row) or str(row.cells[0]).startswith("# "):
            continue
        numbers = [values.is_number(row.cells[column]) for column in filled_in(row)]
        if index == 0 and _reads_as_data(file, row, sample[1:]):
            return None
        # A row of data below a header with too few names must not pass for the header.
        crowded = (
            index
            and sample[index - 1].line + 1 == row.line
            and len(filled_in(sample[index - 1])) > 1
        )
        if all(numbers) or (
            crowded and (any(numbers) or not _reads_as_header(row, sample[index + 1 :]))
        ):
            break
        if _units_in(sample[index + 1 :]):
            return index
        if index + 2 < len(sample) and _reads_as_header(sample[index + 1], sample[index + 2 :]):
            second = sample[index + 1]
            if second.line > row.line + 1:
                continue
            if len(filled_in(second)) >= len(filled_in(row)) - 1:
                raise ValueError(
                    f"{file}: line {row.line} and line {second.line} could each be the header. "
                    f"Delete one of them, or say which with header_line={second.line}."
                )
        return index
    raise ValueError(
        f"{file} has no header: no row at its top names all of its columns. Add the names, or "
        "point to them with header_line=; header_line=0 reads it without names."
    )


def split_head(file: Path, rows: list[Row], line: int | None) -> tuple[Row, list[str], list[Row]]:
    """The header, any units, and the body. Line 0 stands for no header, and None for a search."""
    lines = [row.line for row in rows]
    if line not in (None, 0, *lines):
        raise ValueError(f"header_line={line!r} is not a line with text in {file}.")
    place = _find_header(file, rows) if line is None else lines.index(line) if line else None
    if place is None:
        used = set().union(*map(filled_in, rows))
        names = [f"column_{k - min(used) + 1}" if k in used else "" for k in range(max(used) + 1)]
        return Row(0, names), [], rows
    units = _units_in(rows[place + 1 :])
    return rows[place], units or [], rows[place + 1 + bool(units) :]
