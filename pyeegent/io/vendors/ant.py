"""ANT Neuro's CNT files, which antio unpacks."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError
from pyeegent.io.source import Event, Format, Source
from pyeegent.io.vendors.blocks import BYTES_AT_ONCE, Pieces
from pyeegent.io.vendors.channels import stated_channel
from pyeegent.io.vendors.parts import (
    decoded,
    find_part,
    leading_bytes,
    left_to_mne,
    namesakes,
    needed_package,
)
from pyeegent.kernels.pools import Indices

_LENGTH_BYTES = {b"RIFF": 4, b"RF64": 8}
_NEAR = 8  # samples within which the recorder notes one and the same stop
_LOST, _BACK = "amplifier disconnected", "amplifier reconnected"


def _is_ant(file: Path) -> bool:
    head = leading_bytes(file, 16)
    return head[:4] in _LENGTH_BYTES and b"CNT " in head


def _unpacker(file: Path) -> Any:
    library = needed_package("antio.libeep", file, "ANT Neuro")
    return library.InputCNT(library.pyeep.read(str(file)))  # read_cnt minds the letter case


def _segments(file: Path, cnt: Any) -> dict[int, float]:
    """Each segment's first sample and clock time. The .seg file lists all but the first."""
    listed = find_part(file.parent, f"{file.stem}.seg")
    lines = decoded(listed.read_bytes()).splitlines()[1:] if listed else []
    rows = [line.replace(",", ".").split() for line in lines if line.strip()]
    if not rows:
        return {0: 0.0}
    if any(len(row) != 3 for row in rows):
        raise left_to_mne(file, f"the segments in {file.stem}.seg have an unknown form", "ant")
    days, fractions, lengths = np.array(rows, np.float64).T
    firsts = cnt.get_sample_count() - np.cumsum(lengths[::-1])[::-1]
    if firsts[0] <= 0:
        raise left_to_mne(file, f"the segments in {file.stem}.seg are longer than it is", "ant")
    start = cnt.get_start_time_and_fraction()
    times = np.round((days - 25569) * 86400) + fractions  # days count from 1900, as in Excel
    clock = dict(zip(firsts.astype(int).tolist(), times, strict=True))
    return {0: start.timestamp() if start else np.nan} | clock


def _open(file: Path) -> Source:
    head = leading_bytes(file, 12)
    # The compiled reader does not survive a file that is cut off.
    if int.from_bytes(head[4 : 4 + _LENGTH_BYTES[head[:4]]], "little") > file.stat().st_size:
        raise DamagedFileError(file, "it is truncated, and so lacks the header at its end")
    cnt = _unpacker(file)
    fsample, length = float(cnt.get_sample_frequency()), cnt.get_sample_count()
    stated = []
    for k in range(cnt.get_channel_count()):
        fields = cnt.get_channel(k, encoding="latin-1")
        label, unit, _, status, _ = (decoded(field.encode("latin-1")) for field in fields)
        stated.append(stated_channel(label, unit, bad=status.lower() in ("bad", "dead")))
    channels, factors = zip(*stated, strict=True)

    def samples(picked: Indices, start: int, stop: int) -> NDArray[np.float64]:
        own, found = _unpacker(file), np.empty((len(picked), stop - start))
        step = max(BYTES_AT_ONCE // len(channels), 1)
        for first in range(start, stop, step):
            part = own.get_samples_as_nparray(first, min(first + step, stop))
            found[:, first - start : first - start + step] = part[picked]
        found *= np.array(factors)[picked, None]
        return found

    clock, marks, stops = _segments(file, cnt), [], []
    for k in range(cnt.get_trigger_count()):
        code, place, span, condition, description, impedances = cnt.get_trigger(k)
        if impedances or (description or "").lower() == "impedance":
            kind, value, cuts = "impedance", "impedance", [place, place + span]
        elif (condition or "").lower() in (_LOST, _BACK):
            kind, value, cuts = "amplifier", condition, [place]
        else:
            kind, value, cuts = (
                "trigger",
                "/".join(filter(None, [code, condition, description])),
                [],
            )
        marks.append((place, span, kind, value))
        stops += cuts
    for stop in sorted(stops, reverse=True):
        if 0 < stop < length and all(abs(stop - edge) > _NEAR for edge in (*clock, length)):
            clock[stop] = np.nan
    firsts = sorted(clock)
    pieces = Pieces.at(firsts, [clock[first] for first in firsts], fsample)
    events = [
        Event(pieces.seconds(place), span / fsample, kind, value)
        for place, span, kind, value in marks
    ]
    return Source(
        channels, fsample, length, samples, pieces.borders, pieces.starts, events=lambda: events
    )


ANT = Format(
    "ANT Neuro CNT", ENDINGS_OF["ant"], _open, _is_ant, parts=namesakes(".evt", ".seg", ".trg")
)
