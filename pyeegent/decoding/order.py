"""Which trials came earlier, for the split into an earlier and a later half."""

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.overlap import SHORTEST_RECORDING, seconds, stated_zeros
from pyeegent.core.repeats import parent_trials, source_recordings
from pyeegent.decoding.features import Mask
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block


def _by_clock(data: xr.DataArray, clock: Block, second: Mask) -> Indices:
    """The order of trials with onsets. Those of several recordings go by one clock each."""
    labels = data["trial"].values
    numbered = labels.dtype.kind in "iuf" and pd.Index(labels).is_unique
    rows = np.argsort(labels) if numbered else np.arange(len(data))
    restarts = np.flatnonzero(np.diff(clock[rows]) < 0) + 1
    runs = np.split(rows, restarts)
    # Runs of one class each are conditions of one recording, listed one after the other.
    several = restarts.size and all(
        run.size >= SHORTEST_RECORDING and np.unique(second[run]).size == 2 for run in runs
    )
    if not several:
        return rows[np.argsort(clock[rows], kind="stable")]
    if numbered and "onset" in data.coords:
        warn(
            f"onset goes back at trial {listing(labels[rows[restarts]])}, so the trials were "
            "taken as several recordings, one after the other. Name the recordings in blocks, or "
            "give the split as cv."
        )
    return rows


def _within_recording(data: xr.DataArray, starts: Block, duration: float, second: Mask) -> Indices:
    if np.isfinite(zeros := stated_zeros(data)).all():
        return _by_clock(data, zeros + starts, second)
    if "from_trial" in data.coords:
        parents, begins = (
            seconds(data, "from_trial"),
            starts + np.nan_to_num(seconds(data, "shift")),
        )
        return np.lexsort((begins, parents if np.isfinite(parents).all() else parent_trials(data)))
    if (np.diff(np.sort(starts)) >= duration).all():  # stretches of one recording
        return np.argsort(starts)
    return np.arange(len(data))


def in_order_of_time(
    data: xr.DataArray, rows: Indices, starts: Block, duration: float, second: Mask
) -> Indices:
    """These positions from the earliest to the latest: recording by recording, then by time."""
    labels = data.isel(channel=[0], time=slice(2))
    recordings = source_recordings(data)
    if recordings.any() and np.isfinite(sources := seconds(data, "source")).all():
        recordings = sources.astype(np.int64)
    parts = (rows[recordings[rows] == k] for k in np.unique(recordings[rows]))
    return np.concatenate(
        [x[_within_recording(labels[x], starts[x], duration, second[x])] for x in parts]
    )
