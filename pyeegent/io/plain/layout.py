"""How a text file of numbers is laid out, as its first lines show."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

from pyeegent.io.tables import values
from pyeegent.io.tables.measured import as_units, clock_seconds

Line = tuple[int, str]  # its number in the file, from 1, and its text
_GLANCE = 5000  # characters of a line
_WIDE = 514  # so many columns are samples, not channels
_AS_HEADER = "counts the columns, and was not taken for samples."
_AS_SAMPLES = (
    "was taken for samples, but could be the numbers of the columns. If so, delete it; in "
    "pandas, save with header=False."
)
_CORNER = r"|unnamed: 0|row|chan(nel)?s?|electrodes?|labels?"
_MADE_UP_NAME = r"(unnamed: ?|var|v|x|col(umn)?[ _]?)\d+"


class Layout(NamedTuple):
    """`delimiter` is None for blanks. `first` is the number of the first line of samples."""

    delimiter: str | None
    decimal: str
    first: int
    width: int
    names: list[str]  # of the columns; empty without a header
    units: list[str]
    doubt: str  # how a first line was taken that could be either a header or samples
    indexed: bool  # whether the header leaves the first column to the rows' names or numbers
    double_spaced: bool


def is_comment(line: str) -> bool:
    """Whether a line is one, by the marks of NumPy and MATLAB. #DIV/0! is a spreadsheet's cell."""
    return re.match(r"\s*(%|#(?!N/?A\b|[A-Z/0]+[!?]))", line) is not None


def is_series(names: Sequence[str]) -> bool:
    """Whether names beyond the first only count, as t0, t1 and t2 do."""
    return len({re.sub(r"[\d.-]+", "0", name) for name in names[1:]}) == 1


def split(line: str, delimiter: str | None) -> list[str]:
    """A line's cells, with any blanks around them."""
    if '"' not in line:
        return line.split(delimiter)
    tidy = line if delimiter else " ".join(line.split())
    return next(csv.reader([tidy], delimiter=delimiter or " ", skipinitialspace=True))


def as_label(cell: str) -> str:
    """A name without the quotes that MATLAB leaves around it, and with its accents composed."""
    return values.composed(cell.strip().strip("'").strip())


def stamp_seconds(cell: str) -> float | None:
    """A time of day, or a date with a time, in seconds."""
    if ":" not in cell:
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return clock_seconds(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _is_value(cell: str) -> bool:
    return values.is_number(cell) or stamp_seconds(cell) is not None


def _is_word(cell: str) -> bool:
    return not _is_value(cell) and not values.is_missing(cell)


def _find_delimiter(lines: Sequence[str]) -> str | None:
    late = [line[:_GLANCE] for line in lines[len(lines) // 2 :]]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in late) > len(late):
            return delimiter
    if 2 * sum("," in line for line in late) <= len(late):
        return None
    if all(re.search(r"\d +[-+]?\d+,\d", line) and "." not in line for line in late):
        return None  # decimal commas between blanks
    if all(re.fullmatch(r" *[-+]?\d+(,\d+([eE][-+]?\d+)?)? *", line) for line in late):
        if "," not in lines[0] and re.search(r"[^\W\deE]", lines[0]):
            return None  # one name, and so one column
        if not any(map(_is_word, split(lines[0], ","))):
            raise ValueError(
                f"{late[0].strip()!r} could be two numbers, or one with a decimal comma. Add a "
                "first line that names the channels"
            )
    return ","


def _find_decimal(rows: Sequence[Sequence[str]], delimiter: str | None) -> str:
    numbers = [cell for row in rows for cell in row[:200] if values.is_number(cell)]
    commas = [cell for cell in numbers if "," in cell]
    if not commas:
        return "."
    possible = values.possible_decimals(numbers)
    if not possible:
        raise ValueError(f"it mixes decimal points with commas, as in {commas[0]!r}. Use one kind")
    if len(possible) > 1 and delimiter != ";":
        raise ValueError(
            f"{commas[0]!r} could have a decimal comma or a thousands separator. Save it with "
            "decimal points"
        )
    return min(possible)


def _counts(cells: Sequence[str]) -> bool:
    """Whether cells number the columns, as pandas does."""
    return any(list(cells) == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _rises(cells: Sequence[str]) -> bool:
    """Whether three or more cells are numbers that rise, as those of electrodes and times do."""
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return False
    return len(numbers) > 2 and all(a < b for a, b in pairwise(numbers))


def _is_head(row: Sequence[str], numeric: Sequence[int], width: int) -> bool:
    """Whether a line is a title, names or units. A line of samples with a spoilt cell is not."""
    if width > 1 and set("".join(row)) == {"-"}:  # no units, or a rule
        return True
    cells = [row[k] for k in numeric if k < len(row)]
    if not any(map(_is_word, cells)):
        return len(row) < width and (not cells or any(map(_is_word, row)))
    return len(row) < width - 1 or all(x.isdigit() for x in cells if _is_value(x))


def _names(row: Sequence[str], width: int) -> list[str]:
    names = [as_label(cell) for cell in row]
    # R writes no name above its row names.
    names = ["", *names] if len(names) == width - 1 else names[:width]
    if all(re.fullmatch(_MADE_UP_NAME, x, re.IGNORECASE) for x in names[1:] or names):
        return [""] * width if len(names) > 2 or not names[0] else names
    return ["" if x.startswith("Unnamed: ") else x for x in names]


def find_layout(head: Sequence[Line]) -> Layout:
    """From the first lines that are not blank."""
    plain = [(k, line) for k, line in head if not is_comment(line)]
    if declared := plain and re.match(r'"?sep=(.)', plain[0][1], re.IGNORECASE):
        plain = plain[1:]
    if not plain:
        raise ValueError("it holds no numbers")
    delimiter = declared[1] if declared else _find_delimiter([line for _, line in plain])
    rows = {k: [cell.strip() for cell in split(line, delimiter)] for k, line in plain}
    late = list(rows.values())[len(rows) // 2 :]
    width = Counter(map(len, late)).most_common(1)[0][0]
    late = [row for row in late if len(row) == width]
    numeric = [k for k in range(min(width, 200)) if any(_is_value(row[k]) for row in late)]
    first = next((k for k, row in rows.items() if not _is_head(row, numeric, width)), None)
    if not numeric or first is None:
        raise ValueError(f"it holds no matrix of numbers (line {plain[-1][0]} has none)")

    above = [row for k, row in rows.items() if k < first and "".join(row).strip("-")]
    if not above:  # numpy.savetxt writes its header as a comment
        comments = [split(x.lstrip("#% "), delimiter) for k, x in head if k < first]
        worded = [x for x in comments if len(x) == width and not re.search("[:=]", "".join(x))]
        above = [
            [cell.strip() for cell in row]
            for row in worded[-2:]
            if all(map(_is_word, row[not row[0] :]))
        ]
    least = width - (_is_word(rows[first][0]) or rows[first][0] == "1" or not rows[first][-1])
    above = [row for row in above if len(row) >= max(least, 1) and not any(row[width:])]
    if not rows[first][-1]:  # lines that end in a delimiter
        above = [row + [""] * (width - len(row)) for row in above]
    units = as_units(above[-1]) if above else None
    if units is not None and len(above) == 1 and len(set(filter(None, units))) == width > 1:
        units = None  # names such as "s" and "uV"
    above = above[:-1] if units else above
    # A title that a spreadsheet has padded names only one column.
    above = [row for row in above if sum(map(bool, row)) > 1 or width <= 2]
    if len(above) > 1 and width > 1 and sum(map(bool, above[-2])) >= sum(map(bool, above[-1])):
        raise ValueError(
            f"two lines above line {first} could each name the channels: one begins with "
            f"{above[-2][0]!r}, and one with {above[-1][0]!r}. Delete one of them"
        )
    names = _names(above[-1], width) if above else []
    indexed = (
        bool(above)
        and width > 1
        and (len(above[-1]) < width or bool(re.fullmatch(_CORNER, above[-1][0].lower())))
    )

    below, doubt = [row for k, row in rows.items() if k > first], ""
    if not names and below:
        top = rows[first]
        whole = all(x.lstrip("-").isdigit() for row in below for x in row[1:200] or row)
        corner = width > 1 and not top[0] and bool(below[0][0])
        ids = not whole and width < _WIDE and "".join(top).isdigit() and _rises(top[corner:])
        cornered = corner and (ids or _counts(top[1:]))
        counting = _counts(top) and width > (3 if whole else 1 + ("." in below[0][0]))
        if cornered or counting or ids:
            names, indexed, first = top, cornered, next(k for k in rows if k > first)
            doubt = _AS_HEADER if not cornered and (whole or not counting) else ""
        elif width >= _WIDE:
            numbers = [row[0] for row in (below if corner else [top, *below])]
            indexed = indexed or (len(numbers) > 1 and not whole and _counts(numbers))
        elif _counts(top) and top[0] == "0" and not whole and not above:
            doubt = _AS_SAMPLES
    decimal = _find_decimal([row for k, row in rows.items() if k >= first], delimiter)
    units = [""] * (width - len(units)) + units[:width] if units else []
    spaced = len(rows) > 3 and not any(k + 1 in rows for k in rows if k >= first)
    return Layout(delimiter, decimal, first, width, names, units, doubt, indexed, spaced)
