"""Trials that hold the same moments of one recording."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent.core.recording import coords_along, sampling_rate
from pyeegent.core.repeats import merged, parent_trials, source_recordings
from pyeegent.core.times import without_starts
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block

# A clock that goes back more often than once in this many trials is merely out of order.
SHORTEST_RECORDING = 8
# Fewer shared samples prove nothing, and this many pairs of trials vote on a clock.
_FEWEST_SHARED, _PROBES = 8, 5
_MOST_COMPARISONS = 4096  # between parts, of which there may be as many as trials
# What tells the parts of one trial apart, and so need not agree between them.
_OF_A_PART = ("trial", "from_trial", "source", "source_trial", "source_onset", "onset", "shift")


def seconds(data: xr.DataArray, name: str) -> Block:
    """A trial coordinate as numbers, with NaN where it has none."""
    count = data.sizes["trial"]
    coord = data.coords.get(name)
    if coord is None or coord.dtype.kind not in "iuf" or coord.dims not in ((), ("trial",)):
        return np.full(count, np.nan)
    return np.broadcast_to(np.asarray(coord.values, np.float64), count)


def stated_zeros(data: xr.DataArray) -> Block:
    """The second of its recording at which each trial is said to have time 0, or NaN."""
    zeros = seconds(data, "onset")
    zeros = np.where(np.isnan(zeros), seconds(data, "source_onset"), zeros)
    if "event_sample" in data.coords:
        rate = data["event_sample"].attrs.get("fsample") or sampling_rate(data)
        events = seconds(data, "event_sample") / rate + np.nan_to_num(seconds(data, "shift"))
        zeros = np.where(np.isnan(zeros), events, zeros)
    return zeros


def _hold_the_same(data: xr.DataArray, rows: Indices, columns: Indices, length: int) -> bool:
    """Whether two stretches are one signal, but for what was done to each trial by itself."""
    first, second = (
        np.nan_to_num(np.diff(data.values[row, :, column : column + length].astype(np.float64)))
        for row, column in zip(rows, columns, strict=True)
    )
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return bool(((first * second).sum(axis=1) > 0.9 * sizes).sum() > (sizes > 0).sum() / 2)


def _origin_labels(data: xr.DataArray) -> Indices:
    """A number for the label that each trial, or its parent, had before any join."""
    known = {name: x.values for name, x in coords_along(data, "trial").items()}
    own = pd.Series(known.get("source_trial", data["trial"].values))
    if "from_trial" in known:
        parents, sources = pd.Series(known["from_trial"]), pd.Series(source_recordings(data))
        # Pieces that were cut after appending name their parents by the new numbers.
        if not sources.any() or sources.groupby(parents).nunique().max() > 1:
            own = parents.where(parents.notna(), own)
    return np.asarray(pd.factorize(own, sort=own.dtype.kind in "iuf")[0], np.int64)


class _Claims:
    """Where the trials' coordinates say that they lie, and the means to check that."""

    def __init__(self, data: xr.DataArray) -> None:
        self.data, line = data, Timeline.of(data)
        zeros, shifts = stated_zeros(data), np.nan_to_num(seconds(data, "shift"))
        self.dated, self.labels = np.isfinite(zeros), _origin_labels(data)
        self.zeros = np.where(self.dated, zeros, shifts)
        self.events = np.round((self.zeros - shifts) * line.fsample)
        # Without an onset, a trial has a clock in common only with other parts of itself.
        self.lanes = np.where(self.dated, -1, self.labels)
        self.offsets = np.round((self.zeros + line.origins) * line.fsample).astype(np.int64)
        self.begins, self.ends = self.offsets + line.firsts, self.offsets + line.stops
        self.information = [
            pd.factorize(x.values)[0]
            for name, x in without_starts(coords_along(data, "trial")).items()
            if name not in _OF_A_PART
        ]

    def parts(self) -> list[Indices]:
        """The trials of each appended part, or of each run through which the clock goes forward."""
        if (sources := source_recordings(self.data)).any():
            return [np.flatnonzero(sources == k) for k in range(sources.max() + 1)]
        labels = self.data.indexes["trial"]
        numbered = labels.is_unique and labels.dtype.kind in "iuf"
        rows = np.argsort(labels.values) if numbered else np.arange(labels.size)
        lanes, begins = np.diff(self.lanes[rows]), np.diff(self.begins[rows])
        restarts = np.flatnonzero((lanes < 0) | ((lanes == 0) & (begins < 0))) + 1
        few = (restarts.size + 1) * SHORTEST_RECORDING <= rows.size
        return np.split(rows, restarts) if few else [rows]

    def confirmed(self, rows: Indices, sides: Indices) -> bool | None:
        """Whether trials of different sides agree where they claim one moment, if any do."""
        order = np.lexsort((self.begins[rows], self.lanes[rows]))
        before, after = rows[order[:-1]], rows[order[1:]]
        shared = np.minimum(self.ends[before], self.ends[after]) - self.begins[after]
        shared[(self.lanes[before] != self.lanes[after]) | (np.diff(sides[order]) == 0)] = 0
        votes = []
        for k in np.argsort(-shared, kind="stable")[:_PROBES]:
            if shared[k] >= _FEWEST_SHARED:
                pair = np.array([before[k], after[k]])
                columns = self.begins[after[k]] - self.offsets[pair]
                votes.append(_hold_the_same(self.data, pair, columns, shared[k]))
        return bool(np.mean(votes) > 0.5) if votes else None

    def same_trials(self, one: Indices, other: Indices) -> bool:
        """Whether two parts have labels in common, and say the same of the trials that do."""
        _, here, there = np.intersect1d(self.labels[one], self.labels[other], return_indices=True)
        a, b = one[here], other[there]
        if a.size < 2 or np.abs(self.events[a] - self.events[b]).max() > 1:
            return False
        # What is constant in each part, such as the name of a window, is no word on a trial.
        return all(
            (x[a] == x[b]).all() or not (np.ptp(x[a]) or np.ptp(x[b])) for x in self.information
        )


class Clocks(NamedTuple):
    """Where trials come from. Each array has one entry a trial."""

    recordings: Indices  # also across parts of one recording that were joined
    parents: Indices  # shared by the pieces and windows of one trial
    numbers: Indices  # shared by the trials whose times can be compared
    zeros: Block  # the second on that clock at which the trial has time 0

    @classmethod
    def of(cls, data: xr.DataArray) -> "Clocks":
        """Those of a checked recording. Coordinates propose, and samples have the last word."""
        claims, appended = _Claims(data), source_recordings(data).any()
        own, parts = np.arange(data.sizes["trial"]), claims.parts()
        wholes: list[Indices] = []
        linked = np.zeros(own.size, bool)
        for part in parts:
            for k in range(len(wholes))[-max(_MOST_COMPARISONS // len(parts), 1) :]:
                both = np.concatenate([wholes[k], part])
                verdict = claims.confirmed(both, np.repeat([0, 1], [wholes[k].size, part.size]))
                if verdict is False:
                    continue
                # Windows that do not overlap have no samples to show, so their labels must do.
                same = claims.same_trials(wholes[k], part)
                if verdict or same or not appended:
                    wholes[k], linked[both] = both, linked[both] | same
                    break
            else:
                wholes.append(part)
        recordings = np.empty_like(own)
        for k, rows in enumerate(wholes):
            recordings[rows] = k
        apart = recordings * own.size
        namesakes = np.where(linked, apart + claims.labels, -1 - own)
        parents = merged(apart + parent_trials(data), namesakes)
        numbers = parents + len(wholes)
        for k, rows in enumerate(x[claims.dated[x]] for x in wholes):
            if claims.confirmed(rows, parents[rows]) is not False:  # else they are placeholders
                numbers[rows] = k
        return cls(recordings, parents, numbers, claims.zeros)


def repeated_share(
    data: xr.DataArray,
    trials: Indices,
    groups: Indices,
    timeline: Timeline,
    firsts: Indices,
    lengths: Indices,
) -> float:
    """The largest share of a window's pooled samples that repeat others of their group.

    `groups`, `timeline` and the columns of `firsts` and `lengths` (window x trial) follow `trials`.
    """
    found = Clocks.of(data)
    clocks, zeros = found.numbers[trials], found.zeros[trials]
    pools = pd.MultiIndex.from_arrays([clocks, groups]).factorize()[0]
    if pools.max() + 1 == trials.size:
        return 0.0
    offsets = np.round((zeros + timeline.origins) * timeline.fsample).astype(np.int64)
    largest = 0.0
    for first, length in zip(firsts, lengths, strict=True):
        rows = np.flatnonzero((length > 0) & (groups >= 0))
        rows = rows[np.lexsort(((offsets + first)[rows], pools[rows]))]
        begins, before, after = offsets + first, rows[:-1], rows[1:]
        shared = np.minimum(begins[before] + length[before] - begins[after], length[after])
        shared = np.where(pools[before] == pools[after], shared.clip(0), 0)
        if shared.sum() > largest * length[rows].sum():
            # Onsets can be mere placeholders, so the samples have the last word.
            k = shared.argmax()
            pair = np.array([before[k], after[k]])
            if _hold_the_same(data, trials[pair], begins[after[k]] - offsets[pair], shared[k]):
                largest = shared.sum() / length[rows].sum()
    return float(largest)
