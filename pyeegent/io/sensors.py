"""Sensor positions from MATLAB toolboxes, brought to metres with the nose along y."""

from collections.abc import Sequence

import numpy as np

from pyeegent._messages import warn
from pyeegent.core.montage import Points, standard_positions

_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_HEAD_RADIUS = 0.095
# Quarter turns about the vertical that bring the nose to +y.
_TURNS = {"+y": 0, "+x": 1, "-y": 2, "-x": 3}


def _turned(points: Points, turns: int) -> Points:
    for _ in range(turns):
        points = np.column_stack([-points[:, 1], points[:, 0], points[:, 2]])
    return points


def turn_nose_forward(points: Points, labels: Sequence[str], nose: str | None) -> Points:
    """Turn positions whose nose lies along `nose`; if that is unknown, as their labels show."""
    points = np.where((points == 0).all(axis=1, keepdims=True), np.nan, points)
    if nose in _TURNS:
        return _turned(points, _TURNS[nose])
    if np.isnan(points).all():
        return points
    standard = standard_positions(labels)
    known = np.isfinite(points + standard).all(axis=1)
    if known.sum() < 3:
        warn(
            "The file does not say where its positions have the nose, so +x was assumed, as in "
            "FieldTrip. If scalp maps look turned, set elec.coordsys in MATLAB."
        )
        return _turned(points, 1)
    centred = standard[known] - standard[known].mean(axis=0)
    candidates = [_turned(points, turns) for turns in range(4)]
    return max(candidates, key=lambda candidate: (candidate[known] * centred).sum())


def in_metres(points: Points, unit: object) -> Points | None:
    """Positions in metres, or None if there are none. Without a unit, the head's size gives it."""
    if np.isnan(points).all():
        return None
    radius = np.nanmedian(np.linalg.norm(points, axis=1))
    factors = [_METRES[unit]] if unit in _METRES else [1.0, 0.01, 0.001]
    fitting = [factor for factor in factors if 0.04 < radius * factor < 0.25]
    return points * (fitting[0] if fitting else _HEAD_RADIUS / radius)  # else a unit sphere
