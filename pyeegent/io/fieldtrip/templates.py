"""FieldTrip's neighbours, layouts and electrodes, from MAT files and from text."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pyeegent._messages import brief, listing
from pyeegent.core.sensors import METRES, OUTLINED, POSITION_FIELDS, sensor_table, unit_of
from pyeegent.core.text import decode_any, marked_encoding, read_text, warn_of_code_page
from pyeegent.io.fieldtrip.channels import labels_of
from pyeegent.io.files import UnsupportedFileError, parsing, replacing
from pyeegent.io.mat.writing import write_version7
from pyeegent.io.matfile import Struct, as_list, numbers, read_mat, scalar

Template = dict[str, list[str]] | xr.DataArray

_ELECTRODE_FILES = (".elc", ".sfp")
_LARGEST_TEXT = 2**24
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LAYOUT_ROW = re.compile(rf"\d+\s+({_NUMBER})\s+({_NUMBER})\s+{_NUMBER}\s+{_NUMBER}\s+(\S.*)")


def _is_neighbours(value: Any) -> bool:
    entries = as_list(value)
    return bool(entries) and all(
        isinstance(entry, dict) and {"label", "neighblabel"} <= entry.keys() for entry in entries
    )


def _is_sensors(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and "label" in value
        and any(field in value for field in POSITION_FIELDS)
    )


def _neighbours(value: Any) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for entry in as_list(value):
        label, *others = map(scalar, [entry["label"], *as_list(entry["neighblabel"])])
        if label is None and not others:  # as MATLAB fills the gaps of a structure array
            continue
        if not all(isinstance(name, str) for name in (label, *filter(None, others))):
            raise ValueError("each label and neighblabel must be text")
        listed = found.setdefault(str(label).strip(), [])
        listed += [str(name).strip() for name in others if name]
    return {label: list(dict.fromkeys(others)) for label, others in found.items()}


def _sensors(struct: Struct) -> xr.DataArray:
    field = next(name for name in POSITION_FIELDS if name in struct)
    table = sensor_table(labels_of(struct), numbers(struct, field), scalar(struct.get("unit")))
    if table.sizes["axis"] == 3:
        return table.assign_attrs(units=unit_of(table))
    return table.assign_attrs({OUTLINED: "yes"} if {"outline", "mask"} <= struct.keys() else {})


def _templates_among(variables: Struct) -> dict[str, Any]:
    if _is_sensors(variables):  # as after save(file, '-struct', 'elec')
        return {"": variables}
    return {name: x for name, x in variables.items() if _is_neighbours(x) or _is_sensors(x)}


def _converted(file: Path, value: Any) -> Template:
    try:
        return _neighbours(value) if _is_neighbours(value) else _sensors(value)
    except ValueError as error:
        raise UnsupportedFileError(file, str(error).rstrip(".")) from error


def _may_hold_signals(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_may_hold_signals, value))
    if isinstance(value, dict):
        return not {"trial", "time", "freq", "data"}.isdisjoint(value)
    return isinstance(value, np.ndarray) and value.size > 1


def template_in_mat(file: Path, variable: str | None) -> Template | None:
    """The template that `variable` names, or the only one of a file that holds no signals."""
    if file.suffix.lower() != ".mat":
        return None
    found = _templates_among(variables := read_mat(file))
    if variable is not None:
        return _converted(file, found[variable]) if variable in found else None
    others = (variables[name] for name in variables if name not in found)
    if not found or ("" not in found and any(map(_may_hold_signals, others))):
        return None
    if len(found) > 1:
        raise ValueError(
            f"{file} holds {listing(found)}. Pick one with variable={next(iter(found))!r}."
        )
    return _converted(file, *found.values())


def _layout(file: Path) -> xr.DataArray:
    text, assumed = read_text(file, _LARGEST_TEXT)
    rows = []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if row := _LAYOUT_ROW.fullmatch(line):
            rows.append(row.groups())
        elif line and not line.startswith(("%", "#")):
            raise UnsupportedFileError(
                file,
                f"line {number} is {brief(line)}, but each line of a layout holds a number, x, y, "
                "width, height and a label, parted by spaces and with decimal points",
            )
    labels = [re.sub(r'^"(.*)"$', r"\1", label) for *_, label in rows]
    if assumed:
        warn_of_code_page(file, labels, "save the file as UTF-8")
    points = np.array([row[:2] for row in rows], np.float64).reshape(-1, 2)
    return _converted(file, {"label": labels, "pos": points})  # type: ignore[return-value]


def _electrodes(file: Path) -> xr.DataArray:
    import mne

    with parsing(file, "a file of electrodes"):
        sites = mne.channels.read_custom_montage(file, None, verbose="error").get_positions()
        points = np.array(list(sites["ch_pos"].values()))
    stated = re.search(r"UnitPosition\s+(\w+)", read_text(file, _LARGEST_TEXT)[0])
    unit = stated[1] if stated else None
    if unit in METRES:  # MNE has brought them to metres
        points = (points / METRES[unit]).round(10)
    return _sensors({"label": list(sites["ch_pos"]), "chanpos": points, "unit": unit})


def _is_layout(file: Path) -> bool:
    """Persyst's headers have the same ending, and sections in brackets."""
    if file.suffix.lower() != ".lay":
        return False
    with file.open("rb") as stream:
        start = stream.read(4096)
    encoding = marked_encoding(start)
    text = start.decode(encoding, "replace") if encoding else decode_any(start)
    return not re.search(r"^\s*\[\w+\]", text, re.MULTILINE) and bool(_LAYOUT_ROW.search(text))


def template_in_text(file: Path) -> xr.DataArray | None:
    """The positions in a layout or a file of electrodes; None for any other file."""
    if file.suffix.lower() in _ELECTRODE_FILES:
        return _electrodes(file)
    return _layout(file) if _is_layout(file) else None


def read_template(file: Path, axes: int | None) -> Any:
    """A file's neighbours, or with a number of `axes` its layout (2) or its electrodes (3)."""
    what = {None: "neighbours", 2: "layout", 3: "electrodes"}[axes]
    found: list[Any] = []
    if file.suffix.lower() == ".mat":
        found = [_converted(file, x) for x in _templates_among(read_mat(file)).values()]
    elif file.suffix.lower() in (".lay", *_ELECTRODE_FILES):
        found = [_layout(file) if file.suffix.lower() == ".lay" else _electrodes(file)]
    fitting = [x for x in found if (None if isinstance(x, dict) else x.sizes["axis"]) == axes]
    if len(fitting) != 1:
        cure = (
            "Pick one with pe.read(file, variable)"
            if fitting
            else "Neighbours come in .mat files, layouts in .lay or .mat, and electrodes in .elc, "
            ".sfp or .mat"
        )
        raise UnsupportedFileError(file, f"it holds {len(fitting)} definitions of {what}. {cure}")
    return fitting[0]


def write_neighbours(neighbours: dict[str, list[str]], path: Path) -> None:
    """Save neighbours as FieldTrip's structure array."""
    entries = np.zeros(len(neighbours), [("label", object), ("neighblabel", object)])
    for k, (label, others) in enumerate(neighbours.items()):
        entries[k] = label, np.array([others], object)
    with replacing(path) as temporary:
        write_version7(temporary, "neighbours", entries)
