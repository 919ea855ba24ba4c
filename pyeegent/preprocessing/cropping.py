"""Keeping a part of each trial."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import TRIAL_STEP, Bearing, option
from pyeegent.core.history import Container, Step
from pyeegent.core.latencies import samples_of_each
from pyeegent.core.recording import as_recording
from pyeegent.core.selection import TRIALS, Trials, pick_trials
from pyeegent.core.times import LOCK_TO_STARTS, shares_time
from pyeegent.core.windows import Timeline, check_latency
from pyeegent.kernels.pools import Indices
from pyeegent.preprocessing.placement import earlier_shifts
from pyeegent.preprocessing.steps import rebuild, warn_of_shared_trials

_LONGEST = "maxperlen"
_check_samples = _checks.vector(_checks.integer(least=1), fractions=False)


def _check_minlength(name: str, value: Any) -> Any:
    if isinstance(value, str) and value == _LONGEST:
        return value
    return _checks.number(above=0)(name, value)


MINLENGTH = option(_check_minlength, bearing=Bearing.SELECTION)


def warn_of_outside(data: Container, inside: np.ndarray, name: str = "latency") -> None:
    """Warn of the trials that are not `inside` the option `name`."""
    if not inside.all():
        warn(
            f"These trials have no sample within {name}, and were left out: "
            f"{listing(data['trial'].values[~inside])}."
            + ("" if shares_time(data) else f" Times are each trial's own. {LOCK_TO_STARTS}")
        )


def rows_left(
    data: xr.DataArray,
    trials: Indices,
    timeline: Timeline,
    lengths: Indices,
    minlength: float | str | None,
    name: str = "latency",
) -> Indices:
    """Which of `trials`, whose timeline is given, stay once they are cropped to `lengths`."""
    if minlength is None:
        warn_of_outside(data.isel(time=slice(0)).isel(trial=trials), lengths > 0, name)
        return np.flatnonzero(lengths)
    warn_of_shared_trials(data, trials, "minlength")
    least = lengths.max() if isinstance(minlength, str) else minlength * timeline.fsample
    if not (rows := np.flatnonzero(lengths > max(least - 1e-4, 0))).size:
        raise ValueError(f"No trial reaches minlength={minlength}. {timeline.describe()}")
    return rows


def cropped(
    data: xr.DataArray,
    trials: Indices,
    timeline: Timeline,
    firsts: Indices,
    lengths: Indices,
    channels: Indices | None = None,
) -> xr.DataArray:
    """A recording of so many columns of these trials, whose timeline is given."""
    values = data.values
    parts = [values[k, :, a : a + n] for k, a, n in zip(trials, firsts, lengths, strict=True)]
    return rebuild(data, parts, timeline.origins + firsts / timeline.fsample, trials, channels)


def for_each_trial(name: str, values: Any, count: int, trials: Indices) -> NDArray[Any]:
    """A row for each chosen trial, from one for all, for each of `count`, or for each chosen."""
    rows = np.array(values)
    if len(rows) not in (1, count, trials.size):
        chosen = f", of which {trials.size} are chosen" if trials.size < count else ""
        raise ValueError(
            f"{name} is given for {len(rows)} trials, but there are {count} trials{chosen}."
        )
    if len(rows) == count:
        return np.asarray(rows[trials])
    return np.broadcast_to(rows, (trials.size, *rows.shape[1:]))


def _check_toilim(name: str, value: Any) -> Any:
    rows = [value] if isinstance(value, str) else _checks.items(name, value)
    if len(rows) > 1 and all(isinstance(row, list | tuple) for row in rows):
        return tuple(_checks.interval()(f"Each row of {name}", row) for row in rows)
    return check_latency(name, value)


def _samples() -> Any:
    return option(_check_samples, personal=lambda x: len(x) > 1, instead="one number for all")


class CropTrials(Analysis):
    """What ``ft_redefinetrial`` keeps of each trial, by times or by samples that count from 1."""

    toilim: Any = option(
        _check_toilim,
        bearing=Bearing.LENGTH,
        personal=lambda limits: not np.isscalar(limits[0]),
        instead="one pair of limits",
    )
    begsample: tuple[int, ...] | None = _samples()
    endsample: tuple[int, ...] | None = _samples()
    trials: Trials = TRIALS
    minlength: float | str | None = MINLENGTH

    _alters = False
    _flow = TRIAL_STEP

    def _reconcile(self, given: set[str]) -> None:
        if self.toilim is not None:
            self._unused("with toilim", "begsample", "endsample")
        if (self.begsample is None) != (self.endsample is None):
            raise ValueError("begsample and endsample go together. Give both.")

    @classmethod
    def _equivalent(cls, step: Step) -> Step:
        toilim = step.options.get("toilim")
        if toilim is None or cls._declared["toilim"].is_personal(toilim):
            return step
        return step._replace(name="SelectData", options={"latency": toilim})

    def _by_times(
        self, data: xr.DataArray, timeline: Timeline, trials: Indices
    ) -> tuple[Indices, Indices]:
        limits = np.full((len(data), 2), [-np.inf, np.inf])
        limits[trials] = for_each_trial("toilim", np.atleast_2d(self.toilim), len(data), trials)
        timeline[trials].refuse_milliseconds("toilim", limits[np.isfinite(limits)])
        firsts, lengths = samples_of_each(timeline, limits, earlier_shifts(data))
        if not lengths[trials].any():
            raise ValueError(f"No trial has a sample within toilim. {timeline[trials].describe()}")
        return firsts[trials], lengths[trials]

    def _by_samples(
        self, data: xr.DataArray, timeline: Timeline, trials: Indices
    ) -> tuple[Indices, Indices]:
        begins = for_each_trial("begsample", self.begsample, len(data), trials)
        ends = for_each_trial("endsample", self.endsample, len(data), trials)
        sizes = timeline.lengths[trials]
        if (wrong := (ends < begins) | (ends > sizes)).any():
            row = wrong.argmax()
            raise ValueError(
                f"begsample and endsample ask for samples {begins[row]} to {ends[row]} of trial "
                f"{trials[row] + 1}, which has 1 to {sizes[row]}. They count from each trial's "
                "start; for samples of the recording, use trl."
            )
        return timeline.firsts[trials] + begins - 1, ends - begins + 1

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Crop a recording (trial x channel x time)."""
        data = as_recording(data)
        timeline, trials = Timeline.of(data), pick_trials(data, self.trials)
        if self.toilim is not None:
            firsts, lengths = self._by_times(data, timeline, trials)
        elif self.begsample is not None:
            firsts, lengths = self._by_samples(data, timeline, trials)
        else:
            firsts, lengths = timeline[trials].within(None)
        rows = rows_left(data, trials, timeline[trials], lengths, self.minlength, "toilim")
        kept = trials[rows]
        return self._recorded(
            cropped(data, kept, timeline[kept], firsts[rows], lengths[rows]), data
        )
