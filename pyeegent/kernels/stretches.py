"""Runs of finite samples. A gap is a border that no filter, window or template crosses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.threads import checkpoint

Block = NDArray[np.float64]

_BLOCK_SAMPLES = 2**18


class Stretches(NamedTuple):
    """Each run's row, first column and length, in the order of the samples."""

    rows: Indices
    firsts: Indices
    lengths: Indices


def find_stretches(present: NDArray[np.bool_]) -> Stretches:
    """The runs of True in each row of a matrix."""
    rows, edges = np.nonzero(np.diff(present, axis=1, prepend=False, append=False))
    return Stretches(rows[::2], edges[::2], edges[1::2] - edges[::2])


def map_stretches(transform: Callable[[Block], Block], values: NDArray[np.floating]) -> Block:
    """Apply `transform` along the last axis to each finite run alone. Gaps come back as NaN.

    Runs of one length go in together, as the rows of a block, which must be left as it is.
    """
    matrix = np.ascontiguousarray(values, np.float64).reshape(-1, values.shape[-1])
    present = np.isfinite(matrix)
    if matrix.size <= _BLOCK_SAMPLES and present.all():
        return np.ascontiguousarray(transform(matrix)).reshape(values.shape)
    rows, firsts, lengths = find_stretches(present)
    out = np.full(matrix.shape, np.nan)
    for length in np.unique(lengths):
        sources = np.lib.stride_tricks.sliding_window_view(matrix, length, axis=1)
        targets = np.lib.stride_tricks.sliding_window_view(out, length, axis=1, writeable=True)
        alike = np.flatnonzero(lengths == length)
        per_block = max(_BLOCK_SAMPLES // length, 1)
        for begin in range(0, alike.size, per_block):
            checkpoint()
            chosen = alike[begin : begin + per_block]
            targets[rows[chosen], firsts[chosen]] = transform(sources[rows[chosen], firsts[chosen]])
    return out.reshape(values.shape)


def mean_of_present(values: Block, axis: int | tuple[int, ...]) -> tuple[Block, Indices]:
    """The mean of the finite samples, NaN where there are none; and how many there are."""
    present = np.isfinite(values)
    counts = present.sum(axis=axis)
    return values.sum(axis=axis, where=present) / np.where(counts > 0, counts, np.nan), counts
