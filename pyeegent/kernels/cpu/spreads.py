"""A compiled kernel for the SD of each pool."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu.jit import lean_kernel
from pyeegent.kernels.layouts import Layout
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block

_at = np.uint64
_BIN, _OFFSET, _SIZE, _STEP, _SPAN, _ORIGIN = range(6)
_SUMMED_AT_ONCE = 256


@lean_kernel
def _pool_spreads(
    samples: NDArray[np.floating],
    starts: Indices,
    lengths: Indices,
    bounds: Indices,
    pools: Indices,
    work: Block,
    out: Block,
) -> None:
    """Measuring from one of a pool's samples keeps a single pass free of cancellation.

    A bin's segments are summed side by side, for all its pools at once, in three rows of `work`.
    """
    done, width = (-1, -1), 0
    for pool in range(len(pools)):
        own = _at(pool)
        step, span, origin = pools[own, _STEP], pools[own, _SPAN], pools[own, _ORIGIN]
        if (pools[own, _BIN], origin) != done:
            done = pools[own, _BIN], origin
            first, stop = bounds[_at(done[0])], bounds[_at(done[0] + 1)]
            longest = first
            for segment in range(first, stop):
                longest = segment if lengths[_at(segment)] > lengths[_at(longest)] else longest
            width = min(lengths[_at(longest)] - span + 1, work.shape[1] // step * step)
            for k in range(width):
                sample = samples[_at(origin + starts[_at(longest)] + k)]
                work[0, _at(k)] = sample if k < step else work[0, _at(k - step)]
                work[1, _at(k)] = work[2, _at(k)] = 0
            for segment in range(first, stop):
                start = origin + starts[_at(segment)]
                end = start + lengths[_at(segment)] - span + 1
                while start < end:
                    for k in range(min(width, end - start)):
                        deviation = samples[_at(start + k)] - work[0, _at(k)]
                        work[1, _at(k)] += deviation
                        work[2, _at(k)] += deviation * deviation
                    start += width
        total = squares = 0.0
        for k in range(pools[own, _OFFSET], width, step):
            total, squares = total + work[1, _at(k)], squares + work[2, _at(k)]
        size = pools[own, _SIZE]
        out[own] = math.sqrt(max(squares - total * total / size, 0.0) / size)


class Spreads(NamedTuple):
    """The pools of some layouts of the same segments, as tables."""

    starts: Indices
    lengths: Indices
    bounds: Indices
    pools: Indices

    @classmethod
    def of(cls, placed: Sequence[tuple[Layout, int]]) -> "Spreads":
        """Each layout comes with the place at which its own samples begin."""
        pools = [
            np.column_stack(np.broadcast_arrays(x.bins, x.offsets, x.sizes, x.step, x.span, origin))
            for x, origin in placed
        ]
        segments = placed[0][0].segments
        return cls(segments.starts, segments.lengths, segments.bounds, np.concatenate(pools))

    def take(self, samples: NDArray[np.floating]) -> Block:
        """Each pool's SD."""
        work = np.empty((3, _SUMMED_AT_ONCE + self.pools[:, _STEP].max()))
        found = np.empty(len(self.pools))
        _pool_spreads(samples, *self, work, found)
        return found
