"""Ranks of many short columns."""

from typing import Any

import numpy as np
import scipy

from pyeegent.kernels.cpu.jit import kernel_or


def _ranks_by_sorting(values: Any) -> Any:
    return 2 * scipy.stats.rankdata(values, axis=0) - (len(values) + 1)


@kernel_or(_ranks_by_sorting)
def centred_ranks(values: Any) -> Any:
    """Each column's mid-ranks less their mean, times two.

    Comparing all pairs of rows runs in vector lanes, which beats sorting a study's few subjects.
    """
    ranks = np.zeros(values.shape)
    for i in range(values.shape[0]):
        own, total = values[i], ranks[i]
        for j in range(values.shape[0]):
            other = values[j]
            for column in range(own.size):
                above, below = own[column] > other[column], own[column] < other[column]
                total[column] += np.float64(above) - np.float64(below)
    return ranks
