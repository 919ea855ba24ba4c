"""A compiled zero-phase filter that runs many rows at once, one in each vector lane."""

import numpy as np

from pyeegent.kernels.cpu.jit import kernel
from pyeegent.kernels.stretches import Block


@kernel
def sweep(lines: Block, sections: Block, steady: Block, backward: bool) -> None:
    """Filter the columns of time x row in place, starting from the steady state.

    The arithmetic is that of the transposed direct form II, in SciPy's order of operations.
    """
    length, rows = lines.shape
    first, direction = (length - 1, -1) if backward else (0, 1)
    near, far = np.empty((len(sections), rows)), np.empty((len(sections), rows))
    for s in range(len(sections)):
        for row in range(rows):
            near[s, row] = steady[s, 0] * lines[first, row]
            far[s, row] = steady[s, 1] * lines[first, row]
    for k in range(length):
        t = np.uint64(first + k * direction)
        for s in range(len(sections)):
            b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
            a1, a2 = sections[s, 4], sections[s, 5]
            for row in range(rows):
                x = lines[t, row]
                y = b0 * x + near[s, row]
                near[s, row] = b1 * x - a1 * y + far[s, row]
                far[s, row] = b2 * x - a2 * y
                lines[t, row] = y
