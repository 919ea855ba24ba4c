"""Each option and the p-value, against loops over SciPy and scikit-learn."""

import numpy as np
import pytest
import scipy.linalg
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import pyeegent as pe
from pyeegent.decoding import DSNP, FlexibilityDecoding, MFNAmplitude
from tests.analysis.test_networks import networks, scipy_coherence
from tests.decoding.test_decoding import decode, task


def lda_scores(features, y, train, test):
    return (
        LinearDiscriminantAnalysis()
        .fit(features[train], y[train])
        .decision_function(features[test])
    )


def test_channel_foilim_n_pairs_and_shrinkage():
    data, labels = task(), ["Fp1", "F7", "F3", "F4", "C3"]
    y = data.choice.values == "reject"
    nets = np.array([scipy_coherence(x, 200, (10, 40)) for x in data.sel(channel=labels).values])
    means = [nets[:30][y[:30] == side].mean(axis=0) for side in (False, True)]
    phi = [0.7 * c @ c.T + 0.3 * np.trace(c @ c.T) / 5 * np.eye(5) for c in means]
    features = np.log((scipy.linalg.eigh(*phi)[1].T[[-1, 0]] @ nets).var(axis=2, ddof=1))
    result = decode(data, channel=labels, foilim=(10, 40), n_pairs=1, shrinkage=0.3)
    np.testing.assert_allclose(result.score, lda_scores(features, y, slice(30), slice(30, 60)))
    np.testing.assert_allclose(DSNP(1, 0.3).fit(nets[:30], y[:30]).transform(nets), features)


def test_the_mfns_channel_latency_and_halfwidth():
    data = task(2) * 0
    data.loc[:, "C3", [0.3, 0.495, 0.5, 0.51]] = [-99, -3, -12, -6]
    found = MFNAmplitude(["C3", "Fz"], (0.4, 0.6), 0.005).transform(data)
    np.testing.assert_allclose(found, [[-5, 0]] * 2)


@pytest.mark.parametrize("seed", [0, 7])
def test_p_counts_shuffles_that_tie(seed):
    data, rng = task(16, coupling=0), np.random.default_rng(seed)
    features, y = MFNAmplitude(["Fz"]).transform(data), data.choice.values == "reject"

    def hits(y):
        return ((lda_scores(features, y, slice(8), slice(8, 16)) > 0) == y[8:]).sum()

    null = []
    for _ in range(60):
        later = rng.permutation(y[8:])
        null.append(hits(np.r_[rng.permutation(y[:8]), later]))
    assert null.count(hits(y)) > 5
    found = decode(data, features="mfn", channel="Fz", numrandomization=60, seed=seed)
    assert found.p == (np.greater_equal(null, hits(y)).sum() + 1) / 61


@pytest.mark.parametrize(("seed", "gain"), [(0, 1), (5, 1), (6, 1.3), (7, 1.5), (0, 3)])
def test_the_groups_p_and_share(seed, gain):
    y, rng = np.arange(10) % 2, np.random.default_rng(seed)
    flux = networks(10, nodes=5).assign_coords(age=("subject", y))
    flux[::2] *= gain
    edges = flux.values[:, *np.triu_indices(5, 1)]

    def scores(y):
        for k in range(10):
            train = np.arange(10) != k
            ranked = edges[:, np.argsort(edges[train].mean(axis=0))]
            means = np.column_stack([ranked[:, -3:].mean(axis=1), ranked[:, :3].mean(axis=1)])
            yield lda_scores(means, y, train, [k])[0]

    hits = [
        ((np.array([*scores(x)]) > 0) == x).sum()
        for x in (y, *(rng.permutation(y) for _ in range(19)))
    ]
    found = FlexibilityDecoding(target="age", share=0.3, numrandomization=19, seed=seed).run(flux)
    np.testing.assert_allclose(found.score, [*scores(y)])
    assert found.p == np.greater_equal(hits, hits[0]).mean()


def test_an_offset_is_removed_from_the_networks():
    data = task()
    centred = data - data.mean("time")
    with pytest.warns(UserWarning, match="DC offset in channel Fp1, Fp2"):
        found = decode(centred + 5000)
    np.testing.assert_allclose(found.score, decode(centred).score, atol=1e-7)


def test_a_predictor_notices_another_unit_and_misnamed_rows():
    data = task()
    predictor = pe.decoding.DecodingAnalysis(target="choice", features="mfn").fit(data)
    with pytest.warns(UserWarning, match="another unit"):
        predictor.predict(data.values[0] * 1e-6, data.channel.values, 200)
    with pytest.raises(ValueError, match="not named as label says"):
        predictor.predict(data[0].to_pandas()[::-1], data.channel.values, 200)
