"""From the options and the trials to the axes of power, and the way to estimate it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.analysis.frequency import sliding
from pyeegent.analysis.frequency.grid import Grid, multiples, spread_times, warn_of_shared_bins
from pyeegent.analysis.frequency.options import PerFoi
from pyeegent.analysis.frequency.whole_trials import FEWEST_SAMPLES, WholeTrials
from pyeegent.core.recording import filled_stretches
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, Stretches
from pyeegent.measures.series import power
from pyeegent.preprocessing.steps import check_band, recorded_pieces

_ANY_COUNT = 10_000  # so many frequencies are allowed however short the window is


class Axis(NamedTuple):
    """The labels, and what FieldTrip rounds them to if its rules apply."""

    labels: Block
    rounded: Block | None = None


def _positions_by_setting(count: int, *options: Any) -> dict[Any, Indices]:
    settings: dict[Any, list[int]] = {}
    each = (np.broadcast_to(x or 0, count).tolist() for x in options)
    for position, setting in enumerate(zip(*each, strict=True)):
        settings.setdefault(setting if options[1:] else setting[0], []).append(position)
    return {setting: np.array(positions) for setting, positions in settings.items()}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The options of `FrequencyAnalysis`, for trials with these pieces and gap-free stretches."""

    timeline: Timeline
    pieces: Stretches
    stretches: Stretches
    toi: tuple[float, ...] | str | None
    timwin: PerFoi | None
    foi: tuple[float, ...] | None
    foilim: tuple[float, float] | None
    taper: str | None
    tapsmofrq: PerFoi | None
    width: PerFoi | None
    gwidth: float | None
    pad: float | str | None
    padtype: str | None
    scaling: str
    polyremoval: int

    @classmethod
    def of(cls, data: xr.DataArray, trials: Indices, **options: Any) -> "Plan":
        """The checked plan for these trials of a recording."""
        timeline, filled = Timeline.of(data), filled_stretches(data)
        places = np.full(data.sizes["trial"], -1)
        places[trials] = np.arange(trials.size)

        def chosen(stretches: Stretches) -> Stretches:
            table = np.array([places[stretches.rows], *stretches[1:]])
            table = table[:, (table[0] >= 0) & (table[2] > 0)]
            return Stretches(*table[:, np.argsort(table[0], kind="stable")])

        pieces = chosen(recorded_pieces(data, timeline))
        if not pieces.rows.size:
            raise ValueError("The trials hold no samples: all values are NaN.")
        plan = cls(timeline=timeline[trials], pieces=pieces, stretches=chosen(filled), **options)
        plan._check()
        return plan

    @cached_property
    def _grid(self) -> Grid | None:
        return None if self.pad is None else Grid.of(self.pad, self.timeline, self.pieces)

    @cached_property
    def longest(self) -> int:
        """The samples of the longest transform."""
        if self._grid is not None and (self.toi is None or self.timwin is None):
            return self._grid.length
        length = round(float(np.max(self.timwin or 0)) * self.timeline.fsample)
        return min(length, int(self.stretches.lengths.max())) if self.toi is None else length

    @cached_property
    def shortest(self) -> float:
        """The seconds of the shortest window."""
        if self.toi is None:
            return self.longest / self.timeline.fsample
        if self.gwidth is not None:
            return float(2 * self.gwidth * self._wavelet_sds.min())
        return float(np.min(self.timwin or 0))

    @property
    def _wavelet_sds(self) -> Block:
        with np.errstate(divide="ignore"):  # a frequency that rounds to 0 fits no trial
            return np.asarray(self.width) / (2 * np.pi * np.asarray(self.freq.rounded))

    def _check(self) -> None:
        """Refuse what does not suit the trials. Milliseconds go before they size anything."""
        if self.gwidth is not None and self.shortest * self.timeline.fsample > self.longest:
            raise ValueError(
                f"The shortest wavelet lasts {self.shortest:g} s. Use a lower width or a higher "
                f"foi. {self.timeline.describe()}"
            )
        if self.time is not None:
            self.timeline.windows(self.time.labels, self.shortest)
        if self.gwidth is None and self.shortest * self.timeline.fsample < FEWEST_SAMPLES:
            raise ValueError(
                f"A window of {self.shortest:g} s holds under {FEWEST_SAMPLES} samples. Make "
                "timwin, or the trials, longer."
            )
        if self.tapsmofrq is not None:
            check_band("tapsmofrq", self.tapsmofrq, self.timeline.fsample)

    @cached_property
    def freq(self) -> Axis:
        """The frequencies in Hz."""
        grid, fsample = self._grid, self.timeline.fsample
        if self.foi is None:
            if self.foilim is not None:
                check_band("foilim", [0, *filter(np.isfinite, self.foilim)], fsample, closed=True)
            foi = (
                multiples(self.shortest, fsample, self.foilim)
                if grid is None
                else grid.frequencies(self.foilim, with_zero=self.toi is None)
            )
            if not foi.size:
                raise ValueError(
                    f"foilim={self.foilim} holds no frequency of the result. Widen it."
                )
            return Axis(foi, None if grid is None else foi)
        foi = np.array(self.foi)
        if foi.size > max(_ANY_COUNT, 10 * self.longest):
            raise ValueError(
                f"foi has {foi.size:,} frequencies, but a window of {self.longest} samples tells "
                f"only {self.longest // 2} apart. Use a larger step."
            )
        check_band("foi", foi, fsample, closed=True)
        window = self.shortest if self.toi is None else self.timwin or np.inf
        if (slow := (foi > 0) & (foi * np.array(window) < 1 - 1e-9)).any():
            warn(
                f"The window holds less than a cycle of {listing(foi[slow])} Hz, whose power is "
                "then mostly that of other frequencies. Use a longer timwin, or longer trials."
            )
        if grid is None:
            return Axis(foi)
        rounded = grid.bins(foi) / grid.seconds
        cure = f"The bins are {1 / grid.seconds:g} Hz apart; a longer pad brings them closer."
        warn_of_shared_bins("foi", foi, rounded, cure)
        return Axis(foi, rounded)

    @cached_property
    def time(self) -> Axis | None:
        """The times in seconds; None for whole trials."""
        if self.toi is None:
            return None
        spread = isinstance(self.toi, str)
        toi = spread_times(str(self.toi), self.timeline, self.shortest) if spread else self.toi
        if self._grid is None:
            return Axis(np.array(toi))
        rounded = self._grid.samples(toi) / self.timeline.fsample
        if spread:
            return Axis(np.unique(rounded), np.unique(rounded))
        warn_of_shared_bins("toi", np.array(toi), rounded, "Keep toi a sample apart or more.")
        return Axis(np.array(toi), rounded)

    def _whole_trials(self) -> WholeTrials:
        grid, fsample, (foi, rounded) = self._grid, self.timeline.fsample, self.freq
        sides = power.sides(foi, fsample)
        if grid is not None and rounded is not None:
            sides, foi = grid.sides(rounded), grid.bins(foi) * grid.rate / grid.length
        if self.tapsmofrq is not None:
            self._check_smoothing(float(np.min(self.tapsmofrq)))
        return WholeTrials(
            length=self.longest,
            rate=fsample if grid is None else grid.rate,
            foi=foi,
            scale=sides / (fsample if self.scaling == "density" else self.longest),
            smoothing=_positions_by_setting(foi.size, self.tapsmofrq),
            taper=str(self.taper),
            padtype=self.padtype or "zero",
            polyremoval=self.polyremoval,
            pieces=None if grid is None else self.pieces,
        )

    def _check_smoothing(self, smoothing: float) -> None:
        seconds = self.stretches.lengths.clip(None, self.longest) / self.timeline.fsample
        short = np.array([power.slepian_count(x, smoothing) < 1 for x in seconds])
        cure = f"Make it at least {1 / seconds.min():g} Hz, or use taper='hanning'."
        if short.all():
            raise ValueError(f"tapsmofrq={smoothing:g} leaves no taper for these trials. {cure}")
        if short.any():
            warn(
                f"tapsmofrq={smoothing:g} leaves no taper for {short.sum()} of the {short.size} "
                f"trials or stretches between gaps, which are left out. {cure}"
            )

    def estimator(self) -> Callable[[Block], Iterator[sliding.Estimates]]:
        """What gives the estimates of one channel (trial x time)."""
        if self.time is None:
            return self._whole_trials()
        grid, per_hz, (foi, rounded) = self._grid, self.scaling == "density", self.freq
        settings, taper = _positions_by_setting(foi.size, self.timwin, self.tapsmofrq), self.taper
        if grid is None or rounded is None:
            return sliding.EntropyWindows(
                self.timeline, self.time.labels, foi, settings, str(taper), per_hz
            )
        kernels = (
            sliding.taper_kernels(grid, settings, str(taper), per_hz)
            if self.gwidth is None
            else sliding.wavelet_kernels(grid, self._wavelet_sds, self.gwidth, per_hz)
        )
        centres = grid.samples(self.time.labels)
        return sliding.FieldTripWindows(
            grid, centres, rounded, list(kernels), self.padtype or "zero"
        )
