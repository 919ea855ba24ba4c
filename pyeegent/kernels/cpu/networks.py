"""Compiled kernels for networks: shortest paths, and the entropy of symbols in sliding windows."""

import numpy as np

from pyeegent.kernels.cpu.jit import kernel, reordered_kernel
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block


@reordered_kernel
def shorten_paths(lengths: Block) -> None:
    """Floyd and Warshall's algorithm in place, for node x node x network, a network a lane."""
    nodes, _, count = lengths.shape
    near = np.empty((nodes, count))
    for k in range(nodes):
        for i in range(nodes):  # only the upper triangle is kept up to date
            low, high = np.uint64(min(i, k)), np.uint64(max(i, k))
            for lane in range(count):
                near[i, lane] = lengths[low, high, lane]
        for i in range(nodes):
            for j in range(np.uint64(i + 1), np.uint64(nodes)):
                for lane in range(count):
                    through = near[i, lane] + near[j, lane]
                    direct = lengths[i, j, lane]
                    lengths[i, j, lane] = through if through < direct else direct
    for i in range(nodes):
        for j in range(i):
            for lane in range(count):
                lengths[i, j, lane] = lengths[j, i, lane]


@kernel
def symbol_entropies(
    symbols: Indices, kinds: int, starts: Indices, length: int, transitions: bool, out: Block
) -> None:
    """The entropy in bits of windows with ascending starts, counting only what enters and leaves.

    A window's entropy is that of its symbols, or the mean of its transition matrix's rows'.
    """
    # n log2 n in fixed point, so that adding and taking away leaves no rounding behind.
    unit = 2.0**62 / (length * np.log2(length) + 1)
    weights = np.zeros(length + 1, np.int64)
    for n in range(1, length + 1):
        weights[n] = np.int64(n * np.log2(n) * unit)
    pairs = np.zeros((kinds, kinds if transitions else 1), np.int64)
    counts, row_sums = np.zeros(kinds, np.int64), np.zeros(kinds, np.int64)
    held = length - transitions
    low = high = 0
    for window in range(starts.size):
        start = starts[window]
        for first, stop, change in (low, min(start, high), -1), (max(start, high), start + held, 1):
            for k in range(first, stop):
                symbol = symbols[k]
                counts[symbol] += change
                if transitions:
                    before = pairs[symbol, symbols[k + 1]]
                    pairs[symbol, symbols[k + 1]] = before + change
                    row_sums[symbol] += weights[before + change] - weights[before]
        low, high = start, start + held
        total = 0.0
        for symbol in range(kinds):
            n = counts[symbol]
            if n and transitions:
                share = (n + (symbol == symbols[high])) / length
                total += share * (weights[n] - row_sums[symbol]) / (unit * n)
            elif n:
                total += n / length * np.log2(length / n)
        out[window] = total
