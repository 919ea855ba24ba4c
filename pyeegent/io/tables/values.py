"""What a column's cells mean: numbers in either decimal convention, booleans, or text."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.core.arrays import as_text

FORMULA_START = r"'*[=+\-@\t\r]"
_MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", "#na", "null", "none", "-", "."})
_SPACES = r"[ '\u2019\u202f\u2009]"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}((\{group}|{_SPACES})\d{{3}})+)"
    number = rf"({whole}(\{decimal}\d*)?|\{decimal}\d+)(e[+\-\u2212]?\d+)?"
    return re.compile(rf"[+\-\u2212]?({number}|inf|infinity)", re.IGNORECASE | re.ASCII)


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def composed(text: str) -> str:
    """Text in which a letter and its accent are one character, however they were typed."""
    return unicodedata.normalize("NFC", text)


def is_missing(cell: Any) -> bool:
    """Whether a cell in a column of numbers stands for no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Any) -> bool:
    """Whether a cell is a number in either convention."""
    return not isinstance(cell, str) or any(x.fullmatch(cell) for x in _NUMBERS.values())


def _distinct_texts(cells: Sequence[Any]) -> list[str]:
    return [cell for cell in dict.fromkeys(cells) if isinstance(cell, str) and not is_missing(cell)]


def is_numeric(cells: Sequence[Any]) -> bool:
    """Whether a column holds numbers. Labels such as 007 keep their zeros, and so are text."""
    return all(
        is_number(x) and not re.fullmatch(r"0\d+|\d{16,}", x) for x in _distinct_texts(cells)
    )


def possible_decimals(cells: Sequence[Any]) -> set[str]:
    """The decimal marks under which all these cells are numbers."""
    texts = _distinct_texts(cells)
    return {mark for mark, pattern in _NUMBERS.items() if all(map(pattern.fullmatch, texts))}


def first_with_mark(cells: Sequence[Any], marks: str = ".,") -> int | None:
    """The first number whose value depends on the decimal mark."""
    marked = (
        k
        for k, x in enumerate(cells)
        if isinstance(x, str) and not is_missing(x) and any(mark in x for mark in marks)
    )
    return next(marked, None)


def to_numbers(cells: Sequence[Any], decimal: str) -> NDArray[Any]:
    """Integers if all are whole and none is missing, else floats with NaN."""
    group = "," if decimal == "." else "."

    def parse(cell: Any) -> float:
        if not isinstance(cell, str):
            return float(cell)
        bare = re.sub(_SPACES, "", cell).replace(group, "").replace("\u2212", "-")
        return np.nan if is_missing(cell) else float(bare.replace(decimal, "."))

    parsed = {cell: parse(cell) for cell in set(cells)}
    values = np.array([parsed[cell] for cell in cells], np.float64)
    whole = (np.abs(values) < 2**53).all() and (values == values.round()).all()
    return values.astype(np.int64) if whole else values


def to_booleans(cells: Sequence[Any]) -> NDArray[Any] | None:
    """TRUE and FALSE as booleans, or as 1, 0 and NaN if some are missing. None for other cells."""
    words = ["" if is_missing(cell) else str(cell).lower() for cell in cells]
    if not any(words) or not set(words) <= {"true", "false", ""}:
        return None
    values = np.array([word == "true" for word in words])
    return values if all(words) else np.where(np.array(words) == "", np.nan, values)


def to_text(cell: Any) -> str | None:
    """A cell in a column of text, without the apostrophe that guards it in a spreadsheet."""
    text = as_text(cell)
    if text.lower() in ("", "n/a"):
        return None
    return text[1:] if text.startswith("'") and re.match(FORMULA_START, text[1:]) else text
