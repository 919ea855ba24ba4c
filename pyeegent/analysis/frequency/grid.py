"""The frequencies and times of power, and FieldTrip's rounding of them to bins and samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyeegent._messages import listing, warn
from pyeegent.core.limits import require_room
from pyeegent.core.variables import within_limits
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.rounding import whole
from pyeegent.kernels.stretches import Block, Stretches


def multiples(duration: float, fsample: float, foilim: tuple[float, float] | None) -> Block:
    """The frequencies that fit whole cycles in a window, up to the Nyquist frequency."""
    foi = np.arange(1, int(duration * fsample / 2 + 1e-9) + 1) / duration
    found: Block = foi if foilim is None else foi[within_limits(foi, foilim)]
    return found


def spread_times(toi: str, timeline: Timeline, shortest: float) -> Block:
    """Times from the first sample to the last: all, or a percentage of `shortest` apart."""
    first, last = timeline.limits
    samples = (last - first) * timeline.fsample
    steps = samples if toi == "all" else (last - first) / (float(toi[:-1]) / 100 * shortest)
    return np.linspace(first, last, int(whole(min(steps, samples))) + 1)


def _rate_from_times(timeline: Timeline, pieces: Stretches, numbers: Indices) -> float:
    """The rate as FieldTrip finds it, from a running sum of the steps between the times.

    Its last digits decide where halves go, such as 0.05 s or a window of 0.25 s at 250 Hz.
    Trials with different times get a new axis there, which gives the exact rate.
    """
    if np.ptp(numbers) or np.ptp(pieces.lengths) or pieces.lengths[0] < 2:
        return timeline.fsample
    steps = np.diff((numbers[0] + np.arange(pieces.lengths[0])) / timeline.fsample)
    return float(1 / (np.cumsum(steps)[-1] / steps.size))


@dataclass(frozen=True)
class Grid:
    """Trials that are padded to `seconds`, or `length` samples, and so have FieldTrip's bins.

    `zeros` holds for each trial the number of the sample in its column 0, counted from time 0.
    """

    seconds: float
    length: int
    fsample: float
    rate: float
    zeros: Indices

    @classmethod
    def of(cls, pad: float | str, timeline: Timeline, pieces: Stretches) -> "Grid":
        """The grid for the pieces of these trials."""
        fsample, longest = timeline.fsample, int(pieces.lengths.max())
        if isinstance(pad, str):
            pad = (longest if pad == "maxperlen" else 2 ** (longest - 1).bit_length()) / fsample
        elif not longest - 1e-6 <= pad * fsample < 1000 * longest:
            raise ValueError(
                f"pad={pad:g} is the length in seconds that trials are padded to, and the longest "
                f"lasts {longest / fsample:g} s. Give that or somewhat more, or 'nextpow2'."
            )
        require_room(8 * pad * fsample, f"Padding to {pad:g} s", "Use a shorter pad.")
        # Trials that lie midway between samples must all go the same way.
        starts = np.round(timeline.origins * fsample + timeline.firsts, 6)
        zeros = whole(starts) - timeline.firsts
        rate = _rate_from_times(timeline, pieces, zeros[pieces.rows] + pieces.firsts)
        return cls(pad, int(whole(pad * rate)), fsample, rate, zeros)

    def bins(self, foi: ArrayLike) -> Indices:
        """The number of the bin nearest to each frequency."""
        return whole(np.asarray(foi) * self.seconds)

    def frequencies(self, foilim: tuple[float, float] | None, with_zero: bool) -> Block:
        """Those from the bin nearest to one limit, or to 0 Hz and Nyquist, to the other."""
        if foilim is None:
            first, last = 0, int(whole(self.rate / 2 / (self.rate / self.length)))
        else:
            first, last = self.bins(np.minimum(foilim, self.fsample / 2))
        return np.arange(max(first, 0 if with_zero else 1), last + 1) / self.seconds

    def sides(self, freq: Block) -> Block:
        """As `power.sides`. To FieldTrip, only the very number is the Nyquist frequency."""
        return np.where((freq == 0) | (freq == self.fsample / 2), 1.0, 2.0)

    def samples(self, seconds: ArrayLike) -> Indices:
        """Times or durations in whole samples."""
        return whole(np.asarray(seconds) * self.rate)


def warn_of_shared_bins(name: str, asked: Block, rounded: Block, cure: str) -> None:
    """Warn of labels that stand for the same bin. FieldTrip would keep one of them."""
    _, place, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    if (shared := counts[place] > 1).any():
        warn(
            f"{name} {listing(f'{x:g}' for x in asked[shared])} round to shared bins. FieldTrip "
            f"gives each bin once; here each keeps its label, so values repeat. {cure}"
        )
