"""A paired cluster test of the size in Kloosterman et al. (2020), beside MNE's."""

import mne
import numpy as np
import scipy.sparse
import scipy.stats
import xarray as xr
from measuring import THREADS, ar1, describe_machine, seconds

import pyeegent as pe

SUBJECTS, CHANNELS, SCALES, WINDOWS, PERMUTATIONS = 16, 48, 42, 17, 2000
FEW, SOME = 10, 500


def compare() -> tuple[float, float]:
    """Our seconds on two threads, and MNE's with the faster of one job and two, warmed up."""
    labels = mne.channels.make_standard_montage("biosemi64").ch_names[:CHANNELS]
    neighbours = pe.channel_neighbours(labels)
    axes = {
        "subject": range(SUBJECTS),
        "channel": labels,
        "scale": range(1, SCALES + 1),
        "time": np.linspace(-0.2, 0.6, WINDOWS),
    }
    first, second = (xr.DataArray(x, axes) for x in ar1(2, SUBJECTS, CHANNELS, SCALES, WINDOWS))
    test = pe.ClusterStatistics(
        statistic="depsamplesT",
        neighbours=neighbours,
        numrandomization=PERMUTATIONS,
        seed=0,
        n_jobs=THREADS,
    )
    linked = scipy.sparse.coo_array([[b in neighbours[a] for b in labels] for a in labels])
    adjacency = mne.stats.combine_adjacency(linked, SCALES, WINDOWS)
    differences = (first - second).values

    def peer(permutations: int, n_jobs: int) -> tuple:
        return mne.stats.permutation_cluster_1samp_test(
            differences,
            scipy.stats.t.isf(0.025, SUBJECTS - 1),
            permutations,
            adjacency=adjacency,
            n_jobs=n_jobs,
            buffer_size=None,
            verbose="error",
        )

    def peer_seconds(n_jobs: int) -> float:
        """Only the permutations are scaled up, not the set-up."""
        setup = seconds(lambda: peer(FEW, n_jobs), 2)
        some = seconds(lambda: peer(SOME, n_jobs))
        return setup + (some - setup) * (PERMUTATIONS - FEW) / (SOME - FEW)

    t, clusters, *_ = peer(FEW, 1)
    masses = np.sort([t[cluster].sum() for cluster in clusters])
    np.testing.assert_allclose(np.sort(test.run(first, second).mass), masses, rtol=1e-9)
    return seconds(lambda: test.run(first, second), 3), min(map(peer_seconds, (1, THREADS)))


if __name__ == "__main__":
    print(describe_machine())
    ours, theirs = compare()
    print(f"pyeegent {ours:.2f} s, MNE {theirs:.1f} s: {theirs / ours:.0f} times as fast")
