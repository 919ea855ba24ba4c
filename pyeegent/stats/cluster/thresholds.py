"""Thresholds for clusters from the statistic's own distribution under relabelling."""

import math

import numpy as np

from pyeegent.kernels.stretches import Block
from pyeegent.stats.cluster.relabelling import Relabelling

_FINEST_STEP = 10**6


class _Smallest:
    """The `rank`-th smallest value of each column, of rows that are too many to keep."""

    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.parts: list[Block] = []

    def add(self, rows: Block) -> None:
        self.parts.append(rows)
        if sum(map(len, self.parts)) > 2 * self.rank:
            self.value()

    def value(self) -> Block:
        rows = np.vstack(self.parts)
        rows.partition(self.rank - 1, axis=0)
        self.parts = [rows[: self.rank].copy()]
        return self.parts[0][-1]


def _rank(share: float, count: int, copies: int) -> int:
    """The rank nearest to a share of `count` values, of which each stands for several copies."""
    return max(math.ceil(math.floor(share * (count * copies) + 0.5) / copies), 1)


def null_quantiles(relabelling: Relabelling, share: float, common: bool) -> tuple[Block, Block]:
    """The values that cut `share` off each end of the null: one for all bins, or one for each."""
    model, tested = relabelling.model, relabelling.model.tested
    count = (relabelling.total + 1) * (int(tested.sum()) if common else 1)
    # FieldTrip ranks all orders of the observations, also those that give the same groups.
    copies = min(model.orders_each, _FINEST_STEP) if relabelling.exhaustive else 1
    low = _Smallest(_rank(share, count, copies))
    high = _Smallest(count + 1 - _rank(1 - share, count, copies))

    def collect(place: slice | None, r: Block) -> None:
        rows = r[:, tested].reshape(-1, 1) if common else r
        low.add(rows)
        high.add(-rows)

    collect(None, model.observed())
    relabelling.each(lambda r: r, collect)
    ends = model.stat(low.value()), model.stat(-high.value())
    return (ends[0][0], ends[1][0]) if common else ends
