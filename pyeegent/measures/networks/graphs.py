"""Metrics of weighted, undirected networks, as the Brain Connectivity Toolbox defines them.

Weights are network x node x node: symmetric, from 0 to 1, and 0 on the diagonal.
"""

from collections.abc import Collection

import numpy as np

from pyeegent.kernels.backends import Backend
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import checkpoint

_BATCH_VALUES = 2**16


def batch_size(nodes: int) -> int:
    """How many networks fit the cache together, in whole vectors."""
    return max(_BATCH_VALUES // nodes**2 // 16 * 16, 16)


def _lengths(weights: Block) -> Block:
    """Node x node x network, with infinity where there is no edge."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.ascontiguousarray(np.moveaxis(1 / np.abs(weights), 0, -1))


def _per_pair_of_neighbours(sums: Block, weights: Block) -> Block:
    degrees = np.count_nonzero(weights, axis=2)
    return np.asarray(sums / np.maximum(degrees * (degrees - 1), 1))


def _clustering(roots: Block) -> Block:
    """Onnela's coefficient of each node, from the cube roots of the weights."""
    return _per_pair_of_neighbours(np.einsum("gij,gij->gi", roots @ roots, roots), roots)


def _distances(lengths: Block, backend: Backend) -> Block:
    """Edge x network: the shortest path between each two nodes. Overwrites the lengths."""
    backend.shorten_paths(lengths)
    return np.asarray(lengths[np.triu_indices(len(lengths), 1)])


def _local_efficiency(weights: Block, backend: Backend) -> Block:
    lengths, roots = _lengths(weights), np.cbrt(weights)
    first, second = np.triu_indices(len(lengths), 1)
    sums = np.empty(weights.shape[:2])
    for node in range(len(lengths)):
        checkpoint()
        # Paths may pass only through the node's neighbours.
        ties = np.ascontiguousarray(roots[:, node].T)
        barred = np.where(ties > 0, 0, np.inf)
        among = lengths + barred
        among += barred[:, None]
        closeness = np.cbrt(1 / _distances(among, backend))
        sums[:, node] = 2 * np.einsum("eg,eg,eg->g", ties[first], ties[second], closeness)
    return _per_pair_of_neighbours(sums, weights)


def edge_shuffles(nodes: int, count: int, seed: int) -> Indices:
    """Null x node x node: the flat place from which each weight of a null network is taken."""
    first, second = np.triu_indices(nodes, 1)
    places = np.random.default_rng(seed).permuted(
        np.tile(first * nodes + second, (count, 1)), axis=1
    )
    shuffles = np.zeros((count, nodes, nodes), np.int64)
    shuffles[:, first, second] = shuffles[:, second, first] = places
    return shuffles


def _null_means(weights: Block, shuffles: Indices, backend: Backend) -> Block:
    """2 x network: the mean clustering and path length of each network's null networks."""
    roots, lengths = np.cbrt(weights), _lengths(weights)
    sums, size = np.zeros((2, len(weights))), batch_size(weights.shape[1])
    for first in range(0, len(shuffles), size):
        places = shuffles[first : first + size]
        in_lanes = np.ascontiguousarray(np.moveaxis(places, 0, -1))
        for index in range(len(weights)):
            checkpoint()
            sums[0, index] += _clustering(roots[index].take(places)).mean(axis=1).sum()
            sums[1, index] += (
                _distances(lengths[..., index].take(in_lanes), backend).mean(axis=0).sum()
            )
    return sums / len(shuffles)


def graph_metrics(
    weights: Block, wanted: Collection[str], backend: Backend, shuffles: Indices | None = None
) -> dict[str, Block]:
    """At least the wanted metrics, as network x node or as one value a network."""
    found = {"strength": weights.sum(axis=2), "clustering": _clustering(np.cbrt(weights))}
    if {"path_length", "global_efficiency", "small_worldness"} & set(wanted):
        distances = _distances(_lengths(weights), backend)
        found["path_length"] = distances.mean(axis=0)
        found["global_efficiency"] = (1 / distances).mean(axis=0)
    if "local_efficiency" in wanted:
        found["local_efficiency"] = _local_efficiency(weights, backend)
    if shuffles is not None:
        clustering, path_length = _null_means(weights, shuffles, backend)
        defined = np.isfinite(path_length + found["path_length"]) & (clustering > 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = (
                found["clustering"].mean(axis=1) / clustering * path_length / found["path_length"]
            )
        found["small_worldness"] = np.where(defined, ratio, np.nan)
    return found


def extreme_edges(values: Block, share: float) -> tuple[Indices, Indices]:
    """The places of the highest and of the lowest `share` of the values that are not NaN."""
    known = np.flatnonzero(~np.isnan(values))
    count = int(share * known.size + 0.5)
    if not 1 <= count <= known.size / 2:
        raise ValueError(
            f"share={share:g} of {known.size} edges with a value is {count}, but must be at least "
            "one edge and at most half of them."
        )
    order = known[np.argsort(values[known], kind="stable")]
    return order[-count:], order[:count]
