"""The one reader for tables of behaviour, events and subjects."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pyeegent import _checks
from pyeegent._messages import listing, suggestion, warn
from pyeegent.core.text import PathLike, existing_file, warn_of_code_page
from pyeegent.io.tables import values
from pyeegent.io.tables.cells import (
    MAX_CELLS,
    Row,
    Sheet,
    read_delimited,
    read_workbook,
    too_many_cells,
)
from pyeegent.io.tables.header import column_of, filled_in, split_head
from pyeegent.io.tables.measured import clock_form, seconds_per
from pyeegent.io.tables.timing import TIMED, in_seconds, is_timed

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


class Table(NamedTuple):
    """A table, and where it came from."""

    frame: pd.DataFrame
    file: Path
    lines: list[int]  # of each row
    units: dict[str, str]  # from a row of them

    def place(self, row: int) -> str:
        """Where a row is, for an error."""
        return f"{self.file}, line {self.lines[row]}" if self.lines else str(self.file)


def _name(cell: Any) -> str:
    return " ".join(values.composed(values.to_text(cell) or "").split()).lower()


def _check_body(file: Path, header: Row, body: Sequence[Row]) -> None:
    """Refuse rows that would slip into the wrong columns, or pass for data."""
    named = filled_in(header)
    names = [_name(cell) for cell in header.cells]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ValueError(f"{file}, line {header.line}: {listing(repeated)} names several columns.")
    for row in body:
        filled = filled_in(row)
        if stray := sorted(filled - named - {min(named) - 1}):
            raise ValueError(
                f"{file}, line {row.line}: {row.cells[stray[0]]!r} is in column {stray[0] + 1}, "
                f"which has no name in line {header.line}. Name that column, or put quotes around "
                "values that hold the delimiter."
            )
        if [_name(cell) for cell in row.cells] == names:
            raise ValueError(f"{file}, line {row.line}: the header repeats. Delete that line.")
    last = body[-1] if body else header
    if len(body) > 1 and len(named) > 1:
        first_word = str(last.cells[min(filled_in(last))]).lower().rstrip(":")
        set_apart = last.line > body[-2].line + 1 and len(filled_in(last)) == 1
        if set_apart or first_word in ("total", "sum", "mean", "average", "grand total"):
            raise ValueError(
                f"{file}, line {last.line}: {last.cells[min(filled_in(last))]!r} looks like a note "
                "or a total, not data. Delete that line."
            )


def _decimal_mark(
    file: Path, sheet: Sheet, body: Sequence[Row], cells: Sequence[Any], shown: set[str]
) -> str:
    """The mark of one column of numbers. `shown` are those that the other columns prove."""
    possible, example = values.possible_decimals(cells), values.first_with_mark(cells)
    if len(possible) == 1 or example is None:
        return min(possible)
    if possible and len(shown) == 1:
        return min(shown)
    if possible and sheet.delimiter != ";" and values.first_with_mark(cells, ",") is None:
        return "."
    where = f"{file}, line {body[example].line}: {cells[example]!r}"
    if possible:
        raise ValueError(
            f"{where} could have a decimal mark or a thousands separator. Say which mark is the "
            "decimal one, with decimal=',' or decimal='.'."
        )
    raise ValueError(f"{where} is in a column that mixes decimal points and commas. Use one kind.")


def _warn_of_spoilt_numbers(
    file: Path, name: str, body: Sequence[Row], cells: Sequence[Any]
) -> None:
    """Say so if a few cells turn a column of numbers into text."""
    present = [k for k, cell in enumerate(cells) if not values.is_missing(cell)]
    odd = [k for k in present if not values.is_number(cells[k])]
    if 0 < 3 * len(odd) <= len(present):
        warn(
            f"{file}, line {body[odd[0]].line}: {cells[odd[0]]!r} is not a number, so the column "
            f"{name!r} was read as text. If it should hold numbers, mend that cell."
        )


def _convert(
    file: Path,
    sheet: Sheet,
    header: Row,
    body: Sequence[Row],
    decimal: str | None,
    strict: Sequence[str],
) -> dict[str, Any]:
    """Each column by its name. Text in the `strict` ones is left for the caller to refuse."""
    columns = {}
    for k in range(len(header.cells)):
        cells = column_of(body, k)
        if header.cells[k] != "" or any(cell != "" for cell in cells):
            columns[_name(header.cells[k]) or "row"] = cells
    numeric = {
        name: values.possible_decimals(x) for name, x in columns.items() if values.is_numeric(x)
    }
    shown = {mark for marks in numeric.values() if len(marks) == 1 for mark in marks}
    table: dict[str, Any] = {}
    for name, cells in columns.items():
        if (booleans := values.to_booleans(cells)) is not None:
            table[name] = booleans
        elif name not in numeric:
            if name not in strict:
                _warn_of_spoilt_numbers(file, name, body, cells)
            table[name] = [values.to_text(cell) for cell in cells]
        elif decimal is not None and decimal not in numeric[name]:
            raise ValueError(
                f"{file}: the numbers in column {name!r} do not fit decimal={decimal!r}."
            )
        else:
            mark = decimal or _decimal_mark(file, sheet, body, cells, shown)
            table[name] = values.to_numbers(cells, mark)
    return table


def load_table(
    path: PathLike,
    sheet: str | None = None,
    header_line: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    of_events: bool = False,
) -> Table:
    """See `read_table`."""
    file = existing_file(path)
    suffix = file.suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise ValueError(f"{file} is not a table. Save it as one of {listing(TABLE_SUFFIXES)}.")
    if (encoding if suffix == ".xlsx" else sheet) is not None:
        raise ValueError("sheet applies only to .xlsx files, and encoding only to the others.")
    if decimal is not None:
        decimal = _checks.choice(".", ",")("decimal", decimal)
    cells = (
        read_workbook(file, sheet) if suffix == ".xlsx" else read_delimited(file, encoding, decimal)
    )
    if not cells.rows:
        raise ValueError(f"{file} has no rows.")
    header, units, body = split_head(file, cells.rows, header_line)
    lone = not header.line and cells.delimiter == "\0" and decimal is None
    if lone and (row := values.first_with_mark(column_of(body, 0), ",")) is not None:
        raise ValueError(
            f"{file} has no header, and {body[row].cells[0]!r} in line {body[row].line} could be "
            "two numbers or one. Say which with decimal='.' or decimal=','."
        )
    if len(header.cells) * len(body) > MAX_CELLS:
        raise too_many_cells(file)
    _check_body(file, header, body)
    names = [_name(cell) for cell in header.cells]
    strict = [name for name in names if of_events and is_timed(name, "onset")]
    frame = pd.DataFrame(_convert(file, cells, header, body, decimal, strict))
    if cells.assumed_encoding:
        texts = [cell for row in (header, *body) for cell in row.cells]
        warn_of_code_page(file, texts, "name its code page, as in encoding='cp1250'")
    stated = {name: unit for name, unit in zip(names, units, strict=False) if name and unit}
    return Table(frame, file, [row.line for row in body], stated)


def require_columns(table: Table, names: Sequence[str]) -> None:
    """Refuse a table that lacks one of these columns."""
    for name in names:
        if _name(name) not in table.frame:
            bare = " It has no header: add a line of names." if "column_1" in table.frame else ""
            raise ValueError(
                f"{table.file} has no column {name!r}.{suggestion(name, table.frame)}"
                + (bare or f" It has {listing(table.frame, 40)}.")
            )


def read_table(
    path: PathLike,
    *,
    columns: Sequence[str] = (),
    sheet: str | None = None,
    header_line: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table of behaviour, events or subjects, as people save it.

    The delimiter, the decimal mark, the encoding and the header's line are found from the file.
    Where it could mean two things, the error names the line and the option that settles it.

    Parameters
    ----------
    path : path
        A ``.csv``, ``.tsv``, ``.txt`` or ``.xlsx`` file.
    columns : list of str
        Columns that must be there.
    sheet : str, optional
        The sheet's name, if a workbook has several.
    header_line : int, optional
        The header's line, numbered as in an editor or a spreadsheet, from 1. 0 says that there
        is none.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The code page of a file that is not Unicode. By default Windows-1252, with a warning.

    Returns
    -------
    pandas.DataFrame
        Column names are in lower case. Dates, and labels with leading zeros, stay text. Without
        a header, the names are `column_1`, `column_2` and so on. A row of units below the header
        goes to ``attrs["units"]``; by it, `onset` and `duration` are converted to seconds.

    Examples
    --------
    >>> import pathlib, pyeegent as pe
    >>> _ = pathlib.Path("behaviour.csv").write_text("Subject;RT\\n01;0,45\\n02;0,5\\n")
    >>> pe.read_table("behaviour.csv")
      subject    rt
    0      01  0.45
    1      02  0.50
    """
    table = load_table(path, sheet, header_line, decimal, encoding)
    require_columns(table, _checks.items("columns", columns))
    frame, units = table.frame, dict(table.units)
    # These two mean seconds wherever the table goes next.
    for name in TIMED:
        if seconds_per(units.get(name, "")) or clock_form(units.get(name, "")):
            frame[name] = in_seconds(name, frame[name].tolist(), units[name], table.place)
            units[name] = "s"
    if units:
        frame.attrs["units"] = units
    return frame
