"""A compiled kernel that sums fuzzy memberships."""

import math

import numpy as np

from pyeegent.kernels.jit import reordered_kernel
from pyeegent.kernels.stretches import Block

# 2^f = e^(f ln 2) by Taylor's series, which is within 3e-10 for f from -0.5 to 0.5.
_SERIES = tuple(math.log(2) ** k / math.factorial(k) for k in range(8, -1, -1))
_LOG2_E = 1 / math.log(2)


@reordered_kernel
def membership_sum(table: Block, power: float, begin: int, end: int) -> float:
    """Sum exp(-distance^power) between the columns `begin` up to `end` and all later ones.

    The exponential is written out, since a call to the C library cannot be vectorised.
    """
    rows, size = table.shape
    distance = np.empty(size)
    total = 0.0
    for i in range(begin, end):
        after, beyond = np.uint64(i + 1), np.uint64(size)
        own = table[0, i]
        for j in range(after, beyond):
            distance[j] = abs(table[0, j] - own)
        for row in range(1, rows):
            own = table[row, i]
            for j in range(after, beyond):
                distance[j] = max(distance[j], abs(table[row, j] - own))
        if power != 2:
            for j in range(after, beyond):
                distance[j] = np.sqrt(distance[j]) if power == 1 else distance[j] ** (power / 2)
        for j in range(after, beyond):
            exponent = max(-_LOG2_E * distance[j] * distance[j], -1000.0)
            whole = np.floor(exponent + 0.5)
            f = exponent - whole
            c8, c7, c6, c5, c4, c3, c2, c1, c0 = _SERIES
            value = (
                ((((((c8 * f + c7) * f + c6) * f + c5) * f + c4) * f + c3) * f + c2) * f + c1
            ) * f + c0
            total += value * np.int64(np.int64(np.int32(whole) + 1023) << 52).view(np.float64)
    return total
