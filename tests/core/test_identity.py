"""Values with labels are joined by them, and no trial passes for another."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.coded import assert_truthful, coded
from tests.signals import ar1, trials

TABLE = pd.DataFrame({"condition": ["a", "b"] * 5, "rt": np.arange(20, 30) / 100}).rename_axis(
    "trial"
)


def cleaned():
    """Trial k holds the value k. Trial 0 has been rejected, and the rest are out of order."""
    samples = np.arange(10.0)[:, None, None] + np.zeros((1, 100))
    return pe.from_array(samples, 100, ["Cz"], trialinfo=TABLE)[1:].sortby("condition", False)


@pytest.mark.parametrize(
    "chosen",
    [
        lambda data: data.trial[data.condition == "a"],
        lambda data: (data.condition == "a").sortby("trial"),
        lambda data: TABLE.condition == "a",
        lambda data: data.trial[data.condition == "a"].to_series(),
        lambda data: TABLE.set_index("rt").condition == "a",
    ],
)
def test_labelled_trials_are_joined_by_label_in_objects_twins_and_histories(chosen):
    data = cleaned()
    for erp in (
        pe.TimelockAnalysis(trials=chosen(data)).run(data),
        pe.ft_timelockanalysis({"trials": chosen(data)}, data),
    ):
        assert (erp.avg == 5).all() and (erp.dof == 4).all()
        assert pe.replay(erp, data).identical(erp)


def test_plain_values_still_count_by_position():
    data = cleaned()
    for chosen in [0, 2], pd.Series([0, 2]), xr.DataArray([0, 2]):
        assert (pre.SelectData(trials=chosen).run(data).trial == data.trial[[0, 2]]).all()
    fresh = data.sortby("trial").assign_coords(trial=range(9))
    assert pe.ft_selectdata({"trials": fresh.trial[[2, 5]] + 1}, fresh).trial.values.tolist() == [
        2,
        5,
    ]


def test_a_tables_numbers_are_labels_and_in_a_twin_positions_with_a_warning():
    assert pre.SelectData(trials=TABLE.index[2::2]).run(cleaned()).trial.values.tolist() == [
        2,
        4,
        6,
        8,
    ]
    with pytest.warns(UserWarning, match="positions from 1"):
        assert pe.ft_selectdata({"trials": TABLE.index[2:3]}, cleaned()).trial == cleaned().trial[1]


def test_row_numbers_go_by_position_and_warn_if_they_could_be_labels():
    log = TABLE.reset_index(drop=True)[::-1]
    data = pe.from_array(ar1(10, 1, 99), 100, trialinfo=log)
    with pytest.warns(UserWarning, match="taken row by row"):
        moved = pre.Realign(zero=log.rt).run(data)
    np.testing.assert_allclose(moved["shift"], moved.rt)
    pre.Realign(zero=log.rt.reset_index(drop=True)).run(data)


@pytest.mark.parametrize(
    "renumber",
    [
        lambda data: pre.AppendData().run(data[2:], data[:2]),
        lambda data: pre.CutPieces(length=0.6).run(data),
        lambda data: pre.Realign(zero=0.1).run(data[::-1]),
    ],
)
def test_labels_from_before_a_renumbering_still_find_their_trials(renumber):
    before = coded(starts=(-50,) * 6, lengths=(120,) * 6)
    after, wanted = renumber(before[1:]), before.home.isin([1, 2, 4])
    for chosen in wanted, before.trial[wanted]:
        found = pre.SelectData(trials=chosen).run(after).home.values
        assert sorted(found) == sorted(x for x in after.home.values if x in (1, 2, 4))


def test_labels_of_segments_pieces_and_runs_are_not_taken_for_each_other():
    raw = pe.from_array(ar1(4000), 100, trialinfo={"onset": [0.0]})
    long, short = (pre.CutPieces(length=x).run(raw) for x in (4, 2))
    for chosen, data, message in (
        (short.trial > 2, long, "start as a piece differs"),
        (long.trial[[1, 2]], pre.CutPieces(length=2).run(long), "start as a piece differs"),
        (long.trial[[1, 2]], pre.AppendData().run(long, long + 1), "made before the recordings"),
    ):
        with pytest.raises(ValueError, match=message):
            pre.SelectData(trials=chosen).run(data)


def test_a_mask_survives_recoding_but_not_another_recording():
    data = coded()
    recoded = data.assign_coords(rt=1000 * data.rt, onset=data.onset + 0.004)
    assert pre.SelectData(trials=data.rt > 0.17).run(recoded).home.values.tolist() == [2, 3]
    first, second = (pe.simulate.irregularity_task(4, seed=k) for k in (1, 2))
    with pytest.raises(ValueError, match="original recording differs"):
        pre.SelectData(trials=first.max(["channel", "time"], keep_attrs=True) > 0).run(second)


def test_a_tables_numbers_that_may_mean_other_trials_warn():
    data = pe.from_array(ar1(10, 1, 99), 100)[1:]
    with pytest.warns(UserWarning, match="If the table counts from 1"):
        pre.Realign(zero=TABLE.rt.set_axis(TABLE.index + 1)).run(data)
    with pytest.warns(UserWarning, match="not as their positions"):
        pre.SelectData(trials=pd.Series([2, 3], name="trial")).run(data)


def test_labels_of_other_trials_are_exposed_by_what_else_they_carry():
    with pytest.raises(ValueError, match="other trials than these"):
        pre.Realign(zero=coded().rt).run(coded()[1:].assign_coords(trial=range(3)))


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        (TABLE.index[:3], "names trial 0, which the data lack"),
        (TABLE.condition[:5] == "a", "no value for trial"),
        ((TABLE.condition == "a").rename_axis("epoch"), "labelled by 'epoch'"),
        (pd.concat([TABLE, TABLE]).condition == "a", "several values"),
    ],
)
def test_labels_that_do_not_fit_are_refused(chosen, message):
    with pytest.raises(ValueError, match=message):
        pre.SelectData(trials=chosen).run(cleaned())


def test_labelled_zeros_and_offsets_reach_their_own_trials():
    moved = pre.Realign(zero=TABLE.rt).run(cleaned())
    np.testing.assert_allclose(moved["shift"], moved.rt)
    moved = pe.ft_redefinetrial({"offset": -(100 * TABLE.rt).round(), "trials": [2, 5]}, cleaned())
    np.testing.assert_allclose(moved["shift"], moved.rt)


def test_a_table_that_counts_from_one_is_not_read_one_trial_off():
    table = TABLE.set_index(TABLE.index + 1)
    data = pe.from_array(ar1(10, 1, 99), 100, trialinfo=table)
    moved = pre.Realign(zero=table.rt).run(data[::-1])
    np.testing.assert_allclose(moved["shift"], moved.rt)
    with pytest.raises(ValueError, match="fit both"):
        pre.Realign(zero=table.rt).run(data[1:])


def test_from_array_joins_what_has_labels():
    points = pe.channel_positions(["Cz", "Fz"])
    data = pe.from_array(
        ar1(10, 2, 50),
        100,
        ["Fz", "Cz"],
        tmin=-TABLE.rt[::-1],
        trialinfo={"condition": TABLE.condition, "rt": TABLE.rt[::-1]},
        chanunit=pd.Series({"Cz": "mV", "Fz": "uV"}),
        position=points,
    )
    np.testing.assert_array_equal(data.y, points.sel(channel=["Fz", "Cz"], axis="y"))
    np.testing.assert_array_equal(data.rt, TABLE.rt)
    np.testing.assert_allclose(data.time[data[:, 0].notnull().argmax("time")], -TABLE.rt)
    assert data.chanunit.values.tolist() == ["uV", "mV"]


def test_windows_by_frequency_and_columns_of_trl_go_by_their_labels():
    timwin = xr.DataArray([0.2, 0.4], {"freq": [20, 10]})
    assert pe.FrequencyAnalysis(toi=0, foi=[10, 20], timwin=timwin).timwin == (0.4, 0.2)
    trl = pd.DataFrame({"code": [1], "begsample": [5], "endsample": [9], "offset": [-2]})
    assert pre.DefineTrials(trl=trl).trl == ((5, 9, -2, 1),)


def overlapping_epochs():
    onsets = 2 + 1.5 * np.arange(10)
    stimuli = {"onset": onsets, "condition": ["a", "b"] * 5, "block": [7] * 10}
    raw = pe.from_array(np.arange(2000), 100, trialinfo={"onset": [0.0]})
    return onsets, pre.DefineTrials(events=stimuli, prestim=1, poststim=2.5).run(raw)


def test_trials_cut_from_overlapping_ones_inherit_only_what_those_agree_on():
    onsets, epochs = overlapping_epochs()
    with pytest.warns(UserWarning, match="do not inherit condition:"):
        cut = pre.DefineTrials(events={"onset": onsets + 0.4}, prestim=0.3, poststim=0.3).run(
            epochs
        )
    assert "condition" not in cut.coords and (cut.block == 7).all()
    np.testing.assert_allclose(cut.sel(time=0)[:, 0], 100 * (onsets + 0.4))
    events = {"onset": onsets + 0.4, "condition": list("ab" * 5)}
    cut = pre.DefineTrials(events=events, prestim=0.3, poststim=0.3).run(epochs)
    assert "".join(cut.condition.values) == "ab" * 5


def test_the_trial_that_holds_the_event_has_a_say_though_it_lacks_the_window():
    onsets, epochs = overlapping_epochs()
    with pytest.warns(UserWarning, match="do not inherit condition"):
        pre.DefineTrials(events={"onset": onsets[:1] + 2}, prestim=0.1, poststim=0.8).run(
            epochs[:2]
        )


def test_overlapping_trials_with_other_samples_are_not_cut_again():
    onsets, epochs = overlapping_epochs()
    with pytest.raises(ValueError, match="same moment.*other samples"):
        pre.DefineTrials(events={"onset": onsets}, prestim=0, poststim=0.3).run(
            pre.Baseline(baselinewindow=(-0.2, 0)).run(epochs)
        )


def test_events_keep_their_clock_after_realigning_and_not_after_appending():
    raw, cut = (
        pe.from_array(np.arange(900), 100),
        pre.DefineTrials(events={"onset": [4]}, prestim=0, poststim=1),
    )
    found = cut.run(pre.Realign(zero=2).run(raw))
    assert found[0, 0, 0] == 400 and "shift" not in found.coords
    with pytest.raises(ValueError, match="before you append"):
        cut.run(pre.AppendData().run(raw, pe.from_array(np.arange(900), 100, tmin=20)))
    assert_truthful(pre.Realign(zero="rt").run(pre.AppendData().run(coded(1), coded(2))))


def test_pieces_of_pieces_belong_to_the_first_trial():
    pieces = pre.CutPieces(length=0.3).run(pre.CutPieces(length=0.6).run(coded()))
    np.testing.assert_array_equal(pieces.from_trial, pieces.home)


@pytest.mark.parametrize(
    "analysis",
    [
        pe.EntropyAnalysis(timescales=1),
        pe.EntropyAnalysis(timescales=1, method="permen"),
        pe.FrequencyAnalysis(toi=0),
        pe.TimelockAnalysis(),
    ],
)
def test_a_trial_drawn_twice_is_noticed(analysis):
    with pytest.warns(UserWarning, match=r"2 of 5 trials repeat another.*\(trial 3\)"):
        analysis.run(trials().isel(trial=[3, 1, 3, 2, 3]))
    analysis.run(xr.concat([trials(), trials(seed=1)], "trial"))  # only the labels repeat


def test_entropy_notices_a_recording_appended_twice_unless_the_copies_stay_apart():
    twice = pre.AppendData().run(trials(), trials())
    with pytest.warns(UserWarning, match="12 of 24 trials repeat"):
        pe.EntropyAnalysis(timescales=1).run(twice)
    pe.EntropyAnalysis(timescales=1, groupby="source").run(twice)


def test_entropy_notices_pooled_windows_that_overlap():
    raw = pe.from_array(ar1(2000), 100, trialinfo={"onset": [0.0]})
    for data in raw, raw.drop_vars("onset"):
        with pytest.warns(UserWarning, match="up to 47% of a window's samples come twice"):
            pe.EntropyAnalysis(timescales=1).run(pre.CutPieces(length=2, overlap=0.5).run(data))
    epochs = pre.DefineTrials(events={"onset": range(2, 17)}, prestim=1, poststim=2).run(raw)
    pe.EntropyAnalysis(timescales=1, toi=[0, 0.5]).run(epochs)
    pe.EntropyAnalysis(timescales=1).run(trials().assign_coords(onset=0.0))
