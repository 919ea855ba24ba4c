"""The GPU back end. What it does not give to a device, or what a device fails at, the CPU does."""

import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.kernels.cpu.numba_backend import NumbaBackend
from pyeegent.kernels.gpu import machine, multiscale, pairs
from pyeegent.kernels.gpu.choice import Chooser, Request, size_class
from pyeegent.kernels.gpu.device import (
    LARGEST_POOL,
    LONGEST_SPAN,
    MOST_ROWS,
    MOST_SECTIONS,
    Variant,
)
from pyeegent.kernels.gpu.verification import verify
from pyeegent.kernels.pools import Indices, Pools
from pyeegent.kernels.scales import Matches, Precision, RadiusRule, Scale, Signal
from pyeegent.kernels.stretches import Block


def _extent(sizes: Indices, *traits: Hashable) -> tuple[float, Hashable]:
    """The pairs in pools of these sizes, and the traits of such work."""
    pair_count = float(np.square(sizes, dtype=np.float64).sum()) / 2
    return pair_count, (size_class(sizes.max()), size_class(sizes.sum()), *traits)


class CupyBackend(NumbaBackend):
    """Gives a device all that it can do, or if `choosing` only what it has done faster.

    If the device is wrong or fails, the CPU takes over, with one warning.
    """

    def __init__(self, threads: int, choosing: bool) -> None:
        super().__init__(threads)
        self._cpu = NumbaBackend(threads)
        self._chooser = Chooser(threads) if choosing else None
        self._fault: str | None = None
        self._advice = ""
        self._unwarned = threading.Lock()
        if not choosing:  # else the CPU may do it all, and needs tasks that its threads can share
            self.samples_per_task = 2**40

    def _attempt(self, request: Request, when_ready: Callable[[], object]) -> Any:
        try:
            with machine.find_machine().lend() as device:
                if self._fault is None:
                    verify(device, request.kind, request.variant)
                    when_ready()
                    return request.on_device(device)
        except CancelledError:
            raise
        except machine.NoDeviceError as error:
            if self._chooser is None:
                self._fault = str(error)
        except (MemoryError, ArithmeticError) as error:
            self._fault = f"{type(error).__name__}: {error}"
        except Exception as error:  # CuPy has many of its own, above all for a missing compiler
            cause = " ".join(str(error).split())[:300]
            self._advice = f" If a part of CUDA is missing: {machine.INSTALLING}"
            self._fault = f"{type(error).__name__}: {cause}"
        return None

    def _run(self, request: Request, fits: bool = True) -> Any:
        usable = fits and request.variant.rows <= MOST_ROWS and self._fault is None
        if usable and self._chooser is None:
            found = self._attempt(request, lambda: None)
            by_device = found is not None
        elif usable and self._chooser is not None and machine.may_have_device():
            found, by_device = self._chooser.run(request, self._attempt)
        else:
            found, by_device = None, False
        if by_device:
            self.name = "cupy"  # until now, only the CPU had run
        if self._fault is not None and self._unwarned.acquire(blocking=False):
            warn(f"The GPU cannot be used ({self._fault}), so the CPU takes over.{self._advice}")
        return request.on_cpu() if found is None else found

    def match_scales(
        self, signal: Signal, scales: Sequence[Scale], m: int, rule: RadiusRule, dtype: Precision
    ) -> list[Matches]:
        variant = Variant(np.dtype(dtype), m + 1)
        sections = [len(each.sections) for scale in scales for each in scale.filters]
        span = max(scale.layout.span for scale in scales)
        filtering = map(size_class, (sum(sections), span, *signal.trials.shape))
        sizes = np.concatenate([scale.layout.sizes for scale in scales])
        request = Request(
            "multiscale counts",
            variant,
            *_extent(sizes, *filtering, rule.basis, size_class(rule.size)),
            lambda: self._cpu.match_scales(signal, scales, m, rule, dtype),
            lambda device: multiscale.match_scales(device, signal, scales, variant, rule),
        )
        fits = max(sections, default=0) <= MOST_SECTIONS and span <= LONGEST_SPAN
        return self._run(request, fits and signal.trials.size <= LARGEST_POOL)

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        request = Request(
            "counts",
            Variant(pools.samples.dtype, m + 1),
            # The CPU passes over more of the pairs as the radius shrinks.
            *_extent(pools.sizes, size_class(float(radii.max()))),
            lambda: self._cpu.count_matches(pools, m, radii),
            lambda device: pairs.count_matches(device, pools, m, radii),
        )
        return self._run(request, pools.sizes.max() <= LARGEST_POOL)

    def membership_sums(self, tables: Sequence[Block], power: float) -> Block:
        sizes = np.array([table.shape[1] for table in tables])
        request = Request(
            "fuzzy sums",
            Variant(np.dtype(np.float64), len(tables[0])),
            *_extent(sizes, power),
            lambda: self._cpu.membership_sums(tables, power),
            lambda device: pairs.membership_sums(device, tables, power),
        )
        return self._run(request, sizes.max() <= LARGEST_POOL)
