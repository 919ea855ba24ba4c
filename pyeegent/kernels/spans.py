"""Long rows a span at a time, with the very numbers that whole rows would give."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

SPAN = 2**14  # samples that are worked on at once
MASK_SPAN = 8 * SPAN  # as many bytes, of booleans


def spans(length: int, size: int = SPAN) -> Iterator[slice]:
    """Slices of about equal length, `size` at most, that cover a row."""
    count = -(-length // max(size, 1))
    return (slice(k * length // count, (k + 1) * length // count) for k in range(count))


def tiles(height: int, length: int, size: int = SPAN) -> Iterator[tuple[slice, slice]]:
    """The rows and columns of parts that cover a matrix, in the order of its samples."""
    for rows in spans(height, size // max(length, 1)):
        for columns in spans(length, size):
            yield rows, columns


def mirrored(rows: NDArray[Any], start: int, stop: int) -> NDArray[np.float64]:
    """A copy of some columns of rows that are mirrored at both ends, as often as it takes."""
    length = rows.shape[1]
    if start >= 0 and stop <= length:
        return rows[:, start:stop].astype(np.float64)
    out, period = np.empty((len(rows), stop - start)), max(2 * length - 2, 1)
    for span in spans(stop - start, SPAN // 4):
        places = np.arange(start + span.start, start + span.stop) % period
        out[:, span] = rows[:, np.minimum(places, period - places)]
    return out


def pairwise_sum(
    part: Callable[[int, int], NDArray[np.float64]], start: int, stop: int
) -> NDArray[np.float64]:
    """The sum of each row, as a column, from `part(start, stop)` of its columns.

    It halves the rows where NumPy does, and so rounds as NumPy would.
    """
    if stop - start <= SPAN:
        return part(start, stop).sum(axis=1, keepdims=True)
    middle = start + (stop - start) // 16 * 8
    return pairwise_sum(part, start, middle) + pairwise_sum(part, middle, stop)
