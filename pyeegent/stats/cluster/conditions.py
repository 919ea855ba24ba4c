"""Models of several conditions. A relabelling gives each row of the maps its condition."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np
import scipy

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.stats import residuals
from pyeegent.stats.cluster.models import Model


@dataclass(frozen=True)
class Variance(Model):
    """The F of conditions with `sizes` rows. Its r is the root of the share that they explain."""

    sizes: tuple[int, ...]

    @property
    def dfnum(self) -> int:
        """The degrees of freedom of the conditions."""
        return len(self.sizes) - 1

    def correlate(self, relabellings: Indices) -> Block:
        parts = (((relabellings == k) @ self.maps) ** 2 / n for k, n in enumerate(self.sizes))
        return np.sqrt(sum(parts))

    def stat(self, r: Block) -> Block:
        return super().stat(r) ** 2 / self.dfnum

    def critical(self, p: float, df: int) -> float:
        return float(scipy.stats.f.isf(p, self.dfnum, df))

    def chance_above(self, stat: Block) -> Block:
        return scipy.stats.f.sf(stat, self.dfnum, self.df)


def _assignments(sizes: Sequence[int]) -> Iterator[Indices]:
    """Each way to put rows into groups of these sizes, the sorted one first."""
    total = sum(sizes)
    if len(sizes) == 1:
        yield np.zeros(total, np.int64)
        return
    for chosen in combinations(range(total), sizes[0]):
        rest = np.delete(np.arange(total), chosen)
        for others in _assignments(sizes[1:]):
            groups = np.zeros(total, np.int64)
            groups[rest] = others + 1
            yield groups


@dataclass(frozen=True)
class Groups(Variance):
    """The one-way analysis of variance, under new assignments to the groups."""

    @classmethod
    def of(cls, groups: Sequence[Block]) -> "Groups":
        """Each group is subject x bin."""
        maps = residuals.remainder(np.vstack(groups), [])
        return cls(maps, len(maps) - len(groups), tuple(map(len, groups)))

    @property
    def orders_each(self) -> int:
        return math.prod(map(math.factorial, self.sizes))

    @property
    def count(self) -> int:
        return math.factorial(len(self.maps)) // self.orders_each

    def every(self) -> Iterator[Indices | tuple[int, ...]]:
        return _assignments(self.sizes)

    def draw(self, rng: np.random.Generator, count: int) -> Indices:
        return rng.permuted(np.tile(next(self.every()), (count, 1)), axis=1)


class WithinSubjects(Model):
    """Relabellings that reorder each subject's conditions, which are consecutive rows."""

    @property
    def shape(self) -> tuple[int, int]:
        """The counts of subjects and of conditions."""
        raise NotImplementedError

    @property
    def count(self) -> int:
        subjects, conditions = self.shape
        return int(math.factorial(conditions) ** subjects)

    def observed(self) -> Block:
        subjects, conditions = self.shape  # `every` would first list all of a subject's orders
        return self.correlate(np.tile(np.arange(conditions), (1, subjects)))

    def every(self) -> Iterator[Indices | tuple[int, ...]]:
        subjects, conditions = self.shape
        return map(np.concatenate, product(permutations(range(conditions)), repeat=subjects))

    def draw(self, rng: np.random.Generator, count: int) -> Indices:
        subjects, conditions = self.shape
        orders = np.tile(np.arange(conditions), (count, subjects, 1))
        return rng.permuted(orders, axis=2).reshape(count, -1)


@dataclass(frozen=True)
class RepeatedMeasures(WithinSubjects, Variance):
    """The analysis of variance with one factor within subjects."""

    @classmethod
    def of(cls, conditions: Sequence[Block]) -> "RepeatedMeasures":
        """Each condition is subject x bin."""
        values = np.stack(conditions, axis=1)
        subjects, count, bins = values.shape
        centred = (values - values.mean(axis=1, keepdims=True)).reshape(-1, bins)
        errors = (values - values[:, :1] - (values[:1] - values[:1, :1])).reshape(-1, bins)
        maps = residuals.unit_length(centred, residuals.varies(errors, values.reshape(-1, bins)))
        return cls(maps, (subjects - 1) * (count - 1), (subjects,) * count)

    @property
    def shape(self) -> tuple[int, int]:
        return self.sizes[0], len(self.sizes)


@dataclass(frozen=True)
class WeightedConditions(WithinSubjects):
    """The one-sample t of each subject's weighted sum of conditions."""

    weights: Block

    @classmethod
    def of(cls, conditions: Sequence[Block], weights: Block) -> "WeightedConditions":
        """Each condition is subject x bin, and has one weight."""
        values, weights = np.stack(conditions, axis=1), weights / np.abs(weights).sum()
        rows = values.reshape(-1, values.shape[2])
        usable = residuals.varies(weights @ values, rows)
        return cls(residuals.unit_length(rows, usable), len(values) - 1, weights)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.maps) // self.weights.size, self.weights.size

    def correlate(self, relabellings: Indices) -> Block:
        weights = self.weights[relabellings].reshape(-1, *self.shape)
        total, squares = np.zeros((2, len(relabellings), self.maps.shape[1]))
        for subject, rows in enumerate(self.maps.reshape(*self.shape, -1)):
            own = weights[:, subject] @ rows
            total += own
            squares += own * own
        return total / np.sqrt(np.where(squares > 0, squares * self.shape[0], np.inf))
