"""Filters and trend removal on blocks of gap-free rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.stretches import Block


def remove_polynomial(block: Block, order: int) -> Block:
    """Subtract each row's least-squares polynomial."""
    centred = block - block.mean(axis=1, keepdims=True)
    if order == 0:
        return centred
    length = block.shape[1]
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), min(order, length - 1))
    basis = np.linalg.qr(legendre)[0]
    # einsum, unlike BLAS, rounds a row the same way whatever rows stand beside it.
    return centred - np.einsum("rk,tk->rt", np.einsum("rt,tk->rk", centred, basis), basis)


class Filter(NamedTuple):
    """Second-order sections, and what running them forward and backward takes."""

    sections: NDArray[np.float64]
    steady: NDArray[np.float64]  # the state after a long input of ones
    extension: int  # samples of odd extension at each end
    settling: int  # samples after which the response is far below float64 rounding

    @classmethod
    def of(cls, sections: NDArray[np.float64], order: int) -> "Filter":
        """Describe a filter that SciPy designed."""
        slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
        settling = math.ceil(math.log(1e-20) / math.log(np.clip(slowest, 0.1, 1 - 1e-12)))
        return cls(sections, scipy.signal.sosfilt_zi(sections), 3 * order, settling + 3 * order)


def filter_mean_padded(block: Block, filters: Sequence[Filter], padding: int) -> Block:
    """Run the filters forward and backward over each row, padded with its mean."""
    means = np.repeat(block.mean(axis=1, keepdims=True), padding, axis=1)
    padded = np.hstack([means, block, means])
    for each in filters:
        extension = min(each.extension, padded.shape[1] - 1)
        padded = scipy.signal.sosfiltfilt(each.sections, padded, padlen=extension)
    return padded[:, padding : padding + block.shape[1]]
