"""The events on trigger channels."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.recording import channel_types, sampling_rate
from pyeegent.core.times import time_shifts
from pyeegent.io import rates
from pyeegent.io.source import Event, Source, portions
from pyeegent.kernels.pools import Indices

BIOSEMI_CODES = 0xFFFF  # higher bits of Status report on the amplifier
FLANKS = ("up", "any")


class Levels(NamedTuple):
    """A trace as the stretches over which it holds a value."""

    firsts: Indices
    values: NDArray[Any]
    length: int

    @property
    def lengths(self) -> Indices:
        """The samples of each stretch."""
        return np.diff(self.firsts, append=self.length)

    def mapped(self, values: NDArray[Any]) -> "Levels":
        """The trace with these values in place of its own."""
        changes = np.append(True, values[1:] != values[:-1])
        return Levels(self.firsts[changes], values[changes], self.length)

    @classmethod
    def scan(cls, read: Callable[[int, int], NDArray[Any]], length: int) -> "Levels":
        """The levels of a trace that `read(start, stop)` gives a little at a time."""
        firsts, values = [], []
        for start, stop in portions(0, length, 1, length):
            trace = read(start, stop)
            changes = np.flatnonzero(np.append(True, trace[1:] != trace[:-1]))
            firsts.append(start + changes)
            values.append(trace[changes])
        found = cls(np.concatenate(firsts), np.concatenate(values), length)
        return found.mapped(found.values)


def _onsets(trace: Levels, bits: int, flank: str) -> tuple[Levels, NDArray[np.bool_], int]:
    """The codes, which of them are events, and how many falling ones look like events too."""
    missing = ~np.isfinite(trace.values)
    levels = trace.mapped(np.where(missing, 0, trace.values).round().astype(np.int64) & bits)
    codes, before = levels.values, np.roll(levels.values, 1)
    begun = (codes != 0) & (levels.firsts > 0)
    begun &= ~np.isin(levels.firsts, (trace.firsts + trace.lengths)[missing])
    if flank == "any":
        return levels, begun, 0
    # Codes count away from 0, or up from the level at which a signed channel rests.
    kinds, which = np.unique(codes, return_inverse=True)
    rest = min(kinds[np.bincount(which, levels.lengths).argmax()], 0)
    rising = np.abs(codes - rest) > np.abs(before - rest)
    # The end of one of two overlapping codes clears bits, or returns to the level before.
    new = begun & ~rising & (codes & ~before != 0) & (codes != np.roll(codes, 2)) & (codes != rest)
    return levels, begun & rising, int(new.sum())


def _warn_of_falling(label: str, count: int) -> None:
    if count:
        warn(
            f"On {label}, {count} steps lead down to another code without a rest between. As in "
            "FieldTrip and MNE, only steps up are events. If the others are too, use "
            "read_events(..., detectflank='any')."
        )


def _of_channel(source: Source, index: int, flank: str) -> Iterator[Event]:
    channel = source.channels[index]
    fsample = rates.own_rate(source, channel)
    edges, times = rates.piece_edges(source, fsample)
    trace = Levels.scan(lambda a, b: source.samples(np.array([index]), a, b)[0], int(edges[-1]))
    levels, begun, doubtful = _onsets(trace, source.code_bits, flank)
    _warn_of_falling(channel.label, doubtful)
    zeros = None if source.epochs is None else source.epochs.get("onset")
    times = times + (source.onset if zeros is None else np.asarray(zeros))
    has_clock = source.epochs is None or zeros is not None
    for first, length, code in zip(
        levels.firsts[begun], levels.lengths[begun], levels.values[begun], strict=True
    ):
        piece = int(np.searchsorted(edges, first, "right")) - 1
        if source.epochs is None or first > edges[piece]:
            yield Event(
                times[piece] + (first - edges[piece]) / fsample,
                min(length, edges[piece + 1] - first) / fsample,
                channel.label,
                int(code),
                epoch=None if has_clock else piece,
            )


def source_triggers(source: Source, flank: str) -> list[Event]:
    """The events of a source's trigger channels, each at its own rate. Reads no other channel."""
    coded = [k for k, x in enumerate(source.channels) if x.kind == "trigger" and source.code_bits]
    return [event for index in coded for event in _of_channel(source, index, flank)]


def recording_triggers(data: xr.DataArray, flank: str) -> list[Event]:
    """The events of a recording's trigger channels, on the original's clock if that is known."""
    fsample, times, found = sampling_rate(data), data["time"].values, []
    origins = time_shifts(data) + (data["onset"].values if "onset" in data.coords else 0)
    for channel in np.flatnonzero(np.array(channel_types(data)) == "trigger"):
        label, traces, doubtful = str(data["channel"].values[channel]), data.values[:, channel], 0
        is_biosemi = label.lower() == "status" and (np.abs(traces) > BIOSEMI_CODES).any()
        for trace, origin in zip(traces, origins, strict=True):
            scanned = Levels(np.arange(trace.size), trace, trace.size).mapped(trace)
            levels, begun, count = _onsets(scanned, BIOSEMI_CODES if is_biosemi else -1, flank)
            doubtful += count
            found += [
                Event(origin + times[first], length / fsample, label, int(code))
                for first, length, code in zip(
                    levels.firsts[begun], levels.lengths[begun], levels.values[begun], strict=True
                )
            ]
        _warn_of_falling(label, doubtful)
    return found
