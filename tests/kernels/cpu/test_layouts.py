"""Pools that overlap, as windows do, count as if each stood alone."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.cpu import matching
from pyeegent.kernels.cpu.families import Families, Sheets
from pyeegent.kernels.layouts import Segments
from pyeegent.kernels.scales import RadiusRule, Scale, Signal
from pyeegent.measures.multiscale.coarsening import Coarsening
from tests import literal
from tests.signals import ar1


def windows(rng, trials, groups):
    """Segments in windows that may repeat, nest, differ by trial or be too many for one sheet."""
    rows, width = trials.shape
    length, hop = rng.integers(14, 40), rng.choice([0, 1, 3, 8, 45])
    jitter = rng.integers(0, 3, rows) * (rng.random() < 0.3)
    found = []
    for left in rng.permutation(np.arange(rng.choice([1, 5, 40])) * hop % (width - 45)):
        own = length + rng.choice([0, 1, -5], p=[0.7, 0.2, 0.1])
        lengths = own - (rng.random(rows) < rng.choice([0, 0, 0.3]))
        for group in np.unique(groups):
            runs = [
                (row * width + left + jitter[row], lengths[row])
                for row in np.flatnonzero(groups == group)
                if np.isfinite(trials[row, left + jitter[row] :][: lengths[row]]).all()
            ]
            found += [(group, runs)] if runs else []
    starts, lengths = np.array([run for _, runs in found for run in runs]).T.copy()
    bounds = np.cumsum([0] + [len(runs) for _, runs in found])
    return Segments(starts, lengths, bounds, np.array([group for group, _ in found]), width)


def literal_pools(trials, segments, method, scale, m, dtype):
    for first, stop in zip(segments.bounds, segments.bounds[1:], strict=False):
        runs = zip(segments.starts[first:stop], segments.lengths[first:stop], strict=True)
        pieces = [trials.ravel()[start : start + length] for start, length in runs]
        if method == "pointavg":
            pools = [
                [x[: x.size // scale * scale].reshape(-1, scale).sum(1) / scale for x in pieces]
            ]
        else:
            pools = [[x[offset::scale] for x in pieces] for offset in range(scale)]
        yield from ([x.astype(dtype) for x in p] for p in pools if max(map(len, p)) > m)


def check_random_layout(backend, seed):
    rng = np.random.default_rng(seed)
    # Eighths give ties, and sums that are exact in any order.
    trials = (ar1(7, 130, seed=seed) * rng.choice([8, 2**14])).round() / 8
    trials[:-1][rng.random((6, 130)) < rng.choice([0, 0.01])] = np.nan
    groups, dtype = (
        np.sort(rng.integers(0, rng.choice([1, 3]), 7)),
        [np.float32, np.float64][seed % 2],
    )
    segments, m = windows(rng, trials, groups), int(rng.choice([1, 2, 2, 3]))
    method, scale = rng.choice(["filtskip", "filtskip", "pointavg"]), int(rng.integers(1, 4))
    [(_, layout)] = Coarsening(method, "no", scale).split(segments, m + 1, 0)
    case = Signal(trials, groups, 0), [Scale((), layout)], m, RadiusRule(0.4, "perscale_toi_sp")
    [(radii, counts)] = get_backend(backend).match_scales(*case, dtype)
    pools = list(literal_pools(trials, segments, method, scale, m, dtype))
    spreads = np.array([np.concatenate(pool).astype(float).std() for pool in pools])
    np.testing.assert_allclose(radii, (0.4 * spreads).astype(dtype), rtol=1e-12)
    expected = [literal.count_matches_by_rows(p, m, r) for p, r in zip(pools, radii, strict=True)]
    np.testing.assert_array_equal(counts, expected)


@pytest.mark.parametrize("seed", range(40))
def test_overlapping_pools_equal_a_double_loop(backend, seed):
    check_random_layout(backend, seed)


@pytest.mark.parametrize("seed", range(40, 60))
def test_short_and_long_pools_in_one_family_and_in_many_rounds(seed, monkeypatch):
    monkeypatch.setattr(matching, "_BITSETS_FROM", 60)
    monkeypatch.setattr(matching, "_SAMPLES_PER_SORT", 500)
    monkeypatch.setattr(matching, "_COMPARISONS_PER_CALL", 2e4)
    check_random_layout("numba", seed)


def test_the_windows_of_the_papers_job_share_one_sort_for_each_phase():
    lefts = 141 + np.round(12.8 * np.arange(17)).astype(int)
    starts = (lefts[:, None] + 577 * np.arange(20)).ravel()
    segments = Segments(starts, np.full(340, 129), 20 * np.arange(18), np.zeros(17, int), 577)
    [(_, layout)] = Coarsening("filtskip", "lp", 10).split(segments, 3, 0)
    assert len(Families.sharing(layout, Sheets.of(segments)).families) == 10


def test_the_code_for_the_other_kind_of_processor_counts_alike():
    """With and without AVX-512, masks and blocks differ. Both forms compile for any processor."""
    code = (
        "from pyeegent.kernels.cpu import codegen\n"
        "codegen.HAS_AVX512 = not codegen.HAS_AVX512\n"
        "from tests.kernels.cpu.test_layouts import check_random_layout\n"
        "from pyeegent.kernels.cpu.rank_lanes import BLOCK\n"
        "assert BLOCK == (32 if codegen.HAS_AVX512 else 16)\n"
        "for seed in range(0, 40, 2): check_random_layout('numba', seed)"
    )
    root = str(Path(__file__).parents[3])
    settings = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONPATH": root}
    subprocess.run([sys.executable, "-c", code], env=settings, check=True)
