"""ft_resampledata at other rates and lengths, against SciPy."""

import numpy as np
import pytest
import scipy.signal as sig
import xarray as xr

import pyeegent as pe
from pyeegent.kernels.spans import SPAN
from tests.signals import ar1


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def around(level, x, up, down):
    return sig.resample_poly(x - level, up, down, axis=-1) + level


@pytest.mark.parametrize("length", [301, 302, 2 * SPAN + 1])
@pytest.mark.parametrize(("up", "down"), [(1, 3), (32, 75), (5, 2)])
def test_the_filter_sees_the_mean_beyond_the_edges(length, up, down):
    x, rate = ar1(2, length) + 40, 300 * up / down
    found = pe.ft_resampledata({"resamplefs": rate}, pe.from_array(x, 300, tmin=-1))
    close(found[0], around(x.mean(axis=1, keepdims=True), x, up, down))
    close(found.time, np.arange(found.time.size) / rate - 1)


def test_each_stretch_has_its_own_mean_and_a_gap_stays():
    x = ar1(200) + 40 * (np.arange(200) > 99)
    x[99] = np.nan
    found = pe.ft_resampledata({"resamplefs": 25}, pe.from_array(x, 100)).values[0, 0]
    close(found[:25], around(x[:99].mean(), x[:99], 1, 4))
    assert np.isnan(found[25])
    close(found[26:], around(x[100:].mean(), x[100:], 1, 4)[1:])


@pytest.mark.parametrize("switch", ["demean", "detrend", None])
def test_the_baseline_sets_the_level_and_the_trend(switch):
    data = pe.from_array(x := ar1(101) + 40, 100, tmin=-0.4)
    line = np.polyval(np.polyfit(np.arange(20, 41), x[20:41], 1), np.arange(101))
    level = x[20:41].mean()
    expected = around(0, x - (line if switch == "detrend" else level), 1, 2) + level * (not switch)
    cfg = {"resamplefs": 50, "baselinewindow": [-0.2, 0], "resample": "yes"}
    found = pe.ft_resampledata(cfg | ({switch: "yes"} if switch else {}), data)
    close(found[0, 0], expected)
    xr.testing.assert_identical(pe.replay(found, data), found)


@pytest.mark.parametrize(("method", "centre"), [("mean", np.mean), ("median", np.median)])
def test_means_and_medians_lie_at_the_middle_of_whole_groups(method, centre):
    data = pe.from_array(x := ar1(103), 100, tmin=-0.2)
    found = pe.ft_resampledata({"resamplefs": 25, "method": method}, data)
    close(found[0, 0], centre(x[:100].reshape(25, 4), axis=1))
    close(found.time, data.time.values[:100].reshape(25, 4).mean(axis=1))


def test_downsampling_follows_its_own_low_pass_and_keeps_time_zero():
    data = pe.from_array(x := ar1(103), 100, tmin=-0.21)
    cfg = {"resamplefs": 25, "resamplemethod": "downsample", "lpfilter": "yes", "lpfreq": 10}
    found = pe.ft_resampledata(cfg | {"lpfiltord": 3}, data)
    close(found[0, 0], sig.filtfilt(*sig.butter(3, 10, fs=100), x, padlen=9)[1::4])
    close(found.time, data.time[1::4])


@pytest.mark.parametrize(
    ("cfg", "message"),
    [
        ({"resamplefs": 40, "method": "downsample"}, "divides the old rate"),
        ({"resamplefs": 50, "method": "decimate"}, "method must be one of"),
        ({"time": [[0, 0.1]]}, "data.interp"),
        ({"resamplefs": 50, "sampleindex": "yes"}, "data.onset"),
        ({"resamplefs": 50, "lpfilter": "yes"}, "needs lpfreq"),
    ],
)
def test_refusals_name_the_cure(cfg, message):
    with pytest.raises(ValueError, match=message):
        pe.ft_resampledata(cfg, pe.from_array(ar1(100), 100))


@pytest.mark.parametrize("fsample", [600.614990234375, 499.907, 2034.5100996195154, 512.03])
def test_an_awkward_rate_is_met_within_a_millionth_and_keeps_true_times(fsample):
    data = pe.from_array(np.sin(20 * np.arange(6000) / fsample), fsample)
    with pytest.warns(UserWarning, match="the new rate is"):
        found = pe.ft_resampledata({"resamplefs": 250}, data)
    np.testing.assert_allclose(np.diff(found.time), 1 / 250, rtol=1e-6)
    np.testing.assert_allclose(found[0, 0, 20:-20], np.sin(20 * found.time[20:-20]), atol=2e-3)
    xr.testing.assert_identical(pe.replay(found, data), found)


def test_the_fraction_for_an_awkward_rate_is_matlabs():
    with pytest.warns(UserWarning, match="the new rate is"):
        found = pe.ft_resampledata({"resamplefs": 100}, pe.from_array(x := ar1(900), 100 * np.pi))
    close(found[0, 0], around(x.mean(), x, 113, 355))  # rat(pi) in MATLAB's manual
