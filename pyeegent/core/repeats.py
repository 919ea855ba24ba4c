"""Trials that are not independent: pieces of one trial, and copies."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.history import history
from pyeegent.kernels.pools import Indices

COUNTED_TWICE = "They count as independent trials, which they are not."


def _numbered(data: xr.DataArray | xr.Dataset, *names: str) -> Indices:
    """A number for each combination of those of these trial coordinates that the data have."""
    count = data.sizes["trial"]
    table = pd.DataFrame(
        {x: np.broadcast_to(data[x].values, count) for x in names if x in data.coords}
    )
    if table.empty:
        return np.zeros(count, np.int64)
    return np.asarray(table.groupby(list(table), dropna=False, sort=False).ngroup(), np.int64)


def merged(*groupings: Indices) -> Indices:
    """Numbers from 0, in order of appearance, for trials that any of the groupings links."""
    own = np.arange(groupings[0].size)
    firsts = [pd.Series(own).groupby(x).transform("first") for x in groupings]
    ends = np.tile(own, len(firsts)), np.concatenate(firsts)
    links = scipy.sparse.coo_array((np.ones(ends[0].size), ends), (own.size, own.size))
    return np.asarray(pd.factorize(scipy.sparse.csgraph.connected_components(links)[1])[0])


def source_recordings(data: xr.DataArray | xr.Dataset) -> Indices:
    """For each trial, a number for the recording that it was appended from."""
    return _numbered(data, *["source"] * ("source_trial" in data.coords))


def parent_trials(data: xr.DataArray | xr.Dataset) -> Indices:
    """For each trial, a number from 0 that it shares with the other pieces of one trial."""
    own = np.arange(data.sizes["trial"])
    if "from_trial" not in data.coords or data["from_trial"].dims not in ((), ("trial",)):
        return own
    parents = _numbered(data, "from_trial", *["source"] * ("source_trial" in data.coords))
    uncut = np.broadcast_to(data["from_trial"].isnull().values, own.size)
    return np.asarray(pd.factorize(np.where(uncut, own + own.size, parents))[0], np.int64)


def first_copies(trials: Iterable[NDArray[Any]]) -> Indices:
    """For each trial, the position of the first with the very same samples. Flat ones differ."""
    seen: dict[bytes, int] = {}
    firsts = []
    for position, trial in enumerate(trials):
        flat = not (np.fmax.reduce(trial, axis=-1) > np.fmin.reduce(trial, axis=-1)).any()
        digest = hashlib.sha1(trial.tobytes(), usedforsecurity=False).digest()
        firsts.append(position if flat else seen.setdefault(digest, position))
    return np.array(firsts, np.int64)


def _identities(data: xr.DataArray) -> Indices:
    """A number shared by trials with one label, now or before they were appended."""
    labels = _numbered(data, "trial") if "trial" in data.coords else np.arange(data.sizes["trial"])
    if not (sources := source_recordings(data)).any():
        return labels
    earlier = _numbered(data, "source_trial")
    # Pieces that were cut since then share that label, without being one another.
    nth = pd.Series(earlier).groupby([sources, earlier]).cumcount().to_numpy()
    return merged(labels, nth * earlier.size + earlier)


def warn_of_repeats(
    data: xr.DataArray, trials: Indices, groups: Indices, harm: str, relabelled: bool = False
) -> bool:
    """Warn if one of the groups holds a trial twice. `groups` follows the positions `trials`.

    A repeat has the same samples and, unless `relabelled` copies count too, the same label,
    which appending does not hide.
    """
    labels = data["trial"].values[trials]
    table = pd.DataFrame({"group": groups, "label": 0 if relabelled else _identities(data)[trials]})
    table = table[(groups >= 0) & table.duplicated(keep=False)]
    values = data.values
    repeats = table.assign(
        copy=first_copies(np.atleast_1d(values[k]) for k in trials[table.index])
    ).duplicated()
    if repeats.any():
        warn(
            f"{repeats.sum()} of {trials.size} trials repeat another, sample for sample (trial "
            f"{listing(dict.fromkeys(labels[table.index[repeats]]))}). {harm} Use each trial once, "
            "and draw subsets without replacement."
        )
    return bool(repeats.any())


def _overlapping_pieces(values: xr.DataArray) -> bool:
    """Whether pieces were cut to overlap, and neighbours are left. Results have no samples."""
    renumbering = ("CutPieces", "DefineTrials", "AppendData")
    cuts = [step for step in history(values) if step.name in renumbering]
    overlap = cuts[-1].options.get("overlap") if cuts else 0
    numbers = values["trial"].values
    if not overlap or numbers.dtype.kind not in "iu":
        return False
    gaps = pd.Series(numbers).sort_values().groupby(pd.Series(parent_trials(values))).diff()
    return bool(((gaps > 0) & (gaps * (1 - overlap) < 1 - 1e-9)).any())


def warn_of_pieces(values: xr.DataArray, dim: str) -> None:
    """Warn if the observations are pieces or copies of trials, and so not independent."""
    if dim != "trial":
        return
    total, count = values.sizes[dim], parent_trials(values).max() + 1
    if 1 < count < total:
        warn(
            f"The {total} observations are pieces of only {count} trials, so they are "
            "not independent, and p will be too small. Average each trial's pieces first, with "
            ".groupby('from_trial').mean(), and test with dim='from_trial'."
        )
    elif count < total and _overlapping_pieces(values):
        warn(
            f"The {total} observations are pieces that overlap, so they are not independent, and "
            "p will be too small. Cut them with overlap=0."
        )
    else:
        rows, everyone = values.transpose(dim, ...), np.arange(total)
        warn_of_repeats(rows, everyone, np.zeros_like(everyone), COUNTED_TWICE)
