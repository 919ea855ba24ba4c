"""Runs of finite samples. A gap is a border that no filter, window or template crosses."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.spans import MASK_SPAN, SPAN, spans, tiles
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


def scan_stretches(
    present: Callable[[slice, slice], NDArray[np.bool_]], height: int, length: int
) -> Stretches:
    """As `find_stretches`, for a matrix of which `present(rows, columns)` gives a part."""
    found = [np.empty((3, 0), np.int64)]
    for part in tiles(height, length, MASK_SPAN):
        rows, firsts, lengths = find_stretches(present(*part))
        found.append(np.array([rows + part[0].start, firsts + part[1].start, lengths]))
    rows, firsts, lengths = np.hstack(found)
    new = np.ones(rows.size, bool)
    new[1:] = (rows[1:] != rows[:-1]) | (firsts[1:] != (firsts + lengths)[:-1])
    return Stretches(rows[new], firsts[new], np.add.reduceat(lengths, np.flatnonzero(new)))


def finite_stretches(matrix: NDArray[np.number]) -> Stretches:
    """The runs of finite samples in each row."""
    return scan_stretches(lambda rows, columns: np.isfinite(matrix[rows, columns]), *matrix.shape)


def _of_one_length(lengths: Indices, size: int) -> Iterator[tuple[int, Indices]]:
    """Batches of equally long runs, of `size` samples in all or else of one run."""
    for length in np.unique(lengths).tolist():
        alike, count = np.flatnonzero(lengths == length), max(size // length, 1)
        for begin in range(0, alike.size, count):
            checkpoint()
            yield length, alike[begin : begin + count]


def overwrite_stretches(change: Callable[[Block], object], matrix: Block, wanted: Indices) -> None:
    """Let `change` overwrite each finite run of the wanted rows, as a row of a block."""
    found = finite_stretches(matrix)
    rows, firsts, lengths = np.array(found)[:, np.isin(found.rows, wanted)]
    for length, chosen in _of_one_length(lengths, 2 * SPAN):
        if chosen.size == 1:
            change(matrix[rows[chosen[0]], None, firsts[chosen[0]] :][:, :length])
            continue
        views = np.lib.stride_tricks.sliding_window_view(matrix, length, axis=1, writeable=True)
        block = views[rows[chosen], firsts[chosen]]
        change(block)
        views[rows[chosen], firsts[chosen]] = block


def alike_stretches(
    matrix: NDArray[np.number], wanted: Indices, least: int = 1
) -> Iterator[tuple[Indices, slice]]:
    """Those of the wanted rows that share a finite run, with its columns.

    They come a few at a time, as if each run had at `least` so many samples.
    """
    found = finite_stretches(matrix)
    rows, firsts, lengths = np.array(found)[:, np.isin(found.rows, wanted)]
    for first, length in dict.fromkeys(zip(firsts.tolist(), lengths.tolist(), strict=True)):
        alike = rows[(firsts == first) & (lengths == length)]
        for some in spans(alike.size, _BLOCK_SAMPLES // max(length, least)):
            checkpoint()
            yield alike[some], slice(first, first + length)


def map_stretches(
    transform: Callable[[Block], Block], values: NDArray[np.floating], complete: bool = False
) -> Block:
    """Apply `transform` along the last axis to each finite run alone. Gaps come back as NaN.

    Runs of one length go in together, as the rows of a block, which must be left as it is.
    `complete` says that there is no gap, which spares the search.
    """
    matrix = np.ascontiguousarray(values, np.float64).reshape(-1, values.shape[-1])
    if matrix.size <= _BLOCK_SAMPLES and (complete or np.isfinite(matrix).all()):
        return np.ascontiguousarray(transform(matrix)).reshape(values.shape)
    rows, firsts, lengths = find_stretches(np.isfinite(matrix))
    out = np.full(matrix.shape, np.nan)
    for length, chosen in _of_one_length(lengths, _BLOCK_SAMPLES):
        sources = np.lib.stride_tricks.sliding_window_view(matrix, length, axis=1)
        targets = np.lib.stride_tricks.sliding_window_view(out, length, axis=1, writeable=True)
        targets[rows[chosen], firsts[chosen]] = transform(sources[rows[chosen], firsts[chosen]])
    return out.reshape(values.shape)


def mean_of_present(values: Block, axis: int | tuple[int, ...]) -> tuple[Block, Indices]:
    """The mean of the finite samples, NaN where there are none; and how many there are."""
    present = np.isfinite(values)
    counts = present.sum(axis=axis)
    return values.sum(axis=axis, where=present) / np.where(counts > 0, counts, np.nan), counts
