"""Habits of public FieldTrip scripts."""

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from tests.fieldtrip.test_groups import ENTROPY, power, recording
from tests.signals import ar1, trials

MIXED = ["Fp1", "AF3", "FCC3h", "T3", "FT9", "Cz", "M1", "HEOG", "MLO11", "MLT12", "MRO11"]


def test_a_field_is_changed_apart_from_the_array_it_was_set_from():
    labels = ["Fz"]
    cfg = pe.Cfg(foi=np.array([1.0, 4.0]), channel=labels)
    cfg.tapsmofrq = cfg.foi
    cfg.tapsmofrq *= 0.5
    cfg.channel.append("Cz")
    cfg |= {"trialdef": {"prestim": 1}}
    assert (cfg.foi.tolist(), cfg.tapsmofrq.tolist()) == ([1, 4], [0.5, 2])
    assert (labels, cfg.trialdef.prestim) == (["Fz"], 1)


@pytest.mark.parametrize(
    ("channel", "kept"),
    [
        ("eeg1020", "Fp1 T3 Cz M1"),
        (["EEG1010", "HEOG"], "Fp1 AF3 T3 FT9 Cz M1 HEOG"),
        (["EEG1005", "-EEG1020"], "AF3 FCC3h FT9"),
        (["EEG", "-EEGREF"], "Fp1 AF3 FCC3h T3 FT9 Cz"),
        (["MEG", "-MLO"], "MLT12 MRO11"),
        ("ML", "MLO11 MLT12"),
    ],
)
def test_groups_of_channels_select_their_members(channel, kept):
    found = pe.ft_selectdata({"channel": channel}, trials(2, MIXED))
    assert found.channel.values.tolist() == kept.split()


def test_a_group_that_we_lack_is_not_passed_over():
    with pytest.raises(ValueError, match="'megmag' is not supported"):
        pe.ft_selectdata({"channel": ["all", "-megmag"]}, trials(2, MIXED))


def test_numbers_past_the_last_channel_are_ignored():
    with pytest.warns(UserWarning, match="4, 5, which the data lack"):
        found = pe.ft_selectdata({"channel": range(2, 6)}, recording(0))
    assert found.channel.values.tolist() == ["Cz", "Pz"]


def test_a_selection_that_fieldtrip_ignores_warns():
    with pytest.warns(UserWarning, match="channel has no effect on ft_resampledata"):
        found = pe.ft_resampledata({"resamplefs": 64, "channel": "Cz"}, recording(0))
    assert found.sizes["channel"] == 3


def test_one_cfg_serves_a_grand_average_and_a_difference():
    cfg = pe.Cfg(keepindividual="yes", channel="all", operation="subtract")
    first, second = (pe.ft_freqgrandaverage(cfg, power(k), power(k + 1)) for k in (0, 2))
    expected = [power(k).powspctrm - power(k + 2).powspctrm for k in (0, 1)]
    np.testing.assert_array_equal(pe.ft_math(cfg, first, second).powspctrm, expected)


def test_conditions_that_kept_their_individuals_are_averaged_for_each():
    cfg = {"keepindividual": "yes"}
    groups = [pe.ft_freqgrandaverage(cfg, power(k), power(k + 1)) for k in (0, 2, 4)]
    found = pe.ft_freqgrandaverage({"keepindividual": "no"}, *groups).powspctrm
    np.testing.assert_allclose(found, np.mean([x.powspctrm for x in groups], axis=0))
    assert (found.dims[0], found.units) == ("subject", "uV^2")
    assert "units" not in pe.ft_math({"operation": "(x1+x2)/3"}, *groups[:2]).powspctrm.attrs


@pytest.mark.parametrize(
    ("first", "second"),
    [({"time": [19.5]}, {"time": [27.0]}), ({"freq": [4, 8, 12]}, {"freq": [4, 8.1, 11.9]})],
)
def test_a_grand_average_matches_nearest_bins_by_position(first, second):
    parts = power(0, **first), power(1, **second)
    with pytest.warns(UserWarning, match="by position"):
        found = pe.ft_freqgrandaverage({}, *parts).powspctrm
    xr.testing.assert_allclose(found, (parts[0].powspctrm + parts[1].powspctrm.values) / 2)


def test_a_grand_average_matches_shifted_times_by_label():
    with pytest.warns(UserWarning, match="left out"):
        found = pe.ft_freqgrandaverage({}, power(0), power(1, time=(0.1, 0.2, 0.3, 0.4)))
    assert found.time.values.tolist() == [0.1, 0.2, 0.3]


def test_bands_that_meet_keep_the_later_bin():
    low, high = power(0), power(1, freq=(12, 16))
    cfg = {"appenddim": "freq", "tolerance": 1e-5, "appendsens": "no"}
    with pytest.warns(UserWarning, match="have freq 12"):
        found = pe.ft_appendfreq(cfg, low, high)
    expected = np.concatenate([low.powspctrm[:, :2], high.powspctrm], axis=1)
    np.testing.assert_array_equal(found.powspctrm, expected)
    with pytest.raises(ValueError, match="only tolerance"):
        pe.ft_appendfreq(cfg | {"tolerance": 0.1}, low, high)


def test_powspctrm_names_the_entropy_beside_other_variables():
    mse = pe.ft_entropyanalysis(ENTROPY, recording(0))
    found = pe.ft_freqgrandaverage({"parameter": ["powspctrm", "r"]}, mse, mse)
    assert list(found) == ["sampen", "r"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_powspctrm_of_only_some_inputs_is_not_passed_over(order):
    mse = pe.ft_entropyanalysis(ENTROPY, recording(0))
    zeros, cfg = mse.assign(powspctrm=0 * mse.sampen), {"parameter": "powspctrm"}
    for twin, own in (pe.ft_math, cfg | {"operation": "add"}), (pe.ft_freqgrandaverage, {}):
        with pytest.raises(ValueError, match=r"assign\(powspctrm=result.sampen"):
            twin(own, *[mse, zeros][::order])
    found = pe.ft_math(cfg | {"operation": "add"}, mse.assign(powspctrm=mse.sampen), zeros)
    np.testing.assert_array_equal(found.powspctrm, mse.sampen)


def test_math_takes_the_powspctrm_beside_an_entropy_as_the_other_twins_do():
    mse = pe.ft_entropyanalysis(ENTROPY, recording(0))
    found = pe.ft_math({"operation": "abs"}, mse.assign(powspctrm=-2 * mse.sampen))
    np.testing.assert_array_equal(found.powspctrm, 2 * mse.sampen)


@pytest.mark.filterwarnings("ignore:.*matched by position")
def test_the_entropies_of_pieces_are_subtracted_whenever_they_began():
    pieces = pe.ft_redefinetrial({"length": 4}, pe.from_array(ar1(2, 1600), 100))
    mse = pe.ft_entropyanalysis({"timescales": "1:2", "keeptrials": "yes"}, pieces)
    late, early = (pe.ft_selectdata({"trials": x}, mse) for x in ("3:4", "1:2"))
    found = pe.ft_math({"operation": "subtract"}, late, early)
    np.testing.assert_array_equal(found.sampen, late.sampen.values - early.sampen.values)
    assert "trial_start" not in found.coords


@pytest.mark.parametrize(
    ("twin", "cfg", "factor"),
    [(pe.ft_math, {"operation": "add"}, 2), (pe.ft_timelockgrandaverage, {}, 1)],
)
def test_times_in_single_precision_are_the_same_times(twin, cfg, factor):
    time = np.arange(-50, 250) / 250
    erp = xr.Dataset({"avg": xr.DataArray([np.sin(time)], {"channel": ["Cz"], "time": time})})
    found = twin(cfg, erp, erp.assign_coords(time=time.astype(np.float32)))
    xr.testing.assert_allclose(found.avg, factor * erp.avg)
