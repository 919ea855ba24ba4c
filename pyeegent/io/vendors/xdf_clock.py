"""A steady clock for samples whose time stamps jitter, drift and skip."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

Seconds = NDArray[np.float64]

_SAME_RATE = 0.01  # amplifiers' clocks are far nearer than this to their nominal rate
_CHUNKS_TO_JUDGE = 16  # so many are not all later than those before them by chance
_LONGEST_CHUNK = 2  # seconds
_MOST_GAPS_A_SECOND = 5  # more are a wrong nominal rate, seen at the start of each chunk


def _chunk_length(stamps: Seconds, nominal: float) -> int:
    """How many samples are stamped at once, so that they are late together."""
    steps = np.diff(stamps)
    spacings = np.diff(np.flatnonzero(np.abs(steps - np.median(steps)) > 1e-3 / nominal))
    length = int(np.median(spacings)) if spacings.size >= _CHUNKS_TO_JUDGE else 1
    return length if length <= _LONGEST_CHUNK * nominal else 1


def _gaps(stamps: Seconds, period: float, chunk: int) -> NDArray[np.intp]:
    """The samples before which some were lost. Late stamps catch up, but a loss lasts."""
    reach = max(round(1 / period), _CHUNKS_TO_JUDGE * chunk if chunk > 1 else 8)
    # Samples that share a stamp are as late as the last of them.
    lasts = np.flatnonzero(np.diff(stamps, append=np.inf))
    delay = stamps - stamps[0] - period * np.repeat(lasts, np.diff(lasts, prepend=-1))
    jump = np.diff(delay)
    highest = scipy.ndimage.maximum_filter1d
    latest_before = highest(delay, reach, mode="nearest", origin=(reach - 1) // 2)[:-1]
    earliest_after = -highest(-delay, reach, mode="nearest", origin=-(reach // 2))[1:]
    # Near either end few stamps can show the jitter, so a gap must also dwarf the nearby falls.
    fall = highest(-jump, 2 * reach, mode="nearest")
    lost = (earliest_after - latest_before > period / 2) & (jump > 2 * fall)
    return np.flatnonzero(lost | (np.abs(jump) > max(1, max(8, 1.5 * chunk) * period))) + 1


class SteadyClock(NamedTuple):
    """Pieces without gaps, sampled at one rate."""

    fsample: float
    firsts: list[int]
    starts: list[float]
    stamped: Seconds  # when each piece begins and ends on the streams' common clock
    steady: Seconds  # and on this one

    @classmethod
    def of(cls, stamps: Seconds, nominal: float) -> "SteadyClock":
        """The clock at the nominal rate, or at the measured one if that is clearly another."""
        if stamps.size < 3:
            return cls(nominal, [0], [0.0], stamps[:1], np.zeros(1))
        chunk = _chunk_length(stamps, nominal)
        lag = max(min(round(nominal), stamps.size // 8) // chunk, 1) * chunk
        measured = float(np.median(stamps[lag:] - stamps[:-lag])) / lag
        if measured <= 0:  # the stamps say nothing
            return cls(nominal, [0], [0.0], stamps[:1], np.zeros(1))
        gaps = _gaps(stamps, min(1 / nominal, measured), chunk)
        if gaps.size > _MOST_GAPS_A_SECOND * max(stamps.size / nominal, 1):
            gaps = _gaps(stamps, measured, chunk)
        pieces = np.split(stamps, gaps)
        lengths = np.array([piece.size for piece in pieces])
        lines = [
            np.polyfit(np.arange(x.size), x - x[0], 1) if x.size > 1 else (1 / nominal, 0.0)
            for x in pieces
        ]
        periods, delays = np.array(lines).T
        effective = 1 / np.average(periods, weights=lengths**3.0)  # the long ones are surest
        fsample = nominal if abs(effective / nominal - 1) < _SAME_RATE else float(effective)
        begins = np.array([piece[0] for piece in pieces]) + delays
        ends = begins + lengths * periods
        lost = np.maximum(np.round((begins[1:] - ends[:-1]) * fsample), 0)
        columns = np.append(0, np.cumsum(lengths[:-1] + lost))
        return cls(
            fsample,
            [0, *gaps.tolist()],
            (columns / fsample).tolist(),
            np.maximum.accumulate(np.column_stack([begins, ends]).ravel()),
            np.column_stack([columns, columns + lengths]).ravel() / fsample,
        )

    def seconds(self, stamps: Seconds) -> Seconds:
        """The times of other streams' stamps, so that each stays with its sample despite drift."""
        outside = stamps - stamps.clip(self.stamped[0], self.stamped[-1])
        return np.interp(stamps, self.stamped, self.steady) + outside
