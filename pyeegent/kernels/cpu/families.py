"""Which pools overlap, and so can share one sort.

A sheet is up to 32 overlapping bins that lie alike in each of its rows. Those of its pools whose
samples fall on one phase of the step are a family. A pool that overlaps with none is a family too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyeegent.kernels.layouts import Layout, Segments, kept_samples
from pyeegent.kernels.pools import Indices, Pools

# The columns of the three tables. A pool is in those rows of its family whose BITS include its
# SLOT. In each, it holds the family's samples FIRST up to STOP, as far as the row reaches.
START, LENGTH, BITS = range(3)
FIRST_ROW, STOP_ROW, FIRST_POOL, STOP_POOL, PHASE, WIDTH, STEP, SPAN, ORIGIN = range(9)
FAMILY, SLOT, FIRST, STOP, NUMBER = range(5)

_BINS_PER_SHEET = 32
_WIDEST_SHEET = 3  # in lengths of a bin; each pool looks through all its family's samples


class Sheets(NamedTuple):
    """Sheet ``k`` has the `rows` from ``bounds[k]`` to the next, with `sizes` samples in them.

    The other fields give each bin's sheet, its slot there, and its start and length in a row.
    """

    rows: Indices
    bounds: Indices
    sizes: Indices
    homes: Indices
    slots: Indices
    shifts: Indices
    lengths: Indices

    @classmethod
    def of(cls, segments: Segments) -> "Sheets":
        """Gather the bins of each group, from left to right."""
        heads, owners = segments.bounds[:-1], segments.owners
        columns = segments.starts % segments.width
        lefts, lengths = columns[heads], np.maximum.reduceat(segments.lengths, heads)
        alike = (columns == lefts[owners]) & (segments.lengths == lengths[owners])
        groups = np.where(
            np.logical_and.reduceat(alike, heads), segments.groups, -1 - np.arange(heads.size)
        )
        order = np.lexsort((lefts, groups))
        found, home, slot, origin, end, open_group = [], -1, 0, 0, 0, None
        for group, left, length in np.column_stack([groups, lefts, lengths])[order].tolist():
            slot += 1
            crowded = slot == _BINS_PER_SHEET or left + length - origin > _WIDEST_SHEET * length
            if group != open_group or left >= end or crowded:
                home, slot, origin, open_group = home + 1, 0, left, group
            end = left + length
            found.append((home, slot, left - origin))
        homes, slots, shifts = np.array(found, np.int64)[np.argsort(order)].T

        origins, sheets = segments.starts - shifts[owners], homes[owners]
        order = np.lexsort((origins, sheets))
        origins, sheets, owners = origins[order], sheets[order], owners[order]
        new = np.flatnonzero(np.diff(origins, prepend=-1) | np.diff(sheets, prepend=-1))
        reaches = np.maximum.reduceat(shifts[owners] + segments.lengths[order], new)
        rows = np.column_stack(
            [origins[new], reaches, np.bitwise_or.reduceat(1 << slots[owners], new)]
        )
        bounds = np.searchsorted(sheets[new], np.arange(home + 2))
        return cls(
            rows, bounds, np.add.reduceat(reaches, bounds[:-1]), homes, slots, shifts, lengths
        )


class Families(NamedTuple):
    """Three tables, the most samples that each family can have, and those of each pool.

    `pools` ascend by family. Their NUMBER is their place among the caller's.
    """

    rows: Indices
    families: Indices
    pools: Indices
    room: Indices
    sizes: Indices

    @classmethod
    def sharing(cls, layout: Layout, sheets: Sheets, origin: int = 0) -> "Families":
        """The families of a layout whose samples begin at `origin`, given its segments' sheets."""
        step, bins = layout.step, layout.bins
        firsts, phases = np.divmod(sheets.shifts[bins] + layout.offsets, step)
        stops = firsts + kept_samples(sheets.lengths[bins], layout.offsets, step, layout.span)
        keys, owners = np.unique(sheets.homes[bins] * step + phases, return_inverse=True)
        order = np.argsort(owners, kind="stable")
        columns = owners, sheets.slots[bins], firsts, stops, np.arange(bins.size)
        edges = np.searchsorted(owners[order], np.arange(keys.size + 1))
        homes, phases = np.divmod(keys, step)
        tops, bottoms = sheets.bounds[homes], sheets.bounds[homes + 1]
        widths = np.maximum.reduceat(stops[order], edges[:-1])
        alike = np.full((keys.size, 3), [step, layout.span, origin])
        families = np.column_stack([tops, bottoms, edges[:-1], edges[1:], phases, widths, alike])
        room = sheets.sizes[homes] // step + bottoms - tops
        pools = np.column_stack(columns)[order]
        return cls(sheets.rows, families, pools, room, layout.sizes[order])

    @classmethod
    def joined(cls, parts: Sequence["Families"]) -> "Families":
        """Those of several layouts of the same segments, with their pools numbered in a row."""
        families, pools, room, sizes = map(np.concatenate, [*zip(*parts, strict=True)][1:])
        counts = np.array([(len(part.families), len(part.pools)) for part in parts])
        before = counts.cumsum(axis=0) - counts
        families[:, [FIRST_POOL, STOP_POOL]] += before[:, 1:].repeat(counts[:, 0], axis=0)
        pools[:, [FAMILY, NUMBER]] += before.repeat(counts[:, 1], axis=0)
        return cls(parts[0].rows, families, pools, room, sizes)

    @classmethod
    def apart(cls, given: Pools) -> "Families":
        """One family for each pool."""
        count, heads = len(given), given.bounds[:-1]
        rows = np.ones((given.starts.size, 3), np.int64)
        rows[:, START], rows[:, LENGTH] = given.starts, (given.lengths - 1) * given.step + 1
        families = np.zeros((count, ORIGIN + 1), np.int64)
        pools = np.zeros((count, NUMBER + 1), np.int64)
        families[:, FIRST_ROW], families[:, STOP_ROW] = heads, given.bounds[1:]
        families[:, FIRST_POOL] = pools[:, FAMILY] = pools[:, NUMBER] = np.arange(count)
        families[:, STOP_POOL] = np.arange(1, count + 1)
        families[:, WIDTH] = pools[:, STOP] = np.maximum.reduceat(given.lengths, heads)
        families[:, STEP], families[:, SPAN] = given.step, 1
        return cls(rows, families, pools, given.sizes, given.sizes)
