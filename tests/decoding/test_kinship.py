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


def whole_trials(seed=0):
    x = np.random.default_rng(seed).normal(size=(16, 6, 300))
    return pe.from_array(x, 100, TEN_TWENTY[:6], trialinfo={"choice": [0, 1] * 8})


def window(data, start):
    return pre.SelectData(latency=(start, start + 0.99)).run(data)


@pytest.mark.parametrize("second_start", [0.8, 2])
def test_appended_windows_of_one_trial_stay_together(second_start):
    parts = [window(whole_trials(), k).assign_coords(start=k) for k in (0, second_start)]
    assert decode(pre.AppendData().run(*parts)).source_trial.values.tolist() == [*range(8, 16)] * 2


def test_pieces_that_are_appended_again_stay_together():
    pieces = pre.CutPieces(length=1).run(whole_trials())
    data = pre.AppendData().run(pieces[::3], pieces[2::3])
    assert decode(data).from_trial.values.tolist() == [*range(8, 16)] * 2


def test_runs_of_one_design_are_no_kin():
    first, other = window(whole_trials(), 0), whole_trials(1)
    for run in window(other, 0), window(other, 2).assign_coords(choice=("trial", [1, 0] * 8)):
        assert (decode(pre.AppendData().run(first, run)).source == 1).all()


def sliding(step):
    events = {"onset": np.arange(40) * step, "choice": np.arange(40) // 5 % 2}
    cut = pre.DefineTrials(events=events, prestim=0, poststim=1)
    return cut.run(pe.from_array(ar1(6, 4000), 100, chanunit="uV"))


@pytest.mark.parametrize("clock", ["onset", "event_sample"])
def test_training_leaves_out_epochs_that_mostly_overlap_the_test(clock):
    data = sliding(0.25)
    if clock == "event_sample":
        data = data.assign_coords(event_sample=("trial", np.arange(40) * 25)).drop_vars("onset")
    xr.testing.assert_equal(decode(data), decode(data, cv=[(range(17), range(20, 40))]))


def test_epochs_that_overlap_at_their_ends_or_only_claim_to_all_train():
    claimed = sliding(1).assign_coords(onset=("trial", np.arange(40) / 4))
    for data in sliding(0.7), claimed:
        expected = decode(data.drop_vars("onset"), numrandomization=19)
        xr.testing.assert_equal(decode(data, numrandomization=19).drop_vars("onset"), expected)


def test_trials_as_blocks_are_not_halved():
    data = cut_trials()
    xr.testing.assert_equal(decode(data, blocks="from_trial"), decode(data))


def test_event_samples_give_the_order():
    data = task(40).assign_coords(event_sample=("trial", np.arange(40) * 1000))
    found = decode(data[np.random.default_rng(0).permutation(40)])
    assert sorted(found.trial.values) == list(range(20, 40))


def test_concatenated_runs_come_one_after_the_other():
    runs = [whole_trials(k).assign_coords(onset=("trial", np.arange(16.0) * 5)) for k in (0, 1)]
    data = xr.concat([pre.CutPieces(length=1).run(x) for x in runs], "trial")
    with pytest.warns(UserWarning, match="one after the other"):
        found = decode(data.assign_coords(trial=range(96)))
    assert found.trial.values.tolist() == list(range(48, 96))
