"""The spectrum of one channel, pooled over the gap-free stretches of whole trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pyeegent.analysis.frequency.sliding import BATCH_SAMPLES, Estimates, smoothing_tapers
from pyeegent.core.limits import require_room
from pyeegent.kernels.filters import remove_polynomial
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, Stretches, finite_stretches
from pyeegent.measures.series import power

FEWEST_SAMPLES = 4


def _covering(stretches: Stretches, longest: int, overlap: float) -> tuple[Indices, Indices]:
    """The stretch and first column of windows that reach from each one's start to its end."""
    spare = np.maximum(stretches.lengths - longest, 0)
    steps = np.ceil(spare / (longest * (1 - overlap))).astype(np.int64)
    owners = np.repeat(np.arange(steps.size), steps + 1)
    numbers = np.arange(owners.size) - np.searchsorted(owners, owners)
    return owners, stretches.firsts[owners] + numbers * spare[owners] // steps[owners].clip(1)


@dataclass(frozen=True, kw_only=True)
class WholeTrials:
    """Each stretch is a window, or if it has over `length` samples, is covered by several.

    A stretch has a say in proportion to its samples. With `pieces`, all of those have the same
    say, as FieldTrip's trials do. `scale` turns squared transforms into power.
    """

    length: int
    rate: float
    foi: Block
    scale: Block
    smoothing: dict[float, Indices]
    taper: str
    padtype: str
    polyremoval: int
    pieces: Stretches | None

    @cached_property
    def _tapers(self) -> Callable[[int, float], Block]:
        def tapers(length: int, smoothing: float) -> Block:
            what = f"Tapers that smooth {length / self.rate:g} s by {smoothing:g} Hz"
            cure = "Cut the recording into shorter trials, or lower tapsmofrq."
            require_room(8 * length**2 * smoothing / self.rate, what, cure)
            return smoothing_tapers(self.taper, length, smoothing, self.rate)

        return lru_cache(maxsize=512)(tapers)

    @cached_property
    def _bins(self) -> Indices | None:
        """The bins of a DFT that `foi` are, unless they lie between them."""
        places = self.foi * self.length / self.rate
        bins = np.rint(places).astype(np.int64)
        exact = np.abs(places - bins).max() < 1e-7
        return np.minimum(bins, self.length - bins) if exact else None

    @cached_property
    def _waves(self) -> Block:
        what = f"{self.foi.size:,} frequencies in windows of {self.length:,} samples"
        require_room(5 * self.length * self.foi.size, what, "Use foilim, or a shorter timwin.")
        return power.waves(self.length, self.foi, self.rate)

    def _squares(self, windows: Block, tapers: Block, foi: Indices) -> Block:
        if self.polyremoval >= 0:
            windows = remove_polynomial(windows, self.polyremoval)
        if self._bins is not None:
            squares = power.squares_at_bins(windows, tapers, self.length, self.padtype)
            return squares[:, self._bins[foi]]
        waves = self._waves[: windows.shape[1]]
        if len(foi) < self.foi.size:
            waves = waves[:, np.concatenate([foi, foi + self.foi.size])]
        return power.summed_squares(windows, tapers, waves) / len(tapers)

    def _says(self, stretches: Stretches, width: int) -> Block:
        if self.pieces is None:
            return stretches.lengths.astype(np.float64)
        starts, own = (x.rows * width + x.firsts for x in (self.pieces, stretches))
        piece = np.searchsorted(starts, own, "right")
        return stretches.lengths / np.bincount(piece, stretches.lengths)[piece]

    def __call__(self, samples: Block) -> Iterator[Estimates]:
        found = np.array(finite_stretches(samples))
        stretches = Stretches(*found[:, found[2] >= FEWEST_SAMPLES])
        # Multitapers weigh all samples about alike; a single one needs overlap for that.
        overlap = 0 if self.taper in power.MULTITAPERS else 0.5
        owners, firsts = _covering(stretches, self.length, overlap)
        says = (self._says(stretches, samples.shape[1]) / np.bincount(owners))[owners]
        trials, lengths = stretches.rows[owners], stretches.lengths[owners].clip(None, self.length)
        for smoothing, foi in self.smoothing.items():
            sums, weights = np.zeros((len(samples), len(foi))), np.zeros(len(samples))
            for length in np.unique(lengths).tolist():
                if not len(tapers := self._tapers(length, smoothing)):
                    continue
                views = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1)
                alike = np.flatnonzero(lengths == length)
                parts = min(alike.size * self.length * 8 // BATCH_SAMPLES + 1, alike.size)
                for part in np.array_split(alike, parts):
                    squares = self._squares(views[trials[part], firsts[part]], tapers, foi)
                    np.add.at(sums, trials[part], squares * says[part, None])
                    np.add.at(weights, trials[part], says[part])
            used = np.flatnonzero(weights)
            means = sums[used] / weights[used, None] * self.scale[foi]
            yield Estimates(means, foi, np.zeros_like(used), used, weights[used])
