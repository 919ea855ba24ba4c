"""The further statistics, corrections and kinds of cluster, against SciPy and brute force."""

import itertools

import numpy as np
import pandas as pd
import pingouin
import pytest
import scipy.ndimage
import scipy.stats
import xarray as xr

import pyeegent as pe
from pyeegent.kernels.cpu import clusters
from pyeegent.kernels.lattice import Lattice
from pyeegent.stats.cluster import binwise

pytestmark = pytest.mark.filterwarnings("ignore:With too few subjects")
SIDES = {0: "two-sided", 1: "greater", -1: "less"}


def series(count, seed=0, effect=0.0, times=12):
    values = np.random.default_rng(seed).normal(size=(count, times))
    values[:, 1:4] += effect
    values[:, 7:9] -= effect
    return xr.DataArray(values, {"subject": range(count), "time": np.arange(times) / 10})


def run(statistic, *inputs, covariates=None, **options):
    return pe.ClusterStatistics(options, statistic=statistic).run(*inputs, covariates=covariates)


def t_of(values):
    return scipy.stats.ttest_1samp(values, 0, axis=-2).statistic


def flipped(data):
    """The t of each choice of signs, the observed one first."""
    signs = np.array(list(itertools.product([1, -1], repeat=len(data))))
    return t_of(signs[..., None] * data.values)


def reordered(samples):
    """Order x condition x subject x time, for each way to reorder each subject's conditions."""
    values, rows = np.array(samples), np.arange(len(samples[0]))
    orders = itertools.product(itertools.permutations(range(len(samples))), repeat=len(rows))
    return np.array([values[np.transpose(order), rows] for order in orders])


def repeated_f(values):
    effect = values.mean(-2, keepdims=True) - values.mean((-3, -2), keepdims=True)
    errors = values - values.mean(-3, keepdims=True) - effect
    count = values.shape[-2]
    return count * (count - 1) * (effect**2).sum((-3, -2)) / (errors**2).sum((-3, -2))


def each_map(statistic):
    """A statistic's inputs and options, and its literal map under every relabelling."""
    three = [series(3, k, 2.0 * k) for k in range(3)]
    if statistic == "depsamplesFunivariate":
        return three, {}, repeated_f(reordered(three))
    if statistic == "depsamplesregrT":
        values = np.moveaxis(reordered(three), 1, 0)
        slopes = np.polyfit([1, 2, 7], values.reshape(3, -1), 1)[0]
        return three, {"levels": [1, 2, 7]}, t_of(slopes.reshape(values.shape[1:]))
    if statistic == "actvsblT":
        two = series(6, 0, 2), series(6, 1) + 0.2
        values = reordered(two)
        return two, {}, t_of(values[:, 0] - values[:, 1].mean(-1, keepdims=True))
    groups = [three[0][:2], three[1][:2], three[2]]
    rows = sorted(set(itertools.permutations([0, 0, 1, 1, 2, 2, 2])))
    values = np.vstack(groups)
    dealt = values[np.argsort(rows, axis=1)]
    return groups, {}, scipy.stats.f_oneway(*np.split(dealt, [2, 4], axis=1), axis=1).statistic


def assert_clusters(found, maps, low, high, weigh=lambda stat, edge: stat.sum(), factor=2):
    """Runs of bins at or beyond a threshold, each against the largest of its sign in each map."""
    expected = []
    for sign, edges in (-1, low), (1, high):
        edges, masses = sign * np.broadcast_to(edges, maps.shape[1]), []
        for stat in sign * maps:
            runs = scipy.ndimage.find_objects(scipy.ndimage.label(stat >= edges - 1e-9)[0])
            masses.append([(weigh(stat[x], edges[x]), x[0].start) for x in runs])
        null = np.array([max([0, *(mass for mass, _ in each)]) for each in masses])
        for rank, (mass, start) in enumerate(sorted(masses[0], key=lambda x: -x[0]), start=1):
            p = min(factor * np.mean(null >= mass - 1e-8), 1)
            own = found.sel(number=int(found.cluster[start]))
            assert (own.mass, own.p) == pytest.approx((sign * mass, p), abs=1e-8)
            assert found[f"{'pos' if sign > 0 else 'neg'}clusterslabelmat"][start] == rank
            expected.append(mass)
    assert found.sizes["number"] == len(expected) > 0


@pytest.mark.parametrize(
    "statistic", ["depsamplesFunivariate", "depsamplesregrT", "actvsblT", "indepsamplesF"]
)
def test_tests_of_conditions_equal_brute_force(statistic):
    inputs, options, maps = each_map(statistic)
    found = run(statistic, *inputs, clusteralpha=0.1, **options)
    np.testing.assert_allclose(found.stat, maps[0])
    assert found.sizes["permutation"] == len(maps) - 1
    if "F" in statistic:
        assert_clusters(found, maps, -np.inf, scipy.stats.f.isf(0.1, 2, 4), factor=1)
    else:
        edge = scipy.stats.t.isf(0.05, len(inputs[0]) - 1)
        assert_clusters(found, maps, -edge, edge)
    drawn = run(statistic, *inputs, correctm="max", numrandomization=60, seed=0, **options)
    distances = np.abs(drawn.posdistribution.values[:, None] - maps.max(axis=1)).min(axis=1)
    assert distances.max() < 1e-6 and np.unique(drawn.posdistribution.round(6)).size > 15


@pytest.mark.parametrize(
    ("options", "weigh"),
    [
        ({"clusterstatistic": "maxsize"}, lambda stat, edge: stat.size),
        ({"clusterstatistic": "max"}, lambda stat, edge: stat.max()),
        ({"clusterstatistic": "wcm"}, lambda stat, edge: (stat - edge).sum()),
        ({"clusterstatistic": "wcm", "wcm_weight": 2}, lambda x, edge: ((x - edge) ** 2).sum()),
    ],
)
def test_other_masses_equal_brute_force(options, weigh):
    data = series(7, effect=1.5)
    found = run("onesampleT", data, clustercritval=[-1, 1.5], **options)
    assert_clusters(found, flipped(data), -1, 1.5, weigh)
    assert (found.critval, found.negcritval, found.poscritval) == (1, -1, 1.5)


@pytest.mark.parametrize("common", [False, True])
def test_thresholds_from_the_null_are_its_nearest_ranks(common):
    data = series(10, effect=1)
    kind = "nonparametric_common" if common else "nonparametric_individual"
    found, maps = run("onesampleT", data, clusterthreshold=kind), flipped(data)
    null = np.sort(maps, axis=None if common else 0)
    low, high = (null[round(share * len(null)) - 1] for share in (0.025, 0.975))
    np.testing.assert_allclose([found.negcritval, found.poscritval], [low, high])
    assert_clusters(found, maps, low, high)


def test_thresholds_of_groups_rank_every_order_of_the_observations():
    data = series(6, effect=1)
    dealt = data.values[np.array(list(itertools.permutations(range(6))))]
    null = np.sort(scipy.stats.ttest_ind(dealt[:, :2], dealt[:, 2:], axis=1).statistic, axis=0)
    options = {"clusterthreshold": "nonparametric", "clusteralpha": 0.15}
    found = run("indepsamplesT", data[:2], data[2:], **options)
    np.testing.assert_allclose([found.negcritval, found.poscritval], null[[53, 665]])


@pytest.mark.parametrize("tail", SIDES)
def test_p_of_single_bins_count_ties(tail):
    data = series(8, effect=1).round()
    peer = scipy.stats.permutation_test(
        [data.values], np.sum, permutation_type="samples", alternative=SIDES[tail]
    )
    np.testing.assert_allclose(run("onesampleT", data, correctm="no", tail=tail).prob, peer.pvalue)
    maps = flipped(data)
    above, below = (((x * maps).max(1)[:, None] >= x * maps[0] - 1e-9).mean(0) for x in (1, -1))
    expected = (np.minimum(2 * np.minimum(above, below), 1), above, below)[tail]
    np.testing.assert_allclose(run("onesampleT", data, correctm="max", tail=tail).prob, expected)


def test_a_bin_that_is_left_out_is_no_extreme():
    data = series(6, times=2) / 10 + 5
    data[0, 0] = np.nan
    with pytest.warns(UserWarning, match="left out"):
        found = run("onesampleT", data, correctm="max")
    np.testing.assert_allclose(found.posdistribution, flipped(data[:, 1:])[1:, 0], atol=1e-9)


@pytest.mark.parametrize("tail", SIDES)
def test_analytic_t_equals_scipys(tail):
    a, b, side = series(9, effect=1), series(9, 1), {"alternative": SIDES[tail]}
    for statistic, other, peer in [
        ("depsamplesT", b, scipy.stats.ttest_rel(a, b, **side)),
        ("indepsamplesT", b[:5], scipy.stats.ttest_ind(a, b[:5], **side)),
        ("correlationT", b[:, 0], scipy.stats.pearsonr(a.values, b.values[:, :1], **side)),
    ]:
        found = run(statistic, a, other, method="analytic", tail=tail, alpha=0.2)
        np.testing.assert_allclose(found.prob, peer.pvalue)
        reach = tail * found.stat if tail else abs(found.stat)
        assert found.mask.equals(reach >= found.critval) and found.mask.equals(found.prob <= 0.2)


def test_analytic_f_equals_scipys_and_pingouins():
    samples = [series(7, k, k / 2) for k in range(4)]
    found = run("indepsamplesF", *samples[:3], samples[3][:4], method="analytic")
    peer = scipy.stats.f_oneway(*samples[:3], samples[3][:4])
    np.testing.assert_allclose([found.stat, found.prob], peer)
    found = run("depsamplesFunivariate", *samples[:3], samples[3][::-1], method="analytic")
    row = pingouin.rm_anova(pd.DataFrame(np.array(samples)[..., 2].T)).iloc[0]
    row = row.rename(lambda name: name.replace("-", "_"))
    ours = found.stat[2], found.prob[2], found.dfnum, found.dfdenom
    np.testing.assert_allclose(ours, row[["F", "p_unc", "ddof1", "ddof2"]].astype(float))


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_the_partial_statistic_permutes_whole_maps_and_keeps_an_exact_analytic_p(kind):
    data, (behaviour, covariate) = series(6, times=4), series(6, 1, times=2).T
    data = data + behaviour.values[:, None] + covariate.values[:, None]
    rank = (lambda x: scipy.stats.rankdata(x, axis=0)) if kind == "spearman" else np.asarray
    nuisance = np.column_stack([np.ones(6), rank(covariate)])
    residual = np.eye(6) - nuisance @ np.linalg.pinv(nuisance)
    dealt = residual @ rank(data)[np.array(list(itertools.permutations(range(6))))]
    target = residual @ rank(behaviour)
    lengths = np.linalg.norm(dealt, axis=1)
    r = target @ dealt / np.linalg.norm(target) / np.where(lengths > 1e-9, lengths, np.inf)
    given = {"type": kind, "covariates": covariate}
    found = run("partialcorrelationT", data, behaviour, correctm="no", tail=1, **given)
    np.testing.assert_allclose(found.stat, r[0] * np.sqrt(4 / (1 - r[0] ** 2)))
    np.testing.assert_allclose(found.prob, (r >= r[0] - 1e-9).mean(axis=0))
    analytic = run("partialcorrelationT", data, behaviour, method="analytic", **given)
    table = pd.DataFrame({"x": data[:, 1], "y": behaviour, "z": covariate})
    peer = pingouin.partial_corr(table, "x", "y", "z", method=kind)
    assert (analytic.prob[1], analytic.df) == pytest.approx((peer.iloc[0, -1], 3))


def test_corrections_equal_pingouins_and_count_bins_without_p():
    rng, peers = np.random.default_rng(0), {"bonferroni": "bonf", "holm": "holm", "fdr": "fdr_by"}
    for p in rng.uniform(0, 0.3, (200, 6)) ** 2:
        for correctm, name in peers.items():
            expected = pingouin.multicomp(p, 0.05, name)[0]
            np.testing.assert_array_equal(binwise.significant(p, 0.05, correctm), expected)
        last = max([0, *(x for k, x in enumerate(np.sort(p)) if x <= 0.05 / (6 - k))])
        np.testing.assert_array_equal(binwise.significant(p, 0.05, "hochberg"), p <= last)
    assert not binwise.significant(np.array([0.03, np.nan]), 0.05, "bonferroni").any()


def test_a_correction_that_no_p_can_pass_warns():
    with pytest.warns(UserWarning, match="correctm='holm' leaves of alpha=0.05 for 12 bins"):
        run("onesampleT", series(10), correctm="holm", numrandomization=99)


@pytest.mark.parametrize("peak", [False, True])
def test_weights_without_numba_equal_the_kernels(peak):
    maps = np.random.default_rng(0).uniform(-1, 1, (6, 40))
    rules = 9.0, -0.3, 0.3, tuple(Lattice.of(~np.eye(2, dtype=bool), (4, 5))), 0
    rest = np.empty(0, np.int64), maps**3, peak
    np.testing.assert_allclose(
        clusters._clusters_as_graphs(maps, *rules, *rest),
        clusters.find_clusters(maps, *rules, *rest),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "analytic", "correctm": "fdr"},
        {"correctm": "max", "numrandomization": 600},
        {"correctm": "no", "numrandomization": 600, "correcttail": "alpha"},
        {"clusterthreshold": "nonparametric", "clusterstatistic": "wcm", "numrandomization": 600},
    ],
    ids=str,
)
def test_results_are_saved_replayed_and_summarised(options):
    data = series(11, effect=2)
    found = run("onesampleT", data, n_jobs=3, **options)
    pe.save(found, "found.h5")
    xr.testing.assert_identical(pe.replay(pe.load("found.h5"), data), found)
    assert len(pe.stats.cluster_table(found)) == found.sizes["number"]
    if "correctm" in options:
        for summary in pe.plot.cluster_map, lambda x: pe.stats.cluster_mean(data, x):
            with pytest.raises(ValueError, match="single bins"):
                summary(pe.load("found.h5"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "analytic", "correctm": "max"}, "needs method='montecarlo'"),
        ({"method": "analytic", "numrandomization": 5}, "no effect with method='analytic'"),
        ({"correctm": "fdr", "minnbchan": 1}, "no effect with correctm='fdr'"),
        ({"clustercritval": 2, "clusteralpha": 0.01}, "no effect with clustercritval"),
        ({"clustercritval": 2, "tail": -1}, "a negative number"),
        ({"wcm_weight": 2}, "no effect with clusterstatistic"),
        ({"statistic": "indepsamplesF", "tail": 0}, "set tail=1"),
        ({"statistic": "depsamplesregrT", "levels": [1, 2]}, "2 values, but there are 3"),
        ({}, r"\.run\(first, second\)"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        pe.ClusterStatistics({"statistic": "depsamplesT"} | options).run(*map(series, [5] * 3))
