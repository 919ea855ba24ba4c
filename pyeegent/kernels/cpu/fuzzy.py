"""A compiled kernel that sums fuzzy memberships."""

import numpy as np

from pyeegent.kernels.cpu import exponentials, lanes
from pyeegent.kernels.cpu.jit import kernel
from pyeegent.kernels.cpu.lanes import LANES
from pyeegent.kernels.stretches import Block


@kernel
def halving_sum(table: Block, power: float, begin: int, end: int) -> float:
    """Sum 2^(-distance^power) between the columns `begin` up to `end` and all later ones.

    The table ends in LANES columns of infinity.
    """
    rows, width = table.shape
    sums = lanes.zeros(np.float64(0))
    for i in range(begin, end):
        for j in range(i + 1, width - LANES, LANES):
            d = lanes.distance(lanes.load(table, j), table[0, np.uint64(i)])
            for row in range(1, rows):
                own = table[np.uint64(row), np.uint64(i)]
                d = exponentials.larger(d, lanes.distance(lanes.load(table, row * width + j), own))
            if power == 2:
                d = exponentials.square(d)
            elif power != 1:
                d = exponentials.raised(d, power)
            sums = exponentials.add_halvings(sums, d)
    return float(lanes.total(sums))
