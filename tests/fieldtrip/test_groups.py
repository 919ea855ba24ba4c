"""Arithmetic, grand averages and appending, beside plain NumPy."""

import random

import numpy as np
import pytest
import scipy.io
import scipy.stats
import xarray as xr

import pyeegent as pe
from tests.signals import trials

LABELS = ["Fz", "Cz", "Pz"]
ENTROPY = {"toi": [0.1, 0.3], "timescales": [1, 2, 3]}


def power(seed, channel=LABELS, freq=(4, 8, 12), time=(0, 0.1, 0.2, 0.3)):
    axes = {"channel": list(channel), "freq": list(map(float, freq)), "time": list(time)}
    values = np.random.default_rng(seed).uniform(1, 2, [len(x) for x in axes.values()])
    return xr.DataArray(values, axes, attrs={"units": "uV^2"}).to_dataset(name="powspctrm")


def recording(seed):
    data = trials(labels=LABELS)
    return data.copy(data=np.random.default_rng(seed).standard_normal(data.shape))


def formula(text, *numbers, **cfg):
    return pe.ft_math({"operation": text} | cfg, *(xr.DataArray([x]) for x in numbers)).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x1^2", -9), ("2^x1^2", 64), ("2^-x1", 1 / 8), ("2.^x1", 8), ("12./x1", 4), ("x1-1-1", 1),
        ("12/x1*2", 8), ("1e1*x1;", 30), (".5.*x1", 1.5), ("~x1+1", 1), ("x1>2 & x1<2 | 1", 1),
        ("(x1>2)+(x1>1)", 2), ("round(x1-.5)", 3), ("round(-x1+.5)", -3), ("max(x1, NaN)", 3),
        ("10*log10(x1*100/3)", 20), ("x1 ~= 3", 0), ("x1--1", 4), ("cos(pi)*x1", -3),
    ],
)  # fmt: skip
def test_formulas_follow_matlabs_rules(text, expected):
    assert formula(text, 3) == pytest.approx(expected)


def test_random_formulas_equal_pythons_own_arithmetic():
    rng = random.Random(0)

    def term(depth):
        if not depth:
            return rng.choice(["x1", "x2", "1.5", "-2.25"])
        text = f"{term(depth - 1)} {rng.choice('+-*/')} {term(rng.randrange(depth))}"
        return rng.choice(["{}", "({})", "abs({})", "-({})"]).format(text)

    for _ in range(60):
        text = f"{term(3)} + x1 * x2"
        try:
            expected = eval(text, {"x1": 0.7, "x2": -1.9})
        except ZeroDivisionError:
            continue
        assert formula(text, 0.7, -1.9) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "x1.real", "x1**2", "mean(x1)", "x1'", "x1 +", "(x1", "x1(1)", "2 x1",
     "(" * 99 + "x1" + ")" * 99, "x2", "3", "x1 * s"],
)  # fmt: skip
def test_what_is_no_arithmetic_of_the_inputs_is_refused(text):
    with pytest.raises(ValueError, match="operation"):
        formula(text, 3)


def test_words_stand_for_formulas():
    assert [formula(x, 8, 2) for x in ("add", "subtract", "multiply", "divide")] == [10, 6, 16, 4]
    assert (formula("add", 1, 2, 4), formula("log10", 500, 5), formula("sqrt", 9)) == (7, 2, 3)
    assert (formula("divide", 8, scalar=4), formula("x1^s", 2, scalar=3)) == (2, 8)
    assert formula("subtract", 8, matrix=[3]) == 5
    with pytest.raises(ValueError, match="cannot take 3"):
        formula("subtract", 1, 2, 3)
    with pytest.warns(UserWarning, match="NaN or infinite in 1 bins"):
        assert np.isnan(formula("log10", -1))


def test_math_joins_by_label_and_keeps_only_what_stays_true():
    first, second = power(0).assign_coords(task="a"), power(1).assign_coords(task="b")
    turned = second.isel(channel=[2, 0, 1], freq=[1, 2, 0]).transpose()
    found = pe.ft_math({"operation": "subtract"}, first, turned)
    np.testing.assert_array_equal(found.powspctrm, first.powspctrm.values - second.powspctrm.values)
    assert found.powspctrm.units == "uV^2"
    assert "task" not in found.coords
    assert "units" not in pe.ft_math({"operation": "divide"}, first, second).powspctrm.attrs
    second.powspctrm.attrs["units"] = "V^2"
    with pytest.raises(ValueError, match="units differ"):
        pe.ft_math({"operation": "subtract"}, first, second)


def test_math_on_entropy_and_recordings_replays():
    data = recording(0)
    mse = pe.ft_entropyanalysis(ENTROPY, data)
    found = pe.ft_math({"operation": "log", "parameter": "powspctrm"}, mse)
    assert list(found) == ["sampen"]
    np.testing.assert_array_equal(found.sampen, np.log(mse.sampen))
    xr.testing.assert_identical(pe.replay(found, data), found)
    scaled = pe.ft_math({"operation": "x1*s", "scalar": 3, "parameter": "trial"}, data)
    np.testing.assert_array_equal(pe.replay(scaled, data), 3 * data)
    with pytest.raises(ValueError, match="several inputs"):
        pe.replay(pe.ft_math({"operation": "subtract"}, mse, mse), data)


def test_other_trials_meet_by_position_but_other_subjects_never():
    data = recording(0)
    with pytest.warns(UserWarning, match="by position"):
        found = pe.ft_math({"operation": "subtract"}, data[:2], data[2:4])
    np.testing.assert_array_equal(found, data.values[:2] - data.values[2:4])
    groups = [pe.stats.stack_subjects({x: power(0), "b": power(1)}) for x in "ac"]
    with pytest.raises(ValueError, match="subject"):
        pe.ft_math({"operation": "subtract"}, *groups)


def test_a_grand_average_is_the_mean_of_what_all_have():
    parts = [power(0), power(1, channel=["Pz", "Oz", "Fz"]), power(2)]
    with pytest.warns(UserWarning, match="Cz"):
        found = pe.ft_freqgrandaverage({"foilim": [7, 11], "toilim": [0.08, 0.21]}, *parts)
    shared = {"channel": ["Fz", "Pz"], "freq": [8, 12], "time": [0.1, 0.2]}
    expected = np.mean([x.powspctrm.sel(shared).values for x in parts], axis=0)
    np.testing.assert_allclose(found.powspctrm, expected)


def test_nan_spoils_a_mean_of_power_but_not_of_erps():
    parts = [power(k) for k in range(3)]
    parts[0].powspctrm[0, 0, 0] = np.nan
    rest = np.array([x.powspctrm.values[0, 0, 0] for x in parts[1:]])
    with pytest.warns(UserWarning, match="only some inputs"):
        assert np.isnan(pe.ft_freqgrandaverage({}, *parts).powspctrm[0, 0, 0])
    erps = [x.isel(freq=0, drop=True).rename(powspctrm="avg") for x in parts]
    with pytest.warns(UserWarning, match="only some inputs"):
        found = pe.ft_timelockgrandaverage({}, *erps).isel(channel=0, time=0)
    np.testing.assert_allclose(found.to_array(), [rest.mean(), rest.var(ddof=1), 2])


@pytest.mark.parametrize(
    ("own", "labels"), [("ba", ["b", "a"]), ([1, 1], [0, 1]), ([], [0, 1])], ids=str
)
def test_individuals_keep_their_labels_or_count(own, labels):
    parts = [pe.ft_entropyanalysis(ENTROPY, recording(k)) for k in range(2)]
    parts = [x.assign_coords(subject=y) for x, y in zip(parts, own, strict=False)] or parts
    group = pe.ft_freqgrandaverage({"keepindividual": "yes"}, *parts)
    assert group.subject.values.tolist() == labels
    np.testing.assert_array_equal(group.sampen, [x.sampen for x in parts])
    np.testing.assert_array_equal(pe.replay(group, recording(1)).sampen, parts[1].sampen)


@pytest.mark.parametrize(("normalizevar", "ddof"), [("N-1", 1), ("N", 0)])
def test_blocks_weigh_by_their_trials(normalizevar, ddof):
    data, cfg = recording(0), {"normalizevar": normalizevar}
    blocks = [pe.ft_timelockanalysis({"trials": x}, data) for x in ("1:2", "3:7", "8:12")]
    averages = np.array([x.avg for x in blocks])
    across = pe.ft_timelockgrandaverage(cfg, *blocks)
    np.testing.assert_allclose(across["var"], averages.var(axis=0, ddof=ddof))
    within = pe.ft_timelockgrandaverage(cfg | {"method": "within"}, *blocks)
    np.testing.assert_allclose(within.avg, data.mean("trial"), atol=1e-12)
    np.testing.assert_allclose(within["var"], averages.repeat([2, 5, 5], 0).var(axis=0, ddof=ddof))
    assert (within.dof == 12).all()
    each = pe.ft_timelockgrandaverage({"keepindividual": "yes"}, *blocks)
    np.testing.assert_array_equal(each.individual, averages)


def test_grand_averages_refuse_trials_and_lists():
    with pytest.raises(ValueError, match="ft_timelockanalysis"):
        pe.ft_timelockgrandaverage({}, recording(0), recording(1))
    with pytest.raises(TypeError, match=r"\*results"):
        pe.ft_freqgrandaverage({}, [power(0), power(1)])


@pytest.mark.parametrize("dim", ["channel", "scale", "time", "trial"])
def test_appending_the_parts_gives_the_whole(dim):
    cfg = {"toi": [0.1, 0.2, 0.3], "timescales": [1, 2, 3], "keeptrials": "yes", "minsamples": 0}
    whole = pe.ft_entropyanalysis(cfg, recording(0))
    parts = [whole.isel({dim: slice(2)}), whole.isel({dim: slice(2, None)})]
    found = pe.ft_appendfreq({}, *(parts[::-1] if dim in ("scale", "time") else parts))
    found = found.drop_vars(["source", "source_trial"], errors="ignore")
    xr.testing.assert_equal(found.sampen, whole.sampen)


def test_averages_become_trials_and_overlapping_bins_are_refused():
    found = pe.ft_appendfreq({}, power(0), power(1).isel(channel=[2, 1, 0]))
    assert found.powspctrm.dims[0] == "trial"
    np.testing.assert_array_equal(found.powspctrm, [power(k).powspctrm for k in (0, 1)])
    for cfg, freq in ({}, (12, 16)), ({"appenddim": "freq"}, (4, 8, 12)):
        with pytest.raises(ValueError, match="overlap"):
            pe.ft_appendfreq(cfg, power(0), power(1, freq=freq))


def test_the_design_pairs_subjects_that_are_only_counted():
    first, second = ([power(k + side) for k in range(6)] for side in (0, 10))
    order = [3, 0, 5, 1, 4, 2]
    groups = [
        pe.ft_freqgrandaverage({"keepindividual": "yes"}, *parts)
        for parts in (first, [second[k] for k in order])
    ]
    cfg = {"method": "analytic", "statistic": "depsamplesT", "correctm": "no", "ivar": 1, "uvar": 2}
    cfg["design"] = [[1] * 6 + [2] * 6, [*range(6), *order]]
    expected = scipy.stats.ttest_rel(*([x.powspctrm for x in side] for side in (first, second)))
    np.testing.assert_allclose(pe.ft_freqstatistics(cfg, *groups).stat, expected.statistic)


def test_averages_from_matlab_work_as_they_open():
    values = np.random.default_rng(0).standard_normal((2, 3, 5))
    for k, avg in enumerate(values):
        fields = {"avg": avg, "time": np.arange(5) / 10, "label": np.array(LABELS, object)}
        scipy.io.savemat(f"{k}.mat", {"erp": fields | {"dimord": "chan_time"}})
    cfg = {"inputfile": ["0.mat", "1.mat"], "parameter": "avg"}
    np.testing.assert_allclose(pe.ft_timelockgrandaverage(cfg).avg, values.mean(axis=0))
    difference = pe.ft_math(cfg | {"operation": "subtract"})
    np.testing.assert_allclose(difference[0], values[0] - values[1])
