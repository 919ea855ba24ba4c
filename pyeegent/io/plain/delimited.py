"""The numbers of a text file of any size, parsed a block of lines at a time."""

import csv
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.labels import guess_type
from pyeegent.core.text import marked_encoding, warn_of_code_page
from pyeegent.io.plain.layout import (
    Layout,
    Line,
    as_label,
    find_layout,
    is_comment,
    is_series,
    split,
    stamp_seconds,
)
from pyeegent.io.plain.matrix import Matrix
from pyeegent.io.tables import values

_BLOCK = 2**19  # characters
_HEAD_LINES = 200
_KEPT_IN_MEMORY = 2**22  # bytes of text


def _encoding(file: Path) -> str:
    with file.open("rb") as stream:
        start = stream.read(_BLOCK)
    if marked := marked_encoding(start):
        return marked
    if b"\0" in start:
        raise ValueError("it is not a text file")
    try:
        start.decode()
    except UnicodeDecodeError as error:
        return "utf-8" if error.reason == "unexpected end of data" else "cp1252"
    return "utf-8"


def _take(lines: Iterator[Line], characters: int, least: int, most: int) -> list[Line]:
    taken = []
    for line in lines:
        taken.append(line)
        characters -= len(line[1])
        if len(taken) >= most or (characters <= 0 and len(taken) >= least):
            break
    return taken


def _sample_lines(lines: Iterable[Line], layout: Layout) -> Iterator[Line]:
    """A blank line among the samples of a single column is a missing one. Others mean nothing."""
    blanks: list[Line] = []
    for number, line in lines:
        if number < layout.first or is_comment(line):
            continue
        if not line.strip(f" \t{layout.delimiter or ''}"):
            # A spreadsheet pads a table's end with empty cells, so only those within it count.
            if (layout.width == 1 and not layout.double_spaced) or (
                layout.delimiter or "\n"
            ) in line:
                blanks.append((number, (layout.delimiter or " ").join(["nan"] * layout.width)))
            continue
        yield from blanks
        blanks.clear()
        yield number, line


class _Parser:
    """Turns blocks of lines into numbers, and keeps the cells that are none."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.rows = layout, 0
        self.texts: dict[int, dict[int, str]] = {}
        self.first_text: dict[int, Line] = {}
        self.stamped: set[int] = set()
        self.numbers = np.zeros(layout.width, np.int64)

    def parse(self, block: list[Line]) -> NDArray[np.float64]:
        found = None
        with suppress(ValueError):
            lines = [self._with_points(line) for _, line in block]
            found = np.loadtxt(lines, delimiter=self.layout.delimiter, comments=None, ndmin=2)
        if found is None or found.shape != (len(block), self.layout.width):
            found = self._parse_cells(block)
        self.rows += len(block)
        self.numbers += (~np.isnan(found)).sum(axis=0)
        return found

    def _with_points(self, text: str) -> str:
        """Points among decimal commas are spoilt, so that they get a closer look."""
        comma = self.layout.decimal == "," and self.layout.delimiter != ","
        return text.replace(".", "\0").replace(",", ".") if comma else text

    def _split(self, number: int, line: str) -> list[str]:
        width = self.layout.width
        try:
            cells = split(line, self.layout.delimiter)
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}. Look for an unmatched quote") from None
        if len(cells) == width - 1 and self._ends_empty():
            return [*cells, ""]
        if len(cells) < width or any(cell.strip() for cell in cells[width:]):
            raise ValueError(
                f"line {number} has {len(cells)} values, but others have {width}. Mend that "
                "line, or delete it if it is the last"
            )
        return cells[:width]

    def _ends_empty(self) -> bool:
        names = self.layout.names
        return bool(names) and (not names[-1] or guess_type(names[-1]) == "trigger")

    def _parse_cells(self, block: list[Line]) -> NDArray[np.float64]:
        cells = np.array([self._split(*line) for line in block], object)
        found = np.empty(cells.shape)
        # Whole columns, or pieces of long rows, convert far faster than single cells.
        rows, width = cells.shape
        parts: Iterable[tuple[range, range]] = (
            ((range(rows), range(k, k + 1)) for k in range(width))
            if rows >= width
            else (
                (range(k, k + 1), range(width)[j : j + 256])
                for k in range(rows)
                for j in range(0, width, 256)
            )
        )
        for down, across in parts:
            place = slice(down.start, down.stop), slice(across.start, across.stop)
            try:
                texts = cells[place].ravel()
                if self.layout.decimal == ",":
                    texts = np.array(self._with_points("\n".join(texts)).split("\n"), object)
                found[place] = texts.astype(np.float64).reshape(len(down), len(across))
            except ValueError:
                for row in down:
                    for column in across:
                        found[row, column] = self._cell(cells[row, column], row, column, block)
        return found

    def _cell(self, text: str, row: int, column: int, block: list[Line]) -> float:
        cell = text.strip()
        if values.is_missing(cell):
            return np.nan
        with suppress(ValueError):
            return float(self._with_points(cell))
        if (seconds := stamp_seconds(cell)) is not None:
            self.stamped.add(column)
            return seconds
        if values.is_number(cell) and self.layout.decimal in values.possible_decimals([cell]):
            return float(values.to_numbers([cell], self.layout.decimal)[0])
        self.texts.setdefault(column, {})[self.rows + row] = as_label(cell)
        self.first_text.setdefault(column, (block[row][0], cell))
        return np.nan

    def check_texts(self) -> None:
        """Text is for labels and markers. Among samples, it is a fault."""
        for column, (number, cell) in self.first_text.items():
            name = self.layout.names[column] if self.layout.names else ""
            if self.numbers[column] >= len(self.texts[column]) and guess_type(name) != "trigger":
                raise ValueError(
                    f"line {number}: {cell!r} in column {column + 1} is not a number. Mend it, or "
                    "write NaN for a missing sample"
                )


def _spooled(blocks: Iterable[NDArray[np.float64]], width: int) -> Callable[[], NDArray[Any]]:
    """Numbers in a temporary file, which lasts as long as the function that maps it."""
    spool = tempfile.TemporaryFile()  # noqa: SIM115

    def view() -> NDArray[Any]:
        return np.memmap(spool, np.float64, "r").reshape(-1, width)

    weakref.finalize(view, spool.close)
    for block in blocks:
        spool.write(block.tobytes())
    spool.flush()
    return view


def _names_rows(texts: list[str], rows: int, layout: Layout) -> bool:
    """Whether the text in the first column is that of channels' labels, and no marker or date."""
    if not texts or len(set(texts)) < max(len(texts), rows - 1) or ":" in texts[-1]:
        return False
    return (
        not any(layout.names) or layout.indexed or (is_series(layout.names) and rows < layout.width)
    )


def read_numbers(file: Path) -> Matrix:
    """A CSV, TSV or text file, with the names above its columns or before its rows."""
    encoding = _encoding(file)
    with file.open(encoding=encoding, errors="replace") as stream:
        lines = enumerate((line.strip("\n\x1a\ufeff") for line in stream), start=1)
        head = _take(lines, _BLOCK, 6, _HEAD_LINES)
        layout = find_layout([line for line in head if line[1].strip(" \t,;|")])
        parser, body = _Parser(layout), _sample_lines(chain(head, lines), layout)
        blocks = map(parser.parse, iter(lambda: _take(body, _BLOCK, 1, _BLOCK), []))
        view: Callable[[], NDArray[Any]]
        if file.stat().st_size > _KEPT_IN_MEMORY:
            view = _spooled(blocks, layout.width)
        else:
            view = np.concatenate(list(blocks)).view
    parser.check_texts()
    labels, texts = {1: layout.names} if layout.names else {}, parser.texts
    empty_end = not parser.numbers[-1] and layout.width - 1 not in texts
    stop = layout.width - (empty_end and not any(layout.names[-1:]))
    start = int(_names_rows(list(texts.get(0, {}).values()), parser.rows, layout))
    labels = {axis: names[start:stop] for axis, names in labels.items()}
    if start:
        labels[0] = [texts[0].get(row, "") for row in range(parser.rows)]
    units = layout.units or [""] * layout.width
    units = ["h:mm:ss" if k in parser.stamped else x for k, x in enumerate(units)]
    if layout.doubt:
        warn(f"The first line of {file} {layout.doubt}")
    if encoding == "cp1252":
        warn_of_code_page(file, [*chain(*labels.values())], "save the file as UTF-8")
    return Matrix(
        lambda: view()[:, start:stop],
        labels,
        units[start:stop],
        {column - start: cells for column, cells in texts.items() if column >= start},
        layout.indexed and 0 not in texts,
    )
