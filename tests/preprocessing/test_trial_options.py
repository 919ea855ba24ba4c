"""The further options of the steps that cut, move and choose, on samples that count themselves."""

import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.signals import trials

EVENTS = {
    "onset": [1.0, 1.2, 1.3, 1.6, 4.0, 4.1, 4.4, 4.5],
    "type": ["stimulus", "eye", "key", "key"] * 2,
    "value": [1, 1, 2, 1] * 2,
}


def counting():
    return pe.from_array(np.arange(600), 100, ["Fz"])


@pytest.mark.parametrize(
    ("choice", "zeros"),
    [
        ({"eventtype": "key"}, [130, 160, 440, 450]),
        ({"eventtype": ["stimulus", "eye"]}, [100, 120, 400, 410]),
        ({"eventtype": "key", "eventvalue": 1}, [160, 450]),
    ],
)
def test_trials_are_cut_at_the_chosen_types_and_values(choice, zeros):
    cut = pre.DefineTrials(choice, events=EVENTS, prestim=0.02, poststim=0.05).run(counting())
    np.testing.assert_array_equal(cut[:, 0], np.add.outer(zeros, range(-2, 5)))


@pytest.mark.parametrize(
    ("options", "zeros"),
    [
        ({"events": EVENTS}, [120, 410]),
        ({"events": EVENTS, "eventtype": "key"}, [130, 440]),
        ({"events": EVENTS, "eventtype": "key", "eventvalue": 1}, [160, 450]),
        ({"zero": "trialinfo"}, [125, 451]),
        ({"zero": -0.1}, [90, 390]),
    ],
)
def test_the_new_zero_is_the_first_chosen_event_or_the_stated_time(options, zeros):
    cut = pre.DefineTrials(trl=[[80, 199, -20, 0.254], [380, 499, -20, 0.506]]).run(counting())
    assert pre.Realign(options).run(cut).sel(time=0)[:, 0].values.tolist() == zeros


@pytest.mark.parametrize(("overlap", "stride"), [(0, 200), (0.25, 150), (0.9, 20)])
def test_overlap_is_the_share_that_the_next_piece_repeats(overlap, stride):
    pieces = pre.CutPieces(length=2, overlap=overlap).run(counting())
    np.testing.assert_array_equal(pieces[:, 0], np.add.outer(range(0, 401, stride), range(200)))


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"latency": "prestim"}, np.s_[..., :65]),
        ({"latency": "poststim"}, np.s_[..., 64:]),
        ({"latency": (0.01, 0.1)}, np.s_[..., 65:78]),
        ({"trials": [7, 2]}, np.s_[[7, 2]]),
        ({"channel": ["P7", "T4"]}, np.s_[:, 1:3]),
        ({"channel": ["T3", "P8"]}, np.s_[:, [0, 3]]),
    ],
    ids=str,
)
def test_selections_are_plain_slices(options, place):
    data = trials(labels=["T7", "T8", "T5", "T6"])
    np.testing.assert_array_equal(pre.SelectData(options).run(data), data.values[place])


@pytest.mark.parametrize(("minlength", "kept"), [(0.3, [0, 1, 2]), (0.31, [1, 2]), (0.32, [2])])
def test_a_trial_of_exactly_minlength_stays(minlength, kept):
    data = pe.from_array([np.ones((1, n)) for n in (30, 31, 40)], 100)
    assert pre.SelectData(minlength=minlength).run(data).trial.values.tolist() == kept


def test_each_combination_of_coordinates_has_its_own_erp():
    data = trials().assign_coords(session=("trial", np.arange(12) // 6))
    cells = data.values.reshape(2, 3, 2, 2, -1)  # session x repeat x condition
    expected = (cells - cells.mean(axis=1, keepdims=True)).reshape(data.shape)
    found = pre.SubtractERP(groupby=["condition", "session"]).run(data)
    np.testing.assert_allclose(found, expected, atol=1e-12)
