"""Positions from an electrodes.tsv and its coordsystem.json."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyeegent._messages import warn
from pyeegent.core.montage import Points
from pyeegent.io.bids.paths import Name
from pyeegent.io.bids.texts import as_number, match_names, merged_json, named_rows
from pyeegent.io.sensors import in_head_frame, in_metres, nose_by_labels, turn_nose_forward
from pyeegent.io.source import Source

_TEMPLATES = r"mni.*|fsaverage.*|icbm.*|talairach"
_NOSES = {
    "+x": r"ctf|4dbti|kityokogawa|eeglab(-?hj)?|als",
    "+y": rf"captrak|elektaneuromag|neuromagelektamegin|chietiitab|acpc|(scan)?ras|{_TEMPLATES}",
}
_LANDMARKS = r"nas(ion)?|nz|fidnz", r"lpa|fidt9", r"rpa|fidt10"


class _Space:
    """One table of electrodes, with what its coordinate system says."""

    def __init__(self, table: Path, descriptions: Sequence[Path]) -> None:
        self.table, self.facts, rows = table, merged_json(descriptions), named_rows(table)
        self.system = self._fact("system") or Name.of(table).entities.get("space", "")
        self.points = {
            name: np.array([self._coordinate(name, row.get(axis)) for axis in "xyz"])
            for name, row in rows.items()
        }
        self.placed = [x for x, y in self.points.items() if np.isfinite(y).all() and y.any()]

    def _coordinate(self, name: str, cell: str | None) -> float:
        if cell and np.isnan(as_number(cell)):
            raise ValueError(f"{self.table}: the position of {name} holds {cell!r}, not a number.")
        return as_number(cell)

    def _fact(self, key: str, of: str = "eeg") -> str:
        return str(self.facts.get(f"{of}coordinate{key}", "")).strip().lower()

    @property
    def nose(self) -> str | None:
        """The axis along which the system has the nose, by its name or its description."""
        described = set(re.findall(r"\b(als|ras)\b", self._fact("systemdescription")))
        name = (
            described.pop() if self.system in ("other", "") and len(described) == 1 else self.system
        )
        return next((nose for nose, names in _NOSES.items() if re.fullmatch(names, name)), None)

    def _landmarks(self) -> Points | None:
        """The nasion and both ears, if they are known in the electrodes' system and unit."""
        stated: Any = self.facts.get("anatomicallandmarkcoordinates")
        alike = all(
            self._fact(key, "anatomicallandmark") in ("", self._fact(key))
            for key in ("system", "units")
        )
        known = self.points | (stated if alike and isinstance(stated, dict) else {})
        found = [
            next((x for name, x in known.items() if re.fullmatch(mark, name.lower())), ())
            for mark in _LANDMARKS
        ]
        if any(np.shape(point) != (3,) for point in found):
            return None
        marks = np.array([[as_number(x) for x in point] for point in found])
        span = np.linalg.norm(np.cross(marks[1] - marks[0], marks[2] - marks[0])) ** 0.5
        width = np.ptp([self.points[name] for name in self.placed], axis=0).max()
        return marks if 0.3 * width < span < 10 * width else None

    def on_head(self) -> dict[str, Points]:
        """The electrodes that have a position, in metres and in the head's coordinates."""
        points, nose = np.array([self.points[name] for name in self.placed]), self.nose
        if (marks := self._landmarks()) is not None:
            points, nose = in_head_frame(points, *marks), "+y"
        shown = nose_by_labels(points, self.placed)
        if nose is None and shown is None:
            warn(
                f"Nothing says where {self.table} has the nose, so +x was assumed, as in EEGLAB. "
                "If scalp maps look turned, set EEGCoordinateSystem in its coordsystem.json."
            )
        elif None not in (nose, shown) and nose != shown:
            warn(
                f"The coordinate system of {self.table} has the nose along {nose}, but its labels "
                f"show it along {shown}. The labels count."
            )
        turned = turn_nose_forward(points, self.placed, shown or nose or "+x")
        metres: Any = in_metres(turned, self._fact("units"))
        if marks is None and re.fullmatch(_TEMPLATES, self.system):
            metres = in_head_frame(metres, *_template_landmarks())
        return dict(zip(self.placed, metres, strict=True))


def _template_landmarks() -> Points:
    import mne

    left, nasion, right = (x["r"] for x in mne.coreg.get_mni_fiducials("fsaverage"))
    return np.array([nasion, left, right], np.float64)


def with_electrodes(tables: Sequence[tuple[Path, Sequence[Path]]], source: Source) -> Source:
    """The source with the positions of the space that says most."""
    spaces = []
    for table in tables:
        try:
            spaces.append(_Space(*table))
        except (OSError, ValueError) as fault:  # the samples are of use without positions
            warn(f"{fault} Its positions are left out.")
    if not (spaces := [space for space in spaces if space.placed]):
        return source
    labels = [channel.label for channel in source.channels]

    def worth(space: _Space) -> tuple[int, bool, bool]:
        count = sum(name is not None for name in match_names(labels, space.placed))
        return count, space.nose is not None, not re.fullmatch(_TEMPLATES, space.system)

    space = max(spaces, key=worth)
    if not any(names := match_names(labels, space.placed)):
        warn(f"{space.table} names none of the recording's channels, so it gives no position.")
        return source
    points = space.on_head()
    # Positions from the recording itself may lie on another head, so they are not mixed in.
    channels = [
        x if x.kind == "meg" else replace(x, position=tuple(points.get(name or "", [np.nan] * 3)))
        for x, name in zip(source.channels, names, strict=True)
    ]
    return replace(source, channels=channels)
