"""Results that keep trials give each one's own times, or refuse."""

import re
from pathlib import Path

import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.signals import ar1, trials


@pytest.fixture(scope="module")
def pieces():
    return pre.CutPieces(length=2).run(pe.from_array(ar1(3, 2000), 100, ["Fz", "Cz", "Pz"]))


def strengths(data):
    nets = pe.ConnectivityAnalysis(foilim=(8, 13), timwin=0.51, step=0.1).run(data)
    return pe.NetworkAnalysis().run(nets)


def test_only_one_module_spells_the_name_of_the_starts():
    root = Path(pe.__file__).parent
    spelling = [x for x in root.rglob("*.py") if re.search('"trial_start"', x.read_text("utf-8"))]
    assert spelling == [root / "core/times.py"]


@pytest.mark.parametrize("kind", [pe.EntropyAnalysis, pe.FrequencyAnalysis, pe.SignalSD])
def test_a_window_in_one_piece_of_ten_is_told_with_its_cure(kind, pieces):
    options = {"timwin": 1.9} | ({} if kind is pe.FrequencyAnalysis else {"timescales": 1})
    with pytest.warns(UserWarning, match="toi 1 lies in only 1 of the 10.*Realign"):
        kind(toi=[1], **options).run(pieces)
    assert (
        kind(toi=[1], **options).run(pre.Realign(zero="trial_start").run(pieces)).ntrials == 10
    ).all()
    kind(toi="1:2:19", **options).run(pieces)  # a course through the recording


def test_a_window_that_few_trials_reach_is_told(pieces):
    data = trials()
    data[2:, :, 120:] = np.nan
    with pytest.warns(UserWarning, match="toi 0.7 lies in only 2 of the 12"):
        pe.EntropyAnalysis(toi=[0, 0.7], timescales=1).run(data)
    with pytest.warns(UserWarning, match="latency 0.6, 0.9 lies in only 2"):
        pe.TimelockAnalysis(latency=(0.6, 0.9)).run(data)
    with pytest.warns(UserWarning, match="lies in only 1 of the 10"):
        pre.RejectByThreshold(threshold=99, latency=(0, 1)).run(pieces)


@pytest.mark.filterwarnings("ignore:The (entropy|power) is NaN")
@pytest.mark.parametrize("kind", [pe.EntropyAnalysis, pe.FrequencyAnalysis])
def test_windows_at_toi_carry_no_start_to_be_added_again(kind, pieces):
    found = kind(toi=[1, 3], timwin=1.5, keeptrials=True).run(pieces[:2])
    assert "trial_start" not in found.coords
    saved_earlier = found.assign_coords(trial_start=pieces.trial_start[:2])
    assert pre.SelectData(latency=(3, 3)).run(saved_earlier).time.values.tolist() == [3]


def test_selection_on_a_result_follows_own_times(pieces):
    graph = strengths(pieces)
    with pytest.warns(UserWarning, match="left out: 0, 3, 4"):
        chosen = pre.SelectData(latency=(3.05, 4.55)).run(graph)
    own = (chosen.trial_start + chosen.time).where(chosen.clustering.notnull())
    np.testing.assert_allclose([own.min("time"), own.max("time")], [[3.05, 4.25], [3.65, 4.55]])
    assert chosen.clustering.sel(trial=2)[0] == graph.clustering.sel(trial=2)[0]
    one = pre.SelectData(latency=(6.55, 6.85)).run(graph.clustering.isel(trial=3))
    assert one.equals(graph.clustering[3, 3:7])


def test_a_baseline_lies_on_own_times(pieces):
    early, late = (
        pe.from_array(ar1(4, 3, 300, seed=k), 100, tmin=t) for k, t in enumerate([-1, -0.497])
    )
    baseline = pe.BaselineChange(baseline=(-0.2, 0), parameter="clustering")
    found = baseline.run(strengths(pre.AppendData().run(early, late))).clustering
    np.testing.assert_allclose(found.T[4:], baseline.run(strengths(late)).clustering.T)
    np.testing.assert_allclose(found.T[:4], baseline.run(strengths(early)).clustering.T)
    with pytest.raises(ValueError, match="Realign"):
        pe.BaselineChange(baseline=(0, 1), parameter="clustering").run(strengths(pieces))


def test_tests_and_stacks_do_not_lay_other_times_over_each_other(pieces):
    graph = strengths(pieces)
    with pytest.raises(ValueError, match="needs one time axis"):
        pe.ClusterStatistics(statistic="onesampleT", dim="trial").run(graph.strength)
    with pytest.raises(ValueError, match="needs one time axis"):
        pe.ft_freqstatistics({"statistic": "onesampleT", "avgovertime": "yes"}, graph.strength)
    with pytest.raises(ValueError, match="time differs"):
        pe.stats.stack_subjects({k: graph.isel(trial=k) for k in (0, 1)})


def test_a_label_for_the_band_does_not_hide_the_starts(pieces):
    graph = strengths(pieces[3:4]).expand_dims(band=["alpha"])
    assert pre.SelectData(latency=(6.55, 6.85)).run(graph).sizes["time"] == 4


def test_a_seed_row_keeps_its_targets(pieces):
    row = pe.ConnectivityAnalysis(foilim=(8, 13)).run(pieces).sel(channel=["Fz"])
    assert pre.SelectData(channel="Fz").run(row).sizes["channel_to"] == 3
