"""Discriminative spatial network patterns (Si et al., 2020), and the MFN amplitude."""

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.stretches import Block

_SINGULAR = 1e-13


def fit_filters(
    networks: Block, second: NDArray[np.bool_], n_pairs: int, shrinkage: float
) -> tuple[Block, Block]:
    """Node x filter and their eigenvalues, largest first. `second` marks the second class."""
    nodes = networks.shape[1]
    if nodes < 2 * n_pairs:
        raise ValueError(
            f"n_pairs={n_pairs} needs {2 * n_pairs} channels, but there are {nodes}. Use "
            f"n_pairs={nodes // 2} or less."
        )
    products = []
    for chosen in ~second, second:
        mean = networks[chosen].mean(axis=0)
        product = mean @ mean.T
        products.append(
            (1 - shrinkage) * product + shrinkage * np.trace(product) / nodes * np.eye(nodes)
        )
        strengths = np.linalg.eigvalsh(products[-1])
        if not strengths[0] > _SINGULAR * strengths[-1]:
            raise ValueError(
                "A class's mean network is singular, as when two channels are the same. Leave one "
                "out, or use shrinkage=0.01."
            )
    eigenvalues, vectors = scipy.linalg.eigh(*products)
    kept = np.r_[nodes - 1 : nodes - 1 - n_pairs : -1, n_pairs - 1 : -1 : -1]
    filters = vectors[:, kept]
    # A filter's sign is arbitrary, so its largest weight is made positive.
    return filters * np.sign(
        filters[np.abs(filters).argmax(axis=0), range(kept.size)]
    ), eigenvalues[kept]


def filter_features(networks: Block, filters: Block) -> Block:
    """Trial x filter: the logarithm of the variance (ddof 1) of each filtered network."""
    return np.asarray(np.log((filters.T @ networks).var(axis=2, ddof=1)))


def trough_amplitudes(epochs: Block, window: slice, reach: int) -> Block:
    """The mean within `reach` samples of each trace's lowest sample in `window`."""
    troughs = window.start + epochs[..., window].argmin(axis=-1)
    around = troughs[..., None] + np.arange(-reach, reach + 1)
    return np.asarray(np.take_along_axis(epochs, around, axis=-1).mean(axis=-1))
