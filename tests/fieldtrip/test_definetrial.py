"""Trials that are defined as in FieldTrip."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre

HDR = {"Fs": 250, "nSamples": 1000}


def events(*values, samples=(101, 401, 701)):
    return [{"type": "go", "value": x, "sample": k} for x, k in zip(values, samples, strict=False)]


def defined(event=None, **trialdef):
    return pe.ft_definetrial({"hdr": HDR, "event": event, "trialdef": trialdef}).trl


@pytest.mark.parametrize(
    ("file", "kind", "value"),
    [
        ("formats/brainvision/testbva.vhdr", "Stimulus", ["S  1", "S  4"]),
        ("formats/bdf/test_bdf_stim_channel.bdf", "STATUS", [1, 2]),
        ("formats/fif/test_bin_raw.fif", "STI 014", 255),
        ("eegmmidb/S001R03.edf", "annotation", ["T1", "T2"]),
        ("eeglab/eeglab_data.set", "trigger", "square"),
    ],
)
def test_a_file_is_cut_where_the_object_cuts_it(recordings, file, kind, value):
    path, window = recordings / file, {"prestim": 0.1, "poststim": 0.25}
    cfg = pe.Cfg(headerfile=path, trialdef={"eventtype": kind, "eventvalue": value} | window)
    given, found = cfg.copy(), pe.ft_definetrial(cfg)
    assert cfg == given and found.trialdef == cfg.trialdef
    raw = pe.read(path)
    same = pre.DefineTrials(window, events=path, eventvalue=value).run(raw)
    cut = pe.ft_preprocessing(found)
    xr.testing.assert_equal(pe.ft_redefinetrial(found, raw), cut)
    np.testing.assert_array_equal(cut.values, same.values)
    np.testing.assert_array_equal(cut.time, same.time)
    codes = [int(x[1:]) for x in same.event.values] if kind == "Stimulus" else same.event
    np.testing.assert_array_equal(cut.trialinfo, codes)
    pe.save(cut, "cut.h5")
    xr.testing.assert_identical(pe.replay(pe.load("cut.h5"), raw), cut)


def test_the_whole_cfg_cuts_data_in_memory(recordings):
    cfg = pe.Cfg(dataset=recordings / "eegmmidb/S001R03.edf", continuous="yes")
    cfg.trialdef = {"eventtype": "annotation", "eventvalue": "T1", "prestim": 1, "poststim": 2}
    cfg = pe.ft_definetrial(cfg)
    cfg.artfctdef.visual.artifact = [[2001, 2010]]
    for given, count in (cfg, 8), (pe.ft_rejectartifact(cfg), 7):
        cut = pe.ft_redefinetrial(given, pe.read(cfg.dataset))
        xr.testing.assert_equal(cut, pe.ft_preprocessing(given))
        assert len(cut) == count


def test_events_lie_one_sample_later_than_mne_counts(recordings):
    path = recordings / "formats/brainvision/test.vhdr"
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    theirs = mne.events_from_annotations(raw, regexp="Stimulus", verbose="error")[0]
    trl = pe.ft_definetrial({"dataset": path, "trialdef": {"eventtype": "Stimulus"}}).trl
    np.testing.assert_array_equal(trl[:, [0, 3]], theirs[:, [0, 2]] + [1, 0])


def test_brainvision_events_open_with_their_new_segment(recordings):
    path = recordings / "formats/brainvision/test.vhdr"
    event = pe.ft_definetrial({"dataset": path, "trialdef": {"eventtype": "Stimulus"}}).event
    assert event[["type", "sample"]][:2].values.tolist() == [["New Segment", 1], ["Stimulus", 487]]


def test_an_annotation_lasts_as_long_as_its_file_says(recordings):
    cfg = {"dataset": recordings / "eegmmidb/S001R03.edf", "trialdef": {"eventtype": "annotation"}}
    rows = pe.ft_definetrial(cfg).trl.values[:2].tolist()
    assert rows == [[1, 672, 0, "T0"], [673, 1328, 0, "T2"]]  # 4.2 and 4.1 s at 160 Hz


def test_eeglab_types_and_epochs_are_fieldtrips(recordings, capsys):
    path = recordings / "formats/eeglab/test_raw_chanloc.set"
    listed = pe.ft_definetrial({"dataset": path, "trialdef": {"eventtype": "?"}})
    assert "trl" not in listed
    assert "eventtype 'Stimulus': eventvalue 'S 12' (1)" in capsys.readouterr().out
    cfg = pe.ft_definetrial({"dataset": recordings / "eeglab/eeglab_data_epochs_ica.set"})
    assert cfg.trl.tolist() == [[384 * k + 1, 384 * (k + 1), -128] for k in range(80)]
    assert {129, 513} <= set(cfg.event["sample"][cfg.event["value"] == "square"])


@pytest.mark.parametrize(
    ("prestim", "poststim", "row"),
    [
        (0.01, 0.02, [98, 105, -3]),  # 2.5 and 7.5 samples
        (-0.01, 0.05, [104, 113, 3]),
        (0.1, 0.35, [76, 187, -25]),  # their sum is just below 112.5 samples
        (0.4, 3.6, [1, 1000, -100]),
    ],
)
def test_seconds_are_rounded_as_in_matlab(prestim, poststim, row):
    assert defined(events(None), eventtype="go", prestim=prestim, poststim=poststim).tolist() == [
        row
    ]


def test_trials_beyond_the_file_and_absent_values_are_told():
    with pytest.warns(UserWarning, match="2 of 3 trials were left out"):
        trl = defined(events(1, 2, 3), eventtype="go", prestim=0.404, poststim=1.204)
    assert trl[:, 3].tolist() == [2]
    with pytest.warns(UserWarning, match="No event has the eventvalue '4'"):
        assert defined(events(1, 2, 3), eventtype="go", eventvalue="2:4")[:, 3].tolist() == [2, 3]


def test_an_event_alone_gives_its_own_extent_and_ours_count_from_0():
    event = {"type": ["go"], "sample": [11], "offset": [-4], "duration": [30]}
    assert defined(event, eventtype="go").tolist() == [[11, 40, -4]]
    ours = pd.DataFrame({"onset": [0.04], "duration": 0.12, "type": "go", "sample": 10})
    assert defined(ours, eventtype="go").tolist() == [[11, 40, 0]]


def test_text_makes_a_table_unless_numbers_are_asked_for():
    table = defined(events("left", "right"), eventtype="go")
    assert list(table) == ["begsample", "endsample", "offset", "eventvalue"]
    cfg = {"hdr": HDR, "event": events("left", "R 12"), "trialdef": {"eventtype": "go"}}
    trl = pe.ft_definetrial(cfg | {"representation": "numeric"}).trl
    np.testing.assert_array_equal(trl[:, 3], [np.nan, 12])


def test_segments_run_on_in_time():
    assert defined(length=np.inf).tolist() == defined(ntrials=1).tolist() == [[1, 1000, 0]]
    assert defined(triallength=2, ntrials=np.inf).tolist() == [[1, 500, 0], [501, 1000, 500]]
    trl = defined(length=0.5, overlap=0.5, ntrials=3)
    assert trl.tolist() == [[1, 125, 0], [64, 188, 63], [127, 251, 126]]


def test_a_function_gets_the_header_and_events(recordings):
    def answered(cfg):
        kinds, samples = cfg.event["value"].to_numpy(), cfg.event["sample"].to_numpy()
        at = np.flatnonzero((kinds[:-1] == "square") & (kinds[1:] == "rt"))
        cfg.trialdef.unit = None
        return np.column_stack([samples[at], samples[at + 1], 0 * at, cfg.hdr.Fs + 0 * at])

    cfg = {"dataset": recordings / "eeglab/eeglab_data.set", "trialdef": {"unit": "ms"}}
    found = pe.ft_definetrial(cfg | {"trialfun": answered})
    assert found.trl[0].tolist() == [218, 268, 0, 128] and found.trialdef.unit == "ms"
    paired = pe.ft_definetrial({"trialfun": lambda cfg: ([[1, 9, 0]], "mine")})
    assert (paired.trl.tolist(), paired.event) == ([[1, 9, 0]], "mine")
    with pytest.warns(UserWarning, match="trl is kept"):
        assert pe.ft_definetrial(found | {"trl": [[1, 2, 0]]}).trl == [[1, 2, 0]]


@pytest.mark.parametrize(
    ("cfg", "message"),
    [
        ({"trialdef": {"eventtype": "stop"}}, "eventtype 'go': eventvalue '1'"),
        ({"trialdef": {"eventtype": "go", "prestm": 1}}, "Did you mean 'prestim'"),
        ({"trialdef": {"eventtype": "go", "poststim": 1}}, "needs prestim"),
        ({"trialdef": {"eventtype": "go", "prestim": 200, "poststim": 800}}, "in seconds"),
        ({"trialdef": {"eventtype": "go", "prestim": -1, "poststim": 1}}, "prestim is positive"),
        ({"trialdef": {"length": 1, "ntrials": 5}}, "holds 4 trials"),
        ({"trialfun": "trialfun_mine"}, "give the function itself"),
        ({"trialfun": lambda cfg: [[0, 9, 0]]}, "count from 1"),
        ({"hdr": None}, "needs cfg.dataset"),
    ],
)
def test_refusals(cfg, message):
    with pytest.raises(ValueError, match=message):
        pe.ft_definetrial({"hdr": HDR, "event": events(1)} | cfg)
