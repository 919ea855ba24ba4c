"""Fuzzy entropy, the cross entropies and the simulations, against peers and literal versions."""

import itertools
import math
from collections import Counter

import EntropyHub
import neurokit2
import numpy as np
import pytest

import pyeegent as pe
from pyeegent import measures, simulate
from tests import literal
from tests.signals import ar1, ragged


@pytest.mark.parametrize("m", [2, 3])
def test_fuzzy_entropy_equals_entropyhub_and_neurokit(backend, m):
    x = ar1(900)
    radius = 0.2 * x.std()
    hub = EntropyHub.FuzzEn(x, m, r=(radius**2, 2))[0][-1]
    assert measures.fuzzy_entropy(x, m, backend=backend) == pytest.approx(hub, abs=1e-8)
    kit = neurokit2.entropy_fuzzy(x, dimension=m, tolerance=radius)[0]
    assert measures.fuzzy_entropy(x, m, n=1, tolerance=radius, backend=backend) == pytest.approx(
        kit, abs=1e-8
    )


def similarity(segments, m, length, radius, n):
    templates = np.array([s[i : i + length] for s in segments for i in range(len(s) - m)], float)
    templates -= templates.mean(axis=1, keepdims=True)
    d = np.abs(templates[:, None] - templates).max(axis=2)
    return np.exp(-((d[np.triu_indices(len(d), 1)] / radius) ** n)).sum()


@pytest.mark.parametrize("seed", range(8))
def test_fuzzy_entropy_over_segments_equals_the_literal_method(backend, seed):
    m, n, scale = 1 + seed % 4, [2, 1, 3, 0.7][seed // 2], 2 + seed
    data = ragged(seed=seed)
    sums = np.zeros(2)
    for pool in literal.pooled_pieces(data, "Fz", scale, toi=0.6)[0]:
        radius = 0.2 * np.concatenate(pool).astype(float).std()
        sums += [similarity(pool, m, length, radius, n) for length in (m, m + 1)]
    analysis = pe.EntropyAnalysis(
        method="fuzzen", m=m, n=n, toi=0.6, timescales=scale, minsamples=0, backend=backend
    )
    # The literal pieces are rounded to float32.
    assert analysis.run(data).fuzzen[0].item() == pytest.approx(
        math.log(sums[0] / sums[1]), abs=1e-5
    )


def test_fuzzy_entropy_without_similar_templates_is_nan(backend):
    with pytest.warns(UserWarning, match="no two templates"):
        assert np.isnan(measures.fuzzy_entropy(ar1(8), r=1e-6, backend=backend))


def reordered(x, y, d, tau):
    span = (d - 1) * tau + 1
    return [
        y[k : k + span : tau][np.argsort(x[k : k + span : tau], kind="stable")]
        for k in range(len(x) - span + 1)
    ]


def bits(items):
    return -sum(n / len(items) * math.log2(n / len(items)) for n in Counter(items).values())


def literal_cpe(x, y, d, tau):
    pairs = list(itertools.combinations(range(d - 1), 2))
    return bits(
        [
            sum((g[j + 1] - g[i]) * (g[i] - g[j]) > 0 for i, j in pairs)
            for g in reordered(x, y, d, tau)
        ]
    )


def literal_cbte(x, y, d, tau):
    symbols = [sum(a > b for a, b in itertools.combinations(g, 2)) for g in reordered(x, y, d, tau)]
    rows = {s: [b for a, b in itertools.pairwise(symbols) if a == s] for s in set(symbols)}
    total = sum(symbols.count(s) / len(symbols) * bits(row) for s, row in rows.items())
    return total / math.log2(d * (d - 1) / 2 + 1)


@pytest.mark.parametrize("seed", range(12))
def test_cross_entropies_equal_their_definitions_with_and_without_ties(backend, seed):
    rng = np.random.default_rng(seed)
    x, y = ar1(2, 300, seed=seed).round(seed % 2 * 9)
    d, tau = int(rng.integers(3, 15)), int(rng.integers(1, 4))
    for gain in 1, 1e-200:
        cpe = measures.cross_permutation_entropy(x * gain, y * gain, d, tau, backend=backend)
        cbte = measures.cross_bubble_transition_entropy(x * gain, y * gain, d, tau, backend=backend)
        assert [cpe, cbte] == pytest.approx(
            [literal_cpe(x, y, d, tau), literal_cbte(x, y, d, tau)], abs=1e-12
        )


def test_the_papers_worked_example():
    found = measures.transition_entropy([[2, 2, 4, 3, 5, 1, 2], [1, 2, 2, 5, 3, 2, 4]], 5)
    assert found == pytest.approx([0.1846, 0.2925], abs=5e-5)


def test_bad_pairs():
    x = ar1(2, 100)
    with pytest.warns(UserWarning, match=r"y\[1\]: it is flat"):
        found = measures.cross_permutation_entropy(x[0], x * [[1], [0]])
    assert np.isnan(found).tolist() == [False, True]
    with pytest.raises(ValueError, match="d=10 with tau=20 needs at least 182"):
        measures.cross_bubble_transition_entropy(*x, tau=20)
    with pytest.raises(ValueError, match="must match"):
        measures.cross_permutation_entropy(x[0], x[1, 1:])
    with pytest.raises(ValueError, match="3 different symbols"):
        measures.transition_entropy([1, 2, 3], 2)


@pytest.mark.parametrize("length", [200, 201])
def test_excursions_equal_a_walk_along_the_series(length):
    x = ar1(length)
    sides = [list(run) for _, run in itertools.groupby(x - np.median(x), np.sign)]
    merged = []
    for run in sides:
        if merged and (run[0] == 0 or np.sign(run[0]) == np.sign(merged[-1][0])):
            merged[-1] += run
        else:
            merged.append(run)
    expected = sum(len(run) ** 0.9 * np.abs(run).max() for run in merged[1:-1])
    assert measures.excursion_statistic(x) == pytest.approx(expected)
    assert measures.excursion_statistic(np.ones(9)) == measures.variance(np.ones(9)) == 0


def test_mix_is_the_papers_equation():
    x, j = simulate.mix(0.25, 4000, magnitude=5, seed=0), np.arange(1, 4001)
    sines = 7 / 100 * np.sin(np.pi * j / 100 + np.pi / 240) + 3 / 100 * np.sin(
        np.pi * j / 1000 + np.pi / 240
    )
    sines += np.cos(np.pi * j / 2000 + np.pi / 20) / 25 + np.cos(np.pi * j / 50 + np.pi / 8) + 0.8
    noise = x[~np.isclose(x, 5 * sines)]
    assert noise.size / 4000 == pytest.approx(0.25, abs=0.02)
    assert 0 <= noise.min() < 0.01 and 0.29 < noise.max() <= 0.3


def test_on_mix_fuzzy_entropy_rises_with_p_and_variance_falls_as_in_the_paper():
    series = [[simulate.mix(p, seed=seed) for seed in range(40)] for p in (0.1, 0.2, 0.3, 0.4, 0.5)]
    assert (np.diff(measures.fuzzy_entropy(series).mean(axis=1)) > 0).all()
    assert (np.diff(measures.variance(series).mean(axis=1)) < 0).all()
    flux = pe.VariabilityAnalysis().run(simulate.mix_network(seed=1)).weight
    ranked = [flux.loc[a, b].item() for a, b in ("AC", "BD", "CD", "CE", "DE")]
    assert ranked == sorted(ranked) and flux.count() == 10
    step = np.arange(1000) // 500
    np.testing.assert_array_equal(
        simulate.mix(0.3, step=step, seed=0), simulate.mix(0.3, seed=0) - step
    )


@pytest.mark.parametrize(
    ("coupling", "cbte", "cpe"),
    [(0.1, 0.005, -0.027), (0.3, 0.031, 0.037), (0.5, 0.071, 0.33), (0.8, 0.59, 2.42)],
)
def test_coupled_henon_maps_have_the_known_margins(coupling, cbte, cpe):
    margins = []
    for seed in range(8):
        x, y = simulate.coupled_henon(coupling, seed=seed)
        x, y, z = (v.reshape(-1, 2000) for v in (x, y, simulate.iaaft_surrogate(y, seed=seed)))
        bubble = measures.cross_bubble_transition_entropy(x, [z, y]).mean(axis=1)
        plain = measures.cross_permutation_entropy(x, [z, y], tau=2).mean(axis=1)
        margins.append([bubble[0] - bubble[1], plain[0] - plain[1]])
    # The known values are one run's, given to two figures: three SDs of a run, and the rounding.
    noise = 3 * np.std(margins, axis=0, ddof=1) + [
        0.0005 if cbte < 0.1 else 0.005,
        0.0005 if cpe < 0.1 else 0.005,
    ]
    assert (np.abs(np.mean(margins, axis=0) - [cbte, cpe]) < noise).all()
    assert (np.sign(np.mean(margins, axis=0)) == np.sign([cbte, cpe])).all()


@pytest.mark.parametrize("length", [2000, 2001])
def test_surrogates_keep_the_spectrum_and_lose_the_signal(length):
    x = ar1(2, length) ** 3
    spectrum = np.abs(np.fft.rfft(x))
    phase, iaaft = simulate.phase_surrogate(x, seed=0), simulate.iaaft_surrogate(x, 20, seed=0)
    np.testing.assert_allclose(np.abs(np.fft.rfft(phase)), spectrum, rtol=1e-8)
    np.testing.assert_array_equal(np.sort(iaaft), np.sort(x))
    assert np.corrcoef(np.abs(np.fft.rfft(iaaft[0])), spectrum[0])[0, 1] > 0.98
    assert np.abs(np.corrcoef([x[0], phase[0], iaaft[0]])[0, 1:]).max() < 0.2
