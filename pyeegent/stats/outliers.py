"""Subjects that lie far from the rest."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.stats import residuals, subjects


def mahalanobis_outliers(*variables: Any, share: float = 0.1) -> pd.Series | NDArray[np.bool_]:
    """Mark the subjects with the largest Mahalanobis distance from the group's mean.

    The share is marked whether or not they are unusual. Dropping them changes the null
    distribution of a correlation, so report it with them as well.

    Parameters
    ----------
    *variables : array_like, Series, dict or DataArray, shape (subject,)
        Labelled values are looked up for the subjects of the first. Plain ones pair by position.
    share : float
        The share of subjects to mark, rounded to the nearest count; a half rounds up. Of equal
        distances, the earlier is marked first.

    Returns
    -------
    pandas.Series or numpy.ndarray of bool, shape (subject,)
        True for outliers. A Series by subject if the values have labels.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.stats.mahalanobis_outliers([1, 2, 3, 4, 5, 2], [1, 2, 3, 4, 5, 5], share=0.2)
    array([False, False, False, False, False,  True])
    """
    share = _checks.number(above=0, most=0.5)("share", share)
    if not variables:
        raise ValueError("Give the variables, as in mahalanobis_outliers(entropy, criterion).")
    given = {f"variable {k}": values for k, values in enumerate(variables)}
    values, labels = subjects.joined(given)
    subjects.require(len(values), len(given) + 2, f"a distance in {len(given)} variables")
    # In an orthonormal basis, the squared distance is n - 1 times a row's sum of squares.
    basis = residuals.covariate_basis(dict(zip(given, values.T, strict=True)), "pearson")
    distances = np.square(basis).sum(axis=0).round(12)
    count = math.floor(share * len(values) + 0.5 + 1e-9)
    if not count:
        warn(f"share={share:g} of {len(values)} subjects rounds to none, so none is marked.")
    marked = np.zeros(len(values), bool)
    marked[np.argsort(-distances, kind="stable")[:count]] = True
    if labels is None:
        return marked
    return pd.Series(marked, pd.Index(labels, name="subject"), name="outlier")
