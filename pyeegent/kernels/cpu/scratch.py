"""Working memory that a thread uses again and again, since fresh memory is slow to touch."""

import math
import threading
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64
_of_thread = threading.local()


def aligned(dtype: DTypeLike, *shape: int) -> NDArray[Any]:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % _CACHE_LINE)


class Scratch:
    """Arrays by name. It belongs to one thread at a time."""

    def __init__(self) -> None:
        self._arrays: dict[tuple[Any, ...], NDArray[Any]] = {}

    def at_least(self, name: str, dtype: DTypeLike, *shape: int) -> NDArray[Any]:
        """An array of that shape, or with a longer last axis. It may hold earlier values."""
        key = name, dtype, shape[:-1]
        kept = self._arrays.get(key)
        if kept is None or kept.shape[-1] < shape[-1]:
            kept = self._arrays[key] = aligned(dtype, *shape)
        return kept


def thread_scratch() -> Scratch:
    """The one that lasts as long as this thread does. Only small arrays belong in it."""
    if not hasattr(_of_thread, "scratch"):
        _of_thread.scratch = Scratch()
    return cast(Scratch, _of_thread.scratch)
