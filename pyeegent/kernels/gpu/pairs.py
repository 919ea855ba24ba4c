"""Counting matches and summing memberships on a device, with the kernels of pairs.cu."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.gpu.device import TILE, Device, OnDevice, Variant, Work
from pyeegent.kernels.gpu.pools import Runs, Selection
from pyeegent.kernels.pools import Indices, Pools, batches, ramps
from pyeegent.kernels.stretches import Block

_BYTES_PER_SAMPLE = 16  # as sent, and as stored


def store_samples(
    device: Device,
    variant: Variant,
    trials: OnDevice,
    filtered: OnDevice,
    averages: Sequence[tuple[int, int]],
) -> OnDevice:
    """A plane of samples to compare for each of `averages`: a source's plane, and a span."""
    table, size = np.array(averages), trials.size
    samples = device.empty(len(table) * size, variant.stored)
    work = Work.of(-(-size // TILE), table[:, 1] + 4)
    arguments = trials, filtered, size, device.send(table, np.int64), samples
    device.launch("store_samples", variant, work, *arguments)
    return samples


def count_templates(
    device: Device, variant: Variant, templates: Selection, samples: OnDevice, radii: OnDevice
) -> Indices:
    """Pools x 2, as `Backend.count_matches`."""
    counts = device.zeros(2 * templates.size, np.uint64)
    arguments = *templates.arguments, samples, radii, counts
    device.launch("count_matches", variant, templates.work, *arguments, pace=templates.pace)
    return device.fetch(counts).view(np.int64).reshape(-1, 2)


def count_matches(device: Device, pools: Pools, m: int, radii: NDArray[np.floating]) -> Indices:
    """As `Backend.count_matches`."""
    variant, found = Variant(pools.samples.dtype, m + 1), []
    for first, stop in batches(pools.sizes * pools.step * _BYTES_PER_SAMPLE, device.budget()):
        bounds = pools.bounds[first : stop + 1]
        starts, lengths = (x[bounds[0] : bounds[-1]] for x in (pools.starts, pools.lengths))
        low = starts.min()
        part = pools.samples[low : (starts + (lengths - 1) * pools.step).max() + 1]
        device.require(part.size * _BYTES_PER_SAMPLE)
        sent = device.send(part, np.float64)
        samples = store_samples(device, variant, sent, sent, [(0, 1)])
        runs = Runs.of_segments(starts - low, lengths, np.diff(bounds), pools.step)
        reaches = device.send(radii[first:stop], np.float64)
        found.append(
            count_templates(device, variant, runs.templates(device, m + 1), samples, reaches)
        )
        del sent, samples  # before the next batch takes its memory
    return np.concatenate(found)


def membership_sums(device: Device, tables: Sequence[Block], power: float) -> Block:
    """As `Backend.membership_sums`."""
    variant, found = Variant(np.dtype(np.float64), len(tables[0])), []
    for first, stop in batches(np.array([table.nbytes for table in tables]), device.budget()):
        joined, sizes = (
            np.hstack(tables[first:stop]),
            np.array([x.shape[1] for x in tables[first:stop]]),
        )
        columns = Runs.of_segments(sizes.cumsum() - sizes, sizes, np.ones_like(sizes), 1)
        arguments, work, pace = columns.templates(device, 1)
        device.require(joined.nbytes + 8 * work.size)
        sums = device.empty(work.size, np.float64)
        arguments += device.send(joined, np.float64), joined.shape[1], float(power), sums
        # Other powers take several times as long.
        device.launch("sum_memberships", variant, work, *arguments, pace=(pace, power in (1, 2)))
        owners = ramps(np.diff(work.blocks).astype(np.int64))[0]
        found.append(np.bincount(owners, device.fetch(sums), sizes.size))
    return np.concatenate(found)
