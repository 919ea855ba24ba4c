"""Resampling one channel's trials, a span at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.spans import SPAN, mirrored, pairwise_sum, spans
from pyeegent.kernels.stretches import Block, finite_stretches

_HALF_TAPS = 10  # of SciPy's filter, in periods of the slower rate


@dataclass(frozen=True)
class Polyphase:
    """A change of rate by `up` / `down`, for rows whose column 0 is sample number `first`.

    The old and the new samples with the number 0 coincide. Beyond its ends, a stretch is taken to
    be its "mirror" image, its "mean" or "zero". With the last two, its last sample lasts until the
    next would come.
    """

    up: int
    down: int
    first: int
    padtype: str = "mirror"
    baselines: NDArray[np.int64] | None = None  # each row's first and stop column, for "mean"

    def grid(self, start: int, length: int) -> range:
        """The numbers of the new samples that lie within these columns."""
        begin, last = self.first + start, self.first + start + length - 1
        if self.padtype != "mirror":
            return range(-(-begin * self.up // self.down), -(-(last + 1) * self.up // self.down))
        return range(-(-begin * self.up // self.down), last * self.up // self.down + 1)

    @cached_property
    def _taps(self) -> Block:
        """SciPy's own filter, which it would design anew for each span."""
        if (factor := max(self.up, self.down)) == 1:
            return np.ones(1)
        return scipy.signal.firwin(2 * _HALF_TAPS * factor + 1, 1 / factor, window=("kaiser", 5.0))

    def _spans(self, count: int) -> Iterator[slice]:
        """Spans of new samples, each long enough to be worth its margins."""
        size = SPAN * self.up // max(self.up, self.down)
        return spans(count, max(size, 4 * self.up, 20 * _HALF_TAPS))

    def _levels(self, rows: NDArray[Any], start: int, trials: Indices) -> Block:
        """The value of each row that is taken off while it is filtered."""
        if self.padtype == "zero":
            return np.zeros((len(rows), 1))
        length, level = rows.shape[1], mirrored(rows, 0, 1)
        level = level + pairwise_sum(lambda a, b: mirrored(rows, a, b) - level, 0, length) / length
        if self.baselines is not None:
            for k, (first, stop) in enumerate((self.baselines[trials] - start).clip(0, length)):
                level[k] = rows[k, first:stop].mean(dtype=float) if first < stop else level[k]
        return level

    def _resampled(
        self, rows: NDArray[Any], start: int, level: Block
    ) -> Iterator[tuple[range, Block]]:
        """The new samples of gap-free rows that begin at column `start`, with their numbers."""
        up, down, length = self.up, self.down, rows.shape[1]
        margin, begin = -(-_HALF_TAPS * max(up, down) // up) + 1, self.first + start
        grid = self.grid(start, length)
        for numbers in (grid[span] for span in self._spans(len(grid))):
            # The padded rows begin at a multiple of `down`, where the two grids meet.
            low = (numbers[0] * down // up - margin) // down * down
            padded = mirrored(rows, low - begin, numbers[-1] * down // up + margin + 2 - begin)
            padded -= level  # the filter's ripple would turn an offset into a tone
            if self.padtype != "mirror":
                padded[:, : max(begin - low, 0)] = padded[:, begin + length - low :] = 0
            resampled = scipy.signal.resample_poly(padded, up, down, axis=1, window=self._taps)
            yield numbers, resampled[:, numbers[0] - low * up // down :][:, : len(numbers)] + level

    def fill_signal(self, target: Block, source: NDArray[Any]) -> None:
        """Resample each stretch of `source` (trial x time) into `target`, which is NaN so far."""
        origin, found = self.grid(0, source.shape[1]).start, finite_stretches(source)
        # Stretches come in the order of time, so that each sees the one before it.
        for start, length in np.unique(np.column_stack(found[1:]), axis=0).tolist():
            alike = found.rows[(found.firsts == start) & (found.lengths == length)]
            for some in (alike[span] for span in spans(alike.size, SPAN // length)):
                rows = some if some.size > 1 else slice(some[0], some[0] + 1)  # long rows: no copy
                old = source[rows, start : start + length]
                for numbers, block in self._resampled(old, start, self._levels(old, start, some)):
                    column = numbers[0] - origin
                    if column > 0 and numbers[0] == self.grid(start, length).start:
                        block[~np.isnan(target[rows, column - 1]), 0] = np.nan
                    target[rows, column : column + len(numbers)] = block

    def fill_codes(self, target: Block, source: NDArray[Any]) -> None:
        """As `fill_signal`, for a trigger channel. A brief pulse keeps one sample."""
        grid = self.grid(0, source.shape[1])
        for span in self._spans(len(grid)):
            # The sample before the span takes the onsets that are not the span's own.
            numbers = np.arange(grid[max(span.start - 1, 0)], grid.start + span.stop)
            sources = numbers * self.down / self.up - self.first
            columns = np.floor(sources + 1e-9).astype(np.int64)
            low = columns[0] if span.start else 0
            for new, old in zip(target, source, strict=True):
                trace = old[low : columns[-1] + 2].astype(np.float64)
                trace[np.isinf(trace)] = np.nan
                codes, later = trace[columns - low], trace[1:]
                onsets = np.flatnonzero((np.diff(trace) != 0) & (later != 0) & ~np.isnan(later)) + 1
                places = np.searchsorted(sources, onsets + low - 1e-9)
                codes[places[places < codes.size]] = trace[onsets[places < codes.size]]
                new[span] = codes[span.start - span.stop :]


@dataclass(frozen=True)
class Decimation(Polyphase):
    """One value for each `down` samples, without a filter: their first, "mean" or "median"."""

    method: str = "downsample"

    @property
    def width(self) -> int:
        """The old samples behind a new one."""
        return 1 if self.method == "downsample" else self.down

    def grid(self, start: int, length: int) -> range:
        """The numbers of the new samples whose old ones all lie within these columns."""
        return super().grid(start, length - self.width + 1)

    def _resampled(
        self, rows: NDArray[Any], start: int, level: Block
    ) -> Iterator[tuple[range, Block]]:
        grid = self.grid(start, rows.shape[1])
        for numbers in (grid[span] for span in self._spans(len(grid))):
            firsts = np.array(numbers) * self.down - self.first - start
            groups = rows[:, firsts[:, None] + np.arange(self.width)].astype(np.float64)
            yield numbers, (np.median if self.method == "median" else np.mean)(groups, axis=2)
