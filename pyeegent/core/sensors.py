"""Electrodes and layouts in the unit of their file, on which FieldTrip's numbers depend."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.labels import canonical
from pyeegent.core.montage import Points, channel_positions, own_positions
from pyeegent.core.neighbours import sensor_types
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


def row_of(label: str, known: list[str]) -> int | None:
    """Where a file lists a channel. It may have one site twice, as T3 and T7."""
    if label in known:
        return known.index(label)
    return next((k for k, x in enumerate(known) if canonical(x) == canonical(label)), None)


def positions_in(sensors: xr.DataArray, labels: Sequence[str]) -> Points:
    """The table's position for each of these labels, or NaN."""
    known = channel_labels(sensors)
    rows = [row_of(label, known) for label in labels]
    padded = np.vstack([sensors.values, np.full(sensors.sizes["axis"], np.nan)])
    return np.asarray(padded[[-1 if row is None else row for row in rows]])


def standard_electrodes() -> xr.DataArray:
    """The 10-05 system on the template head, where FieldTrip's standard_1005.elc has it."""
    import mne

    sites = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    return sensor_table(list(sites), (np.array(list(sites.values())) * 1000).round(10), "mm")


def sensor_positions(data: xr.DataArray | xr.Dataset, kind: str) -> Points:
    """The positions (m) of "eeg" or "meg" as FieldTrip would have them; NaN for other channels.

    Any channel but MEG may be an electrode. Standard positions serve where the data have none.
    """
    wanted = ((sensor_types(data) == "meg") == (kind == "meg"))[:, None]
    own, found = (
        np.where(wanted, x, np.nan) for x in (own_positions(data), channel_positions(data))
    )
    if file_unit(data, kind) is not None or np.array_equal(own, found, equal_nan=True):
        return own
    # Unlike those of `channel_positions`, these have not been moved to the head's coordinates.
    labels = [{"o9": "I1", "o10": "I2"}.get(canonical(x), x) for x in channel_labels(data)]
    standard = positions_in(standard_electrodes(), labels) * METRES["mm"]
    return np.where(np.isnan(found), np.nan, standard)
