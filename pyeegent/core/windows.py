"""Which samples of which trials a time window holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.limits import require_room
from pyeegent.core.recording import sampling_rate, trial_extents
from pyeegent.core.times import LOCK_TO_STARTS, time_shifts
from pyeegent.kernels.pools import Indices

# Times this close to midway between two samples are a tie, whatever their rounding noise.
_TIE = 1e-4
_SMALL_SHARE = 0.25  # of the trials
_ANY_COUNT = 10_000  # so many windows are allowed however few samples there are


def check_latency(name: str, value: Any) -> tuple[float, float] | None:
    """Two times, or one of FieldTrip's words for them."""
    words = {"all": None, "maxperiod": None, "prestim": (-np.inf, 0.0), "poststim": (0.0, np.inf)}
    if isinstance(value, str) and value in words:
        return words[value]
    limits: tuple[float, float] = _checks.interval()(name, value)
    return limits


def nearest_sample(position: ArrayLike) -> Indices:
    """Round positions in samples, a tie going to the earlier sample."""
    return np.ceil(np.clip(position, -(2.0**52), 2.0**52) - 0.5 - _TIE).astype(np.int64)


@dataclass(frozen=True)
class Timeline:
    """Where each trial lies: the time of its column 0, and the columns that hold its samples."""

    fsample: float
    origins: NDArray[np.float64]
    firsts: Indices
    stops: Indices

    @classmethod
    def of(cls, data: xr.DataArray) -> "Timeline":
        """The timeline of a checked recording."""
        origins = float(data["time"].values[0]) + time_shifts(data)
        return cls(sampling_rate(data), origins, *trial_extents(data))

    def __getitem__(self, trials: Indices) -> "Timeline":
        return Timeline(self.fsample, self.origins[trials], self.firsts[trials], self.stops[trials])

    @property
    def lengths(self) -> Indices:
        """Each trial's samples, gaps included."""
        return self.stops - self.firsts

    @property
    def limits(self) -> tuple[float, float]:
        """The times of the earliest and the latest sample."""
        filled = self.lengths > 0
        if not filled.any():
            raise ValueError("The trials hold no samples: all values are NaN.")
        return (
            float((self.origins + self.firsts / self.fsample)[filled].min()),
            float((self.origins + (self.stops - 1) / self.fsample)[filled].max()),
        )

    def describe(self) -> str:
        """A sentence on the time range, for errors."""
        first, last = self.limits
        return (
            f"Times are in seconds: the data run from {first:g} to {last:g} s, and the longest "
            f"trial lasts {self.lengths.max() / self.fsample:g} s."
        )

    def columns(self, times: ArrayLike) -> Indices:
        """The column nearest to each time in each trial (times x trial), which may lie outside."""
        return nearest_sample((np.asarray(times)[..., None] - self.origins) * self.fsample)

    def between(self, begins: ArrayLike, ends: ArrayLike) -> tuple[Indices, Indices]:
        """The first column and the length of each window in each trial (window x trial).

        Both ends are included, and a window is cut to its trial.
        """
        firsts = np.clip(self.columns(begins), self.firsts, self.stops)
        stops = np.clip(self.columns(ends) + 1, self.firsts, self.stops)
        return firsts, stops - firsts

    def windows(self, toi: ArrayLike, timwin: float) -> tuple[Indices, Indices]:
        """As `between`, for windows around `toi`. One that falls short of `timwin` has length 0."""
        centres = np.asarray(toi, np.float64)
        first, last = self.limits
        if centres.size > max((span := round((last - first) * self.fsample) + 1), _ANY_COUNT):
            raise ValueError(
                f"toi has {centres.size:,} windows, but the data span only {span:,} samples, so "
                f"most would be the same or empty. Use a larger step. {self.describe()}"
            )
        require_room(
            6 * centres.size * self.origins.size,
            f"Placing {centres.size:,} windows in {self.origins.size:,} trials",
            "Use fewer toi.",
        )
        firsts, lengths = self.between(centres - timwin / 2, centres + timwin / 2)
        lengths[lengths < timwin * self.fsample - _TIE] = 0
        self.refuse_milliseconds("toi", centres)
        if not lengths.any():
            raise ValueError(
                f"No trial holds a window of timwin={timwin:g} around any toi "
                f"({centres.min():g} to {centres.max():g}). {self.describe()}"
            )
        return firsts, lengths

    def warn_of_few_trials(self, lengths: Indices, name: str, times: ArrayLike) -> None:
        """Warn of windows (`lengths` is window x trial) that lie in a small share of the trials."""
        held = np.atleast_2d(lengths)[:, self.lengths > 0] > 0
        begins, ends = (
            (self.origins + x / self.fsample)[self.lengths > 0]
            for x in (self.firsts, self.stops - 0.5)
        )
        middle, counts, total = np.median(begins + ends) / 2, held.sum(axis=1), held.shape[1]
        if ((begins <= middle) & (middle < ends)).mean() > 0.5:
            sparse = (counts > 0) & (counts < _SMALL_SHARE * total)
            cure = f"Keep {name} to the time that most trials cover, or cut longer trials."
        else:  # consecutive pieces, across which windows may be meant to run
            sparse = (counts > 0) & (held.any(axis=0).sum() <= _SMALL_SHARE * total)
            cure = (
                f"Times are each trial's own, and these trials follow one another. {LOCK_TO_STARTS}"
            )
        if sparse.any():
            shown = listing(
                f"{x:g}"
                for x in np.ravel(np.asarray(times, np.float64).reshape(len(held), -1)[sparse])
            )
            warn(
                f"The window at {name} {shown} lies in only {counts[sparse].max()} of the {total} "
                f"trials. {cure}"
            )

    def within(
        self, latency: tuple[float, float] | None, name: str = "latency"
    ) -> tuple[Indices, Indices]:
        """Each trial's first column and length between two times, or whole without them."""
        if latency is None:
            return self.firsts, self.lengths
        self.refuse_milliseconds(name, np.array([x for x in latency if np.isfinite(x)]))
        firsts, lengths = self.between(*latency)
        if not lengths.any():
            raise ValueError(f"No trial has a sample within {name}={latency}. {self.describe()}")
        return firsts, lengths

    def refuse_milliseconds(self, name: str, times: NDArray[np.float64]) -> None:
        """Refuse times far outside the data that would be near it as milliseconds."""
        first, last = self.limits

        def far(seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
            return np.maximum(first - seconds, seconds - last) > last - first

        suspects = times[far(times) & (np.abs(times) >= 10)]
        if suspects.size and not far(times / 1000).any():
            raise ValueError(
                f"{name} reaches {suspects[-1]:g}, which looks like milliseconds. {self.describe()}"
            )
