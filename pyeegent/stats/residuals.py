"""What is left of variables once covariates are regressed out. Subjects lie along axis 0."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent.kernels.stretches import Block

check_method = _checks.choice("pearson", "spearman")

_ROUNDING = 64 * np.finfo(np.float64).eps
# A variable of which covariates leave less than this share is nothing but those covariates.
_LEAST_REMAINDER = 1e-7


def varies(values: Block, size: Block | None = None) -> NDArray[np.bool_]:
    """Which columns differ by more than the rounding of numbers of this size (or their own)."""
    return np.ptp(values, axis=0) > _ROUNDING * np.abs(values if size is None else size).max(axis=0)


def ranked(values: Block, method: str) -> Block:
    """Mid-ranks for Spearman's correlation; the values themselves for Pearson's."""
    if method == "pearson":
        return values
    return np.where(varies(values), scipy.stats.rankdata(values, axis=0), 0.0)


def unit_length(values: Block, usable: NDArray[np.bool_]) -> Block:
    """Columns of length 1, and zeros in those that are not usable."""
    return values / np.where(usable, np.linalg.norm(values, axis=0), np.inf)


def remainder(values: Block, basis: Sequence[Block]) -> Block:
    """Columns less their mean and their part along an orthonormal basis, at length 1.

    A column of which nothing is left comes back as zeros.
    """
    left = unit_length(values - values.mean(axis=0), varies(values))
    for direction in [*basis, *basis]:  # the second pass removes the rounding of the first
        left = left - direction * (direction * left).sum(axis=0)
    return unit_length(left, np.linalg.norm(left, axis=0) > _LEAST_REMAINDER)


def checked_remainder(values: Block, basis: Sequence[Block], name: str) -> Block:
    """As `remainder`, but it is an error if nothing is left in any column."""
    left = remainder(values, basis)
    if not varies(values).any():
        raise ValueError(
            f"{name[0].upper()}{name[1:]} is constant: it does not vary across subjects, so it "
            "correlates with nothing. Check it, or leave it out."
        )
    if not left.any():
        raise ValueError(
            f"Nothing is left of {name} once the covariates are regressed out: it is collinear "
            "with them. Leave out the covariate that repeats it."
        )
    return left


def covariate_basis(covariates: Mapping[str, Block], method: str) -> list[Block]:
    """An orthonormal basis of the centred covariates, column by column."""
    basis: list[Block] = []
    for name, values in covariates.items():
        basis.append(checked_remainder(ranked(values, method), basis, name))
    return basis
