"""Finding the machine's CUDA devices, and spreading threads and processes over them."""

import importlib
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pyeegent.kernels.gpu.device import Device

INSTALLING = (
    'pip install "cupy-cuda12x[ctk]>=14" (or cupy-cuda13x[ctk] for CUDA 13) brings CuPy with the '
    "compiler and headers that it needs."
)
_MOST_SHARERS = 256


class NoDeviceError(Exception):
    """Its text says what is missing."""


class ForkedError(NoDeviceError):
    """CUDA does not survive a fork."""


@cache
def has_cupy() -> bool:
    """Whether CuPy is installed. This neither loads it nor starts CUDA."""
    return find_spec("cupy") is not None


class Machine:
    """The devices that CUDA shows this process, which are those of CUDA_VISIBLE_DEVICES.

    A process starts on the device that the fewest others use. It takes one more only when a
    thread finds all of its own at work.
    """

    def __init__(self, cupy: Any, count: int) -> None:
        self._cupy, self.count = cupy, count
        self._threads_at: dict[Device, int] = {}
        self._claims: list[Any] = []
        self._choosing = threading.Lock()

    def describe(self, number: int) -> str:
        """A device's name and memory."""
        properties = self._cupy.cuda.runtime.getDeviceProperties(number)
        return f"{properties['name'].decode()}, {properties['totalGlobalMem'] / 1e9:.0f} GB"

    def _claim(self, numbers: list[int]) -> int:
        """Each process that uses a device holds a lock on a file, until it ends in whatever way."""
        import filelock

        # Processes may number the same devices differently. Windows allows no colon in a name.
        names = [self._cupy.cuda.runtime.deviceGetPCIBusId(x).replace(":", "-") for x in numbers]
        user = f"-{os.getuid()}" if hasattr(os, "getuid") else ""
        with suppress(OSError, NotImplementedError):
            folder = Path(tempfile.gettempdir(), f"pyeegent-gpu{user}")
            folder.mkdir(0o700, exist_ok=True)
            for sharer in range(_MOST_SHARERS):
                for number, name in zip(numbers, names, strict=True):
                    claim = filelock.FileLock(folder / f"{name}.{sharer}", thread_local=False)
                    with suppress(filelock.Timeout):
                        claim.acquire(timeout=0)
                        self._claims.append(claim)
                        return number
        return numbers[int.from_bytes(os.urandom(4)) % len(numbers)]

    @contextmanager
    def lend(self) -> Iterator[Device]:
        """A turn on the device with the shortest queue."""
        queues = self._threads_at
        with self._choosing:
            if all(queues.values()) and len(queues) < self.count:
                unused = sorted(set(range(self.count)) - {device.number for device in queues})
                queues[Device(self._cupy, self._claim(unused))] = 0
            device = min(queues, key=queues.__getitem__)
            queues[device] += 1
        try:
            with device.turn():
                yield device
        finally:
            with self._choosing:
                queues[device] -= 1


def _start() -> Machine | str:
    """The machine, or what is missing."""
    if not has_cupy():
        return f"CuPy is not installed. {INSTALLING}"
    try:
        cupy = importlib.import_module("cupy")
    except Exception as error:
        return f"CuPy cannot be loaded ({' '.join(str(error).split())[:300]}). {INSTALLING}"
    try:
        count, cause = cupy.cuda.runtime.getDeviceCount(), ""
    except Exception as error:  # CuPy raises errors of its own
        count, cause = 0, f" ({error})"
    if count:
        return Machine(cupy, count)
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    hidden = "" if visible is None else f" CUDA_VISIBLE_DEVICES is {visible!r}."
    return (
        f"CuPy finds no device{cause}. Check that nvidia-smi lists one, with a CUDA version as "
        f"new as CuPy's.{hidden}"
    )


class _Search:
    """Looks for devices once, when they are first wanted."""

    def __init__(self) -> None:
        self.process: int | None = None
        self.found: Machine | str | None = None
        self.lock = threading.Lock()


_search = _Search()


def find_machine() -> Machine:
    """Start CUDA, or raise NoDeviceError."""
    search = _search
    if not isinstance(search.found, str):
        search.process = search.process or os.getpid()
        if search.process != os.getpid():  # before the lock, which the parent may have held
            raise ForkedError(
                "this process was forked after CUDA had started; start workers with "
                "multiprocessing's method 'spawn'"
            )
        with search.lock:
            search.found = search.found or _start()
    if isinstance(search.found, Machine):
        return search.found
    raise NoDeviceError(search.found)


def may_have_device() -> bool:
    """False where it is known, without starting CUDA, that this process can use none."""
    lost = isinstance(_search.found, str) or _search.process not in (None, os.getpid())
    return has_cupy() and not lost
