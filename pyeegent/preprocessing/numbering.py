"""The numbers that FieldTrip's `sampleinfo` gives to samples, and in which artifacts count."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent.core.history import EDITED, Step, edits_since_last_step, history
from pyeegent.core.repeats import parent_trials, source_recordings
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.rounding import matlab_round
from pyeegent.preprocessing.placement import (
    earlier_shifts,
    known_zeros,
    overlap_in_time,
    round_half_up,
)

# In the outcome of a step that keeps made-up numbers true of the trials that it leaves.
_COUNTED = "counted_zeros"
# Likewise, the time of the first sample that a continuous recording without onset had.
_START = "recording_start"
_CUTS = ("CutPieces", "DefineTrials", "JoinPieces")


def to_samples(seconds: float, fsample: float) -> int:
    """MATLAB's ``round(seconds * fsample)``, where a half goes away from 0."""
    return int(matlab_round(seconds * fsample))


class Numbering(NamedTuple):
    """The number, from 0, of each trial's column 0.

    `made_up` numbers are not the recording's: the trials were counted one after the other.
    """

    origins: Indices
    made_up: bool = False
    resampled: bool = False
    recalled: bool = False  # made up by an earlier step, when there may have been more trials
    start: float | None = None  # the time of sample 0, in a continuous recording without onset
    guessed: bool = False  # whether that time is only assumed

    def outcome(
        self, source: xr.DataArray, timeline: Timeline, rows: Indices, result: xr.DataArray
    ) -> dict[str, Any]:
        """What a step records, so that its trials, taken from these rows, keep their numbers."""
        if self.start is not None:
            return {_START: self.start}
        zeros = self.origins / timeline.fsample - timeline.origins - earlier_shifts(source)
        labels = result["trial"].values.tolist()
        counted = dict(zip(map(str, labels), zeros[rows].tolist(), strict=True))
        return {_COUNTED: counted} if self.made_up else {}


def _cuts(steps: list[Step]) -> list[int]:
    return [k for k, x in enumerate(steps) if x.name in _CUTS or x.options.get("trl")]


def resampled_between_cuts(data: xr.DataArray) -> bool:
    """Whether trials were resampled and then cut anew, which changes how their samples count."""
    cuts = _cuts(steps := history(data)) or [0]
    return any(step.name == "Resample" for step in steps[cuts[0] : cuts[-1]])


def _may_drop_the_start(step: Step) -> bool:
    selects = step.options.get("latency") or step.options.get("trials", "all") != "all"
    return bool(selects) or step.name.startswith(("CropTrials", "RejectBy"))


def _recording_start(data: xr.DataArray, first: float) -> tuple[float, bool]:
    """When a continuous recording began, whose earliest sample is now at the time `first`.

    If its start may have been dropped, it is guessed to have begun at time 0. The flag says so.
    """
    steps = history(data)
    if known := [step.outcome[_START] for step in steps if _START in step.outcome]:
        return float(known[-1]), False
    whole = 0 in data["trial"].values and not any(map(_may_drop_the_start, steps))
    edits = [*edits_since_last_step(data), *(x for y in steps for x in y.outcome.get(EDITED, ()))]
    return (first, "time" in edits) if whole else (min(first, 0.0), True)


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
    through the trials. A continuous recording keeps its clock here, as a `trl` counts on that too.
    """
    steps, fsample = history(data), timeline.fsample
    cuts = _cuts(steps)
    steps = steps[max(cuts, default=0) :]
    resampled = any(step.name == "Resample" for step in steps)
    forgotten = resampled and bool(cuts or overlap_in_time(timeline.origins, timeline))
    appended = "onset" not in data.coords and "source_onset" in data.coords
    zeros = known_zeros(data.assign_coords(onset=data["source_onset"]) if appended else data)
    if not forgotten and zeros is not None and np.isfinite(zeros).all():
        origins = round_half_up((timeline.origins + zeros) * fsample)
        if appended:
            _refuse_shared_numbers(origins, timeline, source_recordings(data))
        return Numbering(origins, resampled=resampled)
    if (zeros := _counted_zeros(data, steps)) is not None:
        return Numbering(round_half_up((timeline.origins + zeros) * fsample), True, resampled, True)
    if not forgotten and not parent_trials(data).any():  # pieces of one trial keep its times
        times = timeline.origins + earlier_shifts(data)
        start, guessed = _recording_start(data, float((times + timeline.firsts / fsample).min()))
        origins = round_half_up((times - start) * fsample)
        return Numbering(origins, resampled=resampled, start=start, guessed=guessed)
    begins = np.cumsum(timeline.lengths) - timeline.lengths
    return Numbering(begins - timeline.firsts, True, resampled)
