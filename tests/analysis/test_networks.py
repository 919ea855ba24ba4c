"""Networks, their metrics and their variability, against SciPy and bctpy."""

import bct
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.signal
import xarray as xr

import pyeegent as pe
from pyeegent import measures
from pyeegent.core.times import own_times
from pyeegent.measures.networks.graphs import edge_shuffles
from tests.signals import TEN_TWENTY, ar1, ragged, trials


def scipy_coherence(x, fsample, band, root=False, nperseg=None, **options):
    length = nperseg or int(x.shape[1] / 4.5)
    options = {"nfft": max(256, 2 ** int(np.ceil(np.log2(length)))), "detrend": False} | options
    f, values = scipy.signal.coherence(x[:, None], x[None], fsample, np.hamming(length), **options)
    return (np.sqrt(values) if root else values)[..., (f >= band[0]) & (f <= band[1])].mean(axis=-1)


@pytest.mark.parametrize("method", ["mscoh", "coh"])
@pytest.mark.parametrize("band", [(8, 13), (1, 200)])
def test_sliding_coherence_equals_scipy(method, band):
    x = (ar1(4, 12_000) + ar1(12_000, seed=1)) * 1e-100
    found = pe.ConnectivityAnalysis(method=method, foilim=band, timwin=5, step=0.1).run(
        pe.from_array(x, 500, tmin=-1)
    )
    assert found.weight.dims == ("trial", "time", "channel", "channel_to")
    np.testing.assert_allclose(found.time, -1 + 2499 / 1000 + np.arange(191) / 10)
    for k in 0, 127, 128, 190:
        expected = scipy_coherence(x[:, 50 * k :][:, :2500] * 1e100, 500, band, method == "coh")
        np.testing.assert_allclose(found.weight[0, k], expected, atol=1e-12)


@pytest.mark.parametrize("welch", [{}, {"nperseg": 64, "noverlap": 48, "nfft": 128}])
def test_whole_unequal_trials_equal_scipy_and_a_gap_is_flagged(welch):
    data = ragged(4, ["Fz", "Cz", "Pz", "ECG"])
    with pytest.warns(UserWarning, match=r"Fz \(1\), Cz \(1\), Pz \(1\)"):
        found = pe.ConnectivityAnalysis(welch, foilim=(8, 13)).run(data).weight
    assert found.shape == (4, 3, 3) and found[1].isnull().all()
    for k in 0, 2, 3:
        np.testing.assert_allclose(
            found[k], scipy_coherence(data[k, :3].dropna("time").values, 128, (8, 13), **welch)
        )


@pytest.mark.parametrize("step", [0.1, 3.5])
def test_cross_entropy_networks_equal_the_measures(backend, step):
    x = ar1(3, 2000).round()
    data, cfg = pe.from_array(x, 100), {"timwin": 3, "step": step, "tau": 2, "backend": backend}
    windows = np.lib.stride_tricks.sliding_window_view(x, 300, 1)[:, :: round(step * 100)].swapaxes(
        0, 1
    )[-4:]
    pair = windows[:, :, None], windows[:, None]
    for method, entropy in [
        ("cpe", measures.cross_permutation_entropy(*pair, tau=2, normalize=True)),
        ("cbte", measures.cross_bubble_transition_entropy(*pair, tau=2)),
    ]:
        directed = (
            pe.ConnectivityAnalysis(cfg, method=method, directed=True).run(data).weight[0, -4:]
        )
        np.testing.assert_allclose(directed, 1 - entropy, atol=1e-12)
        mean = pe.ft_connectivityanalysis(cfg | {"method": method}, data).weight[0, -4:]
        np.testing.assert_allclose(mean, 1 - (entropy + entropy.swapaxes(1, 2)) / 2, atol=1e-12)


@pytest.mark.parametrize("options", [{"foilim": (8, 13)}, {"method": "cbte"}, {"method": "cpe"}])
def test_flat_and_missing_samples_spoil_only_their_own_edges(options):
    clean = pe.from_array(ar1(4, 1000), 100, ["Fz", "Cz", "Pz", "Oz"])
    data = clean.copy()
    data[0, 0, 250] = np.inf
    data[0, 1, 600:800] = 3.0
    analysis = pe.ConnectivityAnalysis(options, timwin=2)
    with pytest.warns(UserWarning, match=r"Fz \(1\), Cz \(1\)"):
        found = analysis.run(data).weight[0]
    expected = analysis.run(clean).weight[0]
    for window, channel in (1, 0), (3, 1):
        expected[window, channel] = expected[window, :, channel] = np.nan
    xr.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"foilim": (8, 70)}, "Nyquist frequency of 64"),
        ({"foilim": (1, 4), "timwin": 0.5}, "too short for one cycle at 4 Hz"),
        ({"foilim": (8.1, 8.2)}, "none of the bins"),
        ({"foilim": (8, 13), "nperseg": 150}, "fewer than two segments"),
        ({"foilim": (8, 13), "timwin": 500}, "seconds"),
        ({"foilim": (8, 13), "step": 1}, "without timwin"),
        ({"foilim": (8, 13), "d": 4}, "no effect"),
        ({"foilim": (8, 13), "channel": "Fz"}, "two channels"),
        ({}, "needs foilim"),
        ({"method": "cbte", "timwin": 0.2}, "too short for d=10.*at least 56"),
        ({"method": "cpe", "foilim": (8, 13)}, "no effect"),
    ],
)
def test_bad_connectivity_options(options, message):
    with pytest.raises(ValueError, match=message):
        pe.ConnectivityAnalysis(options).run(trials())


@pytest.mark.parametrize("method", ["mscoh", "coh"])
@pytest.mark.parametrize(("band", "size"), [((8, 13), 8000), ((1, 200), 8000), ((1, 4), 30)])
def test_an_offset_is_removed_in_the_windows_that_have_one(method, band, size):
    x = np.random.default_rng(0).normal(size=(3, 5000)) * 20
    x[:2, 2500:] += [[size], [-size]]
    with pytest.warns(UserWarning, match="DC offset in channel chan0, chan1 would"):
        found = pe.ConnectivityAnalysis(method=method, foilim=band, timwin=5).run(
            pe.from_array(x, 500)
        )
    x[:2, 2500:] -= x[:2, 2500:].mean(axis=1, keepdims=True)
    expected = [scipy_coherence(part, 500, band, method == "coh") for part in np.split(x, 2, 1)]
    np.testing.assert_allclose(found.weight[0], expected, atol=1e-11)


def test_an_offset_that_does_not_reach_the_band_stays():
    x = np.random.default_rng(0).normal(size=(2, 20_000)) + 4
    found = pe.ConnectivityAnalysis(foilim=(200, 240)).run(pe.from_array(x, 500))
    np.testing.assert_allclose(found.weight[0], scipy_coherence(x, 500, (200, 240)), atol=1e-12)


def test_a_baseline_correction_is_no_offset():
    data = pe.simulate.irregularity_task(40, seed=0)
    data[::2, 0] += data[::2, 1]
    data = pe.preprocessing.Filter(bpfreq=(1, 20)).run(pe.preprocessing.Rereference().run(data))
    data = pe.preprocessing.Baseline(baselinewindow=(-0.2, 0)).run(data)
    expected = [scipy_coherence(x, 256, (1, 20)) for x in data.values]
    found = pe.ConnectivityAnalysis(foilim=(1, 20)).run(data)
    np.testing.assert_allclose(found.weight, expected, atol=1e-12)


def test_slow_waves_of_real_eeg_are_no_offset(recordings):
    data = pe.preprocessing.Filter(hpfreq=0.5).run(pe.read(recordings / "eeglab/eeglab_data.set"))
    found = pe.ConnectivityAnalysis(foilim=(1, 20), timwin=0.5, step=0.125, channel="all").run(data)
    expected = scipy_coherence(data.values[0, :, 160:224], 128, (1, 20))
    np.testing.assert_allclose(found.weight[0, 10], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((300, 20_000), {"timwin": 1, "step": 0.002}, "19,501 networks of 300.*larger step"),
        ((40, 19, 500), {"nfft": 2**22, "foilim": (10, 10.1)}, "padding"),
        ((2, 200_000), {"nperseg": 50_000, "noverlap": 49_999}, "spectra.*noverlap"),
    ],
)
def test_absurd_work_is_refused(shape, options, message, monkeypatch):
    monkeypatch.setattr("pyeegent.core.limits.machine_memory", lambda: 8e9)
    monkeypatch.setattr("pyeegent.analysis.connectivity.run_tasks", None)
    with pytest.raises(ValueError, match=message):
        pe.ConnectivityAnalysis({"foilim": (8, 13)}, **options).run(pe.from_array(ar1(*shape), 500))


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_chosen_trials_and_channels_of_any_unit_keep_their_own_times(n_jobs):
    x, labels = ar1(4, 4, 400), ["Fz", "Cz", "MEG1", "Oz"]
    data = pe.from_array(x * [[1e3], [1], [1e-13], [1]], 100, labels, tmin=[0, 10, 25.003, 40])
    options = {"trials": [2, 0], "channel": ["all", "-Cz"], "n_jobs": n_jobs}
    found = pe.ConnectivityAnalysis(options, foilim=(8, 13), timwin=2).run(data)
    for nets in found, found.assign_coords(band="alpha"):
        np.testing.assert_allclose(own_times(nets), [[25.998, 27.998], [0.995, 2.995]])
    expected = scipy_coherence(x[2, [0, 2, 3], 200:], 100, (8, 13))
    np.testing.assert_allclose(found.weight.sel(trial=2)[1], expected, atol=1e-12)


def test_the_embedding_dimension():
    x = ar1(2, 600)
    found = pe.ConnectivityAnalysis(method="cbte", d=4, directed=True).run(pe.from_array(x, 100))
    expected = 1 - measures.cross_bubble_transition_entropy(*x, d=4)
    assert found.weight[0, 0, 1] == pytest.approx(expected)


def networks(*shape, nodes=9, density=1.0, seed=0):
    rng = np.random.default_rng(seed)
    upper = np.triu(
        rng.random((*shape, nodes, nodes)) ** 2 * (rng.random((*shape, nodes, nodes)) < density), 1
    )
    dims = [*["subject", "time"][: len(shape)], "channel", "channel_to"]
    labels = {"channel": TEN_TWENTY[:nodes], "channel_to": TEN_TWENTY[:nodes]}
    return xr.DataArray(upper + upper.swapaxes(-1, -2), labels, dims, "weight")


def bct_path_length(w):
    return bct.charpath(bct.distance_wei(bct.invert(w))[0])[0]


@pytest.mark.filterwarnings("ignore:The path length is infinite")
@pytest.mark.parametrize("density", [1, 0.6, 0.2])
def test_metrics_equal_bctpy(backend, density):
    weights = networks(2, 5, density=density)
    found = pe.NetworkAnalysis(nodal=True, backend=backend).run(weights + np.eye(9))
    peers = {
        "strength": bct.strengths_und,
        "clustering": bct.clustering_coef_wu,
        "path_length": bct_path_length,
        "global_efficiency": bct.efficiency_wei,
        "local_efficiency": lambda w: bct.efficiency_wei(w, "original"),
    }
    for name, peer in peers.items():
        np.testing.assert_allclose(
            found[name], [[peer(w) for w in row] for row in weights.values], rtol=1e-10
        )
    means = pe.ft_networkanalysis({"backend": backend}, weights)
    np.testing.assert_allclose(means.local_efficiency, found.local_efficiency.mean("channel"))


def test_small_worldness_equals_bctpy_on_the_same_shuffles_for_every_network(backend):
    weights = networks(3)
    analysis = pe.NetworkAnalysis(metrics="small_worldness", n_nulls=20, seed=4, backend=backend)
    for w, found in zip(weights.values, analysis.run(weights).small_worldness, strict=True):
        nulls = w.take(edge_shuffles(9, 20, 4))
        assert all(
            np.array_equal(np.sort(x, None), np.sort(w, None)) and (x == x.T).all() for x in nulls
        )
        gamma = bct.clustering_coef_wu(w).mean() / np.mean(
            [bct.clustering_coef_wu(x) for x in nulls]
        )
        assert found == pytest.approx(
            gamma / (bct_path_length(w) / np.mean([bct_path_length(x) for x in nulls]))
        )


def test_odd_networks():
    weights, analysis = networks(3), pe.NetworkAnalysis()
    expected = analysis.run(weights)
    xr.testing.assert_allclose(
        analysis.run(weights.isel(channel_to=slice(None, None, -1))), expected
    )
    with pytest.warns(UserWarning, match="two directions"):
        xr.testing.assert_allclose(
            analysis.run(weights * np.triu(np.ones((9, 9)))).strength, expected.strength / 2
        )
    with pytest.raises(ValueError, match="from 0 to 1"):
        analysis.run(weights * 2)
    weights[0, 2] = weights[0, :, 2] = 0
    with pytest.warns(UserWarning, match="infinite in 1 networks"):
        lone = pe.ft_networkanalysis({"nodal": "yes"}, weights).isel(subject=0, channel=2)
    assert (lone.strength, lone.clustering, lone.local_efficiency, lone.path_length) == (
        0,
        0,
        0,
        np.inf,
    )
    weights[0, 2, 3] = weights[0, 3, 2] = np.nan
    with pytest.warns(UserWarning, match="NaN for 1 networks"):
        assert analysis.run(weights).clustering.isnull().values.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("method", "measure"),
    [
        ("fuzzen", measures.fuzzy_entropy),
        ("variance", lambda x: np.var(x, ddof=1)),
        ("excursion", measures.excursion_statistic),
    ],
)
def test_variability_of_edges_and_metrics_with_padding_and_gaps(method, measure):
    weights = networks(2, 80, nodes=4)
    weights[1, 60:] = np.nan
    analysis, graph = pe.VariabilityAnalysis(method=method), pe.NetworkAnalysis().run(weights)
    flux = analysis.run(graph)
    assert set(flux) == set(graph) and "time" not in flux.dims
    assert flux.strength[1, 2] == pytest.approx(measure(graph.strength[1, :60, 2].values))
    weights[0, 30, 0, 1] = weights[0, 30, 1, 0] = np.nan
    with pytest.warns(UserWarning, match="NaN for 1 series of edges"):
        edges = analysis.run(weights).weight
    assert edges[0, 2, 3] == edges[0, 3, 2] == pytest.approx(measure(weights[0, :, 2, 3].values))
    assert edges.isnull().sum(["channel", "channel_to"]).values.tolist() == [6, 4]


def test_flexible_and_robust_edges():
    flux = networks(6, nodes=10)
    found = pe.FlexibilityAnalysis().run(flux)
    ranked = np.sort(flux.mean("subject").values[np.triu_indices(10, 1)])
    np.testing.assert_array_equal(found.flexible, flux.mean("subject") >= ranked[-9])
    np.testing.assert_array_equal(
        found.robust, (flux.mean("subject") <= ranked[8]) & ~np.eye(10, dtype=bool)
    )
    np.testing.assert_allclose(
        found.robust_mean, flux.where(found.robust).mean(["channel", "channel_to"])
    )
    np.testing.assert_array_equal(found.flexible_degree, found.flexible.sum("channel_to"))


def test_figures_show_the_values():
    weights = networks(1, 12)
    one = weights[0, 0]
    figure, ax = plt.subplots()
    assert pe.plot.scalp_network(one > 0.5, ax=ax) is figure
    edges, nodes = ax.collections
    assert len(edges.get_segments()) == (one > 0.5).sum() / 2
    assert np.corrcoef(nodes.get_sizes(), (one > 0.5).sum("channel_to"))[0, 1] == pytest.approx(1)
    assert pe.plot.adjacency_matrix(one).axes[0].images[0].get_array()[1, 2] == one[1, 2]
    course = pe.NetworkAnalysis().run(weights).clustering
    (ax,) = pe.plot.time_course(course).axes
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), course[0])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (s)", "Clustering")


@pytest.mark.parametrize(
    ("samples", "timwin", "band", "size", "cut"),
    [
        (2000, 0.5, (8, 13), 2.5, False),
        (10_000, 2, (1, 4), 0.5, False),
        (10_000, 2, (1, 4), 0.5, True),
    ],
)
def test_an_offset_is_judged_over_the_whole_recording(samples, timwin, band, size, cut):
    x = np.random.default_rng(0).normal(size=(3, samples)) + np.array([[size], [-size], [0]])
    data = pe.from_array(x, 500)
    data = pe.preprocessing.CutPieces(length=timwin).run(data) if cut else data
    with pytest.warns(UserWarning, match="DC offset in channel chan0, chan1 would"):
        found = pe.ConnectivityAnalysis(foilim=band, timwin=timwin).run(data)
    windows = np.array(np.split(x, samples / 500 / timwin, axis=1))
    windows[:, :2] -= windows[:, :2].mean(axis=2, keepdims=True)
    expected = [scipy_coherence(window, 500, band) for window in windows]
    np.testing.assert_allclose(found.weight.squeeze(), expected, atol=1e-11)


def test_a_moderate_offset_that_all_short_trials_share_is_removed():
    noise = np.random.default_rng(0).standard_normal((40, 2, 128))
    analysis = pe.ConnectivityAnalysis(foilim=(4, 8))
    with pytest.warns(UserWarning, match="offset"):
        found = analysis.run(pe.from_array(noise + 1.5, 128)).weight[:, 0, 1].mean()
    assert abs(found - analysis.run(pe.from_array(noise, 128)).weight[:, 0, 1].mean()) < 0.02
