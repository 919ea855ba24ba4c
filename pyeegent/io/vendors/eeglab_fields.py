"""The forms in which EEGLAB, and programs that write its files, store a field."""

from typing import Any

import numpy as np

from pyeegent.io.matfile import Struct, as_list, scalar


def entries(value: Any) -> list[Any]:
    """The items of a cell or of a vector, each of which `scalar` takes."""
    if isinstance(value, np.ndarray):
        return list(value.reshape(-1, 1, order="F"))
    return as_list(value)


def rows(eeg: Struct, field: str, key: str) -> list[Struct]:
    """A structure array, also if it was saved as one structure with a column in each field."""
    found = as_list(eeg.get(field))
    if any(isinstance(row, str | list | np.ndarray) for row in found):
        raise ValueError(f"its field {field} is not a structure. Mend it with eeg_checkset")
    if len(found) != 1 or (count := len(entries(found[0].get(key)))) < 2:
        return found
    columns = {name: entries(found[0][name]) for name in found[0]}
    return [{name: x[k] for name, x in columns.items() if len(x) == count} for k in range(count)]


def number(struct: Struct, field: str) -> float:
    """A field's one number, which may have been typed as text; or else NaN."""
    try:
        return float(scalar(struct.get(field)))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.nan


def text(struct: Struct, field: str) -> str:
    """A field's text, or else none."""
    value = scalar(struct.get(field))
    return value.strip() if isinstance(value, str) else ""
