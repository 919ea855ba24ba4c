"""Cutting trials into pieces."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    TRIAL_STEP,
    option,
)
from pyeegent.core.limits import require_room
from pyeegent.core.recording import PACKED, as_recording
from pyeegent.core.windows import Timeline
from pyeegent.preprocessing.placement import round_half_up
from pyeegent.preprocessing.steps import cut_apart, rebuild, unbroken_stretches


class CutPieces(Analysis):
    """Cut each trial into pieces of one length.

    Pieces begin anew after a gap that all channels share, and a shorter remainder is dropped.
    Each keeps its times, and the information of its trial, whose number is in `from_trial`.
    Where the parts between a recording's pauses share a trial, `from_trial` numbers those parts.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    length : float
        Seconds in a piece.
    overlap : float
        The share of a piece that the next one repeats, from 0 to below 1.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.zeros((2, 350)), fsample=100)
    >>> pe.preprocessing.CutPieces(length=1).run(data).trial_start.values
    array([0., 1., 2.])
    """

    length: float = option(_checks.number(above=0, most=1e9), required=True)
    overlap: float = option(_checks.number(least=0, most=0.9999), 0.0)

    _flow = TRIAL_STEP

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Cut a recording (trial x channel x time), and return its pieces as trials."""
        data = as_recording(data)
        timeline, values = Timeline.of(data), data.values
        size = int(round_half_up(self.length * timeline.fsample))
        stride = max(int(round_half_up(size * (1 - self.overlap))), 1)
        stretches = unbroken_stretches(data)
        count = int(((stretches.lengths - size) // stride + 1).clip(0).sum())
        require_room(
            count * (size * values.shape[1] + 100),
            f"{count:,} pieces of {size:,} samples",
            "Use less overlap.",
        )
        places = [
            (row, column, stretch)
            for stretch, (row, first, length) in enumerate(zip(*stretches, strict=True))
            for column in range(first, first + length - size + 1, stride)
        ]
        if size < 2 or not places:
            raise ValueError(
                f"No piece of length={self.length:g} fits, with two samples or more. "
                f"{timeline.describe()}"
            )
        rows, columns, numbers = np.array(places).T
        starts = timeline.origins[rows] + columns / timeline.fsample
        pieces = rebuild(data, [values[r, :, c : c + size] for r, c, _ in places], starts, rows)
        if "from_trial" not in pieces.coords:  # pieces of pieces still belong to the first trial
            parents = numbers if PACKED in data.attrs else pieces["trial"].values
            pieces = pieces.assign_coords(from_trial=("trial", parents))
        return self._recorded(cut_apart(pieces).assign_coords(trial=np.arange(rows.size)), data)
