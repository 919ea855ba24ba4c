"""Putting consecutive trials together again."""

import numpy as np
import xarray as xr

from pyeegent._messages import listing
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import TRIAL_STEP
from pyeegent.core.recording import PACKED, as_recording, split_trials
from pyeegent.core.windows import Timeline
from pyeegent.preprocessing.placement import recording_origins, round_half_up
from pyeegent.preprocessing.steps import rebuild
from pyeegent.preprocessing.trials import OF_THE_OLD_ZERO, disputed_coords


class JoinPieces(Analysis):
    """Join the trials that touch or overlap in the recording, and count time from its start."""

    _flow = TRIAL_STEP

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """A recording (trial x channel x time) with one trial for each unbroken stretch."""
        data = as_recording(data)
        timeline, (trials, _) = Timeline.of(data), split_trials(data)
        origins = recording_origins(data, timeline)
        if PACKED in data.attrs or not np.isfinite(origins).all():
            raise ValueError(
                "Only trials that each have an onset and hold no border can be joined. Start from "
                "the recording that they were cut from."
            )
        begins = round_half_up(origins * timeline.fsample) + timeline.firsts
        order = np.argsort(begins, kind="stable")
        order = order[timeline.lengths[order] > 0]
        reach = np.maximum.accumulate((begins + timeline.lengths)[order])
        runs = np.split(order, np.flatnonzero(begins[order][1:] > reach[:-1]) + 1)
        stretches = []
        for rows in runs:
            columns = begins[rows] - begins[rows[0]]
            joined = np.empty((data.shape[1], (columns + timeline.lengths[rows]).max()))
            filled = 0
            for row, column in zip(rows, columns, strict=True):
                trial, held = trials[row], min(filled - column, timeline.lengths[row])
                if not np.array_equal(joined[:, column : column + held], trial[:, :held], True):
                    raise ValueError(
                        f"Trial {listing([data['trial'].values[row]])} overlaps another, but with "
                        "other samples, as after a filter for each trial. Start from the "
                        "continuous data."
                    )
                joined[:, column : column + trial.shape[1]] = trial
                filled = max(filled, column + trial.shape[1])
            stretches.append(joined)
        heads = np.array([rows[0] for rows in runs])
        bare = data.drop_vars([*OF_THE_OLD_ZERO, *disputed_coords(data, runs)], errors="ignore")
        whole = rebuild(bare, stretches, begins[heads] / timeline.fsample, heads)
        numbers = np.arange(heads.size)
        return self._recorded(
            whole.assign_coords(trial=numbers, onset=("trial", 0.0 * numbers)), data
        )
