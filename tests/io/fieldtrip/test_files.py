import numpy as np
import pandas as pd
import pymatreader
import pytest
import scipy.io
import xarray as xr

import pyeegent as pe
from pyeegent.core.recording import split_trials
from tests.file_makers import cell, raw_struct, save_with_matio, write_mat
from tests.signals import TEN_TWENTY, ar1, ragged, trials


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("shape", [(1, 1, 30), (1, 3, 30), (4, 1, 30), (3, 3, 3)])
def test_axes_are_the_right_way_round(shape, version):
    samples = ar1(*shape).astype(np.float32)
    struct = raw_struct(samples, -0.1)
    struct["time"] = cell(*(axis.astype(np.float32) for axis in struct["time"].flat))
    del struct["fsample"]
    save_with_matio(version, data=struct)
    data = pe.read("made.mat")
    np.testing.assert_array_equal(data, samples)
    np.testing.assert_allclose(data.time, np.arange(shape[2]) / 100 - 0.1, atol=1e-12)


def test_unequal_and_empty_trials_keep_their_times():
    pieces = [ar1(2, 80), np.empty((0, 0)), ar1(2, 101), ar1(2, 100)]
    data = pe.read(write_mat(data=raw_struct(pieces, [-0.3, 0, -0.5, -0.5])))
    found, starts = split_trials(data)
    assert [x.shape[1] for x in found] == [80, 0, 101, 100]
    np.testing.assert_allclose(starts[[0, 2, 3]], [-0.3, -0.5, -0.5])
    assert data.sel(trial=0, channel="Cz", time=-0.3) == pieces[0][1, 0]
    assert pe.EntropyAnalysis(toi=0, timescales=1).run(data).ntrials[0] == 3


def test_consecutive_pieces_take_the_room_of_their_samples():
    samples = ar1(600, 2, 100)
    data = pe.read(write_mat(data=raw_struct(samples, np.arange(600.0))))
    assert data.nbytes == samples.nbytes
    np.testing.assert_array_equal(data.trial_start, np.arange(600))


@pytest.mark.parametrize("width", [1, 3])
def test_a_timelock_with_padding_opens_as_trials(width):
    samples = ar1(4, width, 20)
    samples[1, :, 15:] = np.nan
    struct = raw_struct(samples) | {
        "trial": samples,
        "time": np.arange(20) / 100,
        "dimord": "rpt_chan_time",
    }
    np.testing.assert_array_equal(pe.read(write_mat(data=struct | {"avg": samples[0]})), samples)


def test_several_structures_are_listed_and_can_be_picked():
    first, second = raw_struct(ar1(1, 1, 9)), raw_struct(ar1(2, 1, 9))
    file = write_mat(rest=first, task=cell(first, second), other=3)
    with pytest.raises(ValueError, match=r"rest, task\[0\], task\[1\].*variable='rest'"):
        pe.read(file)
    with pytest.raises(ValueError, match="Did you mean 'rest'"):
        pe.read(file, "rst")
    assert [len(pe.read(file, variable=name)) for name in ("rest", "task[1]")] == [1, 2]
    with pytest.raises(ValueError, match="no FieldTrip.*variables are x"):
        pe.read(write_mat(x=np.eye(3)))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_trialinfo_as_a_table(version, monkeypatch):
    table = pd.DataFrame({"rt": [0.4, 0.5], "side": pd.array(["left", "right"], "string")})
    save_with_matio(version, data=raw_struct(ar1(2, 1, 9), trialinfo=table))
    data = pe.read("made.mat")
    assert (data.rt.values.tolist(), data.side.values.tolist()) == ([0.4, 0.5], ["left", "right"])

    def failing(file, **options):
        raise KeyError("a kind of table that the reader does not know")

    monkeypatch.setattr("matio.load_from_mat", failing)
    with pytest.warns(UserWarning, match="table2array"):
        np.testing.assert_array_equal(pe.read("made.mat"), data)


@pytest.mark.parametrize("coordsys", [{"coordsys": "ctf"}, {}])
def test_positions_are_matched_by_label_and_turned_nose_forward(coordsys):
    labels = ["Oz", "T7", "Pz", "Cz", "Fz"]
    right = pe.channel_positions(labels)
    x, y, z = right.values.T * 1000
    elec = {"label": cell(*labels).T, "elecpos": np.column_stack([y, -x, z])} | coordsys
    data = pe.read(write_mat(data=raw_struct(ar1(1, 3, 9), elec=elec)))
    np.testing.assert_allclose(pe.channel_positions(data), right.sel(channel=data.channel))


def test_time_axes_outrank_a_stale_fsample():
    with pytest.warns(UserWarning, match="fsample is 500 Hz.*100 Hz"):
        data = pe.read(write_mat(data=raw_struct(ar1(1, 1, 50)) | {"fsample": 500.0}))
    assert data.time[1] == 0.01


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"trial": cell(ar1(9, 2))}, r"trial\{1\} is \(9, 2\)"),
        ({"time": cell(np.arange(9.0)[None] ** 2)}, "even steps"),
        ({"label": cell("Fz", "Cz", "Pz")}, "labels and axes say"),
        ({"trial": cell(ar1(2, 9) * 1j)}, "real numbers"),
    ],
)
def test_inconsistent_structures(fields, message):
    with pytest.raises(ValueError, match=f"made.mat.*{message}"):
        pe.read(write_mat(data=raw_struct(ar1(1, 2, 9)) | fields))


@pytest.mark.parametrize("shape", [(2, 3, 4), (1, 3, 4), (2, 1, 4), (2, 3, 1)])
def test_a_result_saved_by_the_matlab_toolbox(shape):
    sampen, scales = np.abs(ar1(*shape)), np.arange(1.0, shape[1] + 1)
    mse = {
        "label": cell(*["Fz", "Cz"][: shape[0]]).T,
        "fsample": 250 / scales,
        "timescales": 4 * scales,
        "time": np.arange(shape[2]) / 10,
        "dimord": "chan_timescales_time",
        "config": {"timescales": scales},
        "sampen": sampen[..., 0] if shape[2] == 1 else sampen,
        "r": sampen.squeeze() / 2,
    }
    result = pe.read(write_mat(mse=mse))
    np.testing.assert_array_equal(result.sampen.transpose("channel", "scale", "time"), sampen)
    np.testing.assert_array_equal(result.r, sampen / 2)
    np.testing.assert_array_equal([result.scale, result.timescale], [scales, 4 * scales])


def assert_same_but_for_reading(found, expected):
    assert pe.history(found)[:-1] == pe.history(expected)
    xr.testing.assert_identical(found.assign_attrs(history=""), expected.assign_attrs(history=""))


def rich_recording(labels=("Fz", "C\xf6z", "=A1")):
    info = {
        "rt": [0.4, np.nan, 0.6],
        "hit": [True, False, True],
        "side": ["l", "", "r\xe9"],
        "n": [1, 2, 3],
        "onset": [10.0, 20.001, 30.0],
    }
    data = trials(
        3,
        labels,
        trialinfo=info,
        chantype=["eeg", "eeg", "eog"],
        chanunit=["uV", "uV", "mV"],
        position=[[0, 0.06, 0.07], [0, 0, 0.1], [np.nan] * 3],
    )
    return pe.preprocessing.Detrend().run(data.assign_coords(trial=[4, 7, 9], subject="s01"))


@pytest.mark.parametrize(
    "make", [rich_recording, ragged, lambda: pe.from_array(ar1(5, 1, 20), 100, tmin=range(5))]
)
def test_recordings_come_back_from_matlab(make):
    pe.export(make(), "out.mat")
    assert_same_but_for_reading(pe.read("out.mat"), make())


def test_a_recording_too_large_for_version_7_is_written_as_7_3(monkeypatch):
    monkeypatch.setattr("pyeegent.io.export._MAT_LIMIT", 0)
    pe.export(rich_recording(), "out.mat")
    assert scipy.io.matlab.matfile_version("out.mat") == (2, 0)
    assert_same_but_for_reading(pe.read("out.mat"), rich_recording())


def test_components_come_back_from_matlab(recordings):
    comp = pe.read(recordings / "fieldtrip/test_bug1243.mat")
    pe.export(comp, "out.mat")
    assert_same_but_for_reading(pe.read("out.mat"), comp)
    assert pymatreader.read_mat("out.mat")["data"]["unmixing"].shape == (47, 47)


def test_the_exported_raw_structure_is_fieldtrips():
    data = rich_recording()
    pe.export(data, "out.mat")
    struct = scipy.io.loadmat("out.mat")["data"][0, 0]
    assert (struct["label"].shape, struct["trial"].shape, struct["time"][0, 0].shape) == (
        (3, 1),
        (1, 3),
        (1, 193),
    )
    np.testing.assert_array_equal(struct["trial"][0, 2], data[2])
    np.testing.assert_array_equal(struct["sampleinfo"][0], [1217, 1409])
    np.testing.assert_array_equal(struct["trialinfo"][0], [0.4, 1, 2, 1])


def test_edits_made_in_matlab_outrank_the_sidecar():
    pe.export(rich_recording(), "out.mat")
    variables = scipy.io.loadmat("out.mat")
    struct = variables["data"][0, 0]
    struct["trialinfo"][:, 0] = [7, 8, 9]
    struct["label"][0, 0] = np.array(["Oz"])
    scipy.io.savemat("out.mat", {"data": variables["data"]})
    data = pe.read("out.mat")
    assert data.rt.values.tolist() == [7, 8, 9] and data.channel[0] == "Oz"


@pytest.mark.parametrize(
    "analysis",
    [
        pe.EntropyAnalysis(toi=[0, 0.2, 0.3], timescales=[2, 5]),
        pe.EntropyAnalysis(toi=0, timescales=2, channel="Fz", groupby="condition"),
        pe.EntropyAnalysis(method="permen", keeptrials=True),
        pe.TimelockAnalysis(),
    ],
)
def test_results_come_back_from_matlab(analysis):
    result = analysis.run(trials())
    pe.export(result, "out.mat")
    assert_same_but_for_reading(pe.read("out.mat"), result)


def test_entropy_in_the_toolboxs_shape_and_as_a_freq_structure():
    data = trials(labels=TEN_TWENTY[:4])
    result = pe.EntropyAnalysis(toi=[0, 0.2, 0.3], timescales=[2, 4]).run(data)
    pe.export(result, "mse.mat")
    mse = pymatreader.read_mat("mse.mat")["mse"]
    assert (mse["dimord"], mse["fsample"].tolist()) == ("chan_timescales_time", [64, 32])
    np.testing.assert_array_equal(mse["sampen"], result.sampen)
    grouped = pe.EntropyAnalysis(toi=[0, 0.2, 0.3], timescales=[2, 1], groupby="condition").run(
        data
    )
    pe.export(grouped, "freq.mat", structure="freq")
    freq = pymatreader.read_mat("freq.mat")["freq"]
    assert (freq["dimord"], freq["freq"].tolist()) == ("rpt_chan_freq_time", [7.8125, 15.625])
    np.testing.assert_array_equal(
        freq["powspctrm"][1], grouped.sampen.sel(condition="stop", scale=[1, 2])
    )
