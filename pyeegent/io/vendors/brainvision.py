"""BrainVision recordings: what their header and their markers mean."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.labels import canonical
from pyeegent.core.montage import standard_sites
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.event_table import MARKED_CHANNEL
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.pieces import inner_borders, marked_breaks
from pyeegent.io.sensors import in_metres
from pyeegent.io.source import Channel, Event, Format, Source
from pyeegent.io.triggers import Levels
from pyeegent.io.units import conversion, type_by_unit
from pyeegent.io.vendors.brainvision_samples import Stored, binary_samples, text_samples
from pyeegent.io.vendors.brainvision_text import DATA_SUFFIXES, Sections
from pyeegent.kernels.pools import Indices

_NEW_SEGMENT, _TIME_ZERO = "new segment", "time 0"
_BORDERS = (_NEW_SEGMENT, "dc correction")  # the amplifier's offset jumps at a DC correction
_IDEAL_RADIUS = 95.0  # mm, for positions whose radius is given as 1
_VOLT = 1e6  # uV
_MICROSIEMENS = ("uS", "\xb5S", "\u03bcS")


class _Marker(NamedTuple):
    type: str
    description: str
    sample: int  # from 0
    size: int
    channel: int  # from 1; 0 for all

    def is_a(self, *types: str) -> bool:
        return self.type.strip().lower() in types


def _positions(header: Sections, count: int) -> NDArray[np.float64]:
    """Theta leans from the vertex to the right ear, and phi turns from there to the nose."""
    points = np.full((count, 3), np.nan)
    for number, cells in header.rows("coordinates", "ch"):
        if 0 < number <= count and len(cells) >= 3 and all(map(str.strip, cells[:3])):
            radius, *angles = (header.number(f"Coordinates Ch{number}", x) for x in cells[:3])
            theta, phi = np.radians(angles)
            direction = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
            length = _IDEAL_RADIUS if radius == 1 else radius or np.nan
            points[number - 1] = length * np.array(direction)
    metres = in_metres(points, None)
    return points if metres is None else metres


def _channels(header: Sections, data_file: Path) -> tuple[NDArray[np.float64], list[Channel]]:
    """The factor for each channel's stored numbers (as a column), and the channels."""
    count, listed = header.count("NumberOfChannels"), dict(header.rows("channel infos", "ch"))
    if not 0 < count <= (len(listed) or data_file.stat().st_size):
        raise DamagedFileError(
            header.file, f"its field NumberOfChannels claims {count}, but it lists {len(listed)}"
        )
    if len(listed) > count:
        warn(f"{header.file} lists {len(listed)} channels, but NumberOfChannels says {count}.")
    gains, channels, points = [], [], _positions(header, count)
    for number, point in enumerate(points, 1):
        label, _, resolution, stated = (x.strip() for x in [*listed.get(number, ()), *[""] * 4][:4])
        gain, unit = (1e-6, "S") if stated in _MICROSIEMENS else conversion(stated or "uV")
        gains.append(gain * header.number(f"Ch{number}", resolution or "1"))
        kind = type_by_unit(label, unit)
        # Among electrodes with positions, one without is an auxiliary input.
        unplaced = np.isnan(point[0]) and np.isfinite(points).any()
        if kind == "eeg" and unplaced and canonical(label) not in standard_sites():
            kind = "misc"
        own = gain if unit == "uV" else None
        unit = "unknown" if kind == "trigger" else unit
        channels.append(Channel(label or str(number), kind, unit, tuple(point), gain=own))
    return np.array(gains)[:, None], channels


def _holds_volts(stored: Stored, index: int, gain: float) -> bool:
    """Whether a trigger channel's codes are whole volts, as MNE and pybv export them."""
    trace = Levels.scan(lambda a, b: stored.read(np.array([index]), a, b)[0], stored.length)
    volts = trace.values[np.isfinite(trace.values) & (trace.values != 0)] * gain / _VOLT
    return np.allclose(volts, volts.round(), rtol=1e-6, atol=0)


def _markers(header: Sections) -> list[_Marker]:
    file = header.part("MarkerFile", (".vmrk",) if header.text("MarkerFile") else ())
    if file is None:
        if named := header.named("MarkerFile"):
            warn(
                f"{named}, the MarkerFile of {header.file}, is missing. The samples are read, but "
                "no events or pauses are known."
            )
        return []
    text, markers = Sections.read(file), []
    for number, cells in text.rows("marker infos", "mk"):
        kind, description, *numbers = [*cells, *[""] * 4][:5]
        position = text.number(f"Mk{number}", numbers[0])
        size, channel = (int(x) if x.strip().isdigit() else 0 for x in numbers[1:])
        markers.append(_Marker(kind, description, max(round(position) - 1, 0), size, channel))
    return markers


def _segments(header: Sections, markers: list[_Marker], length: int) -> list[int]:
    """The borders between the segments that the file was cut into."""
    marked = inner_borders((x.sample for x in markers if x.is_a(_NEW_SEGMENT)), length)
    size = header.count("SegmentDataPoints")
    if not size:
        return marked
    if any(border % size for border in marked):
        raise DamagedFileError(
            header.file, f"its New Segment markers do not fit SegmentDataPoints={size}"
        )
    return list(range(size, length, size))


def _as_trials(
    header: Sections, markers: list[_Marker], borders: list[int], length: int, fsample: float
) -> dict[str, Any]:
    """Segments on the time axes that their Time 0 markers give."""
    firsts = np.array([0, *borders])
    zeros = np.unique([x.sample for x in markers if x.is_a(_TIME_ZERO) and x.sample < length])
    if not zeros.size:
        warn(f"{header.file} has no Time 0 markers, so each segment's time counts from its start.")
        zeros = firsts
    owners = np.searchsorted(firsts, zeros, "right") - 1
    if np.array_equal(owners, np.arange(firsts.size - 1)):  # cut off before its last one
        zeros = np.append(zeros, firsts[-1] + zeros[-1] - firsts[-2])
    elif not np.array_equal(owners, np.arange(firsts.size)):
        raise UnsupportedFileError(
            header.file,
            f"its {firsts.size} segments need one Time 0 marker each, but it has {zeros.size}, in "
            f"{np.unique(owners).size} of them. Export it again",
        )
    # The marker that a segment was cut around. Others may fall on the same sample by chance.
    others = [x for x in markers if not x.is_a(_TIME_ZERO, *_BORDERS, "bad interval")]
    ranked = sorted(others, key=lambda marker: marker.is_a("stimulus"))
    names = {x.sample: x.description for x in ranked}
    trials: dict[str, Any] = {"onset": zeros / fsample}
    if names.keys() & set(zeros.tolist()):
        trials["event"] = [names.get(zero, "") for zero in zeros]
    return {"borders": borders, "starts": (firsts - zeros) / fsample, "epochs": trials}


def _pieces(
    header: Sections, markers: list[_Marker], length: int, fsample: float
) -> dict[str, Any]:
    """The fields of a source that say where its samples lie in time."""
    cut_by = header.word("SegmentationType", "NOTSEGMENTED", "MARKERBASED", "FIXTIME")
    borders, gaps = marked_breaks([(x.sample, x.size, x.description) for x in markers], 1)
    paused = inner_borders((x.sample for x in markers if x.is_a(_NEW_SEGMENT)), length)
    segments = paused if cut_by == "NOTSEGMENTED" else _segments(header, markers, length)
    zeros = sum(x.is_a(_TIME_ZERO) for x in markers)
    is_locked = zeros > 0 and (cut_by != "NOTSEGMENTED" or zeros == len(segments) + 1)
    if is_locked or cut_by == "MARKERBASED":
        return _as_trials(header, markers, segments, length, fsample) | {"gaps": gaps}
    borders += [*segments, *(x.sample for x in markers if x.is_a(*_BORDERS))]
    return {"borders": inner_borders(borders, length), "gaps": gaps}


def _events(markers: list[_Marker], channels: list[Channel], fsample: float) -> list[Event]:
    labels = dict(enumerate((x.label for x in channels), 1))
    return [
        Event(
            x.sample / fsample,
            x.size / fsample,
            x.type,
            x.description,
            {MARKED_CHANNEL: labels[x.channel]} if x.channel in labels else {},
        )
        for x in markers
        if x.sample or not x.is_a(_NEW_SEGMENT)
    ]


def opening_markers(file: Path) -> list[tuple[str, int]]:
    """The type and size of a New Segment marker at the first sample, which the events leave out."""
    markers = _markers(Sections.read(file))
    return [(x.type, x.size) for x in markers if not x.sample and x.is_a(_NEW_SEGMENT)]


def _data_file(header: Sections) -> Path:
    if "common infos" not in header.entries:
        raise DamagedFileError(header.file, "it is truncated, or no BrainVision header")
    if (file := header.part("DataFile", DATA_SUFFIXES)) is None:
        name = header.named("DataFile") or "a DataFile"
        raise DamagedFileError(header.file, f"it needs {name} in the same folder")
    return file


def open_brainvision(file: Path) -> Source:
    """A recording by its header. Its clock counts the stored samples, as its markers do."""
    header = Sections.read(file)
    header.word("DataType", "TIMEDOMAIN")
    if header.count("Layers") > 1:
        raise UnsupportedFileError(file, "by its field Layers it holds wavelets, not time series")
    data_file = _data_file(header)
    interval = header.number("SamplingInterval", header.text("SamplingInterval"))
    if not 0 < interval < np.inf:
        raise DamagedFileError(file, f"its field SamplingInterval holds {interval:g}")
    fsample, (gains, channels) = 1e6 / interval, _channels(header, data_file)
    formats = ("BINARY", "ASCII") if header.text("BinaryFormat") else ("ASCII", "BINARY")
    reader = binary_samples if header.word("DataFormat", *formats) == "BINARY" else text_samples
    stored, markers = reader(header, data_file, len(channels), fsample), _markers(header)
    if (last := max((x.sample for x in markers), default=0)) > stored.length:
        warn(
            f"{file} may be truncated: it has {stored.length} samples, but a marker at sample "
            f"{last + 1}."
        )

    @cache
    def is_in_volts(index: int) -> bool:
        return channels[index].kind == "trigger" and _holds_volts(stored, index, gains[index, 0])

    def samples(some: Indices, start: int, stop: int) -> NDArray[np.float64]:
        values = np.asarray(stored.read(some, start, stop) * gains[some])
        coded = [is_in_volts(index) for index in some.tolist()]
        values[coded] = (values[coded] / _VOLT).round()
        return values

    return Source(
        channels,
        fsample,
        stored.length,
        samples,
        events=lambda: _events(markers, channels, fsample),
        **_pieces(header, markers, stored.length, fsample),
    )


def _parts(file: Path) -> list[Path]:
    header = Sections.read(file)
    parts = header.part("DataFile", DATA_SUFFIXES), header.part("MarkerFile", (".vmrk",))
    return [part for part in parts if part]


BRAINVISION = Format("BrainVision", ENDINGS_OF["brainvision"], open_brainvision, parts=_parts)
