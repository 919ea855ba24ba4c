"""Tests of single bins: each one's p, and corrections for their number."""

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.stats.cluster.models import Model
from pyeegent.stats.cluster.relabelling import Relabelling

CORRECTIONS = ("no", "bonferroni", "holm", "hochberg", "fdr")
# Correlations this close are a tie, as is a p this close to its limit.
_TIE = 1e-12


def _of_tail(above: Block, below: Block, tail: int) -> Block:
    return (np.minimum(above, below), above, below)[tail]


def analytic(model: Model, tail: int) -> Block:
    """Each bin's one-sided p for normal errors; with two tails, the smaller one."""
    stat = model.stat(model.observed()[0])
    return _of_tail(model.chance_above(stat), model.chance_above(-stat), tail)


def against_own(relabelling: Relabelling, tail: int) -> Block:
    """Each bin's one-sided p among its own values under relabelling."""
    (observed,) = relabelling.model.observed()
    counts = np.zeros((2, observed.size), np.int64)

    def work(r: Block) -> Indices:
        return np.array([(r >= observed - _TIE).sum(axis=0), (r <= observed + _TIE).sum(axis=0)])

    def collect(place: slice, part: Indices) -> None:
        counts[:] += part

    relabelling.each(work, collect)
    return _of_tail(relabelling.p(counts[0]), relabelling.p(counts[1]), tail)


def against_extremes(relabelling: Relabelling, tail: int) -> tuple[Block, Block]:
    """Each bin's one-sided p among the extremes of whole maps, and those extremes."""
    model = relabelling.model
    (observed,), tested = model.observed(), model.tested

    def work(r: Block) -> Block:
        kept = r[:, tested]
        return np.column_stack([kept.max(axis=1), kept.min(axis=1)])

    null = relabelling.extremes(work)
    above, below = (
        relabelling.p(len(null) - np.searchsorted(np.sort(sign * side), sign * observed - _TIE))
        for sign, side in zip((1, -1), null.T, strict=True)
    )
    return _of_tail(above, below, tail), model.stat(null)


def _adjusted(p: Block, correctm: str) -> Block:
    if correctm == "bonferroni":
        return p * p.size
    if correctm == "fdr":  # Benjamini and Yekutieli's, which holds under any dependence
        return np.atleast_1d(scipy.stats.false_discovery_control(p, method="by"))
    order = np.argsort(p)
    scaled, adjusted = p[order] * np.arange(p.size, 0, -1), np.empty(p.size)
    if correctm == "holm":
        adjusted[order] = np.maximum.accumulate(scaled)
    else:
        adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def significant(p: Block, alpha: float, correctm: str) -> NDArray[np.bool_]:
    """The bins that pass. As in FieldTrip, those without a p count among the tests."""
    p = np.nan_to_num(p, nan=1.0)
    if correctm in CORRECTIONS[1:]:
        return _adjusted(p, correctm) <= alpha * (1 + _TIE)
    return p <= alpha
