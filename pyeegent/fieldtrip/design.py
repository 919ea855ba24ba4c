"""From FieldTrip's design matrix to the samples, behaviour and covariates of a test."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.history import resealed
from pyeegent.core.labels import label_key
from pyeegent.fieldtrip.observations import OWN_LABEL
from pyeegent.kernels.stretches import Block
from pyeegent.stats.cluster.rules import CALLS, CORRELATIONS, PAIRED
from pyeegent.stats.subjects import finite, labels_of, locate, numbers


class Samples(NamedTuple):
    """The arguments of `ClusterStatistics.run`, and its option `levels`."""

    inputs: list[xr.DataArray]
    covariates: dict[str, xr.DataArray] | None = None
    levels: Block | None = None


def _design_row(design: Block, name: str, value: Any) -> Block:
    row = _checks.integer()(name, value)
    if not 1 <= row <= len(design):
        raise ValueError(
            f"{name}={row} is not a row of design, which has {len(design)}. The ft_ functions "
            "count from 1, as MATLAB does."
        )
    return finite(design[row - 1], f"row {row} of design", list(range(1, design.shape[1] + 1)))


def _by_label(design: Any, labels: np.ndarray) -> Block:
    """The design in the order of the observations, where it is labelled with their labels."""

    def ordered(row: Any) -> Block:
        own = labels_of(row) if np.ndim(row) == 1 else None
        keys = list(map(label_key, own or ()))
        if keys == list(labels) or set(keys).isdisjoint(labels):
            return numbers(row, "design")
        return numbers(row, "design")[locate(labels, keys, "design", "subject")]

    if isinstance(design, pd.DataFrame):
        upright = design.shape[0] == labels.size != design.shape[1]
        design = [row for _, row in (design.T if upright else design).iterrows()]
    if not isinstance(design, list | tuple):
        return numbers(design, "design")
    return np.array([ordered(row) for row in design])


def as_matrix(design: Any, values: xr.DataArray) -> Block:
    """The design with a column for each observation. As in FieldTrip, it may come transposed."""
    if design is None:
        raise ValueError("The cfg needs design, with a column for each observation.")
    count = values.sizes["subject"]
    matrix = np.atleast_2d(_by_label(design, values[OWN_LABEL].values))
    matrix = matrix.T if matrix.shape[0] == count != matrix.shape[1] else matrix
    if matrix.ndim != 2 or matrix.shape[1] != count:
        raise ValueError(
            f"design needs a column for each of the {count} observations, but is {matrix.shape}."
        )
    return matrix


def in_order_of_appearance(design: Block) -> Block:
    """The one row of method='stats' as conditions from 1, and each column's place in its own."""
    if len(design) != 1:
        raise ValueError(f"method='stats' takes a design of one row, but it has {len(design)}.")
    conditions = pd.Series(pd.factorize(_design_row(design, "ivar", 1))[0])
    return np.array([conditions, conditions.groupby(conditions).cumcount()]) + 1.0


def _paired(labels: np.ndarray, units: Block, first: np.ndarray, other: np.ndarray) -> Block:
    """The row uvar for the columns `other`, unless own labels pair them otherwise with `first`."""
    sides = [pd.Series(units[side], labels[side]) for side in (first, other)]
    if any("" in side.index or not side.index.is_unique for side in sides):
        return units[other]
    places = [str(k) for k in range(len(sides[0]))]
    if all(side.index.tolist() == places for side in sides):  # as unlabelled grand averages count
        return units[other]
    shared = sides[0].index.intersection(sides[1].index)
    if not (crossed := shared[sides[0][shared].values != sides[1][shared].values]).size:
        return units[other]
    fault = f"The row uvar of design pairs {listing(crossed)} with others than themselves."
    if not len(shared) == len(sides[0]) == len(sides[1]):
        raise ValueError(
            f"{fault} Give both conditions the same subjects, or drop the coordinate of their "
            "labels if the design is right."
        )
    warn(f"{fault} They were paired by their labels instead. Put both conditions in one order.")
    return np.asarray(sides[0][labels[other]].values)


def _correlated(values: xr.DataArray, statistic: str, design: Block, ivar: Any) -> Samples:
    def by_subject(row: Any) -> xr.DataArray:
        return xr.DataArray(_design_row(design, "ivar", row), {"subject": values["subject"].values})

    inputs = [values, by_subject(ivar)]
    if statistic != "partialcorrelationT":
        return Samples(inputs)
    if _checks.integer()("ivar", ivar) != 1:
        raise ValueError(
            "'partialcorrelationT' takes the behaviour from row 1 of design, and covariates from "
            "the others. Reorder the rows, and set ivar=1."
        )
    if len(design) > design.shape[1]:
        raise ValueError(
            f"design has {len(design) - 1} covariates for {design.shape[1]} observations. For a "
            "covariate of each bin, use ClusterStatistics, whose covariates may be maps."
        )
    covariates = {f"row {row}": by_subject(row) for row in range(2, len(design) + 1)}
    return Samples(inputs, covariates or None)


def _conditions(row: Block, statistic: str) -> Block:
    levels = np.unique(row)
    if statistic == "depsamplesregrT":
        fits, expected = levels.size > 1, "at least two values of the predictor"
    elif CALLS[statistic].endswith("..."):
        fits, expected = levels.size > 1, "at least two conditions"
    else:
        fits, expected = levels.tolist() == [1, 2], "the conditions 1 and 2"
    if not fits:
        raise ValueError(
            f"The row ivar of design must hold {expected}, but holds "
            f"{listing(f'{x:g}' for x in levels)}."
        )
    return levels


def split(values: xr.DataArray, statistic: str, design: Block, ivar: Any, uvar: Any) -> Samples:
    """The observations as the rows `ivar` and `uvar` of the design divide them."""
    row = _design_row(design, "ivar", ivar)
    if (statistic in PAIRED) != (uvar is not None):
        raise ValueError(
            "uvar, the row of design that numbers the subjects, is needed for 'depsamplesT' and "
            "other tests within subjects, and refused otherwise. For 'correlationT', put the "
            "behaviour in the row ivar."
        )
    if statistic in CORRELATIONS:
        return _correlated(values, statistic, design, ivar)
    levels = _conditions(row, statistic)
    if uvar is not None:
        units = _design_row(design, "uvar", uvar).copy()
        if statistic == "depsamplesregrT" and np.unique(units).size * levels.size != row.size:
            raise ValueError(
                "'depsamplesregrT' needs each value of the predictor once in each subject. "
                "Otherwise fit each subject's slope yourself, and test those with 'onesampleT'."
            )
        for level in levels[1:]:
            units[row == level] = _paired(
                values[OWN_LABEL].values, units, row == levels[0], row == level
            )
        values = values.assign_coords(subject=units)
    inputs = [resealed(values.isel(subject=row == level)) for level in levels]
    return Samples(inputs, levels=levels if statistic == "depsamplesregrT" else None)
