"""The samples that a latency selects, with FieldTrip's ways to settle a limit between two."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent.core.declarations import Bearing, option
from pyeegent.core.recording import GRID_TOLERANCE
from pyeegent.core.variables import check_times, nearest_tick, rounded_times
from pyeegent.core.windows import Timeline, nearest_sample
from pyeegent.kernels.pools import Indices

Limits = tuple[float, float]
Period = Limits | str | None
MINPERIOD = "minperiod"
TIES = option(
    _checks.choice("earlier", "fieldtrip"), "earlier", bearing=Bearing.SELECTION, added=True
)


def check_period(name: str, value: Any) -> Period:
    """Two times, one time, or one of FieldTrip's words, among them "minperiod"."""
    if isinstance(value, str) and value in (MINPERIOD, "maxperlen"):
        return value if value == MINPERIOD else None
    return check_times(name, value)


def limits_of(period: Period, *timelines: Timeline) -> Limits | None:
    """A period in seconds. "minperiod" is the time that all trials cover."""
    if not isinstance(period, str):
        return period
    filled = [x[np.flatnonzero(x.lengths)] for x in timelines]
    begin = max((x.origins + x.firsts / x.fsample).max(initial=-np.inf) for x in filled)
    end = min((x.origins + (x.stops - 1) / x.fsample).min(initial=np.inf) for x in filled)
    if (begin - end) * filled[0].fsample > GRID_TOLERANCE:
        raise ValueError(
            f"{MINPERIOD!r} is the time that all trials cover, but one ends at {end:g} s, before "
            f"another begins at {begin:g} s. Give the limits in seconds, or select fewer trials."
        )
    return round(float(min(begin, end)), 9), round(float(end), 9)


def _whole_if_near(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.abs(samples - samples.round()) < 1e-4, samples.round(), samples)


def _around(timeline: Timeline, times: Any) -> Indices:
    """Three columns of each trial (trial x 3), among which is the nearest to a time."""
    near = nearest_sample((times - timeline.origins) * timeline.fsample)
    lasts = np.maximum(timeline.stops - 1, timeline.firsts)
    return np.clip(near[:, None] + np.arange(-1, 2), timeline.firsts[:, None], lasts[:, None])


def samples_within(
    timeline: Timeline, latency: Limits | None, ties: str, name: str = "latency"
) -> tuple[Indices, Indices]:
    """Each trial's first column and length between two times.

    With FieldTrip's `ties`, each limit first goes to the nearest time at which any trial has a
    sample, as ft_selectdata has it.
    """
    if ties != "fieldtrip" or latency is None:
        return timeline.within(latency, name)
    timeline.within(latency, name)  # refuses what lies outside
    filled = timeline.lengths > 0
    origins = _whole_if_near(timeline.origins * timeline.fsample)[:, None]
    edges = []
    for limit, beyond in zip(latency, (np.less, np.less_equal), strict=True):
        columns = _around(timeline, limit)
        times = rounded_times((origins + columns) / timeline.fsample)
        ticks = np.unique(times[filled])
        passed = beyond(times, ticks[nearest_tick(ticks, limit)])
        edges.append(np.where(passed, columns + 1, columns[:, :1]).max(axis=1))
    return edges[0], (edges[1] - edges[0]) * filled


def _fieldtrip_times(
    timeline: Timeline, shifts: NDArray[np.float64], columns: Indices
) -> NDArray[np.float64]:
    """The times of some columns of each trial, to the last bit as FieldTrip holds them.

    It divides sample numbers by the rate, and then adds any offset. If the trials' starts are
    then whole samples apart only up to rounding, it counts all times from the first trial's start.
    """
    rate, firsts = timeline.fsample, timeline.firsts[:, None]
    numbers = _whole_if_near((timeline.origins + shifts) * rate)[:, None]
    starts = (numbers + firsts) / rate - shifts[:, None]
    filled = timeline.lengths > 0
    start = starts[filled.argmax()]
    lags = rate * (starts - start)
    if 0 < np.abs(lags - lags.round())[filled].max() < GRID_TOLERANCE:
        return np.asarray(start + (columns - firsts + lags.round()) / rate)
    return np.asarray((numbers + columns) / rate - shifts[:, None])


def samples_of_each(
    timeline: Timeline, limits: NDArray[np.float64], shifts: NDArray[np.float64]
) -> tuple[Indices, Indices]:
    """Each trial's first column and length between its own limits (trial x 2).

    That is the rule of ft_redefinetrial. `shifts` say how far each time zero has been moved.
    """
    edges = []
    for limit in limits.T:
        columns = _around(timeline, limit)
        times = _fieldtrip_times(timeline, shifts, columns)
        nearest = [nearest_tick(*pair) for pair in zip(times, limit, strict=True)]
        edges.append(columns[np.arange(len(columns)), nearest])
    ends = np.column_stack([timeline.firsts, timeline.stops - 1])
    begin, end = _fieldtrip_times(timeline, shifts, ends).T
    reached = (limits[:, 0] <= end) & (limits[:, 1] >= begin) & (timeline.lengths > 0)
    return edges[0], (edges[1] - edges[0] + 1) * reached
