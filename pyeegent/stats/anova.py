"""Analysis of variance."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from pyeegent.stats import residuals, subjects
from pyeegent.stats.contrasts import require_dim


class Anova(NamedTuple):
    """An F test, with Greenhouse and Geisser's correction and the partial eta squared."""

    F: float
    df: tuple[int, int]
    p: float
    epsilon: float
    p_corrected: float
    eta_squared: float


def rm_anova(values: Any) -> Anova:
    """Repeated-measures ANOVA of one factor.

    Parameters
    ----------
    values : array_like, DataFrame or DataArray, shape (subject, level)
        One value for each subject and level. A table has one column for each level, and may have
        the column `subject`; a DataArray has `subject` and one more dimension.

    Returns
    -------
    named tuple
        `F`, its two `df` and `p`; Greenhouse and Geisser's `epsilon`, and `p_corrected`, which
        does not assume sphericity; and the partial `eta_squared`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> found = pe.stats.rm_anova([[1, 2, 4], [2, 4, 5], [3, 3, 6], [2, 3, 3]])
    >>> round(found.F, 2), found.df
    (11.4, (2, 6))
    """
    labels = None
    if isinstance(values, xr.DataArray):
        require_dim(values, "subject", "the values")
        labels, values = values["subject"].values.tolist(), values.transpose("subject", ...)
    elif isinstance(values, pd.DataFrame):
        values = subjects.by_subject(values)
        labels = subjects.label_keys(values.index, "the table, which needs a column a level")
    table = subjects.numbers(values, "values")
    if table.ndim != 2 or table.shape[1] < 2:
        raise ValueError(
            f"values must be subject x level, with two or more levels, but is {table.shape}."
        )
    count, levels = subjects.finite(table, "the values", labels).shape
    subjects.require(count, 2, "a repeated-measures ANOVA")
    within = table - table.mean(axis=1, keepdims=True)
    effects = within.mean(axis=0)
    errors = within - effects
    if not residuals.varies(errors, table).any():
        raise ValueError("The levels differ alike in every subject, so F has no error term.")
    explained, scatter = count * effects @ effects, errors.T @ errors
    df = levels - 1, (levels - 1) * (count - 1)
    f = float(explained / df[0] / (np.trace(scatter) / df[1]))
    epsilon = float(1 / (df[0] * np.square(scatter / np.trace(scatter)).sum()))
    p, corrected = (float(scipy.stats.f.sf(f, e * df[0], e * df[1])) for e in (1, epsilon))
    return Anova(f, df, p, epsilon, corrected, float(explained / (explained + np.trace(scatter))))
