"""The GPU back end: templates are compared on the device, and all else runs on the CPU."""

import importlib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.kernels.cpu.numba_backend import NumbaBackend
from pyeegent.kernels.gpu.device import MOST_ROWS, Device, Request
from pyeegent.kernels.pools import Indices, Pools, batches
from pyeegent.kernels.stretches import Block

_TEMPLATES_PER_REQUEST = 2**20


def _count_on(device: Device, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
    sizes, counts = pools.template_counts(m + 1), np.zeros((len(pools), 2), np.int64)
    for first, stop in batches(sizes, _TEMPLATES_PER_REQUEST):
        starts = pools.template_starts(m + 1, first, stop)
        table = pools.samples[starts + pools.step * np.arange(m + 1)[:, None]]
        counts[first:stop] = device.sums(
            Request("count_matches", table, sizes[first:stop], radii[first:stop])
        )
    return counts


def _sum_on(device: Device, tables: Sequence[Block], power: float) -> Block:
    sizes = np.array([table.shape[1] for table in tables], np.int64)
    request = Request(
        "sum_memberships", np.hstack(tables), sizes, np.full(sizes.size, float(power))
    )
    return device.sums(request)[:, 0]


@cache
def find_device() -> Device | None:
    """The CUDA device, if CuPy is installed and finds one."""
    try:
        cupy = importlib.import_module("cupy")
        return Device(cupy) if cupy.cuda.runtime.getDeviceCount() else None
    except Exception:  # CuPy without a driver raises errors of its own
        return None


@cache
def _fault_of(device: Device) -> str | None:
    """Why a device must not be used, from a small case with ties that the CPU runs too."""
    rows, cpu = np.random.default_rng(0).integers(0, 9, (2, 300)) / 4, NumbaBackend()
    try:
        for dtype in "f4", "f8":
            case = Pools.from_rows(rows.astype(dtype)), 2, np.array([0.5, 0.3], dtype)
            if not np.array_equal(_count_on(device, *case), cpu.count_matches(*case)):
                return "its counts differ from the CPU's"
        if not np.allclose(_sum_on(device, [rows], 2), cpu.membership_sums([rows], 2), 1e-8, 0):
            return "its fuzzy sums differ from the CPU's"
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


class CupyBackend(NumbaBackend):
    """Falls back on the CPU, with one warning, if the device is wrong or fails."""

    def __init__(self, device: Device, threads: int = 1) -> None:
        super().__init__(threads)
        self._device: Device | None = device
        self._falling_back = threading.Lock()

    def _attempt(self, work: Callable[[Device], NDArray[Any]]) -> NDArray[Any] | None:
        if (device := self._device) is None:
            return None
        try:
            if not (fault := _fault_of(device)):
                found = work(device)
                self.name = "cupy"  # until now, only the CPU had run
                return found
        except CancelledError:
            raise
        except Exception as error:  # above all, OutOfMemoryError
            fault = f"{type(error).__name__}: {error}"
        with self._falling_back:
            if self._device is not None:
                self._device = None
                warn(f"The GPU cannot be used ({fault}), so the CPU takes over.")
        return None

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        # In very long pools the CPU visits few of the pairs, and the device would visit all.
        suits = m < MOST_ROWS and (m > 2 or pools.sizes.max() < 800_000)
        found = self._attempt(lambda device: _count_on(device, pools, m, radii)) if suits else None
        return super().count_matches(pools, m, radii) if found is None else found

    def membership_sums(self, tables: Sequence[Block], power: float) -> Block:
        suits = len(tables[0]) <= MOST_ROWS
        found = self._attempt(lambda device: _sum_on(device, tables, power)) if suits else None
        return super().membership_sums(tables, power) if found is None else found
