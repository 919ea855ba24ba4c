"""Where the pieces of a recording with pauses lie in its array."""

import re
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent.core.recording import lay_out
from pyeegent.core.times import START
from pyeegent.kernels.pools import Indices

Times = NDArray[np.float64]

GAP = "BAD_ACQ_SKIP"
# EEGLAB's lie between two samples, and MNE's on one. A condition may be named boundary_tone.
_BORDER = re.compile(r"(?P<between>boundary\b)|(bad|edge) boundary|new segment/", re.IGNORECASE)
# Padding may double a recording. Up to so many samples a channel, it costs too little to matter.
_HARMLESS_PADDING, _MOST_HARMLESS_RATIO = 2**16, 8


def marked_breaks(
    notes: Iterable[tuple[float, float, str]], fsample: float
) -> tuple[list[int], list[tuple[int, int]]]:
    """The borders and gaps, in samples, that annotations of EEGLAB and MNE mark."""
    borders, gaps = [], []
    for onset, duration, text in notes:
        if border := _BORDER.match(text):
            # Files round onsets, and resampling moves the samples away from under them.
            slack = 0.25 if border["between"] else 0.49
            borders.append(int(np.ceil(onset * fsample - slack)))
        elif text == GAP:
            gaps.append((round(onset * fsample), round((onset + duration) * fsample)))
    return borders, gaps


def inner_borders(borders: Iterable[int], length: int) -> list[int]:
    """Those borders that have samples on both sides, each once and in order."""
    return sorted({int(border) for border in borders if 0 < border < length})


class Axis(NamedTuple):
    """A time axis for some trials, and the column at which each of them begins."""

    coords: dict[Hashable, Any]
    columns: Indices
    width: int

    @classmethod
    def of(cls, starts: Times, lengths: Indices, fsample: float, room: float = 2) -> "Axis":
        """The axis that `lay_out` gives, without any samples."""
        empty, coords = lay_out([np.empty((0, n)) for n in lengths], starts, fsample, room)
        lags = np.zeros(len(starts)) if START in coords else starts - starts[lengths > 0].min()
        return cls(coords, np.round(lags * fsample).astype(np.int64), empty.shape[2])


def _is_affordable(padded: int, samples: int) -> bool:
    harmless = padded - samples <= _HARMLESS_PADDING and padded <= _MOST_HARMLESS_RATIO * samples
    return harmless or padded < 2 * samples


def axis_for_pieces(starts: Times, lengths: Indices, fsample: float) -> Axis:
    """One time axis for all if that is affordable, and otherwise one from each piece's start."""
    span = round(((starts - starts.min()) * fsample + lengths).max())
    shared = _is_affordable(len(lengths) * span, int(lengths.sum()))
    return Axis.of(starts, lengths, fsample, 2 if shared else 1)


def _fill_rows(firsts: Indices, stops: Indices, width: float) -> Indices:
    """The first piece of each row, if rows take as many pieces as fit."""
    leaders = [0]
    while (following := np.searchsorted(stops, firsts[leaders[-1]] + width, "right")) < len(stops):
        leaders.append(max(int(following), leaders[-1] + 1))
    return np.array(leaders)


def pack(starts: Times, lengths: Indices, fsample: float) -> tuple[Indices, Indices]:
    """Each piece's trial, and its first sample in it.

    Each piece is a trial, unless padding them all to the longest would multiply the memory. Then
    pieces that follow one another share a trial, at their distance in time.
    """
    count, longest = len(lengths), int(lengths.max())
    leaders, least = np.arange(count), count * longest
    firsts = np.round((starts - starts[0]) * fsample).astype(np.int64)
    stops = firsts + lengths
    if not _is_affordable(least, int(lengths.sum())) and (firsts[1:] >= stops[:-1]).all():
        for width in np.ceil(np.geomspace(stops[-1], longest, 50)):
            trial = _fill_rows(firsts, stops, width)
            room = len(trial) * (np.maximum.reduceat(stops, trial) - firsts[trial]).max()
            if room < least:
                leaders, least = trial, room
    rows = np.searchsorted(leaders, np.arange(count), "right") - 1
    return rows, firsts - firsts[leaders][rows]
