"""The interface of a back end, and the choice of one."""

from collections.abc import Sequence
from typing import Literal, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pyeegent import _checks
from pyeegent.kernels.filters import Filter
from pyeegent.kernels.pools import Indices, Pools
from pyeegent.kernels.stretches import Block

Job = Literal["filters", "spreads", "matches", "fuzzy", "paths", "symbols"]
DEFAULT_MEMORY = 8e9
check_backend = _checks.choice("auto", "numba", "numpy", "cupy")


class Backend(Protocol):
    """What the measures need from a device. All back ends give identical counts."""

    name: str

    def prepare(self, job: Job, dtype: DTypeLike = np.float64) -> None:
        """Compile for a job in the calling thread, where Ctrl-C can reach it."""

    def filter(self, block: Block, filters: Sequence[Filter], padding: int) -> Block:
        """Run the filters forward and backward over each row, padded with its mean."""

    def standard_deviations(self, pools: Pools) -> NDArray[np.float64]:
        """The SD (ddof 0) of each pool's samples, accumulated in float64."""

    def count_matches(self, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
        """Count, in each pool, the unordered pairs of templates that match.

        Two samples match if ``abs(a - b) <= radius`` in the samples' precision, which the radii
        share. Returns pools x 2: the pairs that match over m samples, then over m + 1.
        """

    def membership_sum(self, table: Block, power: float) -> float:
        """Sum exp(-d^power) over all pairs of columns, d being their largest difference."""

    def shorten_paths(self, lengths: Block) -> None:
        """Turn symmetric edge lengths (node x node x network) into shortest paths, in place.

        The diagonal means nothing, before or after.
        """

    def symbol_entropies(
        self, symbols: Indices, kinds: int, starts: Indices, length: int, transitions: bool
    ) -> Block:
        """The entropy in bits of the symbols, or of their transitions, in ascending windows."""


def get_backend(name: str = "auto", memory: float = DEFAULT_MEMORY) -> Backend:
    """The back end of that name. `memory` is one thread's allowance in bytes."""
    name = check_backend("backend", name)
    if name == "cupy":
        raise ValueError(
            "backend='cupy' is not available: this version of pyeegent computes on the CPU "
            "only. Use backend='auto', 'numba' or 'numpy'."
        )
    # Imported on demand, to keep `import pyeegent` quick.
    if name == "numpy":
        from pyeegent.kernels.numpy_backend import NumpyBackend

        return NumpyBackend(memory)
    from pyeegent.kernels.numba_backend import NumbaBackend

    return NumbaBackend()
