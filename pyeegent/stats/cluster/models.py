"""Each statistic as a correlation between the maps and a design, and the design's relabellings.

With maps scaled to length 1 across subjects, every t is r sqrt(df / (1 - r^2)), and the r of many
relabellings are one matrix product. Maps are subject x bin. A bin left out is all zeros.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, islice, permutations, product

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.stats import residuals


@dataclass(frozen=True)
class Model:
    """Maps that are tested against a design. A relabelling is one row of whole numbers."""

    maps: Block
    df: int

    @property
    def tested(self) -> NDArray[np.bool_]:
        """The bins that are not left out."""
        return np.asarray(self.maps.any(axis=0))

    @property
    def error_df(self) -> int:
        """The degrees of freedom that are left for the error, on which an analytic p rests."""
        return self.df

    @property
    def count(self) -> int:
        """How many relabellings there are, the observed one included."""
        raise NotImplementedError

    @property
    def orders_each(self) -> int:
        """How many orders of the observations give one and the same relabelling."""
        return 1

    def observed(self) -> Block:
        """The r of each bin, as one row."""
        return self.correlate(np.array([next(self.every())]))

    def stat(self, r: Block) -> Block:
        """The test's statistic, which rises with r."""
        from pyeegent.kernels.cpu.clusters import t_of

        return t_of(r.ravel(), float(self.df)).reshape(r.shape)

    def critical(self, p: float, df: int) -> float:
        """The statistic that chance exceeds with probability `p`, if the error has this `df`."""
        return float(scipy.stats.t.isf(p, df)) * math.sqrt(self.df / df)

    def chance_above(self, stat: Block) -> Block:
        """The probability of a larger statistic, for normal errors."""
        return scipy.stats.t.sf(stat * math.sqrt(self.error_df / self.df), self.error_df)

    def every(self) -> Iterator[Indices | tuple[int, ...]]:
        """All relabellings, the observed one first."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, count: int) -> Indices:
        """Random relabellings."""
        raise NotImplementedError

    def correlate(self, relabellings: Indices) -> Block:
        """The r of each bin under each relabelling."""
        raise NotImplementedError

    def batches(self, total: int, size: int, rng: np.random.Generator | None) -> Iterator[Indices]:
        """Random relabellings; or without a generator, all but the observed one."""
        others = islice(self.every(), 1, None)
        for done in range(0, total, size):
            count = min(size, total - done)
            yield np.array(list(islice(others, count))) if rng is None else self.draw(rng, count)


@dataclass(frozen=True)
class SignFlips(Model):
    """The one-sample t, under changes of each subject's sign."""

    @classmethod
    def of(cls, values: Block, size: Block) -> "SignFlips":
        """`size` holds the numbers whose differences the values are."""
        return cls(residuals.unit_length(values, residuals.varies(values, size)), len(values) - 1)

    @property
    def count(self) -> int:
        return 2 ** len(self.maps)

    def every(self) -> Iterator[Indices | tuple[int, ...]]:
        return product((1, -1), repeat=len(self.maps))

    def draw(self, rng: np.random.Generator, count: int) -> Indices:
        return 1 - 2 * rng.integers(2, size=(count, len(self.maps)))

    def correlate(self, relabellings: Indices) -> Block:
        return (relabellings / math.sqrt(len(self.maps))) @ self.maps


@dataclass(frozen=True)
class Regression(Model):
    """The partial correlation, under Freedman and Lane's permutation of the residuals.

    `design` is orthonormal: the behaviour's remainder, then the covariates' basis. Its shape is
    regressor x subject x bin, with one bin if it is the same in all.
    """

    design: Block

    @classmethod
    def of(
        cls, values: Block, behaviour: Block, covariates: Mapping[str, Block], method: str
    ) -> "Regression":
        """Behaviour is subject x 1, and each covariate subject x 1 or subject x bin."""
        basis = residuals.covariate_basis(covariates, method)
        target, maps = (
            residuals.checked_remainder(residuals.ranked(x, method), basis, name)
            for name, x in (("the behaviour", behaviour), ("the measure", values))
        )
        design = np.stack(np.broadcast_arrays(target, *basis))
        usable = design.any(axis=1).all(axis=0)
        return cls(maps * usable, len(values) - 2 - len(basis), design)

    @property
    def count(self) -> int:
        return math.factorial(len(self.maps))

    def every(self) -> Iterator[Indices | tuple[int, ...]]:
        return permutations(range(len(self.maps)))

    def draw(self, rng: np.random.Generator, count: int) -> Indices:
        return rng.permuted(np.tile(np.arange(len(self.maps)), (count, 1)), axis=1)

    def correlate(self, relabellings: Indices) -> Block:
        if self.design.shape[2] == 1:
            parts = self.design[:, relabellings, 0] @ self.maps
        else:
            parts = np.empty((len(self.design), len(relabellings), self.maps.shape[1]))
            for row, order in enumerate(np.argsort(relabellings, axis=1)):
                np.einsum("ksb,sb->kb", self.design, self.maps[order], out=parts[:, row])
        if len(parts) == 1:
            return parts[0]
        # Permuted residuals overlap the covariates again, and that part does not count.
        left = 1 - np.einsum("kpb,kpb->pb", parts[1:], parts[1:])
        return parts[0] / np.sqrt(np.maximum(left, 1e-12, out=left), out=left)


@dataclass(frozen=True)
class WholeMaps(Regression):
    """The partial correlation as Kloosterman's statistic for FieldTrip tests it.

    The maps themselves are permuted, not their residuals, and t has n - 2 degrees of freedom
    however many covariates there are.
    """

    @classmethod
    def around(cls, model: Regression, values: Block, method: str) -> "WholeMaps":
        """From the model of the residuals, and the values that it was made of."""
        maps = residuals.remainder(residuals.ranked(values, method), [])
        return cls(maps * model.tested, len(values) - 2, model.design)

    @property
    def error_df(self) -> int:
        return len(self.maps) - 1 - len(self.design)


@dataclass(frozen=True)
class RankRegression(Regression):
    """The partial Spearman correlation, whose residuals are permuted before they are ranked.

    A covariate's ranks do not take out all that the covariate explains, so every bin keeps a bias,
    which clusters add up. Ranking anew gives the null that same bias.
    """

    values: Block
    errors: Block

    @classmethod
    def around(
        cls, model: Regression, values: Block, covariates: Mapping[str, Block]
    ) -> "RankRegression":
        """From the model of the ranks, and the values and covariates that were ranked."""
        basis: list[Block] = []
        for covariate in covariates.values():
            basis.append(residuals.remainder(covariate, basis))
        direction = residuals.remainder(values, basis)
        errors = direction * (direction * (values - values.mean(axis=0))).sum(axis=0)
        design = model.design * model.tested
        return cls(model.maps, model.df, design, np.ascontiguousarray(values), errors)

    def correlate(self, relabellings: Indices) -> Block:
        from pyeegent.kernels.cpu.midranks import centred_ranks

        r = np.empty((len(relabellings), self.maps.shape[1]))
        for row, order in enumerate(np.argsort(relabellings, axis=1)):
            # In this order, the observed labelling gives the values back exactly, ties and all.
            ranks = centred_ranks(self.values + (self.errors[order] - self.errors))
            parts = np.einsum("ksb,sb->kb", self.design, ranks)
            left = np.einsum("sb,sb->b", ranks, ranks) - np.einsum("kb,kb->b", parts[1:], parts[1:])
            r[row] = parts[0] / np.sqrt(np.maximum(left, 1e-9))
        return r


@dataclass(frozen=True)
class TwoGroups(Regression):
    """Student's t with pooled variance, under new assignments to the groups."""

    in_first: int

    @classmethod
    def between(cls, values: Block, in_first: int) -> "TwoGroups":
        """The first `in_first` rows are one group, and the rest the other."""
        membership = (np.arange(len(values)) < in_first).astype(np.float64)[:, None]
        design = residuals.remainder(membership, [])[None]
        return cls(residuals.remainder(values, []), len(values) - 2, design, in_first)

    @property
    def count(self) -> int:
        return math.comb(len(self.maps), self.in_first)

    @property
    def orders_each(self) -> int:
        return math.factorial(len(self.maps)) // self.count

    def every(self) -> Iterator[Indices | tuple[int, ...]]:
        rows = range(len(self.maps))
        for chosen in combinations(rows, self.in_first):
            yield np.argsort([*chosen, *(row for row in rows if row not in chosen)])
