"""A history replays to the same numbers, or is refused."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.signals import ar1, trials

MSE, FILTER = pe.EntropyAnalysis(timescales="1:2"), pre.Filter(lpfreq=30)


def masked(data):
    data = data.copy()
    data[3, 1, 40] = np.nan
    return data


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda x: x.isel(trial=slice(6)), "trial"),
        (lambda x: x.sel(channel=["Fz"]), "channel"),
        (lambda x: x**2, "values"),
        (masked, "values"),
        (lambda x: x.drop_vars("chantype"), "chantype"),
        (lambda x: x.roll(time=5), "values"),
        (lambda x: x.copy(data=x.values[:, ::-1]), "values"),
        (lambda x: x.assign_coords(time=x.time + 0.5), "time"),
        (lambda x: x.assign_coords(condition=("trial", x.condition.values[::-1])), "condition"),
        (lambda x: x.assign_coords(chantype=("channel", ["eeg", "eog"])), "chantype"),
        (lambda x: x.assign_coords(onset=("trial", range(12))), "onset"),
    ],
)
def test_a_change_between_steps_is_not_replayed_past(edit, named):
    filtered = FILTER.run(trials())
    result = MSE.run(edit(filtered))
    for start in trials(), filtered:
        with pytest.raises(ValueError, match=f"changed outside any step .*{named}"):
            pe.replay(result, start)
    assert pe.replay(result, edit(filtered)).identical(result)


def test_a_label_of_ones_own_a_transposition_and_a_save_are_no_change():
    pe.save(FILTER.run(trials()).assign_coords(site="A").transpose("time", ...), "filtered.h5")
    result = MSE.run(pe.read("filtered.h5"))
    np.testing.assert_array_equal(pe.replay(result, trials()).sampen, result.sampen)


def test_a_change_made_in_mne_is_noticed():
    epochs = pe.to_mne(FILTER.run(trials()))
    unchanged = MSE.run(pe.from_mne(epochs))
    np.testing.assert_allclose(pe.replay(unchanged, trials()).sampen, unchanged.sampen)
    with pytest.raises(ValueError, match="changed outside any step"):
        pe.replay(MSE.run(pe.from_mne(epochs.apply_baseline(verbose="error"))), trials())


def test_a_picked_variable_keeps_its_history():
    nets = pe.ConnectivityAnalysis(foilim=(8, 13)).run(FILTER.run(trials()))
    graph = pe.NetworkAnalysis().run(nets.weight)
    xr.testing.assert_equal(pe.replay(graph.strength, trials()), graph)


def test_a_picked_variable_is_the_one_that_is_replayed():
    change = pe.BaselineChange(baseline=(-1, 0)).run(pe.TimelockAnalysis().run(trials())["var"])
    xr.testing.assert_equal(pe.replay(change, trials())["var"], change)


def test_other_trials_of_the_same_recording_are_another_step():
    go, stop = (
        pre.SelectData(trials=trials().condition == x).run(trials()) for x in ("go", "stop")
    )
    with pytest.raises(ValueError, match="been through SelectData already"):
        pe.replay(MSE.run(go), stop)


def test_a_change_before_the_first_step_stops_a_study_and_warns_on_another_recording():
    first, second = (pe.simulate.irregularity_task(2, seed=k) for k in (1, 2))
    result = MSE.run(first.sel(time=slice(0, 1)))
    with pytest.warns(UserWarning, match="changed outside any step"):
        pe.replay(result, second)
    pe.save(first, "s1.h5")
    with pytest.raises(ValueError, match="changed outside any step"):
        pe.Study(recordings="s{subject}.h5", steps=pe.history(result), output="out")


def test_steps_do_not_come_on_top_of_their_like():
    result = MSE.run(FILTER.run(trials()))
    with pytest.raises(ValueError, match="been through Filter already"):
        pe.replay(result, pre.Filter(lpfreq=20).run(trials()))


def test_another_recordings_own_events_count_as_the_same_step():
    def cut(seed):
        events = {"onset": np.arange(2, 18) + seed / 10}
        return pre.DefineTrials(events=events, prestim=0, poststim=1).run(
            pe.from_array(ar1(2000, seed=seed), 100)
        )

    assert pe.replay(MSE.run(cut(1)), cut(2)).identical(MSE.run(cut(2)))


def test_a_mask_of_trials_warns_on_another_recording():
    result = pe.TimelockAnalysis(trials=[True, False, False] * 4).run(trials())
    pe.replay(result, trials())
    with pytest.warns(UserWarning, match="trials was chosen for another recording"):
        pe.replay(result, trials(seed=1))


def test_the_twins_selections_and_averages_are_replayed():
    axes = {"subject": range(10), "channel": ["Fz", "Cz", "Pz"], "time": np.arange(20) / 10}
    data = xr.DataArray(np.random.default_rng(3).normal(size=(10, 3, 20)) + 0.6, axes)
    cfg = {
        "statistic": "onesampleT",
        "correctm": "cluster",
        "channel": ["Fz", "Cz"],
        "latency": [1, 1.2],
        "avgoverchan": "yes",
    }
    found = pe.ft_freqstatistics(cfg, data)
    assert found.stat.shape == (3,) and pe.replay(found, data).identical(found)


def test_what_took_several_inputs_is_refused():
    group = pe.stats.stack_subjects(
        {
            k: pe.ConnectivityAnalysis(foilim=(8, 13)).run(
                trials(labels=["Fz", "Cz", "Pz"], seed=k)
            )
            for k in range(3)
        }
    )
    data = trials(labels=["Fz", "Cz", "Pz"], seed=2)
    np.testing.assert_array_equal(pe.replay(group, data).weight, group.weight[2])
    with pytest.raises(ValueError, match="worked on stacked subjects"):
        pe.replay(pe.FlexibilityAnalysis().run(group), data)
    one = pe.ConnectivityAnalysis(foilim=(8, 13)).run(data)
    with pytest.raises(ValueError, match="'edge_test'.*cannot be replayed"):
        pe.replay(pe.stats.edge_test(one, group.weight[0], paired=False, dim="trial"), data)
    with pytest.warns(UserWarning, match="steps differ"):
        mixed = pe.stats.stack_subjects({1: MSE.run(FILTER.run(data)), 2: MSE.run(data)})
    with pytest.raises(ValueError, match="analysed differently"):
        pe.replay(mixed, data)
