"""Copies, windows and overlaps are noticed however the trials were cut and joined."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre

ENTROPY = pe.EntropyAnalysis(timescales=[1], backend="numpy")
POWER = pe.FrequencyAnalysis(toi=[1], timwin=1.9, foi=[10], keeptrials=True)
TEST = pe.ClusterStatistics(statistic="onesampleT", dim="trial", neighbours={}, numrandomization=50)
JOINS = [pre.AppendData().run, lambda *parts: xr.concat(parts, "trial")]


def noise(*shape, seed=0):
    return pe.from_array(np.random.default_rng(seed).normal(size=shape), 50)


def condition(value, seed=0):
    """Epochs that overlap only those of the other condition."""
    events = pd.DataFrame({"onset": np.arange(2.0, 26), "value": list("ab") * 12})
    cut = pre.DefineTrials(events=events, eventvalue=value, prestim=1, poststim=1)
    return cut.run(noise(1, 1500, seed=seed))


@pytest.mark.parametrize("join", JOINS)
def test_conditions_overlap_if_they_are_of_one_recording(join):
    ENTROPY.run(join(condition("a"), condition("b", seed=1)))
    with pytest.warns(UserWarning, match="48% of a window's samples come twice"):
        ENTROPY.run(join(condition("a"), condition("b")))


def test_each_recording_is_found_among_several():
    parts = [condition(value, seed) for value in "ab" for seed in (0, 1)]
    with pytest.warns(UserWarning, match="48% of a window's samples come twice"):
        ENTROPY.run(pre.AppendData().run(*parts))


def test_appended_windows_of_the_same_trials_overlap():
    windows = [pre.SelectData(latency=(k, k + 1.98)).run(noise(6, 1, 150)) for k in (0, 1)]
    with pytest.warns(UserWarning, match="25% of a window's samples come twice"):
        ENTROPY.run(pre.AppendData().run(*windows))


def test_a_test_over_overlapping_pieces_warns():
    pieces = pre.CutPieces(length=2, overlap=0.5).run(noise(1, 1500))
    power = POWER.run(pre.Realign(zero="trial_start").run(pieces))
    TEST.run(power.isel(trial=slice(None, None, 2)))
    with pytest.warns(UserWarning, match="29 observations are pieces that overlap"):
        TEST.run(power)


@pytest.mark.parametrize("analysis", [pe.TimelockAnalysis(), TEST])
def test_appending_does_not_hide_copies(analysis):
    data = noise(8, 1, 20)
    analysis.run(pre.AppendData().run(data, noise(8, 1, 20, seed=1)))
    twice = pre.AppendData().run(data, data)
    with pytest.warns(UserWarning, match="8 of 16 trials repeat"):
        analysis.run(twice)


def test_trials_that_are_merely_equal_are_no_copies():
    parts = [pe.from_array(np.tile(noise(1, 20, seed=k).values, (4, 1, 2)), 50) for k in (0, 1)]
    pieces = pre.CutPieces(length=0.4).run(pre.AppendData().run(*parts))
    erp = pe.TimelockAnalysis().run(pre.Realign(zero="trial_start").run(pieces))
    assert (erp.dof == 16).all()
