"""Where trials lie in the original recording, so that events can be placed in them."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.history import history
from pyeegent.core.repeats import parent_trials, source_recordings
from pyeegent.core.times import recording_zeros
from pyeegent.core.windows import Timeline
from pyeegent.io.raw_clock import CROPPED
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


def on_the_clock_of(data: xr.DataArray, events: NDArray[np.float64]) -> xr.DataArray:
    """A cropped Raw with onsets that fit the events, which count from its start or its file's.

    Its annotations tell which. Any other recording has only one clock, and comes back as it is.
    """
    crops = [x.outcome[CROPPED] for x in history(data) if CROPPED in x.outcome]
    zeros, shifts = recording_zeros(data), earlier_shifts(data)
    if (
        not crops
        or zeros is None
        or not np.isin((zeros - shifts).round(6), np.round(crops[-1], 6)).all()
    ):
        return data
    timeline, events = Timeline.of(data), np.sort(events)
    notes = np.array([note[0] for note in data.attrs.get("annotations", ())], np.float64)
    columns = (notes[:, None] - zeros - timeline.origins) * timeline.fsample
    inside, rows = np.nonzero((columns >= timeline.firsts) & (columns < timeline.stops))

    def matches(times: NDArray[np.float64]) -> int:
        early, late = (np.searchsorted(events, times + x / timeline.fsample) for x in (-1.5, 1.5))
        return int((late > early).sum())

    in_file, in_raw = matches(notes[inside]), matches(notes[inside] - (zeros - shifts)[rows])
    fewer, more = sorted([in_file, in_raw])
    possible = min(events.size, inside.size)
    if more > fewer and (more >= possible or more >= max(2 * fewer, possible / 2)):
        return data if in_file > in_raw else data.assign_coords(onset=("trial", shifts))
    warn(
        "The recording comes from a cropped Raw, and the events were taken to count from the start "
        "of its file. If they count from the Raw's own first sample, use "
        "data.assign_coords(onset=0.0) first."
    )
    return data


def earlier_shifts(data: xr.DataArray) -> NDArray[np.float64]:
    """How far Realign has moved each trial's time zero."""
    moved = "shift" in data.coords and data["shift"].dtype.kind == "f"
    return np.nan_to_num(np.broadcast_to(data["shift"].values if moved else 0.0, data.shape[:1]))
