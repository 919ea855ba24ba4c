"""Which trial is which: values that carry labels are joined to trials by them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.history import origin_identity
from pyeegent.core.labels import label_key
from pyeegent.core.times import START
from pyeegent.kernels.pools import Indices

# `by` names the trial coordinates that `labels` may come from. `values`, if any, has one a label,
# and so has each of `witnesses`: other facts of those trials, which expose a renumbering.
Labelled = dict[str, Any]
# A table's own trial numbers are kept under the second name, and need not be ours.
TABLE_NUMBERS = ("trial", "trialinfo_trial")
_EARLIER_NUMBERS = ("source_trial", "from_trial")  # before appending, and before cutting
ROW_NUMBERS = "row number"
# Witnesses of our own: a trial's event and a piece's start in seconds, and the recording.
_MOMENT, _PIECE, _RECORDING = "time in the recording", "start as a piece", "original recording"
_MOST_FURTHER = 2
_BY_POSITION = "Labelled values are joined by label; to go by position, give their plain .values."


def _facts(data: xr.DataArray | xr.Dataset) -> dict[str, np.ndarray]:
    """What is known of each trial and stays true through the steps."""
    known = {str(name): x.values for name, x in data.coords.items() if x.dims == ("trial",)}
    onset, shift = known.pop("onset", known.pop("source_onset", None)), known.pop("shift", 0.0)
    shift = np.nan_to_num(shift) if np.asarray(shift).dtype.kind == "f" else 0.0
    facts = {x: y for x, y in known.items() if x not in ("trial", START)}
    if onset is not None and onset.dtype.kind in "iuf":
        facts[_MOMENT] = onset - shift
    if "from_trial" in known and START in known:
        facts[_PIECE] = known[START] + shift
    elif "from_trial" in known and np.ndim(shift):  # locked to their starts since
        facts[_PIECE] = np.asarray(shift)
    if known and "source_trial" not in known and (number := origin_identity(data)) is not None:
        facts[_RECORDING] = np.full(data.sizes["trial"], str(number))
    return {name: x for name, x in facts.items() if x.dtype.kind in "biufUOT"}


def labelled(by: Sequence[str], labels: Iterable[Any], values: Any = None) -> Labelled:
    """Labels, and a value for each, in a form that fits in a history."""
    found = {"by": tuple(by), "labels": tuple(map(label_key, labels))}
    return found if values is None else found | {"values": tuple(values)}


def labels_with(name: str, value: Any) -> Labelled | None:
    """One value a trial with its labels, or None if it has only positions."""
    if isinstance(value, Mapping):
        if not {"by", "labels"} <= set(value) <= {"by", "labels", "values", "witnesses"}:
            cure = " For values by trial, give a Series whose index is named 'trial'."
            raise _checks.refusal(name, "a value or a list", value, cure)
        found = labelled(value["by"], value["labels"], value.get("values"))
        return _with_witnesses(found, value.get("witnesses", {}))
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if isinstance(value, xr.DataArray) and value.size > 1:
        value = value.squeeze()
    if isinstance(value, xr.DataArray) and value.ndim == 1:
        by = "trial" if "trial" in value.coords and value["trial"].ndim else str(value.dims[0])
        if by in value.coords:
            facts = _facts(value)
            ours = [
                x for x in (_MOMENT, _PIECE, _RECORDING, "source", *_EARLIER_NUMBERS) if x in facts
            ]
            further = sorted(
                facts.keys() - set(ours),
                key=lambda x: (x != value.name, -len(set(map(str, facts[x]))), x),
            )
            found = labelled([by], value[by].values, value.values.tolist())
            return _with_witnesses(found, {x: facts[x] for x in ours + further[:_MOST_FURTHER]})
    if isinstance(value, pd.Series):
        index = value.index
        if index.name is None and index.dtype.kind in "iu":
            return labelled([ROW_NUMBERS], index, value.tolist()) if index.size > 1 else None
        names = TABLE_NUMBERS if index.name in (None, "trial") else [str(index.name)]
        return labelled(names, index, value.tolist())
    return None


def _with_witnesses(found: Labelled, witnesses: Mapping[str, Any]) -> Labelled:
    kept = {name: tuple(map(label_key, x)) for name, x in witnesses.items()}
    return found | {"witnesses": kept} if kept else found


def _same_fact(stated: str, own: Any, slack: float) -> bool:
    try:
        return stated == label_key(own) or math.isclose(
            float(stated), own, abs_tol=slack, rel_tol=1e-6
        )
    except (TypeError, ValueError):
        return stated in ("True", "False") and own == (stated == "True")


def _contradiction(
    facts: Mapping[str, Any], witnesses: Mapping[str, Any], pairs: Any
) -> str | None:
    """A fact in which the trials differ from those that they were paired with."""
    slacks = dict.fromkeys(sorted(witnesses.keys() & facts.keys()), 1e-6)
    if _MOMENT in slacks and (gaps := np.diff(np.unique(facts[_MOMENT].round(6)))).size:
        # The time of its event tells a trial, whatever has been recoded or resampled since.
        slacks = {x: 1e-6 for x in slacks if x in (_PIECE, _RECORDING, "source")}
        slacks[_MOMENT] = min(float(np.fmin.reduce(gaps)) / 4, 0.5)
    for fact, slack in slacks.items():
        if not all(
            _same_fact(witnesses[fact][k], facts[fact][row], slack)
            for row, k in zip(*pairs, strict=True)
        ):
            return fact
    return None


def _labels_under(data: xr.DataArray | xr.Dataset, names: Iterable[str]) -> list[list[str]]:
    present = [x for x in names if x in (*data.coords, *data.dims) and data[x].dims == ("trial",)]
    return [list(map(label_key, data[x].values)) for x in present]


def _in_several_sources(facts: Mapping[str, Any]) -> list[Any]:
    sources = pd.Series(facts.get("source", 0), facts["source_trial"]).groupby(level=0).nunique()
    return list(sources.index[sources > 1])


def _joined(
    data: xr.DataArray | xr.Dataset, given: Labelled, name: str, pair: Callable[[list[str]], Any]
) -> tuple[Indices, Indices]:
    """Positions in the data, and in `given`. `pair` gives them for a numbering, or its fault."""
    facts, witnesses = _facts(data), given.get("witnesses", {})

    def attempt(own: list[str]) -> Any:
        found = pair(own)
        if not isinstance(found, str) and (fact := _contradiction(facts, witnesses, found)):
            return (
                f"{name} is labelled with other trials than these: under the same labels, their "
                f"{fact} differs. Make it anew from these data."
            )
        return found

    # What was taken from data that lacked one of the earlier numberings goes by that one.
    since = [x for x in _EARLIER_NUMBERS if witnesses and x in facts and x not in witnesses]
    numberings = _labels_under(data, since or given["by"])
    shared = _in_several_sources(facts) if "source_trial" in since else []
    if shared and numberings[0] != list(given["labels"]):
        raise ValueError(
            f"{name} was made before the recordings were appended, and several of them have a "
            f"trial {listing(shared, 3)}. Make it anew from the appended data."
        )
    if not (tried := [attempt(own) for own in numberings]):
        raise ValueError(
            f"{name} is labelled by {given['by'][0]!r}, which is no coordinate along the data's "
            f"trials. {_BY_POSITION}"
        )
    if not (fitting := [x for x in tried if not isinstance(x, str)]):
        raise ValueError(f"{tried[0]} {_BY_POSITION}")
    if len(given["by"]) > 1 and any(not np.array_equal(x, fitting[0]) for x in fitting):
        raise ValueError(
            f"The labels of {name} fit both {' and '.join(TABLE_NUMBERS)}, which number the trials "
            f"differently. If they are the table's own, use .rename_axis({TABLE_NUMBERS[1]!r}); if "
            "they are the data's, use .to_xarray()."
        )
    rows, places = fitting[0]
    return rows, places


def _in_row_order(data: xr.DataArray | xr.Dataset, given: Labelled, name: str) -> list[Any]:
    """A column with row numbers goes by position, but those may have been meant as labels."""
    values, own = list(given["values"]), list(map(label_key, data["trial"].values))
    by_label = dict(zip(given["labels"], values, strict=True))
    if (
        len(values) == len(own)
        and set(own) <= set(by_label)
        and [by_label[x] for x in own] != values
    ):
        warn(
            f"{name} was taken row by row, but its row numbers are the trials' labels in another "
            "order. If they are those labels, add .rename_axis('trial'); if the rows are in the "
            "data's order, give its plain .values."
        )
    return values


def _warn_of_counting_from_one(data: xr.DataArray | xr.Dataset, given: Labelled, name: str) -> None:
    """Once trial 0 has gone, a table that counts from 1 has a row for every label, one off."""
    if given["by"] == TABLE_NUMBERS and TABLE_NUMBERS[1] not in data.coords:
        own, count = set(map(label_key, data["trial"].values)), len(given["labels"])
        from_one = set(given["labels"]) == set(map(str, range(1, count + 1)))
        if from_one and own < set(given["labels"]) and str(count) not in own:
            warn(
                f"{name} is labelled from 1 to {count}, and was joined to the data's trials, whose "
                "labels count from 0. If the table counts from 1, subtract 1 from its index."
            )


def values_by_trial(data: xr.DataArray | xr.Dataset, given: Labelled, name: str) -> list[Any]:
    """The value of each of the data's trials. Values of other trials are passed over."""
    if given["by"] == (ROW_NUMBERS,):
        return _in_row_order(data, given, name)
    labels = list(given["labels"])
    places = {label: place for place, label in enumerate(labels)}

    def pair(own: list[str]) -> Any:
        if own == labels:
            return range(len(own)), range(len(own))
        if len(places) < len(labels):
            return f"{name} has several values for one trial."
        if missing := [x for x in own if x not in places]:
            return f"{name} has no value for trial {listing(missing)}."
        return range(len(own)), [places[x] for x in own]

    _warn_of_counting_from_one(data, given, name)
    return [given["values"][k] for k in _joined(data, given, name, pair)[1]]


def trials_labelled(data: xr.DataArray | xr.Dataset, given: Labelled, name: str) -> Indices:
    """The positions of the trials with these labels, in the labels' order."""
    parents = _labels_under(data, _EARLIER_NUMBERS[1:])

    def pair(own: list[str]) -> Any:
        rows = pd.Series(own).groupby(own).indices
        if missing := [x for x in given["labels"] if x not in rows]:
            return f"{name} names trial {listing(missing)}, which the data lack."
        if own not in parents and (shared := [x for x in given["labels"] if len(rows[x]) > 1]):
            return f"Several trials have the label {listing(shared)}, which {name} names."
        found = [(row, k) for k, label in enumerate(given["labels"]) for row in rows[label]]
        return tuple(zip(*found, strict=True))

    rows = np.array(_joined(data, given, name, pair)[0], np.int64)
    if ROW_NUMBERS in given["by"] and list(map(str, rows)) != list(given["labels"]):
        warn(
            f"{name} is a column of trial numbers, which were taken as the trials' labels, not as "
            "their positions. For positions, give its plain .values; for labels, pd.Index(column)."
        )
    return rows
