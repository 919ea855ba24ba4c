"""Where trials lie in the original recording, so that events can be placed in them."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent.core.repeats import parent_trials, source_recordings
from pyeegent.core.times import recording_zeros
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices


def round_half_up(samples: Any) -> Indices:
    """Round halves up, as MATLAB does for positive numbers."""
    return np.floor(np.asarray(samples) + 0.5 + 1e-6).astype(np.int64)


def overlap_in_time(origins: NDArray[np.float64], timeline: Timeline) -> bool:
    """Whether any two trials hold the same time, if their columns 0 lie at `origins`."""
    begins, ends = (origins * timeline.fsample + x for x in (timeline.firsts, timeline.stops))
    order = np.argsort(begins)
    return bool((begins[order][1:] < ends[order][:-1] - 0.5).any())


def recording_origins(data: xr.DataArray, timeline: Timeline) -> NDArray[np.float64]:
    """The time of each trial's column 0 in the original recording."""
    if (zeros := known_zeros(data)) is not None:
        return np.asarray(timeline.origins + zeros)
    # Without onsets, own times serve, as they were before any Realign.
    origins = timeline.origins + earlier_shifts(data)
    overlapping = overlap_in_time(origins, timeline)
    if source_recordings(data).any() or (overlapping and parent_trials(data).any()):
        raise ValueError(
            "These trials do not say where they lie in the original recording: they have no "
            "coordinate onset (FieldTrip's sampleinfo). Start from the continuous data, before "
            "you append."
        )
    return np.asarray(origins)


def known_zeros(data: xr.DataArray) -> NDArray[np.float64] | None:
    """Each trial's time 0 in the original recording, if they all come from one that is known."""
    if (
        "onset" not in data.coords
        and "source_onset" in data.coords
        and not source_recordings(data).any()
    ):
        data = data.assign_coords(onset=data["source_onset"])
    zeros = recording_zeros(data)
    return zeros if zeros is not None and np.isfinite(zeros).any() else None


def earlier_shifts(data: xr.DataArray) -> NDArray[np.float64]:
    """How far Realign has moved each trial's time zero."""
    moved = "shift" in data.coords and data["shift"].dtype.kind == "f"
    return np.nan_to_num(np.broadcast_to(data["shift"].values if moved else 0.0, data.shape[:1]))
