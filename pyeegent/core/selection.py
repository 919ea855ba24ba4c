"""Choosing channels, trials and groups of trials."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, suggestion, warn
from pyeegent.core.declarations import Bearing, option
from pyeegent.core.identity import (
    ROW_NUMBERS,
    TABLE_NUMBERS,
    Labelled,
    labelled,
    labels_with,
    trials_labelled,
    values_by_trial,
)
from pyeegent.core.labels import CHANNEL_TYPES, canonical, locate_label
from pyeegent.core.recording import channel_labels, channel_types, coords_along
from pyeegent.kernels.pools import Indices

Trials = str | tuple[int, ...] | tuple[bool, ...] | Labelled


def check_channel(name: str, value: Any) -> tuple[str, ...]:
    """Labels, wildcards, types and exclusions."""
    entries = _checks.items(name, value)
    if not entries or not all(isinstance(entry, str) and entry for entry in entries):
        cure = " Channels go by label, not by number; write a numeric label as text."
        raise _checks.refusal(name, "one or more labels, such as ['EEG', '-Fp1']", value, cure)
    return tuple(map(str, entries))


def _is_mask(entries: Sequence[Any]) -> bool:
    return bool(entries) and all(str(entry).lower() in ("true", "false") for entry in entries)


def _labelled_trials(name: str, value: Any, first: int) -> Labelled | None:
    """A mask with labels, or a list of labels; None for what counts by position."""
    found = labels_with(name, value)
    if found is not None and _is_mask(found.get("values", ())):
        return found | {"values": tuple(_checks.flag(name, x) for x in found["values"])}
    if isinstance(value, Mapping):
        return found
    if getattr(value, "name", None) not in TABLE_NUMBERS:
        return None
    entries = _checks.items(name, value)
    if isinstance(value, xr.DataArray):
        # After arithmetic, as in data.trial[mask] + 1, the values are no longer its labels.
        own = np.ravel(value.coords.get(value.name, value)).tolist()
        if entries != own:
            return None
        witnesses = {x: y for x, y in (found or {}).items() if x == "witnesses"}
        return labelled([str(value.name)], entries) | witnesses
    indexed = isinstance(value, pd.Series) and value.index.name == value.name
    if first and not (indexed and value.index.tolist() == entries):
        warn(
            f"{name} holds trial numbers from a table, which the ft_ functions take as positions "
            "from 1. If they are labels, give a mask whose index is named 'trial'; if not, give "
            "their plain .values."
        )
        return None
    column = [ROW_NUMBERS] * (isinstance(value, pd.Series) and not indexed)
    return labelled([*TABLE_NUMBERS[TABLE_NUMBERS.index(value.name) :], *column], entries)


def check_trials(name: str, value: Any, first: int = 0) -> Trials:
    """'all', a mask of booleans, positions that count from `first`, or trials by label."""
    if (by_label := _labelled_trials(name, value, first)) is not None:
        if "values" not in by_label and len(set(by_label["labels"])) < len(by_label["labels"]):
            raise ValueError(f"{name} names a trial twice.")
        return by_label
    entries = _checks.items(name, value)
    if [str(entry).lower() for entry in entries] == ["all"]:
        return "all"
    if _is_mask(entries):
        return tuple(_checks.flag(name, entry) for entry in entries)
    return _positions(name, entries, first)


def _positions(name: str, entries: Sequence[Any], first: int) -> tuple[int, ...]:
    positions = _checks.vector(_checks.integer(), fractions=False)(name, entries)
    if min(positions) < first:
        rule = "The ft_ functions count from 1, as MATLAB does" if first else "It counts from 0"
        raise ValueError(f"{name} holds {min(positions)}. {rule}; a mask must hold booleans.")
    if len(set(positions)) < len(positions):
        raise ValueError(f"{name} names a trial twice. A mask must hold booleans, not 0 and 1.")
    return tuple(position - first for position in positions)


def _is_irregular(trials: Trials) -> bool:
    """Evenly spaced positions, such as the first 40 or every other, suit every recording."""
    positions = isinstance(trials, tuple) and not _is_mask(trials)
    return positions and len(set(np.diff(np.array(trials)))) > 1


TRIALS = option(
    check_trials,
    "all",
    bearing=Bearing.SELECTION,
    personal=lambda trials: isinstance(trials, dict) or _is_mask(trials),
    suspect=_is_irregular,
    instead="groupby, or eventvalue in DefineTrials",
)


def _matching(entry: str, labels: Sequence[str], types: Sequence[str]) -> set[int]:
    word = entry.lower()
    if word == "all":
        return set(range(len(labels)))
    of_type = {index for index, kind in enumerate(types) if kind == word}
    if word in CHANNEL_TYPES and (of_type or entry not in labels):
        return of_type
    if entry not in labels and ("*" in entry or "?" in entry):
        pattern = re.escape(re.sub(r"\*+", "*", entry)).replace(r"\*", ".*").replace(r"\?", ".")
        return {
            index
            for index, label in enumerate(labels)
            if any(re.fullmatch(pattern, form, re.IGNORECASE) for form in (label, canonical(label)))
        }
    return {locate_label(entry, labels)}


def is_absent(entry: str, data: xr.DataArray | xr.Dataset) -> bool:
    """Whether an entry of a selection names or excludes one label, which the data lack."""
    labels = channel_labels(data)
    word = entry if entry in labels else entry.removeprefix("-")
    if word.lower() in ("all", *CHANNEL_TYPES) or "*" in word or "?" in word:
        return False
    return word not in labels and canonical(word) not in map(canonical, labels)


def pick_channels(data: xr.DataArray | xr.Dataset, channel: Any, name: str = "channel") -> Indices:
    """The positions of the chosen channels, in the data's order as in FieldTrip."""
    labels, types = channel_labels(data), channel_types(data)
    entries = check_channel(name, channel)
    dropped = [entry for entry in entries if entry.startswith("-") and entry not in labels]
    chosen: set[int] = set()
    for entry in [entry for entry in entries if entry not in dropped] or ["all"]:
        chosen |= _matching(entry, labels, types)
    for entry in dropped:
        chosen -= _matching(entry[1:], labels, types)
    if not chosen:
        raise ValueError(
            f"{name}={list(entries)} selects no channel. The data have "
            f"{listing(labels, limit=40)}, of type {listing(dict.fromkeys(types))}."
        )
    return np.array(sorted(chosen), np.int64)


def pick_trials(data: xr.DataArray | xr.Dataset, trials: Trials) -> Indices:
    """The positions of the chosen trials."""
    count = data.sizes["trial"]
    if isinstance(trials, str):
        return np.arange(count)
    if isinstance(trials, dict) and "values" not in trials:
        if not trials["labels"]:
            raise ValueError("trials selects no trial: the list of labels is empty.")
        return trials_labelled(data, trials, "trials")
    chosen = np.array(
        values_by_trial(data, trials, "trials") if isinstance(trials, dict) else trials
    )
    if chosen.dtype != bool:
        if chosen.max() >= count:
            raise ValueError(
                f"trials reaches past the data's {count} trials, which are 0 to {count - 1} "
                f"(1 to {count} in the ft_ functions)."
            )
        return chosen
    if chosen.size != count:
        raise ValueError(f"trials is a mask of {chosen.size} values, but there are {count} trials.")
    if not chosen.any():
        raise ValueError("trials selects no trial: the mask is False throughout.")
    return np.flatnonzero(chosen)


def trial_values(data: xr.DataArray, name: str, option: str) -> np.ndarray:
    """The values of the trial coordinate that an option names."""
    known = coords_along(data, "trial")
    if name not in known:
        raise ValueError(
            f"{option}={name!r} is not a coordinate along trial.{suggestion(name, known)} The data "
            f"have {listing(known)}. Add one with data.assign_coords(name=('trial', values))."
        )
    return np.asarray(known[name].values)


def group_trials(data: xr.DataArray, groupby: str) -> tuple[np.ndarray, Indices]:
    """The sorted values of a trial coordinate, and each trial's place among them (-1 if none)."""
    values = trial_values(data, groupby, "groupby")
    if groupby in ("channel", "time", "scale", "timescale"):
        raise ValueError(f"groupby={groupby!r} clashes with an axis. Rename that coordinate.")
    groups, levels = pd.factorize(pd.Series(values).replace("", None), sort=True)
    if not len(levels):
        raise ValueError(f"groupby={groupby!r} has no value in any trial.")
    if (groups < 0).any():
        left_out = listing(data["trial"].values[groups < 0])
        warn(f"These trials have no value for {groupby!r}, and belong to no group: {left_out}.")
    return np.array(levels.tolist()), groups.astype(np.int64)


def check_coordinates(name: str, value: Any) -> tuple[str, ...]:
    """The names of one or more coordinates."""
    return tuple(_checks.text(name, entry) for entry in _checks.items(name, value) or [value])


def cross_groups(data: xr.DataArray, groupby: Sequence[str] | None) -> list[Indices]:
    """The trials of each combination of values. Those without a value form groups too."""
    table = pd.DataFrame({name: trial_values(data, name, "groupby") for name in groupby or ()})
    if table.empty:
        return [np.arange(data.sizes["trial"])]
    groups = table.groupby(list(table), dropna=False).ngroup().to_numpy()
    return [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
