"""Every ratio to a peer, in one run, after a warm-up. Name jobs to run only those."""

import argparse
import cProfile
import os
import pstats
import sys
import time
import tracemalloc
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import antropy
import cluster
import networks
import neurokit2
import numpy as np
import paper_job
import released
from measuring import THREADS, ar1, describe_machine, least_in_turns, seconds, stolen_seconds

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


def permutation_entropy() -> tuple[float, float]:
    x = ar1(30_000)
    ours = partial(pe.measures.permutation_entropy, x, 3)
    peer = partial(antropy.perm_entropy, x, 3, normalize=True)
    if not np.isclose(ours(), peer(), rtol=1e-12, atol=0):
        raise released.Mismatch(f"the entropy is {ours()}, but {peer()} with antropy.")
    return least_in_turns([partial(seconds, side, 50) for side in (ours, peer)], 10)


def few_trials(channels: int) -> tuple[float, float]:
    data = paper_job.recording(channels, trials=20)
    sides = [partial(seconds, partial(paper_job.job(n).run, data)) for n in (THREADS, 1)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*too few samples")  # as the scales from 26 have
        paper_job.job(channel="chan0").run(data)
        return least_in_turns(sides, 3)


def paper_job_with_avx2(channels: int) -> tuple[float, float]:
    settings = released.avx2_only()
    return released.compare_job("mmse", channels, paper_job.TRIALS, repeats=2, **settings)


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
    sides = [partial(seconds, partial(paper_job.job(n).run, data)) for n in (1, THREADS)]
    one, two = least_in_turns(sides, 4)
    return f"two threads are {one / two:.2f} times as fast as one (at least 1.7)"


def profile() -> str:
    """Where one thread spends the paper's job."""
    parts = {
        "comparing ranks": "counting.py",
        "bit sets": "bitsets.py",
        "ranks for bit sets": "ranks.py",
        "sorting": "sorting.py",
        "filtering": "filtering.py",
        "SDs": "spreads.py",
    }
    data, profiler = paper_job.recording(channels=12), cProfile.Profile()
    paper_job.job(channel="chan0").run(data)
    profiler.runcall(paper_job.job(1).run, data)
    own = Counter()
    for (file, *_), (_, _, taken, *_) in pstats.Stats(profiler).stats.items():
        own[Path(file).name] += taken
    shares = {part: own[file] / own.total() for part, file in parts.items()}
    shares["the rest"] = 1 - sum(shares.values())
    return ", ".join(f"{part} {share:.0%}" for part, share in shares.items())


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


def ratios(channels: int) -> dict[str, tuple[Callable[[], tuple[float, float]], str, float]]:
    """Each row's measurement, what it stands beside, and its target."""
    compare_job, release, peers = released.compare_job, released.RELEASE, "antropy or NeuroKit2"
    return {
        "mmse": (partial(paper_job.compare, channels), "antropy", 500),
        "mmse-40": (partial(compare_job, "mmse", channels, 40, repeats=3), release, 2),
        "mmse-20": (partial(few_trials, channels), "one thread", 1.7),
        "mmse-avx2": (partial(paper_job_with_avx2, channels), release, 1.5),
        "sampen-m3": (partial(compare_job, "sampen", 200_000, 3, repeats=5), release, 3),
        "sampen-25800": (partial(sample_entropy, 25_800, 0.5, 3), peers, 200),
        "sampen-1000": (partial(sample_entropy, 1000, 0.2, 30), peers, 10),
        "fuzzen": (networks.fuzzy_entropy, "NeuroKit2", 100),
        "permen": (permutation_entropy, "antropy", 3),
        "demo": (released.compare_demo, release, 2),
        "coherence": (networks.coherence, "SciPy", 20),
        "graphs": (networks.graph_metrics, "bctpy", 500),
        "clusters": (cluster.compare, "MNE", 8),
    }


SCALING = {"long": long_series, "threads": threads, "profile": profile, "memory": memory}


def measure(name: str, channels: int) -> str:
    if name in SCALING:
        return SCALING[name]()
    compare, peer, target = ratios(channels)[name]
    ours, theirs = compare()
    ratio = theirs / ours
    shown = f"{ratio:.{2 if ratio < 10 else 0}f} times (target {target})"
    return f"{ours:.3g} s, {peer} {theirs:.3g} s: {shown}{' MISSED' if ratio < target else ''}"


def main() -> int:
    """Returns 1 if a result differed from the one beside it."""
    names = [*ratios(paper_job.CHANNELS), *SCALING]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=names, metavar="NAME", help=", ".join(names))
    parser.add_argument(
        "--channels", type=int, default=paper_job.CHANNELS, help="fewer, for a quick look at mMSE"
    )
    chosen = parser.parse_args()
    if unknown := set(chosen.names) - set(names):
        parser.error(f"there is no job {', '.join(sorted(unknown))}. See --help.")
    os.environ["CUDA_VISIBLE_DEVICES"] = "-1"  # these are the CPU's figures
    print(f"{describe_machine()}; mMSE of {chosen.channels} channels")
    status = 0
    for name in chosen.names:
        start, stolen = time.perf_counter(), stolen_seconds()
        try:
            words = measure(name, chosen.channels)
        except released.Skipped as reason:
            words = f"skipped: {reason}"
        except released.Mismatch as difference:
            words, status = f"WRONG: {difference}", 1
        # A host that takes cores away slows our two threads more than the peers' one.
        lost = (stolen_seconds() - stolen) / (time.perf_counter() - start)
        print(f"{name:13} {words} [host took {lost:.2f} cores]", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
