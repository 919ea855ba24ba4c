"""The further options of the cluster test, on maps whose clusters are known."""

import itertools

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import pyeegent as pe

LABELS = ["F3", "Fz", "F4", "C3", "Cz", "C4"]


def planted(signs, count=8):
    """Subject x channel x time. A bin with a sign has a vast t of that sign, and others have 0."""
    signs = np.array(signs)
    noise = np.random.default_rng(0).normal(size=(count, *signs.shape))
    axes = {"channel": LABELS[: len(signs)], "time": np.arange(signs.shape[1]) / 10}
    return xr.DataArray(noise - noise.mean(axis=0) + 50 * signs, {"subject": range(count)} | axes)


def one_sample(data, **options):
    return pe.ClusterStatistics({"statistic": "onesampleT"} | options).run(data)


def linked(*pairs):
    both = [(LABELS[a], LABELS[b]) for pair in pairs for a, b in (pair, pair[::-1])]
    return {label: [b for a, b in both if a == label] for label, _ in both}


ALL_LINKED = linked(*itertools.combinations(range(3), 2))


def test_a_neighbour_of_the_other_sign_is_no_support():
    found = one_sample(planted([[1, 1], [-1, 1], [0, -1]]), neighbours=ALL_LINKED, minnbchan=1)
    assert found.cluster.values.tolist() == [[0, 1], [0, 1], [0, 0]]


def test_a_bin_whose_support_is_removed_goes_too():
    # A triangle with a tail of three channels, which is cut back from its end.
    neighbours = linked((0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5))
    found = one_sample(planted([[1]] * 6), neighbours=neighbours, minnbchan=2)
    assert found.cluster.values.ravel().tolist() == [1, 1, 1, 0, 0, 0]


@pytest.mark.filterwarnings("ignore:With too few subjects")
@pytest.mark.parametrize(("alpha", "significant"), [(2 / 32, True), (0.06, False)])
def test_the_mask_reaches_up_to_alpha(alpha, significant):
    found = one_sample(planted([[1, 0]], 5), alpha=alpha)
    assert found.p.values.tolist() == [2 / 32]
    assert found.mask.values.tolist() == [[significant, False]]


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"channel": ["F3", "F4"]}, np.s_[:, ::2]),
        ({"latency": (0.1, 0.2)}, np.s_[..., 1:3]),
        ({"parameter": "r"}, np.s_[:]),
        ({"dim": "run"}, np.s_[:]),
    ],
    ids=str,
)
def test_t_is_scipys_of_the_selection(options, place):
    data = planted(np.arange(12).reshape(3, 4) / 100).rename(subject=options.get("dim", "subject"))
    result = xr.Dataset({"sampen": data, "r": data - 1})
    found = one_sample(result.transpose("time", ...), neighbours=ALL_LINKED, **options)
    chosen = result[options.get("parameter", "sampen")].values[place]
    np.testing.assert_allclose(found.stat, scipy.stats.ttest_1samp(chosen, 0).statistic, atol=1e-9)


def test_the_mean_is_that_of_the_numbered_cluster():
    data = planted([[1, 1, 1, 0, -1, -1]])
    found = one_sample(data)
    for number, times in (1, slice(3)), (2, slice(4, 6)):
        mean = pe.stats.cluster_mean(data, found, cluster=number)
        np.testing.assert_allclose(mean, data.values[:, 0, times].mean(axis=1))
