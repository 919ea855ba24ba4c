"""Clusters of bins beyond a threshold.

Maps come as correlations r, of which every t here is a rising function. The square root that
gives t is then taken only in the few bins that pass.
"""

from typing import Any

import numpy as np
import scipy

from pyeegent.kernels.cpu.jit import kernel, kernel_or

# A perfect fit leaves only rounding noise, which must not decide which of two t is larger.
_LEAST_UNEXPLAINED = 1e-12


@kernel
def t_of(r: Any, df: float) -> Any:
    """Student's t of a correlation, or of an array of them."""
    return r * np.sqrt(df / np.maximum(1 - r * r, _LEAST_UNEXPLAINED))


@kernel
def _prune(signs: Any, passed: Any, lattice: Any, minnbchan: int) -> None:
    """Clear bins with too few neighbouring channels of their sign, until none is left to clear."""
    bounds, neighbours, steps = lattice
    places = steps.shape[0]
    changed = True
    while changed:
        changed = False
        for here in passed:
            if signs[here] == 0:
                continue
            channel, place = divmod(here, places)
            support = 0
            for k in range(bounds[channel], bounds[channel + 1]):
                support += signs[neighbours[k] * places + place] == signs[here]
            if support < minnbchan:
                signs[here] = 0
                changed = True


def _clusters_as_graphs(
    maps: Any,
    df: float,
    low: float,
    high: float,
    lattice: Any,
    minnbchan: int,
    labels: Any,
    weights: Any = None,
    peak: bool = False,
) -> Any:
    """`find_clusters` by SciPy's connected components."""
    bounds, neighbours, steps = lattice
    places, channels = steps.shape[0], bounds.size - 1
    sparse = scipy.sparse
    beside = sparse.csr_array((np.ones(neighbours.size), neighbours, bounds), (channels, channels))
    here, k = np.nonzero(steps >= 0)
    onward = sparse.csr_array((np.ones(here.size), (here, steps[here, k])), (places, places))
    links = sparse.kron(beside, sparse.eye_array(places), "csr")
    links += sparse.kron(sparse.eye_array(channels), onward, "csr")
    extremes = np.zeros((len(maps), 2))
    for row, (r, extreme) in enumerate(zip(maps, extremes, strict=True)):
        found = 0
        for side in r > high, r < low:
            kept = side.reshape(channels, places)
            while minnbchan and (lonely := kept & (beside @ kept < minnbchan)).any():
                kept &= ~lonely
            if not (passed := np.flatnonzero(kept)).size:
                continue
            count, members = sparse.csgraph.connected_components(links[passed][:, passed], False)
            parts = t_of(r[passed], df) if weights is None else weights[row, passed]
            masses = parts if peak else np.bincount(members, parts)
            extreme[:] = max(extreme[0], masses.max()), min(extreme[1], masses.min())
            if labels.size:
                labels[passed] = found + 1 + members
            found += count
    return extremes


@kernel_or(_clusters_as_graphs)
def find_clusters(
    maps: Any,
    df: float,
    low: float,
    high: float,
    lattice: Any,
    minnbchan: int,
    labels: Any,
    weights: Any = None,
    peak: bool = False,
) -> Any:
    """The largest and the smallest sum of t over a cluster, in each row of `maps` (map x bin).

    Bins pass below `low` or above `high`. A map without a cluster of a sign has 0 for it. Unless
    it is empty, `labels` gets each bin's cluster in the last map, counting from 1. `weights` (map x
    bin) take the place of t. With `peak`, a cluster has its most extreme one instead of their sum.
    """
    bounds, neighbours, steps = lattice
    places, size = steps.shape[0], maps.shape[1]
    extremes = np.zeros((maps.shape[0], 2))
    signs = np.empty(size, np.int8)
    passed = np.empty(size, np.int64)
    pending = np.empty(size, np.int64)
    for row in range(maps.shape[0]):
        r = maps[row]
        for here in range(size):
            signs[here] = np.int8(r[here] > high) - np.int8(r[here] < low)
        count = 0
        for here in range(size):  # without a branch, which would be mispredicted
            passed[count] = here
            count += signs[here] != 0
        if minnbchan > 0:
            _prune(signs, passed[:count], lattice, minnbchan)
        found = 0
        for seed in passed[:count]:
            sign = signs[seed]
            if sign == 0:
                continue
            found += 1
            signs[seed] = 0
            pending[0] = seed
            waiting, mass = 1, 0.0
            while waiting:
                waiting -= 1
                here = pending[waiting]
                part = t_of(r[here], df) if weights is None else weights[row, here]
                if not peak:
                    mass += part
                elif abs(part) > abs(mass):
                    mass = part
                if labels.size:
                    labels[here] = found
                channel, place = divmod(here, places)
                for k in range(steps.shape[1]):
                    there = channel * places + steps[place, k]
                    if steps[place, k] >= 0 and signs[there] == sign:
                        signs[there] = 0
                        pending[waiting] = there
                        waiting += 1
                for k in range(bounds[channel], bounds[channel + 1]):
                    there = neighbours[k] * places + place
                    if signs[there] == sign:
                        signs[there] = 0
                        pending[waiting] = there
                        waiting += 1
            extremes[row, 0] = max(extremes[row, 0], mass)
            extremes[row, 1] = min(extremes[row, 1], mass)
    return extremes
