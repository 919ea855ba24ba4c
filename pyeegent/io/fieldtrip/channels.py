"""What a FieldTrip structure, its header and its sensors say about its channels."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from pyeegent.core.history import SameContainer
from pyeegent.core.labels import distinct_labels, guess_type, known_type, label_key
from pyeegent.core.sensors import file_unit_key
from pyeegent.io.mat.values import Undecoded
from pyeegent.io.matfile import Struct, as_list, scalar, substruct
from pyeegent.io.sensors import in_metres, turn_nose_forward

_NOSE_ALONG_X = ("ctf", "4d", "bti", "eeglab", "eeglab-hj", "als", "yokogawa")
_NOSE_ALONG_Y = ("neuromag", "itab", "ras", "mni", "spm", "acpc", "tal", "fsaverage", "scanras")


def _stated_labels(struct: Struct) -> list[str]:
    stated = struct.get("label")
    if isinstance(stated, np.ndarray):
        return [label_key(number) for number in stated.ravel()]
    return ["" if (x := scalar(item)) is None else label_key(x).strip() for item in as_list(stated)]


def labels_of(struct: Struct) -> list[str]:
    """The field `label`, as text that differs."""
    if isinstance(struct.get("label"), Undecoded):
        raise ValueError(
            f"its labels are a MATLAB {struct['label'].kind} that cannot be decoded. Convert them "
            "with data.label = cellstr(data.label)"
        )
    return distinct_labels(_stated_labels(struct))


def _rows_in(source: Struct, labels: list[str]) -> dict[int, int]:
    """For each channel that `source` lists, its row there. Repeated labels pair up in order."""
    rows, counts = defaultdict(list), Counter(labels)
    for row, label in enumerate(_stated_labels(source)):
        rows[label].append(row)
    free = {
        label: iter(found * counts[label] if len(found) == 1 else found)
        for label, found in rows.items()
        if len(found) in (1, counts[label])
    }
    return {k: next(free[label]) for k, label in enumerate(labels) if label in free}


def _column(source: Struct, field: str) -> list[Any]:
    """A field that has a value for each label of `source`, or else nothing."""
    values = source.get(field)
    values = list(values) if isinstance(values, np.ndarray) else as_list(values)
    return values if len(values) == len(_stated_labels(source)) else []


def _texts(source: Struct, field: str, labels: list[str]) -> dict[int, str]:
    """What a field says of each channel, where it says anything."""
    values = [scalar(value) for value in _column(source, field)]
    found = {k: values[row] for k, row in _rows_in(source, labels).items() if values}
    return {k: x.strip() for k, x in found.items() if isinstance(x, str) and known_type(x, "")}


def _places(source: Struct) -> list[Any]:
    return _column(source, next((x for x in ("chanpos", "elecpos", "pnt") if x in source), ""))


def _sensors(struct: Struct, name: str) -> Struct:
    return substruct(struct, name) or substruct(substruct(struct, "hdr"), name)


def with_file_units(container: SameContainer, struct: Struct) -> SameContainer:
    """The container, whose positions tell in which unit the structure had them."""
    if "x" not in container.coords or "pyeegent" in substruct(struct, "cfg"):
        return container
    units = {}
    for kind, name in ("eeg", "elec"), ("meg", "grad"):
        points = np.array(_places(source := _sensors(struct, name)), float).reshape(-1, 3)
        points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
        if (metres := in_metres(points, scalar(source.get("unit")))) is not None:
            units[file_unit_key(kind)] = float(
                f"{np.abs(metres).max() / np.abs(points).max():.14g}"
            )
    return container.assign_coords(x=container["x"].assign_attrs(units).variable)


def _positions(source: Struct, labels: list[str]) -> dict[int, Any]:
    places, rows, own = _places(source), _rows_in(source, labels), _stated_labels(source)
    if not places or not rows:
        return {}
    system = str(source.get("coordsys") or source.get("type", "")).lower()
    ctf = not system and "MLC11" in own
    nose = "+x" if ctf or system.startswith(_NOSE_ALONG_X) else None
    nose = "+y" if system.startswith(_NOSE_ALONG_Y) else nose
    turned = turn_nose_forward(np.array(places, float), own, nose)
    metres = in_metres(turned, scalar(source.get("unit")))
    return {} if metres is None else {k: metres[row] for k, row in rows.items()}


def _type_of(label: str, stated: str | None, usual: str, is_ours: bool) -> str:
    """FieldTrip calls any electrode of a cap EEG, so there, as for misc, a label knows better."""
    kind = known_type(stated, usual)
    settled = known_type(stated, "") and (is_ours or kind not in ("eeg", "misc"))
    return kind if settled else guess_type(label, kind)


def channel_details(struct: Struct) -> dict[str, Any]:
    """Labels, types, units and positions, as `from_array` takes them."""
    distinct, labels = labels_of(struct), _stated_labels(struct)
    header = substruct(struct, "hdr")
    grad, elec = _sensors(struct, "grad"), _sensors(struct, "elec")
    types: dict[int, str] = dict.fromkeys(_rows_in(grad, labels), "meg")
    units: dict[int, str] = {}
    for source in grad, header, struct:
        types |= _texts(source, "chantype", labels)
        units |= _texts(source, "chanunit", labels)
    points = np.full((len(labels), 3), np.nan)
    for channel, point in (_positions(grad, labels) | _positions(elec, labels)).items():
        points[channel] = point
    usual = "component" if "topolabel" in struct else "eeg"
    is_ours = "pyeegent" in substruct(struct, "cfg")
    return {
        "label": distinct,
        "chantype": [_type_of(x, types.get(k), usual, is_ours) for k, x in enumerate(labels)],
        "chanunit": [units.get(k, "unknown") for k in range(len(labels))],
        "position": None if np.isnan(points).all() else points,
    }
