"""Li et al.'s protocol at full size, each stage beside its peer. The peers are scaled up."""

import bct
import numpy as np
import scipy.signal
from measuring import THREADS, ar1, describe_machine, peak_megabytes, seconds

import pyeegent as pe
from pyeegent.measures.networks.graphs import edge_shuffles

NODES, WINDOWS, EDGES, NULLS = 21, 2951, 210, 1000
COHERENCE = pe.ConnectivityAnalysis(foilim=(8, 13), timwin=5.0, step=0.1, n_jobs=THREADS)


def recording():
    return pe.from_array(ar1(NODES, 150_000), 500)


def coherence() -> tuple[float, float]:
    data = recording()

    def scipy_window(x: np.ndarray) -> None:
        # Broadcasting transforms each channel once, which is SciPy's quickest way.
        scipy.signal.coherence(x[:, None], x[None], 500, np.hamming(555), nfft=1024, detrend=False)

    peer = seconds(
        lambda: [scipy_window(data.values[0, :, 50 * k :][:, :2500]) for k in range(30)], 2
    )
    return seconds(lambda: COHERENCE.run(data), 2), peer * WINDOWS / 30


def _bct_segregation_and_paths(w: np.ndarray) -> None:
    bct.clustering_coef_wu(w)
    bct.charpath(bct.distance_wei(bct.invert(w))[0])


def graph_metrics() -> tuple[float, float]:
    nets, analysis = COHERENCE.run(recording()), pe.NetworkAnalysis(n_jobs=THREADS)

    def peer() -> None:
        for w in nets.weight.values[0, :10] - np.eye(NODES):
            _bct_segregation_and_paths(w)  # charpath gives the global efficiency too
            bct.efficiency_wei(w, "original")

    return seconds(lambda: analysis.run(nets), 3), seconds(peer) * WINDOWS / 10


def small_worldness() -> tuple[float, float]:
    nets = COHERENCE.run(recording())
    analysis = pe.NetworkAnalysis(metrics="small_worldness", n_nulls=NULLS, n_jobs=THREADS)
    nulls = (nets.weight.values[0, 0] - np.eye(NODES)).take(edge_shuffles(NODES, 100, 0))
    peer = seconds(lambda: [_bct_segregation_and_paths(w) for w in nulls])
    return seconds(lambda: analysis.run(nets)), peer * WINDOWS * NULLS / 100


def fuzzy_entropy() -> tuple[float, float]:
    import neurokit2

    series = ar1(EDGES, WINDOWS)
    pe.measures.fuzzy_entropy(series[:2], n_jobs=THREADS)
    # NeuroKit2 has only n = 1, which takes it no longer than n = 2 would.
    peer = seconds(
        lambda: [
            neurokit2.entropy_fuzzy(x, dimension=2, tolerance=0.2 * x.std()) for x in series[:5]
        ],
        2,
    )
    return seconds(lambda: pe.measures.fuzzy_entropy(series, n_jobs=THREADS), 2), peer * EDGES / 5


def whole_protocol() -> None:
    nets = COHERENCE.run(recording())
    graph = pe.NetworkAnalysis(metrics="all", n_nulls=NULLS, n_jobs=THREADS).run(nets)
    variability = pe.VariabilityAnalysis(n_jobs=THREADS)
    variability.run(graph)
    pe.FlexibilityAnalysis().run(variability.run(nets))


if __name__ == "__main__":
    print(describe_machine())
    print(f"whole protocol: {seconds(whole_protocol):.1f} s, peak memory {peak_megabytes():.0f} MB")
    for stage in coherence, graph_metrics, small_worldness, fuzzy_entropy:
        ours, theirs = stage()
        print(
            f"{stage.__name__:16} {ours:7.2f} s, peer {theirs:8.0f} s: {theirs / ours:6.0f} times"
        )
