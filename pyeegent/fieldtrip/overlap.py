"""Cutting the inputs of a test to the channels and bins that all of them have."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._messages import listing
from pyeegent.core.labels import canonical
from pyeegent.core.recording import channel_labels
from pyeegent.core.variables import spectral_dim
from pyeegent.fieldtrip.inputs import warn_of_left_out
from pyeegent.preprocessing.shared_bins import TOLERANCE


def _keys(part: xr.DataArray, first: xr.DataArray, dim: str) -> list[Any]:
    """A part's labels, in a form that is the first's wherever the same bin is meant."""
    if dim == "channel":
        return [canonical(label) for label in channel_labels(part)]
    own, known = part[dim].values, np.unique(first[dim].values)
    if not {own.dtype.kind, known.dtype.kind} <= set("iuf"):
        return list(own)
    places = pd.Index(known, float).get_indexer(own.astype(float), "nearest", tolerance=TOLERANCE)
    return list(np.where(places < 0, own, known[places]))


def cut_to_overlap(given: Sequence[xr.DataArray], averaged: Sequence[str]) -> list[xr.DataArray]:
    """The inputs over their shared bins. An axis along which they share none stays whole.

    So do periods that are to be averaged and only touch, as before and after a stimulus.
    """
    parts, unshared = list(given), []
    for dim in "channel", spectral_dim(parts[0]), "time":
        if not all(dim in part.indexes for part in parts):
            continue
        keys = [_keys(part, parts[0], dim) for part in parts]
        common = set.intersection(*map(set, keys))
        if len(common) <= (dim == "time" and dim in averaged):
            continue
        lost: dict[Any, Any] = {}
        for k, (part, own) in enumerate(zip(parts, keys, strict=True)):
            lost |= {x: y for x, y in zip(own, part[dim].values, strict=True) if x not in common}
            if dim != "channel":
                part = part.assign_coords({dim: (dim, own, part[dim].attrs)})
            kept = np.array([key in common for key in own])
            parts[k] = part if kept.all() else part.isel({dim: kept})
        unshared += [f"{dim} {listing(lost[key] for key in sorted(lost))}"] * bool(lost)
    if unshared:
        warn_of_left_out(unshared)
    return parts
