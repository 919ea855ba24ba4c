"""Times and trial information through several steps and formats in a row."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.cli import main
from pyeegent.core.recording import split_trials
from tests.signals import ar1, trials


def counting():
    return pe.from_array(np.arange(3000), 100, ["Fz"], chanunit="uV", trialinfo={"onset": [0.0]})


def test_one_piece_keeps_its_start_through_matlab():
    pe.export(pre.CutPieces(length=5).run(counting()).isel(trial=[3]), "piece.mat")
    assert split_trials(pe.read("piece.mat"))[1].tolist() == [15]


def test_a_cropped_recording_that_is_cut_or_marked_in_mne():
    raw = pe.to_mne(pre.SelectData(latency=(10, 29)).run(counting()))
    events = np.array([[500, 0, 11], [900, 0, 22]])
    epochs = mne.Epochs(raw, events, {"go": 11, "stop": 22}, -0.2, 0.5, None, verbose="error")
    cut = pe.from_mne(epochs)
    assert cut.event.values.tolist() == ["go", "stop"]
    np.testing.assert_allclose(cut.sel(time=0)[:, 0], [1500, 1900])
    back = pe.to_mne(cut)
    assert back.event_id == epochs.event_id and (back.events == events).all()
    raw.annotations.append(2.0, 0, "boundary")
    trial = pre.DefineTrials(events={"onset": [20]}, prestim=0, poststim=1).run(pe.from_mne(raw))
    assert trial[0, 0, 0] == pytest.approx(2000)


def test_annotations_return_to_mne_after_a_crop():
    raw = pe.to_mne(counting())
    raw.annotations.append(12.0, 0.5, "go")
    (note,) = pe.to_mne(pre.SelectData(latency=(10, 20)).run(pe.from_mne(raw))).annotations
    assert (note["onset"], note["duration"], note["description"]) == (2, 0.5, "go")


def test_events_of_epochs_are_not_matched_to_renumbered_trials():
    realign = pre.Realign(events={"epoch": range(12), "onset": np.arange(1, 13) / 16})
    np.testing.assert_allclose(realign.run(trials()[6:])["shift"], np.arange(7, 13) / 16)
    with pytest.raises(ValueError, match="Realign before you append"):
        realign.run(pre.AppendData().run(trials()[6:], trials()[:6]))


def test_trl_counts_from_the_start_even_if_that_is_blank_or_cropped():
    data, cut = counting().drop_vars("onset"), pre.DefineTrials(trl=[[300, 302, 0]])
    assert cut.run(data.where(data >= 50))[0, 0, 0] == 300
    with pytest.raises(ValueError, match="onset=0.0"):
        cut.run(data[..., 200:])
    assert cut.run(data[..., 200:].assign_coords(onset=0.0))[0, 0, 0] == 300


def test_the_command_pools_overlapping_pieces():
    pe.save(pre.CutPieces(length=2, overlap=0.5).run(pe.from_array(ar1(2000), 100)), "pieces.h5")
    assert main(["entropy", "pieces.h5", "-o", "out.h5"]) == 0
    assert (pe.load("out.h5").ntrials == 19).all()


def test_an_erp_of_widely_realigned_trials():
    data = pe.from_array(
        np.tile(np.arange(100), (4, 1, 1)), 100, trialinfo={"rt": [0.2, 0.3, 0.4, 1.4]}
    )
    erp = pe.TimelockAnalysis().run(pre.Realign(zero="rt").run(data)).sel(time=0)
    assert (erp.avg.item(), erp.dof.item()) == (30, 3)
    locked = pre.Realign(zero="trial_start").run(pre.CutPieces(length=10).run(counting()))
    assert pe.TimelockAnalysis().run(locked).avg[0, 0] == 1000


def test_regions_are_not_taken_for_sensors():
    assert (
        pe.from_array(ar1(4, 9), 100, ["Temporal_Sup_L", "ACC", "Eventide", "Respl"]).chantype
        == "eeg"
    ).all()


def test_a_behavioural_table_gives_its_columns_to_the_trials():
    table = pd.DataFrame(
        {"onset": [5.0, 9], "sample": [500, 900], "trial": [1, 2], "type": ["go", "stop"]}
    )
    cut = pre.DefineTrials(events=table, prestim=0.2, poststim=0.5).run(counting())
    assert (cut.type.values.tolist(), cut.trialinfo_trial.values.tolist()) == (
        ["go", "stop"],
        [1, 2],
    )


def test_variables_and_means_of_results_stay_what_they_are():
    result = (
        pe.EntropyAnalysis(toi=[0, 0.1], timescales=1, groupby="condition")
        .run(trials())
        .mean("condition")
    )
    assert pe.ft_selectdata({"channel": "Fz"}, result.sampen.sel(scale=1)).dims == (
        "channel",
        "time",
    )
    pe.export(result + 0.25, "mean.mat")
    np.testing.assert_array_equal(pe.read("mean.mat").matches_m, result.matches_m + 0.25)


def networks(seed, **options):
    return pe.ConnectivityAnalysis(**options).run(pe.simulate.irregularity_task(4, seed=seed))


def test_selecting_channels_of_a_network_keeps_it_square():
    chosen = pre.SelectData(channel=["Cz", "Fz"]).run(networks(0, foilim=(8, 13)))
    assert chosen.channel_to.values.tolist() == chosen.channel.values.tolist()


def test_a_contrast_of_results_with_other_options_warns():
    with pytest.warns(UserWarning, match="may not be comparable"):
        pe.stats.edge_test(
            networks(0, foilim=(8, 13)), networks(1, foilim=(4, 8)), dim="trial", paired=False
        )


def test_clusters_across_a_gap_in_time_warn():
    values = xr.DataArray(ar1(8, 4), {"subject": range(8), "time": [0, 0.1, 0.9, 1]})
    with pytest.warns(UserWarning, match="time jumps by 0.8"):
        pe.ClusterStatistics(statistic="onesampleT").run(values)


def test_repeated_measures_in_another_order_are_refused():
    x = xr.DataArray(ar1(6), {"trial": range(6)})
    with pytest.raises(ValueError, match="different rows"):
        pe.stats.rmcorr(x, x[::-1], list("aaabbb"))


def test_subjects_with_fewer_trials_count_alike_in_flexibility():
    nets = pe.stats.stack_subjects({k: networks(k, foilim=(8, 13)).weight for k in (0, 1)})
    nets[1, 2:] = np.nan
    expected = (nets[0].mean("trial") + nets[1, :2].mean("trial")) / 2
    np.testing.assert_allclose(pe.FlexibilityAnalysis().run(nets).weight, expected)
