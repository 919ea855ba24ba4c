"""Moving the time zero of trials."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    TRIAL_STEP,
    Bearing,
    option,
)
from pyeegent.core.identity import Labelled, labels_with, values_by_trial
from pyeegent.core.recording import as_recording, split_trials
from pyeegent.core.selection import trial_values
from pyeegent.core.windows import Timeline
from pyeegent.preprocessing.events import EVENTS, Events, check_values, choose_events
from pyeegent.preprocessing.placement import (
    earlier_shifts,
    known_zeros,
    on_the_clock_of,
    round_half_up,
)
from pyeegent.preprocessing.steps import rebuild


def _check_zero(name: str, value: Any) -> str | tuple[float | None, ...] | Labelled:
    if isinstance(value, str) and value[:1].isalpha():
        return value
    by_label = labels_with(name, value)
    given = _checks.items(name, value if by_label is None else by_label.get("values"))
    zeros = tuple(None if pd.isna(x) else _checks.number()(name, x) for x in given)
    return zeros if by_label is None else by_label | {"values": zeros}


def _is_one_each(zero: Any) -> bool:
    return isinstance(zero, dict) or (isinstance(zero, tuple) and len(zero) > 1)


class Realign(Analysis):
    """Move each trial's time zero, for example to the response.

    The move is rounded to a sample, and stored in the coordinate `shift` (s). A trial without a
    new zero is left out with a warning.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    zero : str or array_like, optional
        The new zero on the present time axis, in seconds: a trial coordinate's name, one value,
        or one for each trial. A DataArray, or a Series indexed by trial, is joined by label.
    events : pandas.DataFrame or path, optional
        In place of `zero`: the recording's events. The new zero is the first chosen event after
        the present one, inside the trial.
    eventtype, eventvalue : str, number or list, optional
        Which events count.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.zeros((2, 1, 101)), fsample=100, trialinfo={"rt": [0.4, 0.5]})
    >>> pe.preprocessing.Realign(zero="rt").run(data).time.values[[0, -1]]
    array([-0.5,  0.6])
    """

    zero: str | tuple[float, ...] | Labelled | None = option(
        _check_zero, personal=_is_one_each, instead="the name of a trial coordinate"
    )
    events: Events | None = EVENTS
    eventtype: tuple[str, ...] | None = option(check_values, bearing=Bearing.SELECTION)
    eventvalue: tuple[str, ...] | None = option(check_values, bearing=Bearing.SELECTION)

    _flow = TRIAL_STEP

    def _reconcile(self, given: set[str]) -> None:
        if self.zero is not None:
            self._unused("with zero", "events", "eventtype", "eventvalue")
        elif self.events is None:
            raise ValueError("Realign needs zero or events.")

    def _from_events(self, data: xr.DataArray, timeline: Timeline) -> NDArray[np.float64]:
        assert self.events is not None
        table = choose_events(self.events, self.eventtype, self.eventvalue)
        onsets = table["onset"].to_numpy()
        zeros = known_zeros(on_the_clock_of(data, onsets))
        if zeros is not None:
            latencies = [onsets - zero for zero in zeros]
        elif "epoch" in table and not {"source_trial", "from_trial"} & set(data.coords):
            pairs = zip(data["trial"].values, earlier_shifts(data), strict=True)
            latencies = [onsets[table["epoch"] == trial] - shift for trial, shift in pairs]
        else:
            raise ValueError(
                "The events cannot be placed in the trials: the data have no coordinate onset, "
                "and are not the epochs that the events number. Realign before you append or "
                "cut, or give the response times as zero."
            )
        half = 0.5 / timeline.fsample
        ends = timeline.origins + timeline.stops / timeline.fsample - half
        inside = [x[(x > half) & (x < end)] for x, end in zip(latencies, ends, strict=True)]
        return np.array([x.min() if x.size else np.nan for x in inside])

    def _zeros(self, data: xr.DataArray, timeline: Timeline) -> NDArray[np.float64]:
        if self.zero is None:
            return self._from_events(data, timeline)
        stated: Any = self.zero
        if isinstance(stated, str):
            stated = trial_values(data, stated, "zero")
        elif isinstance(stated, dict):
            stated = values_by_trial(data, stated, "zero")
        zeros, count = np.array(stated, np.float64), data.sizes["trial"]
        if zeros.size not in (1, count):
            raise ValueError(f"zero has {zeros.size} values, but there are {count} trials.")
        if isinstance(self.zero, str) or zeros.size > 1:
            timeline.refuse_milliseconds("zero", zeros[np.isfinite(zeros)])
        return np.broadcast_to(zeros, count)

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Realign a recording (trial x channel x time), and return one with the same samples."""
        data = as_recording(data)
        timeline = Timeline.of(data)
        zeros = self._zeros(data, timeline)
        rows = np.flatnonzero(np.isfinite(zeros))
        if not rows.size:
            raise ValueError("No trial has a new time zero, so none would be left.")
        dropped = data["trial"].values[~np.isfinite(zeros)].tolist()
        if dropped:
            warn(
                f"{len(dropped)} trials without a new time zero were left out: {listing(dropped)}."
            )
        shifts = round_half_up(zeros[rows] * timeline.fsample) / timeline.fsample
        trials, starts = split_trials(data)
        moved = rebuild(data, [trials[row] for row in rows], starts[rows] - shifts, rows)
        moved = moved.assign_coords(shift=("trial", earlier_shifts(data)[rows] + shifts))
        for name in {"onset", "source_onset"} & set(moved.coords):
            moved = moved.assign_coords({name: ("trial", moved[name].values + shifts)})
        return self._recorded(moved, data, outcome={"left_out": dropped})
