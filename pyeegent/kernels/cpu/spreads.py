"""A compiled kernel for the SD of each pool."""

import math

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.cpu.jit import lean_kernel
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block

_at = np.uint64


@lean_kernel
def pool_spreads(
    samples: NDArray[np.floating],
    starts: Indices,
    lengths: Indices,
    bounds: Indices,
    step: int,
    span: int,
    bins: Indices,
    offsets: Indices,
    sizes: Indices,
    work: Block,
    out: Block,
) -> None:
    """Each pool's SD. For the tables, see `Layout`.

    Measuring from one of its samples keeps a single pass free of cancellation. A bin's segments
    are summed side by side, for all its pools at once, in three rows of `work` of whole steps.
    """
    done, width = -1, 0
    for pool in range(bins.size):
        if bins[_at(pool)] != done:
            done = bins[_at(pool)]
            first, stop = bounds[_at(done)], bounds[_at(done + 1)]
            longest = first
            for segment in range(first, stop):
                longest = segment if lengths[_at(segment)] > lengths[_at(longest)] else longest
            width = min(lengths[_at(longest)] - span + 1, work.shape[1])
            for k in range(width):
                origin = samples[_at(starts[_at(longest)] + k)]
                work[0, _at(k)] = origin if k < step else work[0, _at(k - step)]
                work[1, _at(k)] = work[2, _at(k)] = 0
            for segment in range(first, stop):
                end = starts[_at(segment)] + lengths[_at(segment)] - span + 1
                for start in range(starts[_at(segment)], end, width):
                    for k in range(min(width, end - start)):
                        deviation = samples[_at(start + k)] - work[0, _at(k)]
                        work[1, _at(k)] += deviation
                        work[2, _at(k)] += deviation * deviation
        total = squares = 0.0
        for k in range(offsets[_at(pool)], width, step):
            total, squares = total + work[1, _at(k)], squares + work[2, _at(k)]
        size = sizes[_at(pool)]
        out[_at(pool)] = math.sqrt(max(squares - total * total / size, 0.0) / size)
