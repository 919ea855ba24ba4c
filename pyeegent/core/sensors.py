"""Electrodes and layouts in the unit of their file, on which FieldTrip's numbers depend."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.labels import find_label
from pyeegent.core.montage import Points
from pyeegent.core.recording import POSITION, channel_labels

METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
POSITION_FIELDS = ("chanpos", "elecpos", "pnt", "pos")
# An attribute of a layout that comes with the outline of a head, and so is not fitted into one.
OUTLINED = "outlined"
_PLACEHOLDERS = ("COMNT", "SCALE")


def file_unit_key(kind: str) -> str:
    """The attribute of the coordinate x with the unit, in metres, that "eeg" or "meg" came in."""
    return f"{kind}_file_unit"


def file_unit(data: xr.DataArray | xr.Dataset, kind: str) -> float | None:
    """The metres in one unit of the FieldTrip structure that the positions came from, if any."""
    return data["x"].attrs.get(file_unit_key(kind)) if "x" in data.coords else None


def unit_name(metres: float) -> str:
    """The unit of length that is nearest to so many metres."""
    return min(METRES, key=lambda name: abs(np.log(METRES[name] / metres)))


def likely_unit(points: Points) -> str:
    """The unit in which the middle 80% of the positions span 5 to 50 cm, as FieldTrip judges it."""
    points = points[np.isfinite(points).all(axis=1)]
    ranks = np.floor((len(points) - 1) * np.array([0.1, 0.9]) + 0.5).astype(int)
    size = np.linalg.norm(np.diff(np.sort(points, axis=0)[ranks], axis=0))
    return unit_name(10**-0.8 / size) if size else "m"


def sensor_table(labels: Sequence[str], points: Any, unit: Any = None) -> xr.DataArray:
    """Positions as channel x axis, with two axes for a layout."""
    points = np.asarray(points, np.float64)
    if points.shape not in ((len(labels), 2), (len(labels), 3)):
        raise ValueError(
            f"There are {len(labels)} labels, so the positions must have as many rows, of 2 or 3 "
            f"numbers, but their shape is {points.shape}."
        )
    if unit is not None and unit not in METRES:
        raise ValueError(f"The positions' unit must be one of {listing(METRES)}, not {unit!r}.")
    coords = {"channel": list(labels), "axis": list(POSITION[: points.shape[1]])}
    table = xr.DataArray(points, coords, ("channel", "axis"), attrs={"units": unit} if unit else {})
    table = table.isel(channel=~np.isin(labels, _PLACEHOLDERS))
    if not np.isfinite(table.values).all(axis=1).any():
        raise ValueError("No channel has a position.")
    channel_labels(table)
    return table


def as_sensors(name: str, value: Any) -> xr.DataArray:
    """A table of positions, or a mapping with the fields of FieldTrip's elec or layout."""
    if isinstance(value, xr.DataArray) and set(value.dims) == {"channel", "axis"}:
        points, unit = value.transpose("channel", "axis").values, value.attrs.get("units")
        return sensor_table(channel_labels(value), points, unit).assign_attrs(value.attrs)
    if isinstance(value, Mapping) and "label" in value:
        for field in filter(value.__contains__, POSITION_FIELDS):
            labels = [_checks.text(f"{name}.label", x) for x in _checks.items(name, value["label"])]
            table = sensor_table(labels, value[field], value.get("unit") or None)
            return table.assign_attrs({OUTLINED: "yes"} if {"outline", "mask"} <= {*value} else {})
    expected = "a file, positions from pe.read, or a dict with label and chanpos (or pos)"
    raise _checks.refusal(name, expected, value)


def unit_of(sensors: xr.DataArray) -> str:
    """The unit that a table states, or else the likely one."""
    return str(sensors.attrs.get("units") or likely_unit(sensors.values))


def positions_in(sensors: xr.DataArray, labels: Sequence[str]) -> Points:
    """The table's position for each of these labels, or NaN."""
    known = channel_labels(sensors)
    rows = [find_label(label, known) for label in labels]
    padded = np.vstack([sensors.values, np.full(sensors.sizes["axis"], np.nan)])
    return np.asarray(padded[[-1 if row is None else row for row in rows]])
