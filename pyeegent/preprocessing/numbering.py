"""The numbers that FieldTrip's `sampleinfo` gives to samples, and in which artifacts count."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent.core.history import Step, history
from pyeegent.core.repeats import parent_trials, source_recordings
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.preprocessing.placement import earlier_shifts, known_zeros, round_half_up

# In the outcome of a step that keeps made-up numbers true of the trials that it leaves.
_COUNTED = "counted_zeros"
_CUTS = ("CutPieces", "DefineTrials", "JoinPieces")


def to_samples(seconds: float, fsample: float) -> int:
    """MATLAB's ``round(seconds * fsample)``, where a half goes away from 0."""
    return int(np.copysign(np.floor(abs(seconds * fsample) + 0.5), seconds))


class Numbering(NamedTuple):
    """The number, from 0, of each trial's column 0.

    `made_up` numbers are not the recording's: the trials were counted one after the other.
    """

    origins: Indices
    made_up: bool = False
    resampled: bool = False
    recalled: bool = False  # made up by an earlier step, when there may have been more trials

    def outcome(
        self, source: xr.DataArray, timeline: Timeline, rows: Indices, result: xr.DataArray
    ) -> dict[str, Any]:
        """What a step records, so that its trials, taken from these rows, keep their numbers."""
        zeros = self.origins / timeline.fsample - timeline.origins - earlier_shifts(source)
        labels = result["trial"].values.tolist()
        counted = dict(zip(map(str, labels), zeros[rows].tolist(), strict=True))
        return {_COUNTED: counted} if self.made_up else {}


def _since_the_last_cut(data: xr.DataArray) -> list[Step]:
    steps = history(data)
    cuts = (k for k, x in enumerate(steps) if x.name in _CUTS or x.options.get("trl"))
    return steps[max(cuts, default=0) :]


def _counted_zeros(data: xr.DataArray, steps: list[Step]) -> NDArray[np.float64] | None:
    """Each trial's time 0 as an earlier step counted it, if that still holds."""
    for step in reversed(steps):
        if step.name in ("Resample", "AppendData"):
            break
        if _COUNTED in step.outcome:
            known, labels = step.outcome[_COUNTED], list(map(str, data["trial"].values.tolist()))
            if known.keys() >= set(labels):
                return np.array([known[x] for x in labels]) + earlier_shifts(data)
    return None


def _refuse_shared_numbers(origins: Indices, timeline: Timeline, sources: Indices) -> None:
    filled = np.flatnonzero(timeline.lengths)
    reached = np.full(sources.max() + 1, -np.inf)
    for row in filled[np.argsort((origins + timeline.firsts)[filled])]:
        if (np.delete(reached, sources[row]) > origins[row] + timeline.firsts[row]).any():
            raise ValueError(
                "The appended recordings share sample numbers, so an artifact of one would fall "
                "on another. Treat the artifacts before you append. Or append with "
                "keepsampleinfo='no', to count the trials one after the other; or with 'yes', if "
                "all come from one file."
            )
        reached[sources[row]] = max(reached[sources[row]], origins[row] + timeline.stops[row])


def sample_numbers(data: xr.DataArray, timeline: Timeline) -> Numbering:
    """Number the samples as in the original recording, where FieldTrip would still know that.

    It forgets them on resampling, and keeps each file's own on appending. Without them it counts
    through the trials.
    """
    steps, fsample = _since_the_last_cut(data), timeline.fsample
    resampled = any(step.name == "Resample" for step in steps)
    appended = "onset" not in data.coords and "source_onset" in data.coords
    zeros = known_zeros(data.assign_coords(onset=data["source_onset"]) if appended else data)
    if not resampled and zeros is not None and np.isfinite(zeros).all():
        origins = round_half_up((timeline.origins + zeros) * fsample)
        if appended:
            _refuse_shared_numbers(origins, timeline, source_recordings(data))
        return Numbering(origins)
    if (zeros := _counted_zeros(data, steps)) is not None:
        return Numbering(round_half_up((timeline.origins + zeros) * fsample), True, resampled, True)
    if not resampled and "from_trial" in data.coords and not parent_trials(data).any():
        # Pieces of one trial keep its times, and its first piece tells where it began.
        origins = round_half_up((timeline.origins + earlier_shifts(data)) * fsample)
        first = (origins + timeline.firsts).min()
        return Numbering(origins - (first if 0 in data["trial"].values else min(first, 0)))
    begins = np.cumsum(timeline.lengths) - timeline.lengths
    return Numbering(begins - timeline.firsts, True, resampled)
