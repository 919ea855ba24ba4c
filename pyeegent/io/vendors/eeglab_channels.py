"""The channels of an EEGLAB dataset."""

import re
from collections.abc import Sequence

import numpy as np

from pyeegent.core.labels import guess_type, known_type, label_key
from pyeegent.core.montage import Points
from pyeegent.io.matfile import Struct, scalar, substruct
from pyeegent.io.sensors import in_metres, turn_nose_forward
from pyeegent.io.source import Channel
from pyeegent.io.vendors.eeglab_fields import number, rows, text

_LANDMARK = re.compile(r"fid.*|nz|nas(ion)?|[lr]pa", re.IGNORECASE)


def _is_landmark(chanloc: Struct) -> bool:
    named = _LANDMARK.fullmatch(text(chanloc, "labels"))
    return bool(named) or text(chanloc, "type").lower() == "fid" or number(chanloc, "datachan") == 0


def _chanlocs(eeg: Struct, count: int) -> list[Struct]:
    chanlocs = rows(eeg, "chanlocs", "labels") or [{}] * count
    stated = len(chanlocs)
    if stated > count:
        chanlocs = [chanloc for chanloc in chanlocs if not _is_landmark(chanloc)]
    if len(chanlocs) != count:
        raise ValueError(
            f"its field chanlocs lists {stated} channels, but nbchan says {count}, so they cannot "
            "be told apart. Mend it with pop_chanedit"
        )
    return chanlocs


def _label(chanloc: Struct, index: int) -> str:
    stated = scalar(chanloc.get("labels"))
    return ("" if stated is None else label_key(stated).strip()) or f"EEG {index:03}"  # as in MNE


def _kind(chanloc: Struct, label: str) -> str:
    """Many files call every channel EEG, so a label that says more counts."""
    stated = text(chanloc, "type")
    kind = known_type("" if stated.isdigit() else stated, "eeg")
    return guess_type(label, kind) if kind in ("eeg", "misc") else kind


def _points(chanlocs: Sequence[Struct]) -> Points:
    """Cartesian positions; where a channel has none, from its spherical or its polar one."""

    def columns(*fields: str) -> Points:
        return np.array([[number(chanloc, field) for chanloc in chanlocs] for field in fields])

    points = columns("X", "Y", "Z").T
    stated = np.asarray(np.isfinite(points).all(axis=1) & points.any(axis=1))
    spherical, (theta, radius) = columns("sph_theta", "sph_phi"), columns("theta", "radius")
    # Polar angles run clockwise, and a radius of 0.5 is the equator.
    polar = np.array([-theta, 90 - 180 * radius])
    azimuth, height = np.radians(np.where(np.isfinite(spherical).all(axis=0), spherical, polar))
    directions = np.column_stack(
        [np.cos(height) * np.cos(azimuth), np.cos(height) * np.sin(azimuth), np.sin(height)]
    )
    directions[np.isnan(azimuth)] = np.nan
    sizes = np.where(stated, np.linalg.norm(points, axis=1), columns("sph_radius")[0])
    usual = np.median(sizes[sizes > 0]) if (sizes > 0).any() else 1.0
    derived = directions * np.where(sizes > 0, sizes, usual)[:, None]
    derived[~points.any(axis=1)] = np.nan  # by (0, 0, 0), files say that there is none
    return np.where(stated[:, None], points, derived)


def read_channels(eeg: Struct, count: int) -> list[Channel]:
    """The channels that have samples. EEGLAB holds voltages in microvolts."""
    chanlocs = _chanlocs(eeg, count)
    labels = [_label(chanloc, index) for index, chanloc in enumerate(chanlocs)]
    nose = text(substruct(eeg, "chaninfo"), "nosedir") or "+X"
    if not re.fullmatch(r"[+-]?[XYxy]", nose):
        raise ValueError(f"its field chaninfo.nosedir must be +X, -X, +Y or -Y, but is {nose!r}")
    turned = turn_nose_forward(_points(chanlocs), labels, f"+{nose}"[-2:].lower())
    points = in_metres(turned, None)
    channels = []
    for index, (chanloc, label) in enumerate(zip(chanlocs, labels, strict=True)):
        kind = _kind(chanloc, label)
        unit = "unknown" if kind in ("trigger", "meg", "misc") else "uV"
        position = tuple((turned if points is None else points)[index])
        bad = text(chanloc, "status") == "bad"
        channels.append(Channel(label, kind, unit, position, bad, gain=1.0))
    return channels
