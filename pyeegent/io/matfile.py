"""MAT files as plain Python: structures become dicts, cells lists, and characters text."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pyeegent.io.files import DamagedFileError, UnsupportedFileError, parsing
from pyeegent.io.mat import version5, version73
from pyeegent.io.mat.values import KIND, Fields, Stored

Struct = dict[str, Any]
# Octave's own forms, and version 4: a type, two sizes, a flag, and a name with its length.
_OTHER_FORMS = (
    rb"# Created by Octave|Octave-1-|\x89HDF"
    rb"|[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}\w+\0"
    rb"|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40]\w+\0"
)


def read_mat(file: Path) -> Struct:
    """The variables of a MAT file of version 5 to 7.3. Numeric arrays keep MATLAB's shape.

    A field is decoded when it is first used, and damage in it is reported then.
    """
    with file.open("rb") as stream:
        header = stream.read(128)
    if header[126:] not in (b"IM", b"MI"):
        if re.match(_OTHER_FORMS, header, re.DOTALL):
            raise UnsupportedFileError(
                file, "it is not a MAT file of version 5 to 7.3. In MATLAB or Octave, use save -v7"
            )
        raise DamagedFileError(
            file, "it is truncated, or not a MAT file (in MATLAB or Octave, use save -v7)"
        )
    with parsing(file, KIND):
        if header[124:126] == (b"\x00\x02" if header[126:] == b"IM" else b"\x02\x00"):
            return version73.read_variables(file)
        return version5.read_variables(file, header)


def unread(struct: Struct, field: str) -> Any:
    """A field in which large arrays are `Stored`, for reading them in parts."""
    return (
        struct.unread(field)
        if isinstance(struct, Fields) and field in struct
        else struct.get(field)
    )


def _real(value: Any, field: str) -> Any:
    if not isinstance(value, np.ndarray | Stored) or value.dtype.kind not in "biuf":
        raise ValueError(f"its field {field} is missing or does not hold real numbers")
    return value


def stored_numbers(value: Any, field: str) -> Stored:
    """What `unread` gave, which must be real numbers."""
    return Stored.of(_real(value, field))


def as_list(value: Any) -> list[Any]:
    """A cell or a structure array, which may have had one element or none."""
    if isinstance(value, list):
        return value
    return [] if is_empty(value) else [value]


def is_empty(value: Any) -> bool:
    """Whether a field is missing, or MATLAB's []."""
    if isinstance(value, np.ndarray):
        return value.size == 0
    return value is None or (isinstance(value, list | str) and not value)


def scalar(value: Any) -> float | str | None:
    """A single number or text, or else None."""
    if isinstance(value, list) and len(value) == 1:
        return scalar(value[0])
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "biuf":
        return float(value.item())
    return value if isinstance(value, str) and value else None


def numbers(struct: Struct, field: str) -> np.ndarray:
    """A field that must hold real numbers."""
    return _real(struct.get(field), field)


def substruct(struct: Struct, field: str) -> Struct:
    """A field that is a structure, or else an empty one."""
    value = struct.get(field)
    return value if isinstance(value, dict) else {}
