"""The further options of pe.stats, against SciPy, brute force and hand calculations."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr

from pyeegent import stats

X, Y, Z = np.random.default_rng(0).normal(size=(3, 40))
RANDOM_TESTS = {
    "paired_test": lambda shift, **more: stats.paired_test(X + shift, Y, **more),
    "two_sample_test": lambda shift, **more: stats.two_sample_test(X + shift, Y, **more),
    "block_test": lambda shift, **more: stats.block_test(X + shift, Y, block=2, **more),
    "correlation_difference": lambda shift, **more: stats.correlation_difference(
        X, Y + shift * X, Z, Y - shift * Z, **more
    ),
}


@pytest.mark.parametrize("name", RANDOM_TESTS)
@pytest.mark.parametrize(("tail", "p"), [(1, 1 / 50), (0, 2 / 50), (-1, 1)])
def test_a_vast_effect_has_the_least_p_that_tail_and_permutations_allow(name, tail, p):
    assert RANDOM_TESTS[name](50, tail=tail, numrandomization=49, seed=0)[1:] == (p, 49)


@pytest.mark.parametrize("name", RANDOM_TESTS)
def test_the_seed_decides_the_permutations(name):
    found = [RANDOM_TESTS[name](0, numrandomization=999, seed=k).p for k in (0, 1, 2, 0, 1, 2)]
    assert found[:3] == found[3:] and len(set(found)) > 1


@pytest.mark.parametrize(("share", "count"), [(0.0125, 1), (0.06, 2), (0.5, 20)])
def test_the_share_of_outliers_is_rounded_half_up(share, count):
    farthest = np.argsort(np.abs(X - X.mean()))[-count:]
    assert set(np.flatnonzero(stats.mahalanobis_outliers(X, share=share))) == set(farthest)


@pytest.mark.parametrize(
    ("correction", "rates"),
    [
        ("none", [[3 / 4, 1 / 4], [1 / 2, 1 / 3]]),
        ("loglinear", [[3.5 / 5, 1.5 / 5], [1.5 / 3, 1.5 / 4]]),
    ],
)
def test_detection_reads_the_named_columns_by_the_named_groups(correction, rates):
    table = pd.DataFrame(
        {
            "who": "a",
            "run": [1] * 8 + [2] * 5,
            "target": [1, 1, 1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0],
            "said": [1, 1, 1, 0, 1, 0, 0, 0, 1, 0, 1, 0, 0],
        }
    )
    table = table.assign(subject="all", signal=1 - table.target, response=1 - table.said)
    found = stats.signal_detection(
        table, signal="target", response="said", groupby=["who", "run"], correction=correction
    )
    hits, false_alarms = scipy.stats.norm.ppf(rates).T
    assert found.index.tolist() == [("a", 1), ("a", 2)]
    np.testing.assert_allclose(found.dprime, hits - false_alarms)
    np.testing.assert_allclose(found.criterion, -(hits + false_alarms) / 2, atol=1e-12)
    np.testing.assert_allclose(found.false_alarm_rate, [1 / 4, 1 / 3])
    assert (found.targets.tolist(), found.nontargets.tolist()) == ([4, 2], [4, 3])


@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.4])
def test_edges_pass_benjamini_and_hochbergs_rule_at_alpha(alpha):
    labels, edges = list("abcdefg"), np.array(list(itertools.combinations(range(7), 2))).T
    values = np.random.default_rng(0).normal(size=(2, 12, 21))
    values[0] += np.linspace(0, 3, 21)
    matrices = np.zeros((2, 12, 7, 7))
    matrices[..., *edges] = matrices[..., *edges[::-1]] = values
    axes = {"subject": range(12), "channel": labels, "channel_to": labels}
    found = stats.edge_test(*(xr.DataArray(x, axes) for x in matrices), paired=True, alpha=alpha)
    p = scipy.stats.ttest_rel(*values).pvalue
    largest = max(x for rank, x in enumerate(sorted(p), 1) if x <= alpha * rank / 21)
    np.testing.assert_array_equal(found.mask.values[*edges], p <= largest)
    np.testing.assert_allclose(found.difference.values[*edges], (values[0] - values[1]).mean(0))
