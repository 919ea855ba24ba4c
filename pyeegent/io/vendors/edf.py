"""EDF, EDF+, BDF and BDF+. Each channel is read at its own rate, and only as far as needed."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.labels import canonical, guess_type
from pyeegent.core.montage import standard_sites
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.event_table import MARKED_CHANNEL
from pyeegent.io.files import UnsupportedFileError
from pyeegent.io.pieces import inner_borders, marked_breaks
from pyeegent.io.source import Channel, Event, Format, Source
from pyeegent.io.triggers import BIOSEMI_CODES, Levels
from pyeegent.io.units import conversion, type_by_unit
from pyeegent.io.vendors.edf_annotations import Annotations, read_annotations, resumed_records
from pyeegent.io.vendors.edf_header import Header, Signal
from pyeegent.kernels.pools import Indices

_NEW_EPOCH, _CMS_IN_RANGE = 1 << 16, 1 << 20
# How EDF holds floating-point numbers: their unit, their least value, and the logarithm's scale.
_LOGARITHM = re.compile(r"sign\*LN\[sign\*\((.*?)\)/\((.*?)\)\]/\((.*?)\)", re.IGNORECASE)


class _Scale(NamedTuple):
    """From a signal's stored numbers to its values. `convert` is None if the header has none."""

    unit: str
    convert: Callable[[NDArray[Any]], NDArray[Any]] | None
    is_status: bool = False  # whether its bits are those of BioSemi's Status


def _linear(header: Header, signal: Signal) -> tuple[float, Callable[..., NDArray[Any]]] | None:
    """The size of a step, and the function that gives physical values."""
    (low, high), (least, most) = signal.limits("physical"), signal.limits("digital")
    if low == high or least == most:
        return None
    step, span = (high - low) / (most - least), 2 ** (8 * header.sample_bytes)
    offset = low - least * step
    if least >= 0 and span / 2 <= most < span:  # only unsigned numbers reach that far
        return abs(step), lambda digits: (digits % span) * step + offset
    return abs(step), lambda digits: digits * step + offset


def _signal_scale(header: Header, signal: Signal) -> _Scale:
    if logarithm := _LOGARITHM.match(signal.fields["prefiltering"]):
        (gain, unit), least, rate = conversion(logarithm[1]), *map(float, logarithm.groups()[1:])
        return _Scale(unit, lambda n: np.sign(n) * gain * least * np.exp(rate * np.abs(n)))
    if (stated := signal.fields["physical dimension"]).lower() == "filtered":
        raise UnsupportedFileError(
            header.file,
            f"the field 'physical dimension' of {signal.label} is 'Filtered', and its "
            "'prefiltering' does not say how to undo that. Export it with a linear scale",
        )
    if (linear := _linear(header, signal)) is None:
        return _Scale("unknown", None)
    gain, unit = conversion(stated)
    return _Scale(unit, linear[1] if gain == 1 else lambda digits: linear[1](digits) * gain)


def _code_scale(header: Header, signal: Signal, stored: Levels) -> _Scale:
    """Writers either scale codes like any signal, or store them as they are beside any scale."""
    digits, linear = np.unique(stored.values), _linear(header, signal)
    is_status = header.sample_bytes == 3 and signal.label.lower() in ("status", "trigger")
    if linear is not None:
        step, physical = linear
        values = physical(digits)
        distinct = np.unique(values.round()).size == digits.size
        whole = distinct and bool((np.abs(values - values.round()) <= 1.01 * step).all())
        if whole and (values.round() != digits).any() and not (is_status and step >= 0.5):
            return _Scale("unknown", lambda digits: physical(digits).round() + 0.0)
        is_held = stored.firsts.size < stored.length / 4
        if not is_status and not whole and (distinct or not is_held):  # an analogue input
            return _Scale("unknown", physical)
    if is_status:
        return _Scale("unknown", lambda digits: digits & (BIOSEMI_CODES | _NEW_EPOCH), True)
    return _Scale("unknown", lambda digits: digits)


def _kind(signal: Signal) -> str:
    label, sensor = signal.label, signal.fields["transducer type"]
    logarithm = _LOGARITHM.match(signal.fields["prefiltering"])
    kind = type_by_unit(label, logarithm[1] if logarithm else signal.fields["physical dimension"])
    if sensor.lower().startswith("triggers and status"):
        return "trigger"
    if kind != guess_type(label) and canonical(label) in standard_sites():
        return guess_type(label)  # the unit is more likely misspelt than the label
    if kind != "eeg" or "eeg" in (label + sensor).lower():
        return kind
    stated = guess_type(sensor)
    return stated if stated in ("eog", "ecg", "emg", "misc") else kind


def _status_pauses(file: Path, status: Levels, fsample: float) -> list[float]:
    """The seconds at which BioSemi resumed saving. Warns of a time without reference."""
    connected = status.values & _CMS_IN_RANGE != 0
    if connected.any() and not connected.all():
        warn(
            f"In {file}, Status says that CMS was out of range for "
            f"{status.lengths[~connected].sum() / fsample:g} s, first at "
            f"{status.firsts[~connected][0] / fsample:g} s. The EEG of that time is not valid."
        )
    flag = status.mapped(status.values & _NEW_EPOCH)
    return (flag.firsts[flag.values != 0] / fsample).tolist()


def _pieces(
    header: Header, annotations: Annotations, pauses: list[float], fastest: Signal
) -> dict[str, Any]:
    """The borders, starts and gaps of a source. `pauses` count stored seconds."""
    fsample, length = header.rate(fastest), header.records * fastest.count
    resumed = resumed_records(header, annotations.stamps, fsample)
    firsts, times = np.array([0, *resumed]) * fastest.count, annotations.stamps[resumed]
    times = np.append(0.0, times)

    def stored(time: float) -> float:
        """The stored second of a time, which in a pause is that of its end."""
        piece = max(int(np.searchsorted(times, time, "right")) - 1, 0)
        end = np.append(firsts, length)[piece + 1] / fsample
        return float(min(firsts[piece] / fsample + time - times[piece], end))

    notes = annotations.notes
    if resumed:
        notes = [(stored(t), stored(t + span) - stored(t), text) for t, span, text in notes]
    marked, gaps = marked_breaks(notes, fsample)
    borders = inner_borders([*firsts, *marked, *(round(t * fsample) for t in pauses)], length)
    edges = np.array([0, *borders])
    owners = np.searchsorted(firsts, edges, "right") - 1
    starts = times[owners] + (edges - firsts[owners]) / fsample
    return {"borders": borders, "starts": starts.tolist() if resumed else None, "gaps": gaps}


def _events(annotations: Annotations, labels: list[str]) -> list[Event]:
    """MNE writes an annotation of some channels once for each, as text@@label."""
    events: dict[Any, Event] = {}
    for number, (onset, duration, text) in enumerate(annotations.notes):
        value, marks, label = text.rpartition("@@")
        if not marks or label not in labels:
            events[number] = Event(onset, duration, "annotation", text)
            continue
        if earlier := events.get(key := (onset, duration, value)):
            label = f"{earlier.fields[MARKED_CHANNEL]}, {label}"
        events[key] = Event(onset, duration, "annotation", value, {MARKED_CHANNEL: label})
    return list(events.values())


def _stored_levels(header: Header, signal: Signal) -> Levels:
    return Levels.scan(lambda a, b: header.digits([signal], a, b)[0], header.records * signal.count)


def open_edf(file: Path) -> Source:
    """A file's signals and annotations, of which it may have only one kind."""
    header = Header.read(file)
    annotations = read_annotations(header)
    signals = [signal for signal in header.signals if not signal.is_annotation]
    channels, scales, pauses = [], [], []
    for signal in signals:
        if (kind := _kind(signal)) == "trigger":
            stored = _stored_levels(header, signal)
            scales.append(_code_scale(header, signal, stored))
            if scales[-1].is_status and signal.label.lower() == "status":
                pauses += _status_pauses(file, stored, header.rate(signal))
        else:
            scales.append(_signal_scale(header, signal))
        unit, rate = scales[-1].unit, header.rate(signal)
        gain = conversion(signal.fields["physical dimension"])[0] if unit == "uV" else None
        channels.append(Channel(signal.label, kind, unit, fsample=rate, gain=gain))
    if unscaled := [x.label for x, scale in zip(signals, scales, strict=True) if not scale.convert]:
        warn(
            f"In {file}, the physical or digital minimum of {listing(unscaled)} equals its "
            "maximum. They keep the stored numbers, in the unit 'unknown'."
        )

    def samples(some: Indices, start: int, stop: int) -> NDArray[np.float64]:
        values = np.empty((len(some), stop - start))
        digits = header.digits([signals[k] for k in some], start, stop)
        for row, stored, index in zip(values, digits, some, strict=True):
            row[:] = convert(stored) if (convert := scales[index].convert) else stored
        return values

    def events() -> list[Event]:
        return _events(annotations, [signal.label for signal in signals])

    if not signals:
        return Source([], 1.0, 0, samples, events=events)
    fastest = max(signals, key=lambda signal: signal.count)
    return Source(
        channels,
        header.rate(fastest),
        header.records * fastest.count,
        samples,
        events=events,
        code_bits=BIOSEMI_CODES if any(scale.is_status for scale in scales) else -1,
        **_pieces(header, annotations, pauses, fastest),
    )


EDF = Format("EDF or BDF", ENDINGS_OF["edf"], open_edf)
