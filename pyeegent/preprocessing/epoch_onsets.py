"""A place in the recording for epochs that have lost theirs."""

import xarray as xr

from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import TRIAL_STEP
from pyeegent.core.recording import as_recording
from pyeegent.core.windows import Timeline
from pyeegent.preprocessing.numbering import sample_numbers
from pyeegent.preprocessing.placement import known_zeros, overlap_in_time


def lacks_onsets(data: xr.DataArray) -> bool:
    """Whether these are epochs in which a `trl` could not be placed."""
    if known_zeros(data) is not None:
        return False
    timeline = Timeline.of(data)
    return overlap_in_time(timeline.origins, timeline)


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
