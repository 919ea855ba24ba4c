"""The interface of a back end, and the choice of one."""

from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent.kernels.pools import Indices, Pools
from pyeegent.kernels.scales import Coarsener, Matches, Precision, RadiusRule, Scale, Signal
from pyeegent.kernels.stretches import Block

DEFAULT_MEMORY = 8e9
check_backend = _checks.choice("auto", "numba", "numpy", "cupy")


class Backend(Coarsener, Protocol):
    """What the measures need from a device. All back ends give identical counts."""

    name: str  # of the back end that has done the work
    samples_per_task: int  # of all bins together at scale 1; coarser scales count for less

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        """Count, in each pool, the unordered pairs of templates that match.

        Two samples match if ``abs(a - b) <= radius`` in the samples' precision, which the radii
        share. Returns pools x 2: the pairs that match over m samples, then over m + 1.
        """

    def match_scales(
        self, signal: Signal, scales: Sequence[Scale], m: int, rule: RadiusRule, dtype: Precision
    ) -> list[Matches]:
        """For each scale in turn: filter, round to `dtype`, pool, take the radii and count."""

    def membership_sums(self, tables: Sequence[Block], power: float) -> Block:
        """For each table, sum exp(-d^power) over its pairs of columns.

        d is the largest difference between two columns. The tables have equally many rows.
        """

    def shorten_paths(self, lengths: Block) -> None:
        """Turn symmetric edge lengths (node x node x network) into shortest paths, in place.

        The diagonal means nothing, before or after.
        """

    def symbol_entropies(
        self, symbols: Indices, kinds: int, starts: Indices, length: int, transitions: bool
    ) -> Block:
        """The entropy in bits of the symbols, or of their transitions, in ascending windows."""


def _can_compile(name: str) -> bool:
    """Whether numba is there. Only "auto" does without it."""
    from pyeegent.kernels.cpu.jit import HAS_NUMBA

    if not HAS_NUMBA and name != "auto":
        raise ValueError(
            f"backend={name!r} needs numba, which is not installed; on an Intel Mac it takes "
            "Python 3.13 or older. backend='auto' uses NumPy, which is slower."
        )
    return HAS_NUMBA


def get_backend(
    name: "str | Backend" = "auto", memory: float = DEFAULT_MEMORY, threads: int = 1
) -> Backend:
    """The back end of that name.

    `memory` is one caller's allowance in bytes, and `threads` how many may share one long pool.
    """
    if hasattr(name, "count_matches"):  # an analysis passes its own down, to learn what ran
        return cast(Backend, name)
    name = check_backend("backend", name)
    # Imported on demand, to keep `import pyeegent` quick.
    if name == "numpy" or not _can_compile(name):
        from pyeegent.kernels.cpu.numpy_backend import NumpyBackend

        return NumpyBackend(memory)
    from pyeegent.kernels.cpu.numba_backend import NumbaBackend
    from pyeegent.kernels.gpu import machine

    if name == "numba" or (name == "auto" and not machine.may_have_device()):
        return NumbaBackend(threads)
    from pyeegent.kernels.gpu.cupy_backend import CupyBackend

    if name == "cupy":
        try:
            machine.find_machine()
        except machine.ForkedError:
            pass  # the CPU takes over, with a warning
        except machine.NoDeviceError as error:
            raise ValueError(
                f"backend='cupy' needs an NVIDIA GPU with its driver, and CuPy. {error} "
                "backend='auto' uses the CPU."
            ) from None
    return CupyBackend(threads, choosing=name == "auto")
