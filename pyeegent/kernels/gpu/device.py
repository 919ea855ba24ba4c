"""One CUDA device, through CuPy: its memory, and launches that stay short."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pyeegent.kernels.threads import checkpoint

OnDevice = Any  # a CuPy array

TILE = 128  # threads in a block
# These bound the work of one block, to milliseconds on a slow card.
TILES_PER_JOB, SAMPLES_PER_JOB, TICKS, LONGEST_SPAN = 16, 4096, 2048, 2**16
MOST_SECTIONS = 5
MOST_ROWS = 32  # a tile of doubles must fit 48 KiB of shared memory
LARGEST_POOL = 2**30
# A fused multiply-add would round otherwise than the CPU.
COMPILER_OPTIONS = ("--std=c++17", "--fmad=false")

# Windows resets a device after a launch of two seconds, and Ctrl-C waits for a launch too.
_LAUNCH_SECONDS, _GROWTH, _MOST_BLOCKS = 0.05, 2, 2**20
_SHARE_OF_MEMORY, _MOST_BYTES = 0.25, 2**29


class Variant(NamedTuple):
    """What the kernels are compiled for: the samples' precision, and how many a template has."""

    dtype: np.dtype
    rows: int

    @property
    def stored(self) -> DTypeLike:
        """The type of `Sample` in samples.cu."""
        return np.float32 if self.dtype == np.float32 else np.int64

    def source(self) -> str:
        """All the kernels."""
        constants = {
            "SINGLE": int(self.dtype == np.float32),
            "ROWS": self.rows,
            "TILE": TILE,
            "TILES_PER_JOB": TILES_PER_JOB,
            "SAMPLES_PER_JOB": SAMPLES_PER_JOB,
            "TICKS": TICKS,
            "MOST_SECTIONS": MOST_SECTIONS,
        }
        files = (
            Path(__file__).with_name(f"{x}.cu") for x in ("samples", "pools", "pairs", "filters")
        )
        lines = [f"#define {name} {value}" for name, value in constants.items()]
        return "\n".join(lines + [file.read_text("utf-8") for file in files])


class Work(NamedTuple):
    """A kernel's blocks and their cost, both summed from 0 over groups of equally dear blocks."""

    blocks: NDArray[np.float64]
    costs: NDArray[np.float64]

    @classmethod
    def of(cls, counts: ArrayLike, cost_of_each: ArrayLike) -> "Work":
        """Costs are above 0, and roughly in proportion to the time that a block takes."""
        counts, cost_of_each = np.broadcast_arrays(np.asarray(counts, np.float64), cost_of_each)
        return cls(np.append(0, counts.cumsum()), np.append(0, (counts * cost_of_each).cumsum()))

    @property
    def size(self) -> int:
        """The number of blocks."""
        return int(self.blocks[-1])


class Device:
    """All methods are for the thread whose `turn` it is."""

    def __init__(self, cupy: Any, number: int) -> None:
        self.number = number
        self.verified: set[tuple[str, Variant]] = set()
        # What stays on the device for as long as its key lives on the host.
        self.kept: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
        self._cupy = cupy
        self._busy = threading.Lock()
        self._modules: dict[Variant, Any] = {}
        self._allowances: dict[tuple[str, Variant, object], float] = {}

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Have the device alone, as this thread's current one."""
        while not self._busy.acquire(timeout=0.1):
            checkpoint()
        try:
            cuda = self._cupy.cuda
            if not cuda.driver.ctxGetCurrent():  # going back to device 0 would take memory there
                cuda.Device(self.number).use()
            with cuda.Device(self.number):
                yield
        finally:
            self._busy.release()

    def _free_bytes(self) -> int:
        cached = self._cupy.get_default_memory_pool().free_bytes()
        return int(self._cupy.cuda.runtime.memGetInfo()[0] + cached)

    def budget(self) -> int:
        """The bytes for one batch. It is a power of two, so that batches stay as they are."""
        share = min(int(self._free_bytes() * _SHARE_OF_MEMORY), _MOST_BYTES)
        return 1 << max(share.bit_length() - 1, 0)

    def require(self, size: int) -> None:
        """Refuse more bytes than are free, which Windows would grant and then swap."""
        if size > (free := self._free_bytes()):
            raise MemoryError(f"the work takes {size:,} bytes, and {free:,} are free")

    def send(self, values: ArrayLike, dtype: DTypeLike) -> OnDevice:
        """A copy on the device."""
        return self._cupy.asarray(np.ascontiguousarray(values, dtype), blocking=True)

    def send_table(self, *columns: ArrayLike) -> OnDevice:
        """Rows of integers, for a kernel that takes an array of structures."""
        return self.send(np.stack(np.broadcast_arrays(*columns), axis=-1), np.int64)

    def empty(self, size: int, dtype: DTypeLike) -> OnDevice:
        """Memory that holds anything."""
        return self._cupy.empty(int(size), dtype)

    def zeros(self, size: int, dtype: DTypeLike) -> OnDevice:
        """Memory that holds zeros."""
        return self._cupy.zeros(int(size), dtype)

    def fetch(self, array: OnDevice) -> NDArray[Any]:
        """A copy on the host."""
        return self._cupy.asnumpy(array)

    def launch(
        self, name: str, variant: Variant, work: Work, *arguments: Any, pace: object = None
    ) -> None:
        """Run all the blocks of a kernel, and wait for them. Scalars go as int64 or float64.

        The first launch has a single block. Later ones have as much work as the measured rate
        allows, and never far more than has been timed. Each `pace` has a rate of its own.
        """
        if variant not in self._modules:
            module = self._cupy.RawModule(code=variant.source(), options=COMPILER_OPTIONS)
            self._modules[variant] = module
        kernel, key = self._modules[variant].get_function(name), (name, variant, pace)
        done = 0
        while done < work.size:
            checkpoint()
            allowed, spent = self._allowances.get(key, 0.0), np.interp(done, *work)
            stop = int(np.interp(spent + allowed, work.costs, work.blocks))
            stop = min(max(stop, done + 1), done + _MOST_BLOCKS)
            seconds = self._timed(kernel, stop - done, (done, *arguments))
            cost = float(np.interp(stop, *work) - spent)
            safe = cost * _LAUNCH_SECONDS / max(seconds, _LAUNCH_SECONDS / _GROWTH)
            self._allowances[key] = safe if seconds > _LAUNCH_SECONDS else max(safe, allowed)
            done = stop

    def _timed(self, kernel: Any, blocks: int, arguments: tuple[Any, ...]) -> float:
        cuda = self._cupy.cuda
        # The host sleeps on an event that blocks. On others it would keep a core busy.
        stream, start, end = cuda.get_current_stream(), cuda.Event(), cuda.Event(block=True)
        start.record(stream)
        kernel((blocks,), (TILE,), tuple(map(_widened, arguments)))
        end.record(stream)
        end.synchronize()
        return float(cuda.get_elapsed_time(start, end)) / 1000


def _widened(argument: Any) -> Any:
    """CuPy passes a scalar's bytes as they are, whatever the kernel declares."""
    if isinstance(argument, int | np.integer):
        return np.int64(argument)
    return np.float64(argument) if isinstance(argument, float) else argument
