"""A quick version of the benchmark of family-wise error rates, and the power of its cases."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import pyeegent as pe

RATES = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/error_rates.py"))
STUDIES = 80


def test_one_null_study_in_twenty_gives_a_finding():
    counts = {case: RATES["false_alarms"](case, STUDIES, 39) for case in RATES["CASES"]}
    assert [case for case, n in counts.items() if not RATES["consistent"](n, STUDIES)] == []
    # No finding at all is within chance for one case, but not for all of them together.
    together = scipy.stats.binomtest(sum(counts.values()), STUDIES * len(counts), RATES["ALPHA"])
    assert together.pvalue > 0.01, counts


@pytest.mark.parametrize("case", RATES["CASES"])
def test_a_strong_effect_is_found_where_it_lies(case):
    make, options = RATES["CASES"][case]
    rng, planted = np.random.default_rng(0), np.s_[:6, :4, :4]
    for seed in range(3):
        inputs, covariates = make(rng)
        cause = scipy.stats.zscore(inputs[1]) if options["statistic"] == "correlationT" else 1
        inputs[0][:, *planted] += 3 * inputs[0].std() * cause
        inputs, covariates = (list(map(RATES["labelled"], x)) for x in (inputs, covariates))
        test = pe.ClusterStatistics(
            options, neighbours=RATES["NEIGHBOURS"], numrandomization=99, seed=seed
        )
        mask = test.run(*inputs, covariates=covariates or None).mask.values
        assert mask[planted].mean() > 0.9
        assert mask[planted].sum() > mask.sum() / 2
