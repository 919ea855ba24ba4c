"""Events and borders from an events.tsv."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyeegent._messages import collecting, warn
from pyeegent.core.arrays import as_text
from pyeegent.io import rates
from pyeegent.io.bids.texts import as_number
from pyeegent.io.bids.twins import with_file_names
from pyeegent.io.files import UnsupportedFileError
from pyeegent.io.pieces import GAP, Times, marked_breaks
from pyeegent.io.source import Event, Source
from pyeegent.io.tables.events import read_event_table
from pyeegent.io.triggers import source_triggers
from pyeegent.kernels.pools import Indices

_OURS = ("onset", "duration", "value", "sample")
# Programs differ by a sample in where they put a border, and tables round to the millisecond.
_SLACK_SAMPLES, _SLACK_SECONDS = 1.5, 0.001


def _own_events(source: Source) -> list[Event]:
    with collecting():  # what is odd about them does not bear on the table's
        return [*source.events(), *source_triggers(source, "up")]


class _Clock:
    """Where onsets lie in a recording whose samples do not follow one another in time."""

    def __init__(self, source: Source) -> None:
        self.source, self.fsample = source, source.fsample
        edges, self.times = rates.piece_edges(source, source.fsample)
        self.stored, self.lengths = edges[:-1] / self.fsample, np.diff(edges) / self.fsample
        self.slack = max(_SLACK_SAMPLES / self.fsample, _SLACK_SECONDS)
        zeros = source.onset if source.epochs is None else source.epochs.get("onset", 0.0)
        self.times = self.times + np.asarray(zeros)
        self.elapsed = self.times - self.times[0]

    def locate(self, onsets: Times, firsts: Times) -> tuple[Indices, Times]:
        """Each onset's piece and its seconds in it, if the pieces begin at `firsts`."""
        pieces = np.searchsorted(firsts[1:], onsets + 0.5 / self.fsample, "right")
        return pieces, onsets - firsts[pieces]

    def _support(self, onsets: Times, firsts: Times, own: Times) -> tuple[int, int]:
        """How many onsets then meet an event of the file itself, and how many a sample."""
        pieces, seconds = self.locate(onsets, firsts)
        times = self.times[pieces] + seconds
        met = np.searchsorted(own, times + self.slack) > np.searchsorted(own, times - self.slack)
        return int(met.sum()), int((seconds < self.lengths[pieces] + self.slack).sum())

    def firsts(self, table: Path, frame: pd.DataFrame) -> Times:
        """Where the pieces begin on the table's clock: pauses count, unless it shows otherwise."""
        if self.source.epochs is not None:
            return self.stored
        onsets = frame["onset"].to_numpy(np.float64)
        later = onsets[:, None] > self.stored[np.abs(self.elapsed - self.stored) > self.slack][:1]
        if not later.any():
            return self.elapsed
        if "sample" in frame:
            samples = np.array([as_number(x) for x in frame["sample"]])
            if (onsets - samples / self.fsample > 2 * self.slack).any():
                return self.elapsed
        own = np.sort([event.onset for event in _own_events(self.source)])
        real, stored = (self._support(onsets, x, own) for x in (self.elapsed, self.stored))
        if real == stored:
            warn(
                f"The recording has pauses, and nothing shows whether the onsets in {table} count "
                "them. They are taken to, as seconds since the recording began."
            )
        return self.elapsed if real >= stored else self.stored


def with_borders(source: Source, borders: Sequence[int]) -> Source:
    """Continuous data with further borders. One that it has already is not doubled."""
    edges, times = rates.piece_edges(source, source.fsample)
    slack = max(_SLACK_SAMPLES, _SLACK_SECONDS * source.fsample)
    known = edges.tolist()
    for border in sorted(borders):
        if 0 < border < source.length and np.abs(np.subtract(known, border)).min() > slack:
            known.append(border)
    firsts = np.sort(known)[:-1]
    pieces = np.searchsorted(edges, firsts, "right") - 1
    starts = times[pieces] + (firsts - edges[pieces]) / source.fsample
    return replace(
        source,
        borders=firsts[1:].tolist(),
        starts=None if source.starts is None else starts.tolist(),
    )


def _column(frame: pd.DataFrame, *names: str) -> list[Any]:
    """The first of these columns that holds anything, with None where it does not."""
    filled = (frame[name] for name in names if name in frame and frame[name].notna().any())
    return [None if pd.isna(x) else x for x in next(filled, [None] * len(frame))]


def _durations(frame: pd.DataFrame) -> NDArray[np.float64]:
    return np.nan_to_num([as_number(x) for x in _column(frame, "duration")])


def _events(frame: pd.DataFrame, onsets: Times, epochs: Indices | None) -> list[Event]:
    kinds = _column(frame, "trial_type", "type")
    values = _column(frame, "value", "trial_type", "type")
    taken = (*_OURS, *["type"] * (kinds == _column(frame, "type")))
    further = {name: _column(frame, name) for name in frame if name not in taken}
    return [
        Event(
            float(onsets[k]),
            float(duration),
            "" if kinds[k] is None else as_text(kinds[k]),
            values[k],
            {name: column[k] for name, column in further.items()},
            None if epochs is None else int(epochs[k]),
        )
        for k, duration in enumerate(_durations(frame))
    ]


def _with_breaks(source: Source, frame: pd.DataFrame, samples: Times) -> Source:
    durations = _durations(frame) * source.fsample
    borders, gaps = marked_breaks(
        (
            (place, duration, GAP if text.strip().upper() == GAP else text.strip())
            for name in ("trial_type", "type", "value")
            for place, duration, text in zip(samples, durations, _column(frame, name), strict=True)
            if isinstance(text, str)
        ),
        1.0,
    )
    borders += [first for first, stop in gaps if first == stop]
    bordered = with_borders(source, borders)
    if source.epochs is not None:  # a trial cannot be split, so a missing sample parts its sides
        gaps += [(border, border + 1) for border in set(bordered.borders) - set(source.borders)]
        bordered = source
    return replace(bordered, gaps=[*source.gaps, *gaps])


def _without_events(table: Path, source: Source, fault: Exception) -> Source:
    """The samples can be read even if the events cannot."""

    def events() -> Sequence[Event]:
        raise UnsupportedFileError(table, str(fault).rstrip("."))

    warn(f"{fault} Any borders that this table marks are unknown.")
    return replace(source, events=events)


def with_events(table: Path, source: Source) -> Source:
    """The source with the table's events in place of its own, which the table repeats."""
    try:
        with collecting() as remarks:  # they concern only those who ask for the events
            frame = read_event_table(table)
            if unplaced := frame["onset"].isna().sum():
                warn(f"{unplaced} events in {table} have no onset, and are left out.")
    except (OSError, ValueError) as fault:
        return _without_events(table, source, fault)
    frame = frame[frame["onset"].notna()]
    # BIDS requires durations. A table without them is the user's own, and displaces nothing.
    if frame.empty or ("duration" not in frame and _own_events(source)):
        return source
    clock = _Clock(source)
    with collecting() as doubts:
        firsts = clock.firsts(table, frame)
    pieces, seconds = clock.locate(frame["onset"].to_numpy(np.float64), firsts)
    by_epoch = source.epochs is not None and "onset" not in source.epochs

    def events() -> list[Event]:
        for remark in remarks + doubts:
            warn(remark)
        onsets = frame["onset"].to_numpy(np.float64) + (clock.times - firsts)[pieces]
        listed = _events(frame, onsets, pieces if by_epoch else None)
        return with_file_names(table, listed, _own_events(source), clock.slack)

    # What falls into a pause lies at its border.
    samples = (clock.stored[pieces] + np.minimum(seconds, clock.lengths[pieces])) * source.fsample
    return replace(_with_breaks(source, frame, samples), events=events, code_bits=0)
