"""Cluster tests against MNE, SciPy and brute force."""

import itertools

import mne
import numpy as np
import pandas as pd
import pingouin
import pytest
import scipy.ndimage
import scipy.sparse
import scipy.stats
import xarray as xr

import pyeegent as pe

LABELS = ["F3", "Fz", "F4", "C3", "Cz", "C4"]
NEIGHBOURS = pe.channel_neighbours(LABELS)
LINKED = np.array([[b in NEIGHBOURS[a] for b in LABELS] for a in LABELS])
few_subjects = pytest.mark.filterwarnings("ignore:With too few subjects")


def maps(count=10, seed=0, shape=(5, 4), effect=0.0):
    noise = np.random.default_rng(seed).normal(size=(count, len(LABELS), *shape))
    values = 3 * scipy.ndimage.gaussian_filter(noise, (0, 0.6, 0.6, 0.6))
    values[:, :2, :2] += effect
    values[:, 4:, -1] -= effect
    axes = {
        "subject": [f"s{k:02d}" for k in range(count)],
        "channel": LABELS,
        "scale": np.arange(1, shape[0] + 1),
        "time": np.arange(shape[1]) / 10,
    }
    return xr.DataArray(values, axes)


def scores(data, seed=1):
    return pd.Series(np.random.default_rng(seed).normal(size=len(data)), data.subject.values)


def cluster_test(statistic="depsamplesT", **options):
    defaults = {"statistic": statistic, "neighbours": NEIGHBOURS, "numrandomization": 99, "seed": 0}
    return pe.ClusterStatistics(defaults | options)


def literal_clusters(t, critical, minnbchan=0, tail=0):
    """Each cluster's bins and mass, by sets."""

    def across(here):
        return {(int(other), *here[1:]) for other in np.flatnonzero(LINKED[here[0]])}

    def touching(a, b):
        return b in across(a) or (a[0] == b[0] and np.abs(np.subtract(a, b)).sum() == 1)

    found = {}
    for sign in [tail] if tail else [1, -1]:
        left = set(map(tuple, np.argwhere(sign * t > critical).tolist()))
        while lonely := {x for x in left if len(across(x) & left) < minnbchan}:
            left -= lonely
        while left:
            cluster = {left.pop()}
            while joining := {x for x in left if any(touching(x, y) for y in cluster)}:
                cluster, left = cluster | joining, left - joining
            found[frozenset(cluster)] = sum(t[x] for x in cluster)
    return found


def assert_brute_force(found, t_maps, df, minnbchan=0, tail=0):
    """`t_maps` holds every relabelling's t, the observed one first."""
    sides = 1 if tail else 2
    each = [
        literal_clusters(t, scipy.stats.t.isf(0.2 / sides, df), minnbchan, tail) for t in t_maps
    ]
    np.testing.assert_allclose(found.stat, t_maps[0], atol=1e-9)
    assert found.sizes["number"] == len(each[0]) > 0
    assert found.sizes["permutation"] == len(t_maps) - 1
    for bins, mass in each[0].items():
        null = np.array([max([0, *(np.sign(mass) * x for x in other.values())]) for other in each])
        number = int(found.cluster[min(bins)])
        assert set(map(tuple, np.argwhere(found.cluster.values == number).tolist())) == bins
        assert found.mass.sel(number=number) == pytest.approx(mass)
        expected = min(sides * np.mean(null >= abs(mass) - 1e-8), 1)
        assert found.p.sel(number=number) == found.prob[min(bins)] == pytest.approx(expected)
    assert (np.diff(found.p) >= 0).all()


@pytest.mark.parametrize("statistic", ["depsamplesT", "onesampleT", "indepsamplesT"])
@pytest.mark.parametrize("tail", [0, 1, -1])
def test_clusters_and_masses_equal_mnes(statistic, tail):
    first, second = maps(12, effect=1, shape=(9, 7)), maps(12, 1, (9, 7))
    adjacency = mne.stats.combine_adjacency(scipy.sparse.coo_array(LINKED), 9, 7)
    df = 20 if statistic == "indepsamplesT" else 11
    threshold = (tail or 1) * scipy.stats.t.isf(0.05 if tail else 0.025, df)
    settings = {"n_permutations": 2, "tail": tail, "adjacency": adjacency, "verbose": "error"}
    if statistic == "indepsamplesT":
        inputs = first, second[:10]
        t, clusters, *_ = mne.stats.permutation_cluster_test(
            [x.values for x in inputs], threshold, stat_fun=mne.stats.ttest_ind_no_p, **settings
        )
    else:
        inputs = (first, second) if statistic == "depsamplesT" else (first - second,)
        t, clusters, *_ = mne.stats.permutation_cluster_1samp_test(
            (first - second).values, threshold, **settings
        )
    found = cluster_test(statistic, tail=tail).run(*inputs)
    np.testing.assert_allclose(found.stat, t, atol=1e-10)
    assert found.sizes["number"] == len(clusters) > 2
    for bins in clusters:
        (number,) = set(found.cluster.values[bins])
        assert (found.cluster == number).sum() == len(bins[0])
        assert found.mass.sel(number=number) == pytest.approx(t[bins].sum(), rel=1e-12)


@pytest.mark.parametrize(("minnbchan", "tail"), [(0, 0), (1, 1), (2, 0), (0, -1)])
def test_exhaustive_paired_equals_brute_force(minnbchan, tail):
    first, second = maps(6, shape=(3, 2), effect=1.5), maps(6, 1, (3, 2))
    first[:, 3:, 1] += 2
    options = {"clusteralpha": 0.2, "minnbchan": minnbchan, "tail": tail}
    found = cluster_test(**options).run(first, second)
    flips = np.array(list(itertools.product([1, -1], repeat=6)))[..., None, None, None]
    t_maps = scipy.stats.ttest_1samp(flips * (first - second).values, 0, axis=1).statistic
    assert_brute_force(found, t_maps, 5, minnbchan, tail)


@few_subjects
def test_exhaustive_independent_equals_brute_force():
    first, second = maps(3, shape=(3, 2), effect=2), maps(4, 1, (3, 2))
    found = cluster_test("indepsamplesT", clusteralpha=0.2).run(first, second)
    both = np.concatenate([first, second])
    t_maps = [
        scipy.stats.ttest_ind(both[list(rows)], np.delete(both, rows, 0)).statistic
        for rows in itertools.combinations(range(7), 3)
    ]
    assert_brute_force(found, t_maps, 5)


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
@pytest.mark.parametrize("covariate", ["none", "subject", "bin"])
def test_exhaustive_correlation_equals_least_squares_on_permuted_residuals(kind, covariate):
    count = 5 if covariate == "none" else 6
    data = maps(count, 3, (2, 1))
    behaviour = scores(data)
    data[:, :3] += 3 * behaviour.values[:, None, None, None]
    given = {"none": None, "subject": scores(data, 2), "bin": maps(count, 4, (2, 1))}[covariate]
    test = cluster_test("correlationT", type=kind, clusteralpha=0.2, numrandomization="all")
    found = test.run(data, behaviour, covariates=given)

    rank = scipy.stats.rankdata if kind == "spearman" else np.asarray
    orders = np.array(list(itertools.permutations(range(count))))
    t_maps = np.empty((len(orders), *data.shape[1:]))
    for place in np.ndindex(data.shape[1:]):
        own = [] if given is None else [given.values[:, *place] if covariate == "bin" else given]
        nuisance = np.column_stack([np.ones(count), *map(rank, own)])
        y, raw = data.values[:, *place], np.column_stack([np.ones(count), *own])
        fitted = raw @ np.linalg.lstsq(raw, y)[0]
        permuted = np.array([rank(x) for x in fitted + (y - fitted)[orders]]).T
        design = np.column_stack([rank(behaviour), nuisance])
        beta, errors, *_ = np.linalg.lstsq(design, permuted)
        df = count - design.shape[1]
        variance = np.maximum(errors, 1e-25) / df * np.linalg.inv(design.T @ design)[0, 0]
        t_maps[:, *place] = (beta[0] / np.sqrt(variance)).clip(-1e6 * df**0.5, 1e6 * df**0.5)
    assert_brute_force(found, t_maps, df)


def test_correlation_maps_equal_scipys_with_ties():
    data = maps(12).round()
    behaviour = scores(data).round()
    found = cluster_test("correlationT", type="spearman").run(data, behaviour)
    expected = np.apply_along_axis(lambda x: scipy.stats.spearmanr(x, behaviour)[0], 0, data.values)
    np.testing.assert_allclose(found.rho, expected, atol=1e-12)
    covariate = maps(12, 2).round()
    found = cluster_test("correlationT", type="spearman").run(data, behaviour, covariates=covariate)
    table = pd.DataFrame({"x": data[:, 1, 2, 3], "y": behaviour, "z": covariate[:, 1, 2, 3]})
    peer = pingouin.partial_corr(table, "x", "y", "z", method="spearman")
    assert found.rho[1, 2, 3] == pytest.approx(peer.r.iloc[0])


@pytest.mark.parametrize("statistic", ["depsamplesT", "indepsamplesT"])
def test_random_p_approaches_the_exhaustive_p(statistic):
    count = 14 if statistic == "depsamplesT" else 8
    inputs = maps(count, effect=0.7), maps(count, 1)
    exact = cluster_test(statistic, numrandomization="all").run(*inputs).prob
    drawn = cluster_test(statistic, numrandomization=8000).run(*inputs).prob
    assert 0 < np.abs(exact - drawn).max() < 4 * 2 * np.sqrt(0.25 / 8000)


def test_threads_change_nothing_and_the_seed_is_recorded():
    inputs = maps(14, effect=0.5), maps(14, 1)
    one, three = (cluster_test(numrandomization=2000, n_jobs=n).run(*inputs) for n in (1, 3))
    xr.testing.assert_identical(one, three)
    unseeded = cluster_test(numrandomization=2000, seed=None).run(*inputs)
    assert not unseeded.posdistribution.equals(one.posdistribution)
    again = pe.ClusterStatistics(pe.history(unseeded)[-1].options).run(*inputs)
    xr.testing.assert_identical(again, unseeded)


def test_subjects_channels_and_axes_are_matched_by_label():
    first, second, covariate = maps(effect=1), maps(seed=1), maps(seed=2)
    turn = {"subject": np.roll(range(10), 3), "time": [2, 0, 3, 1], "scale": slice(None, None, -1)}

    def turned(values):
        values = values.isel(turn | {"channel": [5, 3, 1, 0, 2, 4]}).T
        return values.assign_coords(channel=[x.upper() for x in values.channel.values])

    xr.testing.assert_identical(
        cluster_test().run(first.isel(turn), turned(second)), cluster_test().run(first, second)
    )
    test, behaviour = cluster_test("correlationT"), scores(first)
    table = behaviour.rename("bias").rename_axis("subject").reset_index()[::-1]
    expected = test.run(first, behaviour, covariates=covariate)
    for form in table, {"absent": 1.0} | behaviour[::-1].to_dict():
        xr.testing.assert_allclose(test.run(first, form, covariates=turned(covariate)), expected)


def test_a_covariate_repeats_along_the_axes_that_it_lacks():
    data, covariate = maps(), maps(seed=2).isel(scale=0, drop=True)
    test = cluster_test("correlationT", channel="F*", latency=(0.1, 0.2))
    found = test.run(data, scores(data), covariates={"erp": covariate, "age": scores(data, 5)})
    place = {"channel": "Fz", "time": 0.2}
    expected = pe.stats.partial_correlation(
        data.sel(place).sel(scale=3), scores(data), [covariate.sel(place), scores(data, 5)]
    )
    assert found.rho.shape == (3, 5, 2)
    assert (found.rho.sel(place).sel(scale=3), found.df) == (pytest.approx(expected.r), 6)


def test_left_channels_take_their_neighbours_from_the_full_montage():
    data = maps()[:, :4].assign_coords(channel=["Fp1", "F3", "P3", "O1"]) + 5
    with pytest.warns(UserWarning, match="2 islands"):
        found = pe.ClusterStatistics(statistic="onesampleT", numrandomization=99).run(data)
    assert set(pe.stats.cluster_table(found).channels) == {("Fp1", "F3"), ("P3", "O1")}
    assert cluster_test("onesampleT", neighbours={}).run(data).sizes["number"] == 4


def test_p_is_never_zero_with_all_permutations_of_ten_pairs():
    found = cluster_test(numrandomization=10_000).run(maps() + 100, maps(seed=1))
    assert found.p.values.tolist() == [2 / 1024]
    assert pe.history(found)[-1].outcome["exhaustive"]


def test_nan_bins_are_left_out_reported_and_split_clusters():
    first = maps() + 10
    first[3, :, 2] = np.nan
    with pytest.warns(UserWarning, match="24 of 120 bins are left out.* subject s03 of the first"):
        found = cluster_test().run(first, maps(seed=1))
    gap = found.sel(scale=3)
    assert not (gap.tested | gap.mask | gap.stat.notnull() | gap.prob.notnull()).any()
    assert (gap.cluster == 0).all()
    assert pe.stats.cluster_table(found).bins.tolist() == [48, 48]


def test_bins_that_differ_by_rounding_alone_are_left_out():
    first, second = maps(), maps(seed=1)
    second[..., 0] = first[..., 0] + 0.1
    with pytest.warns(UserWarning, match="30 of 120 bins .* do not vary"):
        assert not cluster_test().run(first, second).tested[..., 0].any()


@pytest.mark.parametrize(("gain", "offset"), [(1e-26, 0), (1, 1e5)])
def test_unit_and_offset_change_nothing(gain, offset):
    data = maps()
    test, behaviour = cluster_test("correlationT"), scores(data)
    xr.testing.assert_allclose(test.run(data * gain + offset, behaviour), test.run(data, behaviour))


def test_a_result_without_clusters_is_listed_saved_and_not_averaged():
    found = cluster_test(clusteralpha=1e-9).run(maps(), maps(seed=1))
    assert pe.stats.cluster_table(found).empty
    pe.save(found, "found.h5")
    xr.testing.assert_identical(pe.load("found.h5"), found)
    with pytest.raises(ValueError, match="no cluster"):
        pe.stats.cluster_mean(maps(), found)
    with pytest.raises(ValueError, match="No cluster is significant"):
        pe.stats.cluster_mean(maps(), cluster_test(alpha=0.02).run(maps(), maps(seed=1)))


def test_the_table_and_the_mean_of_a_planted_cluster():
    data = maps().assign_coords(timescale=("scale", [4.0, 8, 12, 16, 20]))
    data[:, :2, 1:3, 2:] -= 30
    data[:, 0, 1, 1] -= 30
    found = cluster_test("onesampleT", clusteralpha=1e-6).run(data)
    row = pe.stats.cluster_table(found).loc[1]
    assert (row.sign, row.bins, row.channels) == (-1, 9, ("F3", "Fz"))
    assert (row.timescale_from, row.timescale_to, row.time_from, row.time_to) == (8, 12, 0.1, 0.3)
    other = maps(seed=1)
    shuffled = other.isel(channel=slice(None, None, -1), time=[3, 1, 0, 2]).T
    expected = (other[:, :2, 1:3, 2:].sum(["channel", "scale", "time"]) + other[:, 0, 1, 1]) / 9
    np.testing.assert_allclose(pe.stats.cluster_mean(shuffled, found), expected)
    flat = other.isel(scale=0)
    expected = (flat[:, :2, 2:].sum(["channel", "time"]) + flat[:, 0, 1]) / 5
    np.testing.assert_allclose(pe.stats.cluster_mean(flat, found), expected)
    other[2, 0, 1, 1] = other[3, 5, 0, 0] = np.nan
    assert np.flatnonzero(pe.stats.cluster_mean(other, found).isnull()).tolist() == [2]
    with pytest.raises(ValueError, match="reaches time 0.3"):
        pe.stats.cluster_mean(other[..., :3], found)


DATA, BIAS = maps(), scores(maps())
CORRELATE = cluster_test("correlationT")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cluster_test().run(DATA[:2], DATA[:2] * 2), "Too few subjects.* at least 3"),
        (lambda: cluster_test("indepsamplesT").run(DATA, DATA[:1]), "Too few subjects"),
        (lambda: CORRELATE.run(DATA[:4], BIAS, covariates=BIAS**2), "Too few subjects"),
        (
            lambda: CORRELATE.run(DATA, BIAS, covariates={"age": BIAS * 0 + 0.1}),
            "'age' is constant",
        ),
        (lambda: CORRELATE.run(DATA, BIAS, covariates=DATA * 0), "covariate 0 is constant"),
        (lambda: CORRELATE.run(DATA, BIAS, covariates=2 * BIAS), "behaviour.* collinear"),
        (lambda: CORRELATE.run(DATA, BIAS * 0), "behaviour is constant"),
        (lambda: CORRELATE.run(DATA, BIAS.drop("s04")), "no subject s04 in the behaviour"),
        (lambda: CORRELATE.run(DATA, BIAS.mask(BIAS.index == "s04")), "value for subject s04"),
        (lambda: CORRELATE.run(DATA, pd.concat([BIAS, BIAS])), "more than one entry"),
        (lambda: CORRELATE.run(DATA, BIAS.values), "never joined by row order"),
        (lambda: CORRELATE.run(DATA, pd.Series(BIAS.values)), "never joined by row order"),
        (lambda: CORRELATE.run(DATA.drop_vars("subject"), BIAS), "no subject labels"),
        (lambda: cluster_test().run(DATA, DATA[1:]), "no subject s00 in the second"),
        (lambda: cluster_test().run(DATA[1:], DATA), "no subject s00 in the first"),
        (lambda: cluster_test().run(DATA, DATA[:, 1:]), "no channel 'F3' in the second"),
        (lambda: cluster_test().run(DATA, DATA[..., 1:]), "time differs"),
        (lambda: cluster_test().run(DATA, DATA), "do not vary"),
        (lambda: cluster_test().run(DATA), r"\.run\(first, second\)"),
        (lambda: cluster_test().run(DATA, DATA, covariates=BIAS), "only with"),
        (lambda: cluster_test(type="spearman"), "no effect"),
        (lambda: cluster_test(minnbchan=9).run(DATA, -DATA), "remove every bin"),
        (lambda: cluster_test(latency=(0, 300)).run(DATA, -DATA), "milliseconds"),
        (lambda: cluster_test(neighbours={"Fz": ["Cz"]}).run(DATA, -DATA), "nothing of channel F3"),
        (lambda: CORRELATE.run(DATA.expand_dims(side=["l", "r"]), BIAS), "cannot run along side"),
        (lambda: CORRELATE.run(DATA.rename(subject="trial"), BIAS), "no dimension 'subject'"),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_test_that_cannot_reach_alpha_warns():
    with pytest.warns(UserWarning, match="too few subjects, p is at least 0.0625"):
        cluster_test("onesampleT").run(DATA[:5])


def test_the_twin_follows_its_design():
    first, second = maps(effect=4), maps(seed=1)
    order = np.random.default_rng(0).permutation(20)
    inputs = [[*first, *second][k] for k in order]
    design = np.array([[*range(1, 11)] * 2, [1] * 10 + [2] * 10])[:, order]
    cfg = {
        "method": "montecarlo",
        "correctm": "cluster",
        "statistic": "ft_statfun_depsamplesT",
        "neighbours": [{"label": x, "neighblabel": y} for x, y in NEIGHBOURS.items()],
        "numrandomization": 99,
        "randomseed": 0,
        "correcttail": "prob",
        "design": design,
        "uvar": 1,
        "ivar": 2,
    }
    twin = pe.ft_freqstatistics(cfg, *inputs)
    xr.testing.assert_equal(twin, cluster_test().run(first, second))
    assert twin.mask.any()
    assert pe.history(twin)[-1].options["alpha"] == 0.05
    with pytest.warns(UserWarning, match="error rate of 0.1"):
        pe.ft_freqstatistics(cfg | {"correcttail": "no"}, *inputs)
    apart = pe.ft_freqstatistics(cfg | {"neighbours": []}, *inputs)
    xr.testing.assert_equal(apart, cluster_test(neighbours={}).run(first, second))
    mean = pe.ft_freqstatistics(cfg | {"latency": [0.1, 0.2], "avgovertime": "yes"}, *inputs)
    expected = cluster_test().run(*(x[..., 1:3].mean("time") for x in (first, second)))
    xr.testing.assert_allclose(mean.drop_vars("time"), expected)
    pooled = pe.ft_freqstatistics(cfg | {"avgoverchan": "yes"}, *inputs)
    expected = cluster_test(neighbours=None).run(first.mean("channel"), second.mean("channel"))
    xr.testing.assert_allclose(pooled.drop_vars("channel"), expected)
    for change, words in [
        ({"ivar": 0}, "count from 1"),
        ({"ivar": 1}, "conditions 1 and 2"),
        ({"uvar": None}, "uvar"),
        ({"design": design[:, 1:]}, "each of the 20 observations"),
        ({"correctm": "tfce"}, "correctm"),
        ({"clustertail": 1}, "must equal tail"),
        ({"desing": 1}, "Did you mean 'design'"),
    ]:
        with pytest.raises(ValueError, match=words):
            pe.ft_freqstatistics(cfg | change, *inputs)


def test_the_twin_takes_stacked_groups_and_behaviour():
    cfg = {"numrandomization": 99, "seed": 0, "correctm": "cluster"}
    second = maps(7, 1)
    groups = cfg | {"statistic": "indepsamplesT", "design": [1] * 10 + [2] * 7}
    expected = cluster_test("indepsamplesT").run(DATA, second)
    xr.testing.assert_equal(pe.ft_freqstatistics(groups, DATA, second), expected)
    scored = cfg | {"statistic": "correlationT", "design": BIAS.values}
    xr.testing.assert_equal(pe.ft_freqstatistics(scored, DATA), CORRELATE.run(DATA, BIAS))
    # A design has no labels, so a Series in another order would be joined wrongly.
    with pytest.raises(ValueError, match="by position"):
        pe.ft_freqstatistics(scored | {"design": BIAS[::-1]}, DATA)
