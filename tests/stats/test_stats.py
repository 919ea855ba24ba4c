"""pe.stats against published values, pingouin, SciPy and brute force."""

import itertools

import numpy as np
import pandas as pd
import pingouin
import pytest
import scipy.spatial
import scipy.stats
import xarray as xr

import pyeegent as pe
from pyeegent import stats
from tests.signals import ar1, trials


def table(count=20, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(count, 4)) + rng.normal(size=(count, 1))
    index = pd.Index([f"s{k}" for k in range(count)], name="subject")
    return pd.DataFrame(values.round(1), index, ["x", "y", "a", "b"])


def p_of(result):
    return result.filter(regex="^p.?val$").iloc[0, 0]


@pytest.mark.parametrize(
    ("file", "columns", "r", "df", "p"),
    [
        ("bland1995", ["paco2", "ph", "subject"], -0.5067697, 38, 0.0008471081),
        ("gilden2010", ["rt", "acc", "sub"], -0.406097, 32, 0.01716871),
    ],
)
def test_rmcorr_gives_the_published_values(recordings, file, columns, r, df, p):
    data = pe.read_table(recordings / f"tables/{file}.csv")
    found = stats.rmcorr(*(data[name] for name in columns))
    assert found[:3] == pytest.approx((r, df, p), rel=1e-6)


def test_rmcorr_equals_pingouin_and_an_ancova():
    data = table(24).assign(who=np.repeat(range(6), 4)).reset_index(drop=True)
    found = stats.rmcorr(data.x, data.y, data.who)
    peer = pingouin.rm_corr(data, "x", "y", "who")
    assert (found.r, found.p) == pytest.approx((peer.r.iloc[0], p_of(peer)))
    design = np.column_stack([data.x, pd.get_dummies(data.who)]).astype(float)
    assert found.slope == pytest.approx(np.linalg.lstsq(design, data.y)[0][0])
    partial = stats.partial_correlation(data.x.values, data.y.values, design[:, 2:])
    assert found.ci == pytest.approx(partial.ci)
    wide = data.assign(block=[0, 1, 2, 3] * 6).set_index(["who", "block"]).to_xarray()
    wide = wide.rename(who="subject")
    assert stats.rmcorr(wide.x, wide.y[::-1, ::-1].T)[:3] == pytest.approx(found[:3])
    data.loc[3, "x"] = np.nan
    with pytest.warns(UserWarning, match="1 of 24 observations"):
        assert stats.rmcorr(data.x, data.y, data.who).df == found.df - 1


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
@pytest.mark.parametrize("covariates", [["a"], ["a", "b"]])
def test_partial_correlation_equals_pingouins(kind, covariates):
    data = table()
    peer = pingouin.partial_corr(data, "x", "y", covariates, method=kind)
    plain = data.x.values, data.y.values, data[covariates].values
    labelled = data.x.to_xarray(), data.y[::-1].to_dict(), data[covariates].sample(20).reset_index()
    for inputs in plain, labelled:
        found = stats.partial_correlation(*inputs, type=kind)
        assert (found.r, found.p) == pytest.approx((peer.r.iloc[0], p_of(peer)), rel=1e-9)
        assert found.ci == pytest.approx(peer.filter(like="CI95").iloc[0, 0], abs=0.005)


def test_plain_correlation_equals_scipys():
    data = table()
    found, peer = stats.partial_correlation(data.x, data.y), scipy.stats.pearsonr(data.x, data.y)
    assert (found.r, found.p, *found.ci) == pytest.approx((*peer, *peer.confidence_interval()))


def brute_p(null, tail):
    """The observed value comes first."""
    null = np.round(null, 10)
    above, below = np.mean(null >= null[0]), np.mean(null <= null[0])
    return {1: above, -1: below, 0: min(2 * min(above, below), 1)}[tail]


@pytest.mark.parametrize("tail", [0, 1, -1])
@pytest.mark.parametrize("shift", [0, 0.4])
def test_permutation_tests_equal_brute_force(tail, shift):
    # Without the shift, the means are equal but for rounding.
    x = np.array([0.1, 0.2, 0.7, 0.4, 0.9, 0.3, 0.6]) + shift
    y = np.array([0.3, 0.1, 0.4, 0.6, 0.7, 0.9, 0.2])
    flips = np.array(list(itertools.product([1, -1], repeat=7)))
    found = stats.paired_test(x, y, tail=tail)
    assert found == pytest.approx((shift, brute_p(flips @ (x - y), tail), 128))

    def null(pieces, count):
        for rows in itertools.combinations(range(len(pieces)), count):
            rest = [piece for k, piece in enumerate(pieces) if k not in rows]
            yield np.hstack([pieces[k] for k in rows]).mean() - np.hstack(rest).mean()

    assert stats.two_sample_test(x, y, tail=tail).p == brute_p([*null([*x, *y], 7)], tail)
    blocks = [x[:3], x[3:5], x[5:], y[:3], y[3:5], y[5:]]
    assert stats.block_test(x, y, block=2, tail=tail).p == brute_p([*null(blocks, 3)], tail)


def test_random_permutations_are_seeded_and_never_give_zero():
    data = table(30)
    assert stats.paired_test(data.x + 9, data.y, numrandomization=999).p == 0.002
    found = stats.paired_test(data.x, data.y[::-1], seed=1)
    assert found == stats.paired_test(data.x.values, data.y.values, seed=1)
    assert found.p == pytest.approx(scipy.stats.ttest_rel(data.x, data.y).pvalue, abs=0.04)


def test_blocks_keep_the_error_rate_of_overlapping_windows():
    settings = {"numrandomization": 199, "seed": 0}
    series = ar1(100, 2, 700)[..., 100:]
    naive = sum(stats.two_sample_test(*x, **settings).p <= 0.05 for x in series[:20])
    blocked = sum(stats.block_test(*x, block=100, **settings).p <= 0.05 for x in series)
    assert naive > 8
    assert blocked <= 11


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_correlation_difference_equals_brute_force(kind):
    data = table(6, 3)
    raw = data.rank().values if kind == "spearman" else data.values
    z = scipy.stats.zscore(raw)

    def difference(values):
        return np.corrcoef(values.T)[0, 1] - np.corrcoef(values.T)[2, 3]

    swaps = np.array(list(itertools.product([False, True], repeat=6)))[..., None]
    null = [difference(np.where(swap, z[:, [2, 3, 0, 1]], z)) for swap in swaps]
    found = stats.correlation_difference(data.x, data.y, 100 + 9 * data.a, data.b[::-1], type=kind)
    assert found == pytest.approx((difference(raw), brute_p(null, 0), 64))

    data, orders = data[:4], list(itertools.permutations(range(4)))
    raw = data.rank().values if kind == "spearman" else data.values
    first, second = ([np.corrcoef(raw[:, k], raw[x, k + 1])[0, 1] for x in orders] for k in (0, 2))
    found = stats.correlation_difference(*data.values.T, type=kind, shuffle="pairs")
    assert found.p == pytest.approx(brute_p(np.subtract.outer(first, second).ravel(), 0))


def test_rm_anova_equals_pingouins():
    data = table(12) * [1, 2, 1, 3] + [0, 1, 0.5, 0]
    peer = pingouin.rm_anova(data, correction=True, effsize="np2").iloc[0]
    peer.index = peer.index.str.replace("-", "_")
    for form in data.values, data.reset_index(), xr.DataArray(data).T:
        found = stats.rm_anova(form)
        assert found.df == (peer.ddof1, peer.ddof2)
        expected = peer[["F", "p_unc", "eps", "p_GG_corr", "np2"]].tolist()
        assert (found.F, *found[2:]) == pytest.approx(expected)


def test_outliers_have_the_largest_mahalanobis_distances():
    data = table(25)[["x", "y"]]
    distances = scipy.spatial.distance.cdist(
        data, [data.mean()], "mahalanobis", VI=np.linalg.inv(data.cov())
    )
    found = stats.mahalanobis_outliers(data.x * 1e-12, data.y[::-1])
    assert set(found.index[found]) == set(data.index[distances.ravel().argsort()[-3:]])


def answers(hits, misses, false_alarms, rejections, subject="s1"):
    counts = [hits, misses, false_alarms, rejections]
    signal, response = np.repeat([1, 1, 0, 0], counts), np.repeat(["yes", "no"] * 2, counts)
    return pd.DataFrame({"subject": subject, "signal": signal, "response": response})


def test_criterion_and_dprime():
    # z(0.8) = 0.8416, z(0.4) = -0.2533, z(0.95) = 1.6449 and z(0.025) = -1.9600.
    both = pd.concat([answers(10, 0, 0, 20, "s2"), answers(20, 5, 10, 15)]).sample(frac=1)
    both.to_csv("trials.csv", index=False)
    for form in both, "trials.csv", both.set_index("subject"):
        found = stats.signal_detection(form)[["criterion", "dprime", "hit_rate"]]
        np.testing.assert_allclose(found, [[-0.2941, 1.095, 0.8], [0.1576, 3.6048, 1]], atol=1e-4)
    found = stats.signal_detection(answers(9, 0, 2, 7), correction="loglinear")
    assert found.dprime["s1"] == pytest.approx(1.6449 + 0.6745, abs=1e-4)


def networks(count, seed, labels=("Fz", "Cz", "Pz", "Oz", "F3")):
    noise = np.random.default_rng(seed).normal(size=(count, len(labels), len(labels)))
    axes = {"trial": range(count), "channel": list(labels), "channel_to": list(labels)}
    return xr.DataArray(noise + noise.transpose(0, 2, 1), axes)


@pytest.mark.parametrize("paired", [True, False])
def test_edges_count_once_without_the_diagonal(paired):
    first, second = networks(14, 0), networks(14 if paired else 9, 1)
    first += 4 * np.eye(5) + 3 * (np.eye(5, k=3) + np.eye(5, k=-3))
    turned = second.isel(trial=slice(None, None, -1), channel=[4, 2, 0, 1, 3]).T
    found = stats.edge_test(first.to_dataset(name="weight"), turned, paired=paired, dim="trial")
    edges = list(itertools.combinations(range(5), 2))
    peers = [
        pingouin.ttest(first[:, i, j].values, second[:, i, j].values, paired, correction=False)
        for i, j in edges
    ]
    corrected = pingouin.multicomp([p_of(x) for x in peers], method="fdr_bh")[1]
    for (i, j), peer, p in zip(edges, peers, corrected, strict=True):
        assert found.stat[i, j] == found.stat[j, i] == pytest.approx(peer["T"].iloc[0])
        assert found.prob[i, j] == pytest.approx(p)
    assert np.argwhere(np.triu(found.mask)).tolist() == [[0, 3], [1, 4]]
    assert np.isnan(np.diag(found.stat)).all()
    pe.save(found, "edges.h5")
    xr.testing.assert_identical(pe.load("edges.h5"), found)


def test_edges_with_nan_leave_the_family_which_spans_further_dimensions():
    first, second = (xr.concat([networks(8, k), networks(8, k + 1)], "band") for k in (0, 2))
    first[0, 2, 0, 1] = first[0, 2, 1, 0] = np.nan
    first, second = first.assign_coords(condition="task"), second.assign_coords(condition="rest")
    with pytest.warns(UserWarning, match="left out: Fz-Cz"):
        found = stats.edge_test(first, second, paired=True, dim="trial")
    p, prob = (found[x].values[:, *np.triu_indices(5, 1)].ravel()[1:] for x in ("p", "prob"))
    np.testing.assert_allclose(prob, pingouin.multicomp(p, method="fdr_bh")[1])
    assert "condition" not in found.coords


def entropy(seed, labels=("Fz", "Cz", "T7"), **options):
    options = {"toi": [0, 0.3], "timescales": [1, 2], "groupby": "condition", **options}
    return pe.EntropyAnalysis(options).run(trials(labels=labels, seed=seed))


def test_subjects_stack_by_label():
    first, second = entropy(0), entropy(1)
    turned = second.isel(channel=[2, 0, 1], time=[1, 0], condition=[1, 0]).transpose()
    turned = turned.assign_coords(channel=["T3", "FZ", "Cz."], time=[0.1 + 0.2, 0])
    group = stats.stack_subjects({"a": first, "b": turned})
    xr.testing.assert_equal(group.sel(subject="b", drop=True), second)
    assert [step.name for step in pe.history(group)][-2:] == ["EntropyAnalysis", "stack_subjects"]
    listed = [x.sampen.assign_coords(subject=k) for k, x in (("a", first), ("b", turned))]
    xr.testing.assert_equal(stats.stack_subjects(listed), group.sampen)
    for other, words in [
        (second.isel(channel=[0, 1]), "no channel 'T7' in subject b"),
        (second.isel(condition=[0]), "condition differs between subject a and subject b"),
        (second.assign_coords(timescale=second.timescale * 2), "timescales"),
    ]:
        with pytest.raises(ValueError, match=words):
            stats.stack_subjects({"a": first, "b": other})
    with pytest.warns(UserWarning, match="subject b has r=0.2, but subject a has 0.5"):
        stats.stack_subjects({"a": first, "b": entropy(1, r=0.2)})


T = table()
PLAIN = T.reset_index()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stats.partial_correlation(T.x[:4], T.y, T[["a", "b"]]), "Too few subjects"),
        (lambda: stats.partial_correlation(T.x, T.y, T.a * 0 + 3), "covariate 'a' is constant"),
        (lambda: stats.partial_correlation(T.x, T.y, [T.a, T.b, T.a - T.b]), "collinear"),
        (lambda: stats.partial_correlation(T.x, T.y[1:]), "no subject s0 in y"),
        (lambda: stats.partial_correlation(T.x, T.y.values), "never joined by row order"),
        (lambda: stats.partial_correlation(PLAIN.x, PLAIN.y[::-1]), "different rows"),
        (lambda: stats.partial_correlation([1, 2, 3], [1, np.nan, 2]), "row 1 in y"),
        (lambda: stats.paired_test(T.x[1:], T.y), "no subject s0 in x"),
        (lambda: stats.paired_test([1, 2, 3], [1, 2]), "x has 3, y has 2"),
        (lambda: stats.paired_test(T.x, T.y, tail=2), "tail"),
        (lambda: stats.block_test(T.x, T.y, block=11), "Too few blocks"),
        (lambda: stats.rmcorr(T.x, T.y, T.index), "Too few observations"),
        (lambda: stats.rmcorr([1, 1, 2, 2], [1, 2, 3, 5], [0, 0, 1, 1]), "x is constant within"),
        (lambda: stats.rm_anova(T[:1]), "Too few subjects"),
        (lambda: stats.rm_anova(T.mask(T.x["s3"] == T)), "subject .*s3"),
        (lambda: stats.rm_anova([[1, 2], [3, 4]]), "no error term"),
        (lambda: stats.mahalanobis_outliers(T.x, T.y * 0), "constant"),
        (lambda: stats.signal_detection(answers(5, 0, 1, 4), correction="none"), "0 or 1 for s1"),
        (lambda: stats.signal_detection(answers(5, 1, 0, 0)), "no nontargets for s1"),
        (lambda: stats.signal_detection(answers(5, 1, 1, 1).replace({0: 2})), "Recode"),
        (lambda: stats.signal_detection(answers(5, 1, 1, 1).replace("no", None)), "empty in 2"),
        (lambda: stats.signal_detection(answers(5, 1, 1, 1), signal="signl"), "mean 'signal'"),
        (
            lambda: stats.edge_test(
                networks(5, 0) + np.eye(5, k=1), networks(5, 1), paired=True, dim="trial"
            ),
            "not symmetric",
        ),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()
