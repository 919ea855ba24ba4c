"""Matrices in which something that is no EEG could pass for it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy

import pyeegent as pe
from pyeegent.io.files import UnsupportedFileError

LABELS = ["Fz", "Cz", "Pz", "Oz"]
X = np.random.default_rng(0).normal(800, 20, size=(4, 2400)).round(3)
TIMES = np.arange(2400) / 250
FRAME = pd.DataFrame(X.T, columns=LABELS)


def read(frame, fsample=250, **options):
    frame.to_csv("a.csv", **{"index": False} | options)
    return pe.read("a.csv", fsample=fsample)


@pytest.mark.parametrize("name", ["s", "samples", "epoch", "trial"])
def test_a_signal_with_the_name_of_a_clock_does_not_yield_to_a_smaller_array(name):
    scipy.io.savemat("a.mat", {name: X, "t": TIMES, "codes": np.ones((2, 1000))})
    with pytest.raises(ValueError, match=f"variable='{name}'"):
        pe.read("a.mat", fsample=250)
    scipy.io.savemat("a.mat", {name: X[0], "t": TIMES})
    np.testing.assert_array_equal(pe.read("a.mat", fsample=250)[0], X[:1])


def test_numbers_of_electrodes_are_no_samples():
    numbered = FRAME.set_axis([3, 7, 12, 40], axis=1)
    with pytest.warns(UserWarning, match="not taken for samples"):
        data = read(numbered)
    np.testing.assert_array_equal(data[0], X)
    assert data.channel.values.tolist() == ["3", "7", "12", "40"]
    data = read(numbered, index=True)
    np.testing.assert_array_equal(data[0], X)


@pytest.mark.parametrize("count", [1, 2])
def test_a_first_line_that_may_be_the_header_of_pandas_gets_a_warning(count):
    with pytest.warns(UserWarning, match="first line.*header=False"):
        read(pd.DataFrame(X[:count].T))


def test_the_numbers_of_rows_are_no_samples():
    np.testing.assert_array_equal(read(pd.DataFrame(X), index=True, header=False)[0], X)
    data = read(pd.DataFrame(X, columns=TIMES - 1), index=True)
    np.testing.assert_array_equal(data[0], X)
    assert data.time[0] == -1


@pytest.mark.parametrize("labels", [LABELS, [1, 2, 3, 4]])
@pytest.mark.parametrize("order", ["channel", "time"])
def test_a_long_table_is_refused(labels, order):
    long = FRAME.set_axis(labels, axis=1).assign(time=TIMES).melt("time", var_name="channel")
    with pytest.raises(UnsupportedFileError, match="'channel'.*a column of its own"):
        read(long.sort_values(order, kind="stable"))


def test_the_design_and_a_headsets_other_columns_are_no_eeg():
    others = ["condition", "Subject ID", "label", "Accel Channel 0", "Analog Channel 1", "Other"]
    others += ["Digital Channel 0 (D11)", "Not Used", "Delta_TP9", "HSI_AF7", "HeadBandOn"]
    signals = FRAME.set_axis(["EXG Channel 0", "RAW_TP9", "Cz", "alpha1"], axis=1)
    data = read(signals.assign(**dict.fromkeys(others, 1)))
    assert data.chantype.values.tolist() == ["eeg"] * 4 + ["misc"] * len(others)


@pytest.mark.parametrize("burst", [12, 32, 120])
def test_times_of_arrival_only_have_to_bear_out_the_rate(burst):
    late = np.random.default_rng(1).normal(0, 0.01, 2400 // burst).repeat(burst)
    within = np.arange(2400) % burst * (1 / 250 if burst < 100 else 2e-5)
    stamped = FRAME.assign(Timestamp=1.6e9 + TIMES[::burst].repeat(burst) + within + late)
    with pytest.warns(UserWarning, match="'Timestamp' strays by up to"):
        data = read(stamped)
    np.testing.assert_array_equal(data, X[None])
    np.testing.assert_allclose(data.time, TIMES)
    with pytest.raises(UnsupportedFileError, match="Timestamp"):
        read(stamped, fsample=256)


def test_older_forms_of_mat_files_are_not_called_damaged():
    scipy.io.savemat("v4.mat", {"eeg": X}, format="4")
    Path("text.mat").write_text("# Created by Octave 7.3.0\n# name: x\n# type: scalar\n1\n")
    for name in "v4.mat", "text.mat":
        with pytest.raises(UnsupportedFileError, match="save -v7"):
            pe.read(name, fsample=250)
