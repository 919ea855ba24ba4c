"""Entropies of how one series is ordered by another (Chen et al., 2022)."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyeegent import _checks
from pyeegent.kernels.backends import Backend, get_backend
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.measures.inputs import Measured, as_series, usable_series

MAX_DIMENSION = 50
_MOST_KINDS = 4096


@dataclass(frozen=True)
class CrossEntropy:
    """Cross-bubble transition entropy if `bubble`, else cross-permutation entropy."""

    bubble: bool
    d: int
    tau: int

    @classmethod
    def checked(cls, bubble: bool, d: Any, tau: Any) -> "CrossEntropy":
        """From a user's options."""
        d = _checks.integer(least=2 if bubble else 3, most=MAX_DIMENSION)("d", d)
        return cls(bubble, d, _checks.integer(least=1)("tau", tau))

    @property
    def kinds(self) -> int:
        """How many symbols there are."""
        d = self.d
        return (d * (d - 1) if self.bubble else (d - 1) * (d - 2)) // 2 + 1

    @property
    def span(self) -> int:
        """The samples that one symbol takes, less one."""
        return (self.d - 1) * self.tau

    def orders(self, x: Block) -> tuple[NDArray[Any], NDArray[Any]]:
        """What one series brings to each of its pairs, as the leader and as the follower."""
        vectors = np.lib.stride_tricks.sliding_window_view(x, self.span + 1)[:, :: self.tau]
        if not self.bubble:
            places = np.argsort(vectors, axis=1, kind="stable").T * self.tau + np.arange(
                len(vectors)
            )
            return np.ascontiguousarray(places), x
        # One bit for each two places of a vector: whether it falls, and whether it rises.
        falls, rises = np.zeros((2, -(-(self.kinds - 1) // 64), len(vectors)), np.uint64)
        for bit, (i, j) in enumerate(itertools.combinations(range(self.d), 2)):
            falls[bit // 64] |= (vectors[:, i] > vectors[:, j]).astype(np.uint64) << bit % 64
            rises[bit // 64] |= (vectors[:, i] < vectors[:, j]).astype(np.uint64) << bit % 64
        return falls, rises

    def symbols(
        self, leader: tuple[NDArray[Any], ...], follower: tuple[NDArray[Any], ...]
    ) -> Indices:
        """The symbol of each vector of the follower, once it is sorted by the leader's."""
        if self.bubble:
            # A stable sort swaps two places exactly where the leader falls.
            inverted = (leader[0] & follower[1]) | (~leader[0] & follower[0])
            return np.asarray(np.bitwise_count(inverted).sum(axis=0, dtype=np.int64))
        g = follower[1][leader[0]]
        found = np.zeros(g.shape[1], np.int64)
        for i in range(self.d - 2):
            above, below = g[i + 1 :] > g[i], g[i + 1 :] < g[i]
            found += ((above[1:] & below[:-1]) | (below[1:] & above[:-1])).sum(axis=0)
        return found

    def entropies(self, symbols: Indices, starts: Indices, samples: int, backend: Backend) -> Block:
        """The normalised entropy in windows of `samples`, with ascending starts."""
        bits = backend.symbol_entropies(
            symbols, self.kinds, starts, samples - self.span, self.bubble
        )
        return bits / np.log2(self.kinds)


def _of_pairs(x: ArrayLike, y: ArrayLike, measure: CrossEntropy, backend: str) -> Measured:
    setting = f"d={measure.d} with tau={measure.tau}"
    first, second = (
        as_series(v, measure.span + 2, setting, name) for v, name in [(x, "x"), (y, "y")]
    )
    if first.shape[-1] != second.shape[-1]:
        raise ValueError(
            f"x has {first.shape[-1]} samples and y {second.shape[-1]}; they must match."
        )
    usable = usable_series(first) & usable_series(second, "y")
    first, second = np.broadcast_arrays(first, second)
    counter, found = get_backend(backend), np.full(np.shape(usable), np.nan)
    for index in map(tuple, np.argwhere(usable)):
        symbols = measure.symbols(measure.orders(first[index]), measure.orders(second[index]))
        found[index] = measure.entropies(symbols, np.zeros(1, np.int64), first.shape[-1], counter)[
            0
        ]
    return found[()]


def cross_permutation_entropy(
    x: ArrayLike,
    y: ArrayLike,
    d: int = 5,
    tau: int = 1,
    *,
    normalize: bool = False,
    backend: str = "auto",
) -> Measured:
    """Cross-permutation entropy along the last axis. It is low if x and y are coupled.

    Each vector of y is put in the stable ascending order of x's, which gives G. Its symbol is the
    number of pairs i < j <= d - 1 with (G[j+1] - G[i]) (G[i] - G[j]) > 0. The result is the
    symbols' Shannon entropy, and changes if x and y swap.

    Parameters
    ----------
    x, y : array_like, shape (..., n_samples)
        Series in any unit. Their other axes broadcast.
    d : int
        Embedding dimension, 3 to 50.
    tau : int
        Lag, in samples.
    normalize : bool
        Divide by log2((d - 1) (d - 2) / 2 + 1), so that the result lies between 0 and 1.
    backend : {"auto", "numba", "numpy"}
        What counts the symbols.

    Returns
    -------
    float or ndarray, shape (...)
        In bits unless normalised. NaN, with a warning, if a series is flat or not finite.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> x, y = np.random.default_rng(0).standard_normal((2, 2000))
    >>> pe.measures.cross_permutation_entropy(x, [y, 2 * x]).round(1)
    array([2.4, 0. ])
    """
    measure = CrossEntropy.checked(False, d, tau)
    unit = 1.0 if _checks.flag("normalize", normalize) else float(np.log2(measure.kinds))
    return _of_pairs(x, y, measure, backend) * unit


def cross_bubble_transition_entropy(
    x: ArrayLike, y: ArrayLike, d: int = 10, tau: int = 1, *, backend: str = "auto"
) -> Measured:
    """Cross-bubble transition entropy along the last axis. It is low if x and y are coupled.

    Each vector of y is put in the stable ascending order of x's. Its symbol is the number of
    swaps that bubble sort then needs. The result is the symbols' `transition_entropy`.

    Parameters
    ----------
    x, y : array_like, shape (..., n_samples)
        Series in any unit. Their other axes broadcast.
    d : int
        Embedding dimension, 2 to 50.
    tau : int
        Lag, in samples.
    backend : {"auto", "numba", "numpy"}
        What counts the symbols.

    Returns
    -------
    float or ndarray, shape (...)
        From 0 to 1. NaN, with a warning, if a series is flat or not finite.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> x, y = np.random.default_rng(0).standard_normal((2, 2000))
    >>> pe.measures.cross_bubble_transition_entropy(x, [y, 2 * x]).round(1)
    array([0.6, 0. ])
    """
    return _of_pairs(x, y, CrossEntropy.checked(True, d, tau), backend)


def transition_entropy(symbols: ArrayLike, n_symbols: int) -> Measured:
    """How unpredictable each symbol's successor is, along the last axis.

    Each row of the matrix of transitions, those to the same symbol included, has a Shannon
    entropy. The result is their sum, each weighted by its symbol's share of the whole sequence,
    over log2(n_symbols).

    Parameters
    ----------
    symbols : array_like of int, shape (..., n_samples)
        Any whole numbers.
    n_symbols : int
        How many different symbols are possible, 2 to 4096.

    Returns
    -------
    float or ndarray, shape (...)
        From 0 to 1.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.measures.transition_entropy([[2, 2, 4, 3, 5, 1, 2], [1, 2, 2, 5, 3, 2, 4]], 5).round(4)
    array([0.1846, 0.2925])
    """
    kinds = _checks.integer(least=2, most=_MOST_KINDS)("n_symbols", n_symbols)
    series = as_series(symbols, 2, "a transition", "symbols")
    if not np.isfinite(series).all() or (series != series.round()).any():
        raise ValueError("symbols must be whole numbers, without NaN.")
    seen, codes = np.unique(series, return_inverse=True)
    if seen.size > kinds:
        raise ValueError(f"There are {seen.size} different symbols, but n_symbols is {kinds}.")
    count, start = get_backend("numpy").symbol_entropies, np.zeros(1, np.int64)
    bits = np.apply_along_axis(lambda row: count(row, kinds, start, row.size, True), -1, codes)
    return np.asarray(bits[..., 0] / np.log2(kinds))[()]
