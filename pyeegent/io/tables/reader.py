"""The one reader for tables of behaviour, events and subjects."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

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

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_HEADER_SEARCH = 50


def _filled(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row.cells) if cell != ""}


def _column(rows: Sequence[Row], column: int) -> list[Any]:
    return [row.cells[column] if column < len(row.cells) else "" for row in rows]


def _reads_as_header(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has words above every column of numbers."""
    columns = {k: _column(below, k) for k in _filled(row)}
    numeric = [
        k for k, x in columns.items() if values.is_numeric(x) and any(map(values.is_number, x))
    ]
    words = [
        not values.is_number(row.cells[k]) and not values.is_missing(row.cells[k]) for k in numeric
    ]
    return bool(words) and all(words)


def _find_header(file: Path, rows: Sequence[Row]) -> int:
    """The first row that names the table's columns, passing over titles and notes."""
    sample = rows[: 4 * _HEADER_SEARCH]
    usage = Counter(column for row in sample for column in _filled(row))
    usual = {column for column, count in usage.items() if 2 * count >= len(sample)}
    # R and pandas leave the column of row names without a name.
    needed = usual - {min(usual)} if len(usual) > 1 else usual
    for index, row in enumerate(sample[:_HEADER_SEARCH]):
        if not needed <= _filled(row) or str(row.cells[0]).startswith("# "):
            continue
        numbers = [values.is_number(row.cells[column]) for column in _filled(row)]
        # A row of data below a header with too few names must not pass for the header.
        crowded = (
            index and sample[index - 1].line + 1 == row.line and len(_filled(sample[index - 1])) > 1
        )
        if all(numbers) or (
            crowded and (any(numbers) or not _reads_as_header(row, sample[index + 1 :]))
        ):
            break
        if index + 2 < len(sample) and _reads_as_header(sample[index + 1], sample[index + 2 :]):
            second = sample[index + 1]
            if second.line > row.line + 1:
                continue
            if len(_filled(second)) >= len(_filled(row)) - 1:
                raise ValueError(
                    f"{file}: line {row.line} and line {second.line} could each be the header. "
                    f"Delete one of them, or say which with header_line={second.line}."
                )
        return index
    raise ValueError(
        f"{file} has no header: no row at its top names all of its columns. Add the names, or "
        "point to them with header_line=."
    )


def _name(cell: Any) -> str:
    return " ".join((values.to_text(cell) or "").split()).lower()


def _check_body(file: Path, header: Row, body: Sequence[Row]) -> None:
    """Refuse rows that would slip into the wrong columns, or pass for data."""
    named = _filled(header)
    names = [_name(cell) for cell in header.cells]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ValueError(f"{file}, line {header.line}: {listing(repeated)} names several columns.")
    for row in body:
        filled = _filled(row)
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
        first_word = str(last.cells[min(_filled(last))]).lower().rstrip(":")
        set_apart = last.line > body[-2].line + 1 and len(_filled(last)) == 1
        if set_apart or first_word in ("total", "sum", "mean", "average", "grand total"):
            raise ValueError(
                f"{file}, line {last.line}: {last.cells[min(_filled(last))]!r} looks like a note "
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
    file: Path, sheet: Sheet, header: Row, body: Sequence[Row], decimal: str | None
) -> dict[str, Any]:
    columns = {}
    for k in range(len(header.cells)):
        cells = _column(body, k)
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
        The header's line, numbered as in an editor or a spreadsheet, from 1.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The code page of a file that is not Unicode. By default Windows-1252, with a warning.

    Returns
    -------
    pandas.DataFrame
        Column names are in lower case. Dates, and labels with leading zeros, stay text.

    Examples
    --------
    >>> import pathlib, pyeegent as pe
    >>> _ = pathlib.Path("behaviour.csv").write_text("Subject;RT\\n01;0,45\\n02;0,5\\n")
    >>> pe.read_table("behaviour.csv")
      subject    rt
    0      01  0.45
    1      02  0.50
    """
    file = existing_file(path)
    suffix = file.suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise ValueError(f"{file} is not a table. Save it as one of {listing(TABLE_SUFFIXES)}.")
    if (encoding if suffix == ".xlsx" else sheet) is not None:
        raise ValueError("sheet applies only to .xlsx files, and encoding only to the others.")
    if decimal is not None:
        decimal = _checks.choice(".", ",")("decimal", decimal)
    cells = read_workbook(file, sheet) if suffix == ".xlsx" else read_delimited(file, encoding)
    if not cells.rows:
        raise ValueError(f"{file} has no rows.")
    if header_line is None:
        place = _find_header(file, cells.rows)
    elif header_line in (lines := [row.line for row in cells.rows]):
        place = lines.index(header_line)
    else:
        raise ValueError(f"header_line={header_line!r} is not a line with text in {file}.")
    header, body = cells.rows[place], cells.rows[place + 1 :]
    if len(header.cells) * len(body) > MAX_CELLS:
        raise too_many_cells(file)
    _check_body(file, header, body)
    table = pd.DataFrame(_convert(file, cells, header, body, decimal))
    for name in _checks.items("columns", columns):
        if _name(name) not in table:
            raise ValueError(
                f"{file} has no column {name!r}.{suggestion(name, table)} "
                f"It has {listing(table, 40)}."
            )
    if cells.assumed_encoding:
        texts = [cell for row in cells.rows[place:] for cell in row.cells]
        warn_of_code_page(file, texts, "name its code page, as in encoding='cp1250'")
    return table
