"""Which bins of a map touch."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices


class Lattice(NamedTuple):
    """A flat map of channel x place, where a place is one bin of all the other axes.

    Channel ``c`` has the neighbours ``neighbours[bounds[c]:bounds[c + 1]]``. Row ``p`` of `steps`
    holds the places one step from place ``p`` along one axis, and -1 beyond an edge.
    """

    bounds: Indices
    neighbours: Indices
    steps: Indices

    @classmethod
    def of(cls, linked: NDArray[np.bool_], shape: Sequence[int]) -> "Lattice":
        """From a symmetric channel x channel matrix, and the sizes of the other axes."""
        places = np.arange(math.prod(shape), dtype=np.int64)
        steps = np.empty((places.size, 2 * len(shape)), np.int64)
        for axis, size in enumerate(shape):
            stride = math.prod(shape[axis + 1 :])
            position = places // stride % size
            steps[:, 2 * axis] = np.where(position > 0, places - stride, -1)
            steps[:, 2 * axis + 1] = np.where(position < size - 1, places + stride, -1)
        bounds = np.concatenate([[0], np.cumsum(linked.sum(axis=1))]).astype(np.int64)
        return cls(bounds, np.nonzero(linked)[1].astype(np.int64), steps)
