"""Every ratio to a peer, in one run, after a warm-up. Name jobs to run only those."""

import sys
import time
import tracemalloc
from functools import partial

import antropy
import cluster
import networks
import neurokit2
import paper_job
from measuring import THREADS, ar1, describe_machine, seconds, stolen_seconds

import pyeegent as pe


def sample_entropy(length: int, r: float, repeats: int) -> tuple[float, float]:
    x = ar1(length)
    radius = float(r * x.std())
    peers = [
        lambda: antropy.sample_entropy(x, 2, radius),
        lambda: neurokit2.entropy_sample(x, dimension=2, tolerance=radius),
    ]
    ours = seconds(lambda: pe.measures.sample_entropy(x, 2, r, n_jobs=THREADS), 10 * repeats)
    return ours, min(seconds(peer, repeats) for peer in peers)


def long_series() -> str:
    short, long = (partial(pe.measures.sample_entropy, ar1(n), 2, 0.5) for n in (10**5, 10**6))
    small, large = (
        seconds(partial(short, n_jobs=THREADS), 10),
        seconds(partial(long, n_jobs=THREADS), 4),
    )
    alone = seconds(partial(long, n_jobs=1), 3)
    return (
        f"1,000,000 samples take {large:.2f} s, {large / small:.0f} times as long as 100,000 (at "
        f"most 30); two threads are {alone / large:.2f} times as fast as one"
    )


def threads() -> str:
    data = paper_job.recording(channels=6)
    paper_job.job(channel="chan0").run(data)
    one, two = (seconds(partial(paper_job.job(n).run, data), 2) for n in (1, THREADS))
    return f"two threads are {one / two:.2f} times as fast as one (at least 1.7)"


def memory() -> str:
    """The job's scales 1, 5 and 42; the memory of a scale does not depend on the others."""
    peaks = []
    for channels, trials in (4, 200), (40, 200), (4, 2000):
        data = paper_job.recording(channels, trials)
        analysis = pe.EntropyAnalysis(
            paper_job.job().options, timescales=[1, 5, 42], mem_available=2.5e8
        )
        analysis.run(data[:200, :1])
        tracemalloc.start()
        analysis.run(data)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    return "{:.0f} MB; ten times the channels {:.0f} MB, the trials {:.0f} MB (of 250)".format(
        *peaks
    )


RATIOS = {
    "mmse": (paper_job.compare, "antropy", 300),
    "sampen-25800": (partial(sample_entropy, 25_800, 0.5, 3), "antropy or NeuroKit2", 200),
    "sampen-1000": (partial(sample_entropy, 1000, 0.2, 30), "antropy or NeuroKit2", 10),
    "fuzzen": (networks.fuzzy_entropy, "NeuroKit2", 40),
    "coherence": (networks.coherence, "SciPy", 20),
    "graphs": (networks.graph_metrics, "bctpy", 500),
    "clusters": (cluster.compare, "MNE", 8),
}
SCALING = {"long": long_series, "threads": threads, "memory": memory}

if __name__ == "__main__":
    print(describe_machine())
    for name in sys.argv[1:] or [*RATIOS, *SCALING]:
        start, stolen = time.perf_counter(), stolen_seconds()
        if name in SCALING:
            words = SCALING[name]()
        else:
            compare, peer, target = RATIOS[name]
            ours, theirs = compare()
            words = (
                f"{ours:.3g} s, {peer} {theirs:.3g} s: {theirs / ours:.0f} times (target {target})"
            )
        # A host that takes cores away slows our two threads more than the peers' one.
        lost = (stolen_seconds() - stolen) / (time.perf_counter() - start)
        print(f"{name:13} {words} [host took {lost:.2f} cores]", flush=True)
