"""Pieces and copies of a trial stay together, and labelled values go by their labels."""

import numpy as np
import pytest
import xarray as xr
from sklearn.model_selection import KFold, train_test_split

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.decoding import DSNP, FlexibilityDecoding, GraphFeatures, MFNAmplitude
from tests.analysis.test_networks import networks
from tests.decoding.test_decoding import coherence, decode, task
from tests.decoding.test_options import lda_scores
from tests.signals import TEN_TWENTY, ar1


def cut_trials(count=16, seed=0):
    """The classes are random, and each trial has a coupling of its own."""
    rng = np.random.default_rng(seed)
    x = (np.eye(6) + 0.5 * rng.normal(size=(count, 6, 6))) @ rng.normal(size=(count, 6, 800))
    y = np.concatenate([rng.permutation([0, 1] * 4) for _ in range(3)])[:count]
    return pre.CutPieces(length=1).run(
        pe.from_array(x, 100, TEN_TWENTY[:6], trialinfo={"choice": y})
    )


def test_whole_trials_are_shuffled():
    data, rng = pre.Realign(zero="trial_start").run(cut_trials()), np.random.default_rng(0)
    features, y = MFNAmplitude().transform(data), data.choice.values[::8]

    def hits(y):
        y = y.repeat(8)
        return ((lda_scores(features, y, slice(64), slice(64, None)) > 0) == y[64:]).sum()

    null = [
        hits(np.r_[rng.permutation(y[8:]), rng.permutation(y[:8])][np.r_[8:16, :8]])
        for _ in range(99)
    ]
    found = decode(data, features="mfn", numrandomization=99)
    assert found.p == (np.greater_equal(null, hits(y)).sum() + 1) / 100


def test_the_default_split_falls_between_trials():
    counts = np.bincount(decode(cut_trials(17)).from_trial)
    assert counts.tolist() == [0] * 8 + [8] * 9


def test_splitters_split_whole_trials():
    data = cut_trials()
    result = decode(data, cv=KFold(4, shuffle=True, random_state=0))
    for train, test in pe.history(result)[-1].options["cv"]:
        assert len(test) == 32 and not {k // 8 for k in train} & {k // 8 for k in test}
    shuffled = data[np.random.default_rng(0).permutation(128)]
    assert decode(shuffled, cv=4).accuracy < 0.75


def test_what_cannot_be_kept_together_warns():
    data = cut_trials()
    with pytest.warns(UserWarning, match="both sides of a fold"):
        decode(data, cv=[(range(0, 128, 2), range(1, 128, 2))])
    two = data[np.isin(data.from_trial, [data.from_trial[data.choice == k][0] for k in (0, 1)])]
    with (
        pytest.warns(UserWarning, match="both sides"),
        pytest.warns(UserWarning, match="from one trial, so p"),
    ):
        decode(two, cv=2, numrandomization=3)


def test_training_leaves_out_pieces_that_overlap_the_test():
    data = pre.CutPieces(length=1, overlap=0.75).run(pe.from_array(ar1(6, 1075), 100))
    data = data.assign_coords(choice=("trial", np.arange(40) // 5 % 2))
    expected = decode(data, cv=[(range(17), range(20, 40))])
    xr.testing.assert_equal(decode(data), expected)
    with pytest.warns(UserWarning, match="Overlapping pieces"):
        decode(data, cv=[(range(18), range(20, 40))])


def test_copies_are_noticed_and_kept_together():
    data = task(30)[np.r_[:30, :10]].assign_coords(trial=range(40))
    with pytest.warns(UserWarning, match="10 of 40 trials repeat"):
        assert decode(data).trial.values.tolist() == list(range(10, 30))
    flux = networks(8)[[0, 1, 2, 3, 4, 5, 6, 0]].assign_coords(age=("subject", [0, 1] * 4))
    with pytest.warns(UserWarning, match="Subject 7 repeats"):
        FlexibilityDecoding(target="age", numrandomization=0).run(flux)


@pytest.mark.parametrize("form", [lambda y: y, lambda y: y.to_series()])
def test_labelled_classes_are_joined_or_refused(form):
    nets = coherence(data := task())
    y, expected = form(data.choice[::-1]), DSNP().fit(nets.values, data.choice.values)
    np.testing.assert_array_equal(DSNP().fit(nets, y).filters_, expected.filters_)
    with pytest.raises(ValueError, match="no value for trial 59"):
        DSNP().fit(nets, y[1:])
    for transformer, X in (DSNP(), nets), (GraphFeatures(), nets), (MFNAmplitude(), data):
        with pytest.raises(ValueError, match="pairs them by position"):
            transformer.fit_transform(X, y)


def test_a_tables_shuffled_row_numbers_are_positions():
    nets = coherence(data := task().assign_coords(trial=range(100, 160)))
    X, _, y, _ = train_test_split(
        nets, data.choice.to_series().reset_index(drop=True), random_state=0
    )
    np.testing.assert_array_equal(DSNP().fit_transform(X, y), DSNP().fit_transform(X, y.values))


def test_labelled_folds():
    data = task()[10:]
    expected = decode(data, cv=[(range(20), range(30, 40))])
    labels = data.trial[:20], data.trial[30:40]
    masks = [data.trial.isin(side.values)[::-1] for side in labels]
    for fold in labels, masks:
        result = decode(data, cv=[fold])
        xr.testing.assert_equal(result, expected)
        xr.testing.assert_equal(pe.replay(result, data), expected)
