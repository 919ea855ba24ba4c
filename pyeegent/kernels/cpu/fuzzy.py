"""Sums of fuzzy memberships: by sweeps where they apply (sweeps.py), and else pair by pair."""

import math
from collections.abc import Sequence

import numpy as np

from pyeegent.kernels.cpu.codegen import LANES
from pyeegent.kernels.cpu.exponentials import (
    BLANKS,
    LARGEST_EXPONENT,
    decay,
    larger,
    plus,
    raised,
    times,
)
from pyeegent.kernels.cpu.jit import lean_kernel
from pyeegent.kernels.cpu.lanes import distance, load, total, zeros
from pyeegent.kernels.cpu.sweeps import swept_sum
from pyeegent.kernels.pools import Indices, batches
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import checkpoint, run_tasks

_DIFFERENCES_PER_CALL = 30_000_000  # compiled code cannot be interrupted
_NEGLIGIBLE = 1e-11  # the share of a sum that may be left out


@lean_kernel
def _sum_jobs(table: Block, jobs: Indices, power: float, unusual: bool | None, out: Block) -> None:
    """For each job (begin, end, stop), pair the columns up to `end` with later ones up to `stop`.

    A job's columns ascend in the first row, and the table ends in LANES spare ones. `unusual` is
    None for powers 1 and 2, which spares them the compilation of the others.
    """
    rows, width = table.shape
    root = 1 / power
    for job in range(len(jobs)):
        begin, end, stop = jobs[job, 0], jobs[job, 1], jobs[job, 2]
        found, known, reach = 0.0, 0.0, LARGEST_EXPONENT**root
        for first in range(begin, end, LANES):
            sums, last = zeros(0.0), first + LANES - 1
            highest = table[0, np.uint64(last)]
            for i in range(first + 1, stop):
                own = table[0, np.uint64(i)]
                d = distance(load(table, first), own)
                for row in range(1, rows):
                    other = table[np.uint64(row), np.uint64(i)]
                    d = larger(d, distance(load(table, row * width + first), other))
                if i <= last:
                    d = larger(load(BLANKS, last + 1 - i), d)
                elif own - highest > reach:
                    break
                if unusual is not None:
                    d = raised(d, power)
                elif power == 2:
                    d = times(d, d)
                sums = plus(sums, decay(d))
            found += total(sums)
            if found > 8 * known:
                # Even if all the job's pairs lay just beyond this reach, they would be negligible.
                known, pairs = found, (end - begin) * (stop - begin)
                reach = (math.log(pairs / _NEGLIGIBLE) - math.log(found)) ** root
        out[job] = found


def _sums_by_pairs(tables: Sequence[Block], power: float, threads: int) -> Block:
    rows = len(tables[0])
    ascending = [table.take(table[0].argsort(), axis=1) for table in tables]
    joined = np.concatenate([*ascending, np.zeros((rows, LANES))], axis=1)
    listed, stop = [], 0
    for owner, table in enumerate(tables):
        start, stop = stop, stop + table.shape[1]
        stride = LANES * (_DIFFERENCES_PER_CALL // (LANES * table.size + 1) + 1)
        for begin in range(start, stop, stride):
            end = min(begin + stride, stop)
            listed.append((begin, end, stop, owner, rows * (end - begin) * (stop - begin + LANES)))
    jobs = np.array(listed, np.int64).reshape(-1, 5)
    runs = batches(jobs[:, 4], _DIFFERENCES_PER_CALL)
    sums, unusual = np.empty(len(jobs)), None if power in (1, 2) else True

    def work(run: tuple[int, int]) -> None:
        checkpoint()
        _sum_jobs(joined, jobs[slice(*run)], power, unusual, sums[slice(*run)])

    run_tasks(work, runs, max(min(threads, len(runs)), 1), lambda *_: None)
    return np.asarray(np.bincount(jobs[:, 3], sums, len(tables)), np.float64)


def sum_memberships(tables: Sequence[Block], power: float, threads: int) -> Block:
    """As `Backend.membership_sums`. A table's sum depends on neither the others nor `threads`."""
    sums = np.array([swept_sum(table, power) for table in tables])
    if left := np.isnan(sums).nonzero()[0].tolist():
        sums[left] = _sums_by_pairs([tables[k] for k in left], power, threads)
    return sums
