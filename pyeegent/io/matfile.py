"""MAT files as plain Python: structures become dicts, cells lists, and characters text."""

import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy

from pyeegent.io.files import DamagedFileError, parsing
from pyeegent.io.guards import check_hdf5, check_mat5

Struct = dict[str, Any]


class Undecoded:
    """Stands for a MATLAB object that could not be turned into Python."""


def _simplify(value: Any) -> Any:
    kind = type(value).__name__
    if kind == "MatlabCanonicalEmpty":
        return np.empty((0, 0))
    if kind.startswith("MatlabOpaque"):
        return Undecoded()
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        names = value.dtype.names
        structs = [{name: _simplify(x[name]) for name in names} for x in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind in "UT":
        rows = [str(row) for row in value.ravel("F")]
        return [row.rstrip() for row in rows] if len(rows) > 1 else "".join(rows)
    if value.dtype == object:
        return [_simplify(item) for item in value.ravel("F")]
    # MATLAB stores doubles that are whole numbers as small integers, which would overflow.
    return value.astype(np.float64) if value.dtype.kind in "iu" else value


def _load_with_objects(file: Path) -> Struct:
    """Only mat-io decodes tables, strings and version 7.3."""
    import matio

    try:
        return dict(matio.load_from_mat(file))
    except MemoryError:
        raise
    except Exception:  # a table that cannot be decoded must not cost the signals
        return dict(matio.load_from_mat(file, raw_data=True))


def read_mat(file: Path) -> Struct:
    """All variables of a MAT file of version 5 to 7.3. Numeric arrays keep MATLAB's shape."""
    with file.open("rb") as stream:
        header = stream.read(128)
    if header[126:] not in (b"IM", b"MI"):
        raise DamagedFileError(
            file, "it is truncated, or not a MAT file (in MATLAB or Octave, use save -v7)"
        )
    with parsing(file, "a MAT file"), warnings.catch_warnings():
        # The readers warn of objects deep in a cfg. Those that matter are reported where used.
        warnings.simplefilter("ignore")
        is_hdf5 = header[124:126] in (b"\x00\x02", b"\x02\x00")
        if is_hdf5:
            with h5py.File(file) as root:
                check_hdf5(file, root)
        else:
            check_mat5(file)
        if is_hdf5 or header[116:124].strip(b" \0"):  # the offset of MATLAB's objects
            variables = _load_with_objects(file)
        else:  # mat-io cuts short the UTF-8 text that other programs write
            codec = "utf-16-le" if header[126:] == b"IM" else "utf-16-be"
            variables = scipy.io.loadmat(file, appendmat=False, uint16_codec=codec)
        return {name: _simplify(x) for name, x in variables.items() if not name.startswith("__")}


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
    value = struct.get(field)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
        raise ValueError(f"its field {field} is missing or does not hold real numbers")
    return value


def substruct(struct: Struct, field: str) -> Struct:
    """A field that is a structure, or else an empty one."""
    value = struct.get(field)
    return value if isinstance(value, dict) else {}
