"""Joining values by subject label."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._messages import listing
from pyeegent.core.labels import label_key
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block


def label_keys(labels: Iterable[Any], owner: str, dim: str = "subject") -> list[str]:
    """Labels as text, in which 7, 7.0 and '7' are the same. None may repeat."""
    keys = list(map(label_key, labels))
    if repeated := [key for key, count in Counter(keys).items() if count > 1]:
        raise ValueError(
            f"There is more than one entry for {dim} {listing(repeated)} in {owner}. Select one "
            f"condition, or average within each {dim}."
        )
    return keys


def locate(wanted: Iterable[Any], labels: Iterable[Any], owner: str, dim: str) -> Indices:
    """Where each wanted label lies among those of `owner`, which may have more."""
    places = {key: place for place, key in enumerate(label_keys(labels, owner, dim))}
    keys = label_keys(wanted, "the data", dim)
    if missing := [key for key in keys if key not in places]:
        raise ValueError(
            f"There is no {dim} {listing(missing)} in {owner}, which has {listing(places)}. "
            f"Correct the label, or leave that {dim} out of the rest too."
        )
    return np.array([places[key] for key in keys], np.int64)


def numbers(values: Any, name: str) -> Block:
    """Values as float64."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold real numbers only: {error}.") from None


def by_subject(table: pd.DataFrame, dim: str = "subject") -> pd.DataFrame:
    """A table whose column of labels, if it has one, has become its index."""
    return table.set_index(dim) if dim in table.columns else table


def labels_of(values: Any, dim: str = "subject") -> list[Any] | None:
    """The labels of one value a subject, or None if it has only row numbers."""
    if isinstance(values, xr.DataArray):
        names = [x for x in (dim, values.dims[0]) if x in values.coords and values[x].ndim == 1]
        return values[names[0]].values.tolist() if names else None
    if isinstance(values, pd.Series):
        numbered = values.index.name is None and values.index.dtype.kind in "iu"
        return None if numbered else values.index.tolist()
    return None


def one_each(values: Any, name: str, dim: str = "subject") -> Any:
    """One value a subject, as a Series, a DataArray or an array."""
    if isinstance(values, Mapping) and not isinstance(values, xr.Dataset):
        values = pd.Series(dict(values)).rename_axis(dim)
    if isinstance(values, pd.DataFrame):
        values = by_subject(values, dim)
        if values.shape[1] != 1:
            raise ValueError(
                f"{name} has the columns {listing(values.columns)}. Pick one, as in "
                f"table.set_index({dim!r})[column]."
            )
        values = values.iloc[:, 0]
    if numbers(values, name).ndim != 1:
        shape = dict(values.sizes) if isinstance(values, xr.DataArray) else np.shape(values)
        raise ValueError(
            f"{name} must hold one value for each {dim}, but has the shape {shape}. Select or "
            "average along the other dimensions."
        )
    return values


def finite(values: Block, name: str, labels: Sequence[Any] | None, dim: str = "subject") -> Block:
    """Refuse missing values, since dropping them would change who is tested."""
    if (bad := ~np.isfinite(values)).any():
        rows = np.unique(np.nonzero(bad)[0])
        who = f"{dim} {listing(labels[k] for k in rows)}" if labels else f"row {listing(rows)}"
        raise ValueError(f"There is no finite value for {who} in {name}. Leave that {dim} out.")
    return values


def values_for(labels: Sequence[Any], values: Any, name: str, dim: str = "subject") -> Block:
    """The value of each of these subjects."""
    values = one_each(values, name, dim)
    if (own := labels_of(values, dim)) is None:
        raise ValueError(
            f"There are no {dim} labels in {name}, and labelled values are never joined by row "
            f"order. Give a dict, or a Series such as table.set_index({dim!r})[column]."
        )
    return finite(numbers(values, name)[locate(labels, own, name, dim)], name, labels, dim)


def joined(columns: Mapping[str, Any]) -> tuple[Block, list[Any] | None]:
    """Columns side by side (subject x column), and the subjects' labels if they have any.

    Labelled columns are looked up for the subjects of the first. Plain ones pair by position.
    """
    given = {name: one_each(values, name) for name, values in columns.items()}
    labels = next(filter(None, map(labels_of, given.values())), None)
    if labels is not None:
        return np.column_stack([values_for(labels, x, name) for name, x in given.items()]), labels
    if len({len(x) for x in given.values()}) > 1:
        sizes = listing(f"{name} has {len(x)}" for name, x in given.items())
        raise ValueError(f"Each needs one value for each subject, but {sizes}.")
    rows = [x.index for x in given.values() if isinstance(x, pd.Series)]
    if not all(index.equals(rows[0]) for index in rows):
        raise ValueError(
            f"{listing(given)} come from different rows of a table. Label them with "
            "table.set_index('subject')."
        )
    return np.column_stack(
        [finite(numbers(x, name), name, None) for name, x in given.items()]
    ), None


def named_covariates(covariates: Any, dim: str = "subject") -> dict[str, Any]:
    """Covariates in any of their forms, each under the words that errors call it by."""
    if covariates is None:
        return {}
    if isinstance(covariates, pd.DataFrame):
        items = list(by_subject(covariates, dim).items())
    elif isinstance(covariates, Mapping) and not all(map(np.isscalar, covariates.values())):
        items = list(covariates.items())
    elif isinstance(covariates, list | tuple) and not all(map(np.isscalar, covariates)):
        items = [(getattr(x, "name", None) or k, x) for k, x in enumerate(covariates)]
    elif isinstance(covariates, np.ndarray) and covariates.ndim == 2:
        items = list(enumerate(covariates.T))
    else:
        items = [(getattr(covariates, "name", None) or 0, covariates)]
    if not items:
        raise ValueError("covariates is empty. Give at least one, or leave it out.")
    if len({str(name) for name, _ in items}) < len(items):
        items = [(k, x) for k, (_, x) in enumerate(items)]
    return {f"the covariate {name!r}": x for name, x in items}


def require(count: int, least: int, purpose: str, dim: str = "subject") -> None:
    """Refuse too small a sample."""
    if count < least:
        raise ValueError(f"Too few {dim}s: {purpose} needs at least {least}, but got {count}.")
