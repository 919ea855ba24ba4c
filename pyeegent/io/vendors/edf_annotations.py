"""The annotations of EDF+ and BDF+, and the pauses that their time stamps show."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.text import decode_any
from pyeegent.io.files import DamagedFileError
from pyeegent.io.source import portions
from pyeegent.io.vendors.edf_header import Header

_NUMBER = rb"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_ENTRY = re.compile(rb" *([+-]?%s) *(?:\x15 *([+-]?%s)? *)?\x14(.*)" % (_NUMBER, _NUMBER), re.S)
# The stamps of a file that calls itself continuous may be rounded to this, in seconds.
_SLOPPY_STAMP = 0.011


class Annotations(NamedTuple):
    """Times are in seconds from the first sample."""

    notes: list[tuple[float, float, str]]
    stamps: NDArray[np.float64]  # when each record begins; NaN if it does not say


def _seconds(text: bytes | None) -> float:
    return float(text.replace(b",", b".")) if text else 0.0


def read_annotations(header: Header) -> Annotations:
    """The entries of all annotation signals. No sample is read."""
    stamps, notes, unreadable = np.full(header.records, np.nan), [], 0
    for number, signal in enumerate(x for x in header.signals if x.is_annotation):
        for first, stop in portions(0, header.records, signal.count, 0):
            block = header.map(first, stop)[:, signal.first : signal.first + signal.count]
            for record, content in enumerate(block, first):
                entries = filter(None, content.tobytes().rstrip(b"\0 ").split(b"\0"))
                for place, entry in enumerate(entries):
                    if not (found := _ENTRY.fullmatch(entry)):
                        unreadable += 1
                        continue
                    onset, texts = _seconds(found[1]), found[3].split(b"\x14")
                    if number == place == 0 and (header.discontinuous or not texts[0]):
                        stamps[record] = onset
                    notes += [(onset, _seconds(found[2]), decode_any(x)) for x in texts if x]
    if unreadable:
        warn(f"{header.file} has {unreadable} annotations without an onset, which are left out.")
    # A file of annotations alone has no first sample, and counts from its start time.
    has_samples = not all(signal.is_annotation for signal in header.signals)
    origin = float(np.nan_to_num(stamps[0])) if has_samples else 0.0
    return Annotations([(t - origin, span, text) for t, span, text in notes], stamps - origin)


def resumed_records(header: Header, stamps: NDArray[np.float64], fsample: float) -> list[int]:
    """The records that follow a pause."""
    pauses = np.diff(stamps) - float(header.duration)
    if not header.discontinuous:
        slack = max(1.5 / fsample, _SLOPPY_STAMP)
        trusted = (pauses > -slack).all()
        return (np.flatnonzero(pauses > slack) + 1).tolist() if trusted else []
    if np.isnan(stamps).any():
        raise DamagedFileError(header.file, "it is EDF+D, but some records have no time stamp")
    if (pauses < -0.5 / fsample).any():
        raise DamagedFileError(header.file, "by their time stamps, its records overlap")
    return (np.flatnonzero(pauses >= 0.5 / fsample) + 1).tolist()
