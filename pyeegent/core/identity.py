"""Which trial is which: values that carry labels are joined to trials by them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.kernels.pools import Indices

# `by` names the trial coordinates that `labels` may come from. `values`, if any, has one a label.
Labelled = dict[str, tuple[Any, ...]]
# A table's own trial numbers are kept under the second name, and need not be ours.
TABLE_NUMBERS = ("trial", "trialinfo_trial")


def label_key(label: Any) -> str:
    """A label as text, in which 7, 7.0 and '7' are the same."""
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label)) if whole else str(label)


def labelled(by: Sequence[str], labels: Iterable[Any], values: Any = None) -> Labelled:
    """Labels, and a value for each, in a form that fits in a history."""
    found = {"by": tuple(by), "labels": tuple(map(label_key, labels))}
    return found if values is None else found | {"values": tuple(values)}


def labels_with(name: str, value: Any) -> Labelled | None:
    """One value a trial with its labels, or None if it has only positions."""
    if isinstance(value, Mapping):
        if not {"by", "labels"} <= set(value) <= {"by", "labels", "values"}:
            cure = " For values by trial, give a Series whose index is named 'trial'."
            raise _checks.refusal(name, "a value or a list", value, cure)
        return labelled(value["by"], value["labels"], value.get("values"))
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if isinstance(value, xr.DataArray) and value.size > 1:
        value = value.squeeze()
    if isinstance(value, xr.DataArray) and value.ndim == 1:
        by = "trial" if "trial" in value.coords and value["trial"].ndim else str(value.dims[0])
        if by in value.coords:
            return labelled([by], value[by].values, value.values.tolist())
    if isinstance(value, pd.Series):
        index = value.index
        # Unnamed numbers in rising order are a table's row numbers.
        if index.name is None and index.dtype.kind in "iu" and index.is_monotonic_increasing:
            return None
        names = TABLE_NUMBERS if index.name in (None, "trial") else [str(index.name)]
        return labelled(names, index, value.tolist())
    return None


def _readings(data: xr.DataArray | xr.Dataset, given: Labelled, name: str) -> list[list[str]]:
    """The data's labels, under each coordinate that the given ones may come from."""
    names = [x for x in given["by"] if x in (*data.coords, *data.dims)]
    found = [list(map(label_key, data[x].values)) for x in names if data[x].dims == ("trial",)]
    if not found:
        raise ValueError(
            f"{name} is labelled by {given['by'][0]!r}, which is no coordinate along the data's "
            "trials. Label it by trial; or, to go by position, give its plain .values."
        )
    return found


def _one_reading(found: list[Indices], fault: str, name: str) -> Indices:
    if not found:
        raise ValueError(
            f"{fault} Labelled values are joined by label; to go by position, give their plain "
            ".values."
        )
    if any(not np.array_equal(each, found[0]) for each in found):
        raise ValueError(
            f"The labels of {name} fit both {' and '.join(TABLE_NUMBERS)}, which number the trials "
            f"differently. If they are the table's own, use .rename_axis({TABLE_NUMBERS[1]!r}); if "
            "they are the data's, use .to_xarray()."
        )
    return found[0]


def values_by_trial(data: xr.DataArray | xr.Dataset, given: Labelled, name: str) -> list[Any]:
    """The value of each of the data's trials. Values of other trials are passed over."""
    labels = list(given["labels"])
    places, found, fault = {x: k for k, x in enumerate(labels)}, [], ""
    for own in _readings(data, given, name):
        if own == labels:
            found.append(np.arange(len(own)))
        elif len(places) < len(labels):
            fault = f"{name} has several values for one trial."
        elif missing := [x for x in own if x not in places]:
            fault = fault or f"{name} has no value for trial {listing(missing)}."
        else:
            found.append(np.array([places[x] for x in own]))
    return [given["values"][k] for k in _one_reading(found, fault, name)]


def trials_labelled(data: xr.DataArray | xr.Dataset, given: Labelled, name: str) -> Indices:
    """The positions of the trials with these labels, in the labels' order."""
    found, fault = [], ""
    for own in _readings(data, given, name):
        places = pd.Series(own).groupby(own).indices
        if missing := [x for x in given["labels"] if x not in places]:
            fault = fault or f"{name} names trial {listing(missing)}, which the data lack."
        elif shared := [x for x in given["labels"] if len(places[x]) > 1]:
            fault = f"Several trials have the label {listing(shared)}, which {name} names."
        else:
            found.append(np.concatenate([places[x] for x in given["labels"]]))
    return _one_reading(found, fault, name)
