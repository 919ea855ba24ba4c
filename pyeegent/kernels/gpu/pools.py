"""The tables by which the kernels of pools.cu find each pool's samples and templates."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyeegent.kernels.gpu.device import SAMPLES_PER_JOB, TILE, TILES_PER_JOB, Device, Work
from pyeegent.kernels.layouts import Layout, Segments, kept_samples
from pyeegent.kernels.pools import Indices, ramps

_OVERHEAD = 16  # of a round between barriers, in steps of its loop


class Selection(NamedTuple):
    """Pools on the device. `arguments` are the kernels' pools, count, runs and starts.

    Pools that leave a block's threads idle have a `pace` of their own.
    """

    arguments: tuple[Any, ...]
    work: Work
    pace: int

    @property
    def size(self) -> int:
        """The number of pools."""
        return int(self.arguments[1])


def _pair_jobs(sizes: Indices) -> tuple[Indices, Any]:
    """For each pool, the jobs of `visit_pairs` and the cost of one."""
    tiles = -(-sizes // TILE)
    parts = tiles // 2 // TILES_PER_JOB + 1
    return tiles * parts, (tiles + 1) / 2 / parts * (np.minimum(sizes, TILE) + _OVERHEAD)


def _moment_jobs(sizes: Indices) -> tuple[Indices, Any]:
    """Likewise for `sum_moments`, whose last steps take as long as a few rounds."""
    jobs = -(-sizes // SAMPLES_PER_JOB)
    return jobs, sizes / jobs / TILE + 4


class Runs(NamedTuple):
    """Pools as runs of equally long segments, of which a pool of windows has only one or two.

    Pool ``p`` has the next ``runs[p]`` runs, at least one. Run ``k`` has ``segments[k]`` segments
    of ``lengths[k]`` samples, which begin at `starts` from ``firsts[k]`` on, plus its origin.
    """

    starts: Indices
    firsts: Indices
    segments: Indices
    lengths: Indices
    runs: Indices
    origins: Indices
    steps: Indices

    @classmethod
    def of_segments(cls, starts: Indices, lengths: Indices, runs: Indices, step: int) -> "Runs":
        """Each segment as a run of its own."""
        origins, segments = np.zeros_like(runs), np.ones_like(starts)
        return cls(starts, np.arange(starts.size), segments, lengths, runs, origins, origins + step)

    @classmethod
    def of_layouts(cls, placed: Sequence[tuple[Layout, int]]) -> "Runs":
        """The pools of layouts, each of which comes with the position of its plane."""
        starts: list[Indices] = []
        firsts: dict[Segments, Indices] = {}
        parts, filled = [], 0
        for layout, plane in placed:
            segments, (lengths, counts, bounds) = layout.segments, layout.segments.distinct
            if segments not in firsts:
                firsts[segments] = filled + counts.cumsum() - counts
                starts.append(segments.starts[np.lexsort((segments.lengths, segments.owners))])
                filled += segments.starts.size
            runs = np.diff(bounds)[layout.bins]
            pools, chosen = ramps(runs)
            chosen += bounds[layout.bins][pools]
            kept = kept_samples(lengths[chosen], layout.offsets[pools], layout.step, layout.span)
            origins, steps = plane + layout.offsets, np.full(len(layout), layout.step)
            parts.append((firsts[segments][chosen], counts[chosen], kept, runs, origins, steps))
        return cls(np.concatenate(starts), *map(np.concatenate, zip(*parts, strict=True)))

    def _send(
        self, device: Device, length: int, share_out: Callable[[Indices], tuple[Indices, Any]]
    ) -> Selection:
        each = np.maximum(self.lengths - length + 1, 0)
        items, first_runs = each * self.segments, self.runs.cumsum() - self.runs
        before, sizes = items.cumsum() - items, np.add.reduceat(items, first_runs)
        jobs, costs = share_out(sizes)
        pools = jobs.cumsum() - jobs, first_runs, self.runs, sizes, self.origins, self.steps
        runs = before - np.repeat(before[first_runs], self.runs), self.firsts, each
        tables = device.send_table(*runs), device.send(self.starts, np.int64)
        arguments = device.send_table(*pools), sizes.size, *tables
        return Selection(arguments, Work.of(jobs, costs), min(int(sizes.max()), TILE).bit_length())

    def templates(self, device: Device, rows: int) -> Selection:
        """The templates of `rows` samples, for the kernels that visit pairs."""
        return self._send(device, rows, _pair_jobs)

    def samples(self, device: Device) -> Selection:
        """The samples, for `sum_moments`."""
        return self._send(device, 1, _moment_jobs)
