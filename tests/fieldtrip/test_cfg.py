"""What holds for the cfg of every twin."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from tests.signals import trials

LABELS = ["Fz", "Cz", "Pz", "Oz"]
ENTROPY = {"toi": [0.2], "timescales": [1, 2]}


@pytest.fixture
def data():
    return trials(labels=LABELS)


def test_fields_are_set_as_in_matlab():
    cfg = pe.Cfg()
    cfg.toi = [0.2]
    cfg.artfctdef.zvalue.cutoff = 4
    cfg.artfctdef.reject = "partial"
    assert cfg == {"toi": [0.2], "artfctdef": {"zvalue": {"cutoff": 4}, "reject": "partial"}}
    assert cfg.artfctdef.zvalue.cutoff == 4
    del cfg.toi
    assert list(cfg) == ["artfctdef"]


def test_a_name_for_a_structure_that_is_not_there_yet_fills_it():
    cfg = pe.Cfg()
    zvalue = cfg.artfctdef.zvalue
    zvalue.cutoff = 4
    zvalue.artpadding = zvalue.cutoff / 8
    assert cfg == {"artfctdef": {"zvalue": {"cutoff": 4, "artpadding": 0.5}}}


def test_a_field_that_is_not_set_is_neither_created_nor_usable():
    cfg = pe.Cfg(timwin=0.5)
    for use in (bool, list, np.asarray, lambda x: setattr(cfg, "r", x), lambda x: x == 1):
        with pytest.raises(ValueError, match="no field 'timewin'. Did you mean 'timwin'"):
            use(cfg.timewin)
    assert cfg == {"timwin": 0.5}


@pytest.mark.parametrize(
    "duplicate",
    [pe.Cfg.copy, pe.Cfg, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)), lambda x: x | {}],
)
def test_a_copy_shares_no_structure(duplicate):
    cfg = pe.Cfg(trialdef={"prestim": 1})
    other = duplicate(cfg)
    other.trialdef.prestim = 2
    assert (cfg.trialdef.prestim, other.trialdef.prestim) == (1, 2)


def test_twins_and_objects_take_it_and_leave_it_as_it_is(data):
    cfg = pe.Cfg(ENTROPY)
    expected = pe.EntropyAnalysis(cfg).run(data)
    cfg.normalized_r, cfg.spmversion, cfg.outputfile = 1, "spm12", []
    before = cfg.copy()
    xr.testing.assert_identical(pe.ft_entropyanalysis(cfg, data), expected)
    assert cfg == before


@pytest.mark.parametrize(
    "channel",
    [[3, 1], np.array([[1.0], [3.0]]), range(1, 4, 2), "1:2:3", ["1", "3"], [True, False] * 2],
)
def test_channels_may_be_counted_from_one(data, channel):
    found = pe.ft_entropyanalysis(ENTROPY | {"channel": channel}, data)
    assert found.channel.values.tolist() == ["Fz", "Pz"]


def test_text_names_a_label_where_labels_are_numbers():
    data = trials(labels=["3", "2", "7"])
    assert pe.ft_entropyanalysis(ENTROPY | {"channel": "3"}, data).channel.item() == "3"
    assert pe.ft_entropyanalysis(ENTROPY | {"channel": 3}, data).channel.item() == "7"
    with pytest.raises(ValueError, match="no channel '1'"):
        pe.ft_entropyanalysis(ENTROPY | {"channel": "1"}, data)


@pytest.mark.parametrize(
    ("channel", "fault"),
    [([0, 1], "count from 1"), (5, "are 1 to 4"), ([True], "mask of 1"), ("F3", "no channel 'F3'"),
     (["F3", "-Fz"], "no channel 'F3'")],
)  # fmt: skip
def test_channels_that_select_nothing_are_refused(data, channel, fault):
    with pytest.raises(ValueError, match=fault):
        pe.ft_entropyanalysis(ENTROPY | {"channel": channel}, data)


@pytest.mark.parametrize(
    ("channel", "kept"),
    [(["F3", "cz"], ["Cz"]), (["all", "-F3", "-Oz"], LABELS[:3]), ("-F3", LABELS)],
)
def test_an_absent_channel_warns_in_a_twin_alone(data, channel, kept):
    with pytest.warns(UserWarning, match="F3, which the data lack"):
        found = pe.ft_entropyanalysis(ENTROPY | {"channel": channel}, data)
    assert found.channel.values.tolist() == kept
    with pytest.raises(ValueError, match="no channel 'F3'"):
        pe.EntropyAnalysis(ENTROPY, channel=channel).run(data)


def test_trials_keep_the_order_of_the_data(data):
    found = pe.ft_entropyanalysis(
        ENTROPY | {"trials": [5, 2], "minsamples": 0, "keeptrials": "yes"}, data
    )
    assert found.trial.values.tolist() == [1, 4]


@pytest.mark.parametrize(("name", "file"), [("a", "a.mat"), ("a.mat",) * 2, (Path("a.h5"), "a.h5")])
def test_outputfile_saves_and_inputfile_reads(data, name, file):
    pe.export(data, "in.mat")
    found = pe.ft_entropyanalysis(ENTROPY | {"inputfile": "in", "outputfile": name})
    np.testing.assert_array_equal(found.sampen, pe.ft_entropyanalysis(ENTROPY, data).sampen)
    np.testing.assert_array_equal(pe.read(file).sampen, found.sampen)


def test_outputfile_is_checked_before_the_work_and_loses_nothing(data):
    with pytest.raises(FileNotFoundError, match="create the folder"):
        pe.ft_entropyanalysis({"outputfile": "absent/a.mat", "misspelt": 1}, data)
    Path("a.mat").write_text("earlier")
    cfg = ENTROPY | {"outputfile": "a.mat"}
    with pytest.raises(FileExistsError):
        pe.ft_entropyanalysis(cfg | {"outputfilepresent": "error"}, data)
    with pytest.warns(UserWarning, match="is kept"):
        pe.ft_entropyanalysis(cfg | {"outputfilepresent": "keep"}, data)
    with pytest.raises(ValueError, match="also the input"):
        pe.ft_preprocessing({"dataset": "a.mat", "outputfile": "a.mat"})
    assert Path("a.mat").read_text() == "earlier"


def test_a_result_that_matlab_cannot_take_is_saved_beside_outputfile():
    values = xr.Dataset({"own": ("k", [1.0, 2.0])})
    cfg = {"operation": "abs", "parameter": "own", "outputfile": "a.mat"}
    with pytest.warns(UserWarning, match=r"saved to .*a\.h5"):
        found = pe.ft_math(cfg, values)
    xr.testing.assert_identical(pe.load("a.h5"), found)


def test_options_that_the_mmse_toolbox_ignores_pass(data):
    expected = pe.ft_permentropyanalysis(ENTROPY, data)
    assert pe.ft_permentropyanalysis(ENTROPY | {"r": 0.15}, data).equals(expected)
    cfg = ENTROPY | {"coarsegrainmethod": "pointavg"}
    with pytest.warns(UserWarning, match="has no effect"):
        found = pe.ft_entropyanalysis(cfg | {"filtmethod": "bp"}, data)
    assert found.equals(pe.ft_entropyanalysis(cfg, data))
