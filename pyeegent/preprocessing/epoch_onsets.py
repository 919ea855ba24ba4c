"""A place in the recording for epochs that have lost theirs."""

import xarray as xr

from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import TRIAL_STEP
from pyeegent.core.recording import as_recording
from pyeegent.core.repeats import parent_trials
from pyeegent.core.windows import Timeline
from pyeegent.preprocessing.numbering import sample_numbers
from pyeegent.preprocessing.placement import earlier_shifts, known_zeros, overlap_in_time


def starts_off_zero(data: xr.DataArray) -> bool:
    """Whether a continuous recording has no onset, and its times do not tell its samples."""
    if known_zeros(data) is not None or parent_trials(data).any():
        return False
    timeline = Timeline.of(data)
    start = sample_numbers(data, timeline).start
    first = (timeline.origins + earlier_shifts(data)).min()
    return start is not None and max(abs(start), abs(first)) * timeline.fsample > 0.5


def lacks_onsets(data: xr.DataArray) -> bool:
    """Whether a `trl` could not be placed in these data, or its trials would be misnumbered."""
    if known_zeros(data) is not None:
        return False
    timeline = Timeline.of(data)
    return overlap_in_time(timeline.origins, timeline) or starts_off_zero(data)


class CountEpochs(Analysis):
    """Give epochs the onsets of one after the other, as FieldTrip numbers a file of them."""

    _flow = TRIAL_STEP
    _alters = False

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Add `onset` to a recording (trial x channel x time), unless its trials have a place."""
        given = data = as_recording(data)
        if lacks_onsets(data):
            timeline = Timeline.of(data)
            onsets = sample_numbers(data, timeline).origins / timeline.fsample - timeline.origins
            data = data.assign_coords(onset=("trial", onsets))
        return self._recorded(data.copy(), given)
