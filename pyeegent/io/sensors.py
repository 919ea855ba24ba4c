"""Sensor positions from files, brought to metres with the nose along y."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pyeegent._messages import warn
from pyeegent.core.montage import Points, standard_positions
from pyeegent.core.sensors import METRES

_HEAD_RADIUS = 0.095
_CLEAR_FIT = 0.8  # a correlation that at most one quarter turn can reach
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


def nose_by_labels(points: Points, labels: Sequence[str]) -> str | None:
    """The axis along which positions have the nose, if their labels show it beyond doubt."""
    standard = standard_positions(labels)
    known = np.isfinite(points + standard).all(axis=1)
    if known.sum() < 3:
        return None
    own, standard = (x[known] - x[known].mean(axis=0) for x in (points, standard))
    perfect = np.linalg.norm(own[:, :2]) * np.linalg.norm(standard[:, :2])
    fits = {nose: (_turned(own, n) * standard)[:, :2].sum() for nose, n in _TURNS.items()}
    return next((nose for nose, fit in fits.items() if fit > _CLEAR_FIT * perfect), None)


def in_head_frame(points: Points, nasion: ArrayLike, left: ArrayLike, right: ArrayLike) -> Points:
    """Positions with x through the ears and y through the nasion, in the unit that they had."""
    import mne

    move = mne.transforms.get_ras_to_neuromag_trans(*np.array([nasion, left, right], np.float64))
    return np.asarray(points @ move[:3, :3].T + move[:3, 3])


def in_metres(points: Points, unit: object) -> Points | None:
    """Positions in metres, or None if there are none. Without a unit, the head's size gives it."""
    if np.isnan(points).all():
        return None
    radius = np.nanmedian(np.linalg.norm(points, axis=1))
    factors = [METRES[unit]] if unit in METRES else [1.0, 0.01, 0.001]
    fitting = [factor for factor in factors if 0.04 < radius * factor < 0.25]
    return points * (fitting[0] if fitting else _HEAD_RADIUS / radius)  # else a unit sphere
