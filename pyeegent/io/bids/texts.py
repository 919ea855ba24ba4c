"""The tables of channels and the JSON files of BIDS."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyeegent._messages import collecting, listing, warn
from pyeegent.core.labels import canonical, distinct_labels
from pyeegent.core.text import existing_file, read_text
from pyeegent.io.tables.cells import read_delimited

_MOST_JSON_BYTES = 16 * 2**20
_MISSING = ("n/a", "na", "nan", "#n/a")

Row = dict[str, str]


def named_rows(file: Path) -> dict[str, Row]:
    """Each row by its name. Cells stay text, since 01 and 1.10 are names; n/a becomes empty."""
    rows = read_delimited(existing_file(file), None, None).rows
    heads = [[cell.lower() for cell in row.cells] for row in rows]
    start = next((k for k, cells in enumerate(heads) if "name" in cells), None)
    if start is None:
        raise ValueError(f"{file} has no column 'name', by which BIDS joins it to the channels.")
    header, found = heads[start], []
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise ValueError(f"{file}: {listing(repeated)} names several columns.")
    for line, cells in rows[start + 1 :]:
        if any(cells[len(header) :]):
            raise ValueError(f"{file}, line {line}: there are more cells than columns.")
        row = dict(zip(header, cells, strict=False))
        if name := row.get("name"):
            found.append((name, {k: x for k, x in row.items() if x.lower() not in _MISSING}))
    with collecting():  # repeated names are numbered as the recording's are, which has warned
        names = distinct_labels([name for name, _ in found])
    return {name: row for name, (_, row) in zip(names, found, strict=True)}


def match_names(labels: Sequence[str], names: Sequence[str]) -> list[str | None]:
    """For each label, the name that is spelt like it, or else the only one that means the same."""
    spare_names, spare_labels = set(names) - set(labels), set(labels) - set(names)
    counts = [Counter(map(canonical, spare)) for spare in (spare_names, spare_labels)]
    unique = {canonical(x): x for x in spare_names if all(n[canonical(x)] == 1 for n in counts)}
    return [unique.get(canonical(label)) if label in spare_labels else label for label in labels]


def merged_json(files: Sequence[Path]) -> dict[str, Any]:
    """The keys of these files in lower case, without those that are n/a. Later files win."""
    merged: dict[str, Any] = {}
    for file in files:
        try:
            content = json.loads(read_text(existing_file(file), _MOST_JSON_BYTES)[0], strict=False)
            merged |= {key.lower(): value for key, value in content.items()}
        except (OSError, ValueError, AttributeError, RecursionError) as error:
            warn(f"{file} is left out, as it cannot be read as a JSON object ({error}). Mend it.")
    return {key: value for key, value in merged.items() if str(value).lower() not in _MISSING}


def as_number(value: Any) -> float:
    """A cell or a JSON value as a number, or else NaN."""
    try:
        return float(str(value).replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return float("nan")
