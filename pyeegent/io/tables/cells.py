"""The cells of a CSV, TSV or xlsx file, before any of them has a meaning."""

import csv
import io
import re
import zipfile
from collections import Counter
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pyeegent._messages import listing
from pyeegent.core.text import read_text
from pyeegent.io.files import parsing
from pyeegent.io.tables.values import composed, is_number

MAX_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000
_DELIMITERS = "\t;,|"


class Row(NamedTuple):
    """A row with something in it, and its line in the file, counting from 1."""

    line: int
    cells: list[Any]


class Sheet(NamedTuple):
    """A file's rows. Cells are stripped text, or in a workbook also numbers and booleans."""

    rows: list[Row]
    delimiter: str = ""
    assumed_encoding: bool = False


def too_many_cells(file: Path) -> ValueError:
    """The error for a table over the limit."""
    return ValueError(f"{file} is over the limit of {MAX_CELLS:,} cells. Split it up.")


def _parse(text: str, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(text: str, decimal: str | None) -> str:
    """The one that gives most rows the same width. NUL stands for none: a single column."""
    shares = {"\0": 0.5}
    for delimiter in _DELIMITERS:
        rows = [row for row in islice(_parse(text, delimiter), 200) if any(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # A column of decimal commas has no comma in any row of text.
        worded = any(len(row) > 1 and not is_number(",".join(row).strip()) for row in rows)
        if widths and (worded or delimiter != "," or decimal == "."):
            filled = sum(widths.values())
            shares[delimiter] = (0.9 * filled + 0.1 * max(widths.values())) / len(rows) + 1e-9
    return max(shares, key=shares.__getitem__)


def _is_set_in_blanks(text: str) -> bool:
    """Whether blanks part the columns, as in the files of numpy.savetxt and save -ascii."""
    rows = [line.split() for line in text[:100_000].split("\n")[:-1][:200] or [text[:100_000]]]
    rows = [row for row in rows if row and not row[0].startswith("#")]
    if len(set(map(len, rows))) != 1 or all(is_number(" ".join(row)) for row in rows[1:] or rows):
        return False
    return sum(all(map(is_number, column)) for column in zip(*rows[1:] or rows, strict=True)) > 1


def read_delimited(file: Path, encoding: str | None, decimal: str | None) -> Sheet:
    """The rows of a text file."""
    text, assumed = read_text(file, MAX_BYTES, encoding)
    text, rows, line = composed(text), [], 1
    try:
        if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
            text = text[declared.end() :]
        delimiter = declared[1] if declared else _find_delimiter(text, decimal)
        if delimiter == "\0" and _is_set_in_blanks(text):
            text, delimiter = re.sub(r"(?m)^#.*| +$", "", text), " "
        if text.count(delimiter) + text.count("\n") > MAX_CELLS:
            raise too_many_cells(file)
        # Blanks after a closing quote are harmless, but an unclosed quote would swallow rows.
        tidy = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
        reader = _parse(tidy, delimiter, strict=True)
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if not re.fullmatch(r"-*|```\w*", "".join(stripped)):  # empty, a rule, or a fence
                rows.append(Row(line, stripped))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{file}, line {line}: {error}. Look for an unmatched quote.") from None
    return Sheet(rows, delimiter, assumed)


def _as_cell(value: Any) -> Any:
    if isinstance(value, timedelta) and value.days > 0:  # its own text would count in days
        rest = value - timedelta(hours=value // timedelta(hours=1))
        return f"{value // timedelta(hours=1)}{str(rest)[1:]}"
    if isinstance(value, int | float):
        return value
    return "" if value is None else composed(str(value)).strip()


def _worksheet_rows(file: Path, values: Any, formulas: Any) -> list[Row] | ValueError:
    rows, count = [], 0
    for sheet in values, formulas:
        sheet.reset_dimensions()  # the stated size may be wrong, or enormous
    pairs = zip(values.values, formulas.values, strict=True)
    for line, (cells, sources) in enumerate(pairs, start=1):
        count += len(cells) + 10
        if count > MAX_CELLS:
            return too_many_cells(file)
        if any(x is None and str(y).startswith("=") and '""' not in str(y)
               for x, y in zip(cells, sources, strict=True) if y is not None):  # fmt: skip
            return ValueError(
                f"{file}, row {line}: a formula has no stored value. Open the workbook in a "
                "spreadsheet program and save it."
            )
        tidy = [_as_cell(cell) for cell in cells]
        if any(cell != "" for cell in tidy):
            rows.append(Row(line, tidy))
    return rows


def read_workbook(file: Path, sheet: str | None) -> Sheet:
    """The rows of the named sheet, or of the only one that is filled."""
    import openpyxl

    with parsing(file, "an xlsx workbook"), zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_BYTES:
        raise ValueError(f"{file} unpacks to over the limit of {MAX_BYTES // 2**20} MiB.")
    with parsing(file, "an xlsx workbook"):
        content = io.BytesIO(file.read_bytes())
        values = openpyxl.load_workbook(content, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(content, read_only=True)
        names = [each.title for each in values.worksheets]
        wanted = [
            name
            for name in names
            if sheet is None or composed(name).casefold() == composed(str(sheet)).casefold()
        ]
        filled = {name: _worksheet_rows(file, values[name], formulas[name]) for name in wanted}
    filled = {name: rows for name, rows in filled.items() if rows}
    if not wanted or len(filled) > 1:
        raise ValueError(
            f"{file} has the sheets {listing(map(repr, names))}. Pick one: sheet={names[0]!r}."
        )
    rows = next(iter(filled.values()), [])
    if isinstance(rows, ValueError):
        raise rows
    return Sheet(rows)
