"""Folds that share test trials."""

import numpy as np

import pyeegent as pe
from tests.signals import trials


def test_a_trial_that_two_folds_test_gets_the_mean_of_their_scores():
    data = trials(20, ["F3", "Fz", "F4"])
    folds = [(range(8), range(16, 20)), (range(8, 16), range(16, 20))]
    options = {"target": "condition", "features": "mfn", "numrandomization": 0}
    both, *each = (
        pe.decoding.DecodingAnalysis(options, cv=cv).run(data).score
        for cv in (folds, folds[:1], folds[1:])
    )
    np.testing.assert_allclose(both, np.mean(each, axis=0))
