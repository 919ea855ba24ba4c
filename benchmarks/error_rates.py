"""The family-wise error rate of each cluster test, over studies in which nothing is there.

Exits with an error if a rate is not consistent with 0.05.
"""

import argparse
import sys
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.ndimage
import scipy.stats
import xarray as xr

import pyeegent as pe

ALPHA, PERMUTATIONS = 0.05, 199
LABELS = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
NEIGHBOURS = pe.channel_neighbours(LABELS)
# A study's samples or its maps and behaviour, and its covariates.
Study = tuple[list[np.ndarray], list[np.ndarray]]


def maps(rng: np.random.Generator, subjects: int = 16) -> np.ndarray:
    """Noise of about unit SD that is smooth over the scalp, scale and time, as entropy is."""
    noise = rng.normal(size=(subjects, 3, 3, 6, 6))
    smooth = scipy.ndimage.gaussian_filter(noise, (0, 0.8, 0.8, 1, 1)).reshape(subjects, 9, 6, 6)
    return smooth / smooth.std()


def scores(rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=(16, 1, 1, 1))


@cache
def _blank(shape: tuple[int, ...]) -> xr.DataArray:
    axes = {"subject": range(shape[0]), "channel": LABELS, "scale": range(6), "time": range(6)}
    return xr.DataArray(np.zeros(shape), dict(list(axes.items())[: len(shape)]))


def labelled(values: np.ndarray) -> xr.DataArray:
    return _blank(values.squeeze().shape).copy(deep=False, data=values.squeeze())


def paired(rng: np.random.Generator) -> Study:
    own = maps(rng)
    return [np.exp(own + maps(rng)), np.exp(own + maps(rng))], []


def independent(rng: np.random.Generator) -> Study:
    return np.split(maps(rng, 19), [7]), []


def one_sample(rng: np.random.Generator) -> Study:
    return [maps(rng) * np.exp(scores(rng) / 2)], []


def unrelated(rng: np.random.Generator) -> Study:
    return [maps(rng), np.exp(scores(rng))], []


def confounded_by_subject(rng: np.random.Generator) -> Study:
    """Two covariates drive both the maps and the behaviour."""
    first, second = scores(rng), scores(rng)
    shared = (first + second) / np.sqrt(2)
    return [maps(rng) + shared, scores(rng) + shared], [first, second]


def confounded_by_bin(rng: np.random.Generator) -> Study:
    """The maps follow a covariate of each bin, which follows the behaviour."""
    behaviour = scores(rng)
    covariate = (maps(rng) + behaviour) / np.sqrt(2)
    return [maps(rng) + covariate, behaviour], [covariate]


PEARSON, SPEARMAN = ({"statistic": "correlationT", "type": x} for x in ("pearson", "spearman"))
CASES: dict[str, tuple[Callable[[np.random.Generator], Study], dict]] = {
    "paired": (paired, {"statistic": "depsamplesT"}),
    "paired, minnbchan=2": (paired, {"statistic": "depsamplesT", "minnbchan": 2}),
    "paired, one tail": (paired, {"statistic": "depsamplesT", "tail": 1}),
    "independent": (independent, {"statistic": "indepsamplesT"}),
    "one-sample": (one_sample, {"statistic": "onesampleT"}),
    "Pearson": (unrelated, PEARSON),
    "Spearman": (unrelated, SPEARMAN),
    "Pearson, covariates by subject": (confounded_by_subject, PEARSON),
    "Spearman, covariates by subject": (confounded_by_subject, SPEARMAN),
    "Pearson, covariate by bin": (confounded_by_bin, PEARSON),
    "Spearman, covariate by bin": (confounded_by_bin, SPEARMAN),
}


def false_alarms(case: str, studies: int, permutations: int = PERMUTATIONS) -> int:
    """The null studies in which some cluster is significant."""
    make, options = CASES[case]
    rng, count = np.random.default_rng(list(CASES).index(case)), 0
    for seed in range(studies):
        inputs, covariates = ([labelled(x) for x in part] for part in make(rng))
        test = pe.ClusterStatistics(
            options, neighbours=NEIGHBOURS, numrandomization=permutations, seed=seed, n_jobs=1
        )
        count += bool(test.run(*inputs, covariates=covariates or None).mask.any())
    return count


def consistent(count: int, studies: int) -> bool:
    """Whether a binomial test, at 5% over all the cases together, allows a rate of ALPHA."""
    return scipy.stats.binomtest(count, studies, ALPHA).pvalue > 0.05 / len(CASES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    studies, verdicts = parser.parse_args().studies, []
    for case in CASES:
        count = false_alarms(case, studies)
        low, high = scipy.stats.binomtest(count, studies).proportion_ci()
        verdicts.append(consistent(count, studies))
        remark = "" if verdicts[-1] else f"  not consistent with {ALPHA}"
        print(f"{case:32} {count / studies:.4f} ({low:.3f} to {high:.3f}){remark}", flush=True)
    sys.exit(not all(verdicts))
