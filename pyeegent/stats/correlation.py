"""Correlations across subjects and within them."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.kernels.stretches import Block
from pyeegent.stats import residuals, subjects
from pyeegent.stats.contrasts import two_samples
from pyeegent.stats.permutation import PermutationResult, permute


class Correlation(NamedTuple):
    """A correlation, its degrees of freedom, its two-sided p and its 95% interval."""

    r: float
    df: int
    p: float
    ci: tuple[float, float]


class RepeatedCorrelation(NamedTuple):
    """As `Correlation`, with the slope of y on x that the subjects share."""

    r: float
    df: int
    p: float
    ci: tuple[float, float]
    slope: float


def _tested(r: float, df: int) -> Correlation:
    if abs(r) >= 1:
        r = math.copysign(1, r)
        return Correlation(r, df, 0.0, (r, r))
    p = 2 * scipy.stats.t.sf(abs(r) * math.sqrt(df / (1 - r * r)), df)
    margin = scipy.stats.norm.isf(0.025) / math.sqrt(df - 1) if df > 1 else math.inf
    low, high = (math.tanh(math.atanh(r) + step) for step in (-margin, margin))
    return Correlation(r, df, float(p), (low, high))


def partial_correlation(
    x: Any, y: Any, covariates: Any = None, *, type: str = "pearson"
) -> Correlation:
    """Correlate x with y, after regressing the covariates out of both.

    Spearman's form ranks all variables first. p comes from t = r sqrt(df / (1 - r^2)), with
    df = subjects - 2 - covariates.

    Parameters
    ----------
    x, y : array_like, Series, dict or DataArray, shape (subject,)
        Labelled values are looked up for the subjects of x. Plain ones pair by position.
    covariates : optional
        One more such variable; a table, dict or list of them; or an array of subject x covariate.
    type : {"pearson", "spearman"}

    Returns
    -------
    named tuple
        `r`, `df`, `p` (two-sided) and `ci` (95%, from Fisher's z with variance 1 / (df - 1)).

    Examples
    --------
    >>> import pyeegent as pe
    >>> x, y, age = [1, 3, 2, 5, 4, 7], [2, 1, 4, 3, 6, 5], [1, 2, 3, 4, 5, 6]
    >>> [round(pe.stats.partial_correlation(x, y, z).r, 2) for z in (None, age)]
    [0.49, -0.96]
    """
    method = residuals.check_method("type", type)
    given = subjects.named_covariates(covariates)
    values = subjects.joined({"x": x, "y": y} | given)[0]
    subjects.require(len(values), len(given) + 3, f"a correlation with {len(given)} covariates")
    basis = residuals.covariate_basis(dict(zip(given, values.T[2:], strict=True)), method)
    first, second = (
        residuals.checked_remainder(residuals.ranked(column, method), basis, f"the variable {name}")
        for name, column in zip("xy", values.T, strict=False)
    )
    return _tested(float(first @ second), len(values) - 2 - len(given))


def repeated_measures(x: Any, y: Any, subject: Any) -> pd.DataFrame:
    """The complete observations, as the columns x, y and subject."""
    if subject is None:
        if not (isinstance(x, xr.DataArray) and isinstance(y, xr.DataArray) and x.ndim > 1):
            raise ValueError(
                "Give subject, the label of each row; or x and y as DataArrays over subject and a "
                "dimension such as block."
            )
        x, y = two_samples(x.drop_attrs(), y.drop_attrs(), "subject", paired=True)
        subject = x["subject"].variable.set_dims(x.sizes).values.ravel()
        x, y = x.values.ravel(), y.values.ravel()
    columns = {"x": x, "y": y, "subject": subject}
    if any(np.ndim(column) != 1 or len(column) != len(x) for column in columns.values()):
        shapes = listing(f"{name} has {np.shape(column)}" for name, column in columns.items())
        raise ValueError(f"Each needs one value for each observation, but {shapes}.")
    rows = [column.index for column in columns.values() if isinstance(column, pd.Series)]
    labelled = (column for column in columns.values() if isinstance(column, xr.DataArray))
    rows += [x.indexes[x.dims[0]] for x in labelled if x.dims[0] in x.indexes]
    if not all(index.equals(rows[0]) for index in rows):
        raise ValueError("x, y and subject come from different rows. Merge them into one table.")
    table = pd.DataFrame({"x": subjects.numbers(x, "x"), "y": subjects.numbers(y, "y")})
    complete = np.isfinite(table).all(axis=1) & pd.notna(np.asarray(subject))
    if not complete.all():
        warn(f"{(~complete).sum()} of {len(table)} observations lack a value, and are left out.")
    return table.assign(subject=np.asarray(subject))[complete]


def rmcorr(x: Any, y: Any, subject: Any = None) -> RepeatedCorrelation:
    """The repeated-measures correlation of Bakdash and Marusich (2017).

    It is the correlation of x and y once each subject's means are removed, with
    df = observations - subjects - 1. Incomplete observations are left out, with a warning.

    Parameters
    ----------
    x, y : array_like, shape (observation,)
        Columns of one table. Or DataArrays over subject and, say, block, matched by label.
    subject : array_like, shape (observation,), optional
        Whose observation each row is. Leave it out for DataArrays.

    Returns
    -------
    named tuple
        `r`, `df`, `p` (two-sided), `ci` (95%, from Fisher's z with variance 1 / (df - 1)) and
        `slope` (units of y per unit of x).

    Examples
    --------
    >>> import pyeegent as pe
    >>> found = pe.stats.rmcorr([1, 2, 3, 4, 5, 6], [3, 2, 2, 9, 8, 6], list("aaabbb"))
    >>> round(found.r, 2), found.df, round(found.slope, 2)
    (-0.87, 3, -1.0)
    """
    table = repeated_measures(x, y, subject)
    groups = table.groupby("subject")
    subjects.require(groups.ngroups, 2, "a repeated-measures correlation")
    df = len(table) - groups.ngroups - 1
    if df < 1:
        raise ValueError(
            f"Too few observations: {groups.ngroups} subjects need at least {groups.ngroups + 2}, "
            f"but have {len(table)}. With one each, use partial_correlation."
        )
    values = table[["x", "y"]].to_numpy()
    centred = values - groups[["x", "y"]].transform("mean").to_numpy()
    for name, varying in zip("xy", residuals.varies(centred, values), strict=True):
        if not varying:
            raise ValueError(f"{name} is constant within every subject, so it has no slope there.")
    lengths = np.linalg.norm(centred, axis=0)
    r = float((centred / lengths).prod(axis=1).sum())
    return RepeatedCorrelation(*_tested(r, df), r * float(lengths[1] / lengths[0]))


def _pearson(x: Block, y: Block) -> Block:
    return (residuals.remainder(x.T, []) * residuals.remainder(y.T, [])).sum(axis=0).T


def correlation_difference(
    x1: Any,
    y1: Any,
    x2: Any,
    y2: Any,
    *,
    type: str = "pearson",
    shuffle: str = "conditions",
    tail: int = 0,
    numrandomization: int = 10_000,
    seed: int | None = None,
) -> PermutationResult:
    """Test whether a correlation differs between two conditions of the same subjects.

    Parameters
    ----------
    x1, y1, x2, y2 : array_like, Series, dict or DataArray, shape (subject,)
        The two variables in each condition. Labelled values are looked up for the subjects of
        x1. Plain ones pair by position.
    type : {"pearson", "spearman"}
    shuffle : {"conditions", "pairs"}
        "conditions" standardises each variable, and swaps the conditions within subjects: the
        null is that the correlations are equal. "pairs" breaks the pairing of x and y in each
        condition, as Kloosterman et al. (2020) describe: the null is that both are zero.
    tail : {0, 1, -1}
        Two-sided, the first correlation above the second, or below it.
    numrandomization : int
        Random permutations. If there are no more than that, each is used once.
    seed : int, optional
        The same seed gives the same p.

    Returns
    -------
    named tuple
        `difference` (the first correlation less the second), `p` and `permutations`.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> x1, x2, noise = np.random.default_rng(0).normal(size=(3, 30))
    >>> pe.stats.correlation_difference(x1, x1 + noise, x2, noise - x2, seed=0).p < 0.01
    True
    """
    method = residuals.check_method("type", type)
    shuffle = _checks.choice("conditions", "pairs")("shuffle", shuffle)
    given = {"x1": x1, "y1": y1, "x2": x2, "y2": y2}
    values = subjects.joined(given)[0]
    subjects.require(count := len(values), 4, "a difference between correlations")
    scores = [
        residuals.checked_remainder(residuals.ranked(column, method), [], f"the variable {name}")
        for name, column in zip(given, values.T, strict=True)
    ]
    x, y = np.concatenate(scores[::2]), np.concatenate(scores[1::2])
    rows = np.split(np.arange(2 * count), 2)

    def swapped(first: np.ndarray, second: np.ndarray) -> Block:
        return _pearson(x[first], y[first]) - _pearson(x[second], y[second])

    def unpaired(first: np.ndarray, second: np.ndarray) -> Block:
        return y[first] @ scores[0] - y[second] @ scores[2]

    statistic, kind = (swapped, "samples") if shuffle == "conditions" else (unpaired, "pairings")
    return permute(rows, statistic, 1.0, kind, tail, numrandomization, seed)
