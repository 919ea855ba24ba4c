"""A channel from what a header states about it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pyeegent.core.labels import guess_type
from pyeegent.io.source import Channel
from pyeegent.io.units import conversion, type_by_unit


def stated_channel(
    label: str, unit: str, kind: str = "eeg", bad: bool = False
) -> tuple[Channel, float]:
    """The channel, and the factor that brings its numbers to its unit.

    Headers call much EEG that is none, so the label and the unit overrule that `kind`.
    """
    if kind == "eeg":
        kind = type_by_unit(label, unit)
    elif kind == "misc":
        kind = guess_type(label, "misc")
    factor, unit = (1.0, "unknown") if kind == "trigger" else conversion(unit)
    return Channel(label, kind, unit, bad=bad), factor


def placed(channels: Sequence[Channel], points: NDArray[np.float64] | None) -> list[Channel]:
    """The channels at these positions, if there are any."""
    if points is None:
        return list(channels)
    return [replace(x, position=tuple(point)) for x, point in zip(channels, points, strict=True)]
