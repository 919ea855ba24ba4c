"""Labels, types and units in FieldTrip structures."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from tests.file_makers import cell, raw_struct, write_mat
from tests.signals import ar1, trials


def read(count, **fields):
    return pe.read(write_mat(data=raw_struct(ar1(1, count, 9), **fields)))


@pytest.mark.parametrize("label", [cell(1.0, 2.0, 10.0), np.array([1, 2, 10]), cell("1", 2, " 10")])
def test_numbers_as_labels(label):
    header = {"label": cell("10", "2", "1"), "chanunit": cell("V", "mV", "uV")}
    data = read(3, label=label, hdr=header)
    assert data.channel.values.tolist() == ["1", "2", "10"]
    assert data.chanunit.values.tolist() == ["uV", "mV", "V"]


def test_repeated_and_empty_labels_keep_their_own_details():
    label = cell("A", "", "A", "Cz")
    header = {"label": label, "chantype": cell("emg", "eeg", "ecg", "eeg")}
    with pytest.warns(UserWarning, match="Several channels have the label A"):
        data = read(4, label=label, hdr=header | {"chanunit": cell("mV", "uV", "V", "uV")})
    assert data.channel.values.tolist() == ["A-0", "chan1", "A-1", "Cz"]
    assert data.chantype.values.tolist() == ["emg", "eeg", "ecg", "eeg"]
    assert data.chanunit.values.tolist() == ["mV", "uV", "V", "uV"]


def test_one_of_two_namesakes_takes_the_details_of_neither():
    header = {"label": cell("Fz", "Fz"), "chanunit": cell("mV", "uV")}
    assert read(1, hdr=header).chanunit.item() == "unknown"


def test_a_stated_type_outranks_the_label_unless_it_is_a_default():
    label = cell("EXG1", "VEOG", "Fz", "Status")
    header = {"label": label, "chantype": cell("eog", "eeg", "adc", "unknown")}
    found = read(4, label=label, hdr=header).chantype.values.tolist()
    assert found == ["eog", "eog", "misc", "trigger"]
    pe.export(trials(labels=["EXG1", "ECG"], chantype=["eeg", "misc"]), "out.mat")
    assert pe.read("out.mat").chantype.values.tolist() == ["eeg", "misc"]


@pytest.mark.parametrize(
    "stem",
    [
        "fieldtrip/CNT_raw",
        "fieldtrip/CNT_epoched",
        "fieldtrip/CNT_averaged",
        "fieldtrip/one_channel_elec_bug_data",
        "../samples/fieldtrip/CTF_raw",
    ],
)
def test_twins_in_both_versions_are_one_recording(recordings, stem):
    files = [recordings / f"{stem}_{version}.mat" for version in ("v7", "v73")]
    if not files[0].exists():
        pytest.skip("needs the folder of samples")
    first, second = (pe.read(file).assign_attrs(history="") for file in files)
    xr.testing.assert_identical(first, second)
