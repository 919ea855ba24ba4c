"""Running pairs.cu on a CUDA device, through CuPy."""

import threading
from collections import defaultdict
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices, batches
from pyeegent.kernels.threads import checkpoint

TILE = 128
MOST_ROWS = 32  # a tile of doubles must fit 48 KiB of shared memory
_COLUMNS_PER_JOB = 128 * TILE
# Short launches leave room for Ctrl-C, and for the watchdog of a device that drives a screen.
_PAIRS_PER_LAUNCH = 4e9
_SHARE_OF_MEMORY = 0.25


def cuda_source(dtype: np.dtype, rows: int) -> str:
    """The kernels for templates of this type and length."""
    real = {4: "float", 8: "double"}[dtype.itemsize]
    text = Path(__file__).with_name("pairs.cu").read_text("utf-8")
    return f"#define REAL {real}\n#define ROWS {rows}\n#define TILE {TILE}\n{text}"


class Request(NamedTuple):
    """Pools side by side in a table of rows x templates, each with its size and its parameter."""

    kernel: str
    table: NDArray[np.floating]
    sizes: Indices
    parameters: NDArray[np.floating]


def _ramps(counts: Indices) -> tuple[Indices, Indices]:
    """For `counts[k]` items of each owner k: each item's owner, and its number there."""
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, np.arange(owners.size) - (np.cumsum(counts) - counts)[owners]


def _jobs(sizes: Indices) -> Indices:
    """The rows of pairs.cu's `jobs`, which cover each pair within each pool once."""
    stops = np.cumsum(sizes)
    pools, tiles = _ramps(-(-sizes // TILE))
    firsts, stops = (stops - sizes)[pools] + tiles * TILE, stops[pools]
    owners, parts = _ramps(-(-(stops - firsts) // _COLUMNS_PER_JOB))
    begins = firsts[owners] + parts * _COLUMNS_PER_JOB
    ends = np.minimum(begins + _COLUMNS_PER_JOB, stops[owners])
    return np.column_stack([firsts[owners], begins, ends, pools[owners]]).astype(np.int64)


class Device:
    """The current CUDA device. What several threads ask of it meanwhile goes in one batch."""

    def __init__(self, cupy: Any) -> None:
        self._cupy = cupy
        self._number = cupy.cuda.runtime.getDevice()
        self._kernels: dict[tuple[Any, ...], Any] = {}
        self._waiting: list[tuple[Request, Future[NDArray[Any]]]] = []
        self._busy = threading.Lock()

    def sums(self, request: Request) -> NDArray[Any]:
        """Pools x 2: the two counts, or the sum of memberships and 0."""
        outcome: Future[NDArray[Any]] = Future()
        self._waiting.append((request, outcome))
        with self._busy:
            if not outcome.done():
                self._serve_waiting()
        return outcome.result()

    def _serve_waiting(self) -> None:
        alike = defaultdict(list)
        while self._waiting:
            request, outcome = self._waiting.pop(0)
            alike[request.kernel, request.table.dtype, len(request.table)].append(
                (request, outcome)
            )
        for key, entries in alike.items():
            requests, outcomes = zip(*entries, strict=True)
            try:
                columns = list(zip(*requests, strict=True))[1:]
                with self._cupy.cuda.Device(self._number):  # each thread starts on device 0
                    found = self._run(key, *(np.concatenate(x, axis=-1) for x in columns))
            except BaseException as error:  # each caller must hear of it, also of Ctrl-C
                for outcome in outcomes:
                    outcome.set_exception(error)
                continue
            edges = np.cumsum([request.sizes.size for request in requests])[:-1]
            for outcome, part in zip(outcomes, np.split(found, edges), strict=True):
                outcome.set_result(part)

    def _run(
        self, key: tuple[Any, ...], table: NDArray[Any], sizes: Indices, parameters: NDArray[Any]
    ) -> NDArray[Any]:
        cupy, (name, dtype, rows) = self._cupy, key
        if key not in self._kernels:
            self._kernels[key] = cupy.RawKernel(cuda_source(dtype, rows), name)
        free = cupy.cuda.Device().mem_info[0] + cupy.get_default_memory_pool().free_bytes()
        found = np.zeros((sizes.size, 2), np.int64 if name == "count_matches" else np.float64)
        edges = np.append(0, np.cumsum(sizes))
        for first, stop in batches(sizes * rows * dtype.itemsize, free * _SHARE_OF_MEMORY):
            part = cupy.asarray(np.ascontiguousarray(table[:, edges[first] : edges[stop]]))
            settings = cupy.asarray(parameters[first:stop].astype(dtype))
            jobs = _jobs(sizes[first:stop])
            for begin, end in batches((jobs[:, 2] - jobs[:, 1]) * TILE, _PAIRS_PER_LAUNCH):
                checkpoint()
                out = cupy.zeros((end - begin, 2), np.float64)
                arguments = (
                    part,
                    np.int64(part.shape[1]),
                    cupy.asarray(jobs[begin:end]),
                    settings,
                    out,
                )
                self._kernels[key]((end - begin,), (TILE,), arguments)
                np.add.at(found, first + jobs[begin:end, 3], cupy.asnumpy(out).astype(found.dtype))
        return found
