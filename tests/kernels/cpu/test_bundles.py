"""Scales that share a call of a kernel, and channels that share tables, count as if alone."""

import gc
import weakref

import numpy as np
import pytest

from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.cpu import bundles
from pyeegent.kernels.scales import RadiusRule, Scale, Signal
from pyeegent.measures.multiscale.coarsening import Coarsening
from tests.kernels.cpu.test_layouts import windows
from tests.signals import ar1

RULE = RadiusRule(0.4, "perscale_toi_sp")


def scales_of(segments, filtmethod, numbers):
    coarsenings = [Coarsening("filtskip", filtmethod, int(number)) for number in numbers]
    return [Scale(x.filters, layout) for x in coarsenings for _, layout in x.split(segments, 4, 0)]


def assert_equals_scipy_and_numpy(backend, signal, scales, m=2, dtype=np.float32):
    found = backend.match_scales(signal, scales, m, RULE, dtype)
    for scale, (radii, counts) in zip(scales, found, strict=True):
        [expected] = get_backend("numpy").match_scales(signal, [scale], m, RULE, dtype)
        np.testing.assert_allclose(radii, expected.radii, rtol=1e-12)
        np.testing.assert_array_equal(counts, expected.counts)


@pytest.mark.parametrize("seed", range(24))
def test_filtered_scales_of_trials_with_gaps(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    trials = ar1(int(rng.choice([3, 7, 37])), 130, seed=seed)
    monkeypatch.setattr(bundles, "_SAMPLES_PER_BUNDLE", trials.size * int(rng.choice([1, 3, 9])))
    if seed % 3:
        trials[:-1][rng.random(trials[:-1].shape) < 0.01] = np.nan
        trials[0, [1, 4, 8]] = np.nan  # stretches too short for a tile of the filter
    groups = np.sort(rng.integers(0, 2, len(trials)))
    segments, signal = windows(rng, trials, groups), Signal(trials, groups, 65 * (seed % 4))
    scales = scales_of(segments, rng.choice(["lp", "bp", "hp"]), rng.permutation(4) + 1)
    m, dtype = int(rng.integers(1, 4)), [np.float32, np.float64][seed % 2]
    assert_equals_scipy_and_numpy(get_backend("numba"), signal, scales, m, dtype)


def test_kept_tables_serve_only_the_work_that_they_were_made_for():
    trials, groups, backend = ar1(6, 130), np.zeros(6, int), get_backend("numba")
    segments = windows(np.random.default_rng(1), trials, groups)
    low, band = (scales_of(segments, name, [2, 3, 4]) for name in ("lp", "bp"))
    refiltered = [Scale(x.filters, y.layout) for x, y in zip(band, low, strict=True)]
    repooled = [refiltered[0], Scale(band[1].filters, low[2].layout), refiltered[2]]
    unfiltered = [repooled[0], Scale((), low[1].layout)]
    more = np.vstack([trials, trials])
    for samples, padding, scales, m in [
        (trials, 60, low, 2),
        (trials[::-1].copy(), 60, low, 2),
        (trials, 3, low, 2),
        (trials, 3, low, 1),
        (trials, 3, refiltered, 1),
        (trials, 3, repooled, 1),
        (trials, 3, unfiltered, 1),
        (more, 3, unfiltered, 1),
    ]:
        signal = Signal(samples, np.zeros(len(samples), int), padding)
        assert_equals_scipy_and_numpy(backend, signal, scales, m)


def test_tables_go_with_their_layouts():
    """Each channel with gaps of its own has its own, which would pile up."""
    trials, groups, backend = ar1(6, 130), np.zeros(6, int), get_backend("numba")
    scales = scales_of(windows(np.random.default_rng(1), trials, groups), "lp", [1, 2])
    backend.match_scales(Signal(trials, groups, 60), scales, 2, RULE, np.float32)
    [kept] = map(weakref.ref, backend._bundles.values())
    del scales
    gc.collect()
    assert kept() is None
    assert not backend._sheets
