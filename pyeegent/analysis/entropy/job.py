"""One run of multiscale entropy: the segments of each bin, the threads, and what to warn of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.block_warnings import tally
from pyeegent.core.limits import require_room
from pyeegent.core.overlap import repeated_share
from pyeegent.core.progress import progress
from pyeegent.core.repeats import COUNTED_TWICE, warn_of_repeats
from pyeegent.core.windows import Timeline
from pyeegent.kernels.layouts import Segments
from pyeegent.kernels.pools import Indices, batches
from pyeegent.kernels.stretches import Block, find_stretches
from pyeegent.kernels.threads import run_tasks
from pyeegent.measures.multiscale.coarsening import Coarsening
from pyeegent.measures.multiscale.engine import (
    Channel,
    Estimator,
    Pooling,
    Values,
    entropy_at_scales,
)

LARGEST_DEFAULT_SCALE = 42
_MOST_REPEATED = 0.05
_MOST_IDLE_SCALES = 10_000
Mask = NDArray[np.bool_]


class _Bins(NamedTuple):
    """The bins (window and group) that hold samples, given the gaps in some of the trials."""

    pooling: Pooling
    windows: Indices
    groups: Indices
    ntrials: Indices


class _Part(NamedTuple):
    """One channel's trials of some of the groups."""

    channel: int
    raw: Block
    trial_groups: Indices
    padding: int
    bins: _Bins


@dataclass(frozen=True, kw_only=True)
class EntropyJob:
    """`channels` and `trials` are positions in `data`; `groups` and `timeline` follow `trials`."""

    data: xr.DataArray
    channels: Indices
    trials: Indices
    groups: Indices
    timeline: Timeline
    toi: Sequence[float] | None
    timwin: float | None
    coarsegrainmethod: str
    filtmethod: str
    polyremoval: int
    minsamples: int
    estimator: Estimator

    @cached_property
    def _windows(self) -> tuple[Indices, Indices] | None:
        if self.toi is None or self.timwin is None:
            return None
        return self.timeline.windows(self.toi, self.timwin)

    def warn_of_unfit_trials(self, matching: bool) -> None:
        """Warn of windows that few trials hold, and of samples that would match themselves."""
        if self._windows is not None and self.toi is not None:
            grouped = self.groups >= 0
            self.timeline[np.flatnonzero(grouped)].warn_of_few_trials(
                self._windows[1][:, grouped], "toi", self.toi
            )
        harm = "Their samples match themselves, which lowers the entropy."
        if not matching:
            warn_of_repeats(self.data, self.trials, self.groups, COUNTED_TWICE)
            return
        if warn_of_repeats(self.data, self.trials, self.groups, harm, relabelled=True):
            return
        whole = self.timeline.firsts[None], self.timeline.lengths[None]
        firsts, lengths = self._windows or whole
        share = repeated_share(self.data, self.trials, self.groups, self.timeline, firsts, lengths)
        if share > _MOST_REPEATED:
            warn(
                f"The pooled trials overlap in the recording: up to {share:.0%} of a window's "
                f"samples come twice. {harm} Cut trials without overlap, or use shorter windows."
            )

    @cached_property
    def _rows_by_padding(self) -> dict[int, Indices]:
        """The trials, by group, that can be filtered together.

        Filters pad by half the length of a group's first trial, so that a group's result is
        that of its trials alone.
        """
        rows = np.flatnonzero((self.groups >= 0) & (self.timeline.lengths > 0))
        rows = rows[np.argsort(self.groups[rows], kind="stable")]
        _, heads, place = np.unique(self.groups[rows], return_index=True, return_inverse=True)
        paddings = ((self.timeline.lengths[rows[heads]] + 1) // 2)[place]
        return {int(padding): rows[paddings == padding] for padding in np.unique(paddings)}

    def _segments(self, present: Mask, rows: Indices) -> tuple[Indices, ...]:
        """Each segment's window, row, first column and length."""
        if self._windows is None:
            stretches = find_stretches(present)
            return np.zeros_like(stretches.rows), *stretches
        firsts, lengths = (table[:, rows] for table in self._windows)
        gaps = np.pad(np.cumsum(~present, axis=1), ((0, 0), (1, 0)))
        own = np.arange(rows.size)
        whole = (lengths > 0) & (gaps[own, firsts + lengths] == gaps[own, firsts])
        return *np.nonzero(whole), firsts[whole], lengths[whole]

    def _bins(self, present: Mask, rows: Indices) -> _Bins | None:
        windows, owners, firsts, lengths = self._segments(present, rows)
        if not windows.size:
            return None
        group_count, width = self.groups.max() + 1, present.shape[1]
        keys, heads = np.unique(windows * group_count + self.groups[rows][owners], True)
        new_trial = np.diff(windows * rows.size + owners, prepend=-1) != 0
        ntrials = np.add.reduceat(new_trial.astype(np.int64), heads)
        windows, groups = np.divmod(keys, group_count)
        starts, bounds = owners * width + firsts, np.append(heads, firsts.size)
        segments = Segments(starts, np.ascontiguousarray(lengths), bounds, groups, width)
        pooling = Pooling(segments, self.estimator.shortest, self.minsamples)
        return _Bins(pooling, windows, groups, ntrials)

    def _parts(self) -> Iterator[_Part]:
        values = self.data.values
        for padding, rows in self._rows_by_padding.items():
            known, bins = np.zeros(0, bool), None
            for channel, position in enumerate(self.channels):
                raw = values[self.trials[rows], position].astype(np.float64, copy=False)
                present = np.isfinite(raw)
                raw[~present] = np.nan
                if not np.array_equal(present, known):  # most channels have the same gaps
                    known, bins = present, self._bins(present, rows)
                if bins is not None:
                    yield _Part(channel, raw, self.groups[rows], padding, bins)

    def _coarsening(self, scale: int) -> Coarsening:
        return Coarsening(self.coarsegrainmethod, self.filtmethod, scale)

    @cached_property
    def _extent(self) -> tuple[int, int]:
        """The samples of the longest segment, and the most that a window pools."""
        lengths = self.timeline.lengths if self._windows is None else self._windows[1]
        return int(lengths.max()), int(lengths.sum(axis=-1).max())

    @cached_property
    def _most_segments(self) -> int:
        """In one bin of any channel."""
        bounds = (part.bins.pooling.segments.bounds for part in self._parts())
        return max((int(np.diff(each).max()) for each in bounds), default=0)

    def _may_fit(self, scale: int) -> bool:
        """Whether the segments could keep enough samples at all. Other scales need no work."""
        (longest, total), step = self._extent, self._coarsening(scale).step
        if step * (self.estimator.shortest - 1) >= longest:
            return False
        # A segment keeps at most one sample more than its length over the step.
        lacking = self.minsamples - total / step
        return lacking <= 0 or lacking <= self._most_segments

    def _workable(self, scales: Sequence[int]) -> list[int]:
        """The scales at which at least one bin has enough samples."""
        pending, tried = set(filter(self._may_fit, scales)), None
        scales = [scale for scale in scales if scale in pending]
        for part in self._parts():
            if part.bins.pooling is not tried:
                tried = part.bins.pooling
                pending -= {x for x in pending if tried.works_at(self._coarsening(x))}
            if not pending:
                break
        if tried is None:
            raise ValueError(
                "No window of the chosen channels and trials is free of NaN. "
                f"{self.timeline.describe()}"
            )
        return [scale for scale in scales if scale not in pending]

    @property
    def _requirement(self) -> str:
        return (
            f"A segment must keep at least {self.estimator.shortest} samples after "
            f"coarse-graining, and each starting point must pool minsamples={self.minsamples}."
        )

    def choose_scales(self, asked: Sequence[int] | None) -> tuple[int, ...]:
        """The scales to compute. It is an error if none of them can be."""
        usual = range(1, LARGEST_DEFAULT_SCALE + 1)
        idle = [x for x in asked or () if x > self._extent[0] or not self._may_fit(x)]
        if len(idle) > _MOST_IDLE_SCALES:
            raise ValueError(
                f"timescales has {len(idle):,} scales that are longer than the data allow, from "
                f"{min(idle):,} on. They count in samples; the usual ones are 1:42."
            )
        if workable := self._workable(asked or usual):
            return tuple(asked or workable)
        smaller = self._workable(range(1, min(min(asked), 1000))) if asked else []
        if smaller:
            advice = f"The largest scale that works is {smaller[-1]}."
        else:
            most = max(part.bins.pooling.segments.whole.sizes.max() for part in self._parts())
            advice = (
                f"Even at scale 1, the fullest bin has {most} samples. Use longer windows, more "
                "trials or a lower minsamples."
            )
        raise ValueError(f"There are too few samples for timescales. {self._requirement} {advice}")

    def _share_out(self, costs: dict[int, float], total: float, threads: int) -> list[list[int]]:
        """The scales of each task: enough to dwarf its overhead, while all threads get some."""
        lengths = self.timeline.lengths if self._windows is None else self._windows[1]
        budget = self.estimator.backend.samples_per_task / max(int(lengths.sum()), 1)
        if threads > 1:
            budget = min(budget, total / (2 * threads))
        indices = list(costs)
        return [indices[slice(*run)] for run in batches(np.array([*costs.values()]), budget)]

    def run(self, scales: Sequence[int], threads: int) -> Values:
        """Each variable as channel x scale x window x group."""
        shape = (self.channels.size, len(scales), len(self.toi or [0]), self.groups.max() + 1)
        require_room(
            np.prod(shape, dtype=float) * (len(self.estimator.blanks) + 3),
            "A result of {:,} channels x {:,} scales x {:,} windows x {:,} groups".format(*shape),
            "Ask for fewer timescales or toi.",
        )
        found = {name: np.full(shape, blank) for name, blank in self.estimator.blanks.items()}
        ntrials = found["ntrials"] = np.zeros(shape, np.int64)
        flat, enough = np.zeros(shape, bool), np.zeros(shape, bool)
        # The pairs to compare fall with the step, while filtering costs the same at each scale.
        costs = {
            k: 1 / self._coarsening(x).step + 0.1 for k, x in enumerate(scales) if self._may_fit(x)
        }

        total = sum(costs.values()) * self.channels.size * len(self._rows_by_padding)
        shares = self._share_out(costs, total, threads)

        def tasks() -> Iterator[tuple[_Part, Channel, list[int]]]:
            for part in self._parts():
                bins = part.bins
                channel = Channel.prepare(
                    part.raw, part.trial_groups, self.polyremoval, part.padding
                )
                is_flat = channel.flat_bins(part.raw, bins.pooling.segments)
                flat[part.channel][:, bins.windows, bins.groups] = is_flat
                ntrials[part.channel][:, bins.windows, bins.groups] = bins.ntrials
                if not is_flat.all():
                    yield from ((part, channel, indices) for indices in shares)

        def work(task: tuple[_Part, Channel, list[int]]) -> tuple[Values, Mask]:
            part, channel, indices = task
            coarsenings = tuple(self._coarsening(scales[index]) for index in indices)
            return entropy_at_scales(channel, part.bins.pooling, coarsenings, self.estimator)

        def collect(task: tuple[_Part, Channel, list[int]], outcome: tuple[Values, Mask]) -> None:
            part, _, indices = task
            place = part.channel, np.array(indices)[:, None], part.bins.windows, part.bins.groups
            for name, values in outcome[0].items():
                found[name][place] = values
            enough[place] = outcome[1]
            advance(sum(costs[index] for index in indices))

        with progress(total, "Entropy") as advance:
            run_tasks(work, tasks(), threads, collect)
        for name, blank in self.estimator.blanks.items():
            found[name][flat] = blank
        self._warn_of_missing(ntrials == 0, flat)
        self._warn_of_scarce(scales, (ntrials > 0) & ~flat & ~enough, enough & ~flat)
        self._warn_of_unmatched(enough & ~flat & np.isnan(next(iter(found.values()))))
        return found

    def _warn_of(self, bins: Mask, text: str, **fields: Any) -> None:
        """Warn if there are such bins. The text may have their {count}, and their {channels}."""
        if bins.any():
            owners = self.channels[bins.reshape(self.channels.size, -1).any(axis=1)]
            labels = self.data["channel"].values[owners]
            warn(tally(text, count=int(bins.sum()), channels=labels, **fields))

    def _warn_of_missing(self, empty: Mask, flat: Mask) -> None:
        values = self.data.values
        infinite = np.array([np.isinf(values[self.trials, k]).any() for k in self.channels])
        self._warn_of(infinite, "Infinite samples were left out, as NaN is, in channel {channels}.")
        self._warn_of(flat, "The entropy is NaN where the signal is flat, in channel {channels}.")
        if self.toi is not None and (unfilled := empty.all(axis=(0, 1, 3))).any():
            times = listing(f"{time:g}" for time in np.array(self.toi)[unfilled])
            warn(
                f"The entropy is NaN at toi {times}: no trial holds the whole window. "
                f"{self.timeline.describe()}"
            )
            empty = empty[:, :, ~unfilled]
        self._warn_of(
            empty,
            "The entropy is NaN in some bins of channel {channels}: their trials are too short or "
            "hold NaN. See ntrials in the result.",
        )

    def _warn_of_scarce(self, scales: Sequence[int], scarce: Mask, computed: Mask) -> None:
        if not scarce.any():
            return
        failing = np.array(scales)[scarce.any(axis=(0, 2, 3))]
        working = np.array(scales)[computed.any(axis=(0, 2, 3)) & ~scarce.any(axis=(0, 2, 3))]
        advice = (
            f"Of these timescales, the largest scale that works throughout is {working.max()}."
            if working.size
            else "See ntrials in the result."
        )
        self._warn_of(
            scarce,
            "The entropy is NaN in {count} bins at scale {scales}: they have too few samples. "
            f"{self._requirement} {advice}",
            scales=failing,
        )

    def _warn_of_unmatched(self, unmatched: Mask) -> None:
        self._warn_of(
            unmatched,
            "The entropy is NaN in {count} bins of {channels}: no two templates match over m + 1 "
            "samples. Use more data, a smaller m or a larger radius. For sampen, nomatch='bound' "
            "gives the MATLAB toolbox's stand-in.",
        )
