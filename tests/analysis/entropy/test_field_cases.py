"""Inputs that have gone wrong in other entropy tools."""

import math

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from tests import literal
from tests.signals import ar1, trials

CFG = {"toi": [-0.2, 0.6], "timescales": [1, 3], "minsamples": 20}


def entropy(data, method="sampen", **options):
    return pe.EntropyAnalysis(CFG, method=method, **options).run(data)[method]


@pytest.mark.parametrize("length", [4999, 5000])
def test_a_difference_equal_to_the_radius_matches(backend, length):
    x = np.random.default_rng(0).integers(0, 6, length)
    analysis = pe.EntropyAnalysis(tolerance=1, timescales=1, backend=backend)
    result = analysis.run(pe.from_array(x, 100))
    expected = literal.count_matches_by_rows([x], 2, 1).tolist()
    assert [result.matches_m.item(), result.matches_m1.item()] == expected


@pytest.mark.parametrize("method", ["sampen", "permen", "fuzzen"])
@pytest.mark.parametrize("polyremoval", [-1, 0, 2])
@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e-15, 0), (1e-200, 0), (1, 2.3e5)])
def test_units_and_offsets_do_not_matter(method, polyremoval, gain, offset):
    data = trials()
    found = entropy(data * gain + offset, method, polyremoval=polyremoval)
    np.testing.assert_allclose(found, entropy(data, method, polyremoval=polyremoval), atol=1e-4)


def test_no_match_is_nan_with_one_warning_and_the_counts():
    x = np.array([0, 0, 1, 0, 0, 2, 0, 0, 3, 0, 0, 4, 0, 0, 5, 9, 6])
    data, cfg = pe.from_array([x, x], 100), {"timescales": 1, "minsamples": 0, "r": 0.01}
    b, a = literal.count_matches([x], 2, 0.01)
    with pytest.warns(UserWarning, match="no two templates match") as caught:
        result = pe.EntropyAnalysis(cfg).run(data)
    assert len(caught) == 1
    assert result.sampen.isnull().all()
    assert a == 0 < b
    assert (result.matches_m == b).all() and (result.matches_m1 == 0).all()
    bound = pe.EntropyAnalysis(cfg, nomatch="bound").run(data)
    np.testing.assert_allclose(bound.sampen, math.log(15 * 14))


def test_too_few_samples_say_what_would_work():
    with pytest.raises(ValueError, match="minsamples=100.*has 5 samples"):
        pe.EntropyAnalysis().run(pe.from_array(ar1(5), 100))
    short = pe.from_array(ar1(60, 1, 11), 100)
    options = {"coarsegrainmethod": "pointavg"}
    with pytest.raises(ValueError, match="largest scale that works is 3"):
        pe.EntropyAnalysis(options, timescales=4).run(short)
    with pytest.warns(UserWarning, match="at scale 4.*largest scale that works throughout is 3"):
        result = pe.EntropyAnalysis(options, timescales="1:4").run(short)
    assert result.sampen.isnull().values.tolist() == [[False, False, False, True]]


@pytest.mark.filterwarnings("ignore:The entropy is NaN")
@pytest.mark.parametrize("toi", [None, 0.5])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "options", [{"filtmethod": "hp"}, {"filtmethod": "no"}, {"coarsegrainmethod": "pointavg"}]
)
def test_the_default_scales_are_all_that_have_enough_samples(options, gaps, toi):
    values = ar1(5, 1, 250)
    if gaps:  # stretches of one sample, each of which a first starting point keeps
        values[:, 0, 82::2] = values[1:, 0, :20:2] = np.nan
    data, options = pe.from_array(values, 100), options | {"toi": toi}
    plain, unskipped = options | {"filtmethod": "no"}, options.get("filtmethod") == "hp"
    expected = []
    for scale in range(1, 43):
        pools = literal.pooled_pieces(data, "chan0", 1 if unskipped else scale, **plain)[0]
        sizes = [sum(map(len, pool)) for pool in pools if max(map(len, pool)) > 2]
        expected += [scale] if sizes and min(sizes) >= 100 else []
    assert pe.EntropyAnalysis(options).run(data).scale.values.tolist() == expected


def test_a_scale_works_if_its_only_starting_point_has_enough_samples():
    data = pe.from_array(ar1(34, 1, 11), 100)  # samples 0, 5 and 10 of each make 102
    found = pe.EntropyAnalysis(timescales=5).run(data)
    assert found.matches_m.item() == literal.mmse_bin(data, "chan0", 5)[0] > 0


def test_a_high_pass_keeps_every_sample_at_any_scale():
    data, options = pe.from_array(ar1(3, 1, 120), 100), {"toi": 0.6, "filtmethod": "hp"}
    found = pe.EntropyAnalysis(options, timescales=[40, 200]).run(data).squeeze()
    for scale in 40, 200:
        counts = [found[name].sel(scale=scale) for name in ("matches_m", "matches_m1")]
        assert counts == list(literal.mmse_bin(data, "chan0", scale, **options)[:2])
    with pytest.raises(ValueError, match="longer than the data allow"):
        pe.EntropyAnalysis(options, timescales="1:100000").run(data)


@pytest.mark.filterwarnings("ignore:Infinite samples")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_bad_sample_costs_its_window_one_trial(bad):
    data = trials()
    spoilt = data.copy()
    spoilt.loc[3, "Fz", -0.25] = bad
    result = pe.EntropyAnalysis(CFG).run(spoilt)
    xr.testing.assert_equal(result.sampen.sel(channel="Cz"), entropy(data).sel(channel="Cz"))
    assert result.ntrials.sel(scale=1).values.tolist() == [[11, 12], [12, 12]]
    without = entropy(data.drop_sel(trial=3))
    xr.testing.assert_equal(result.sampen[0, :, 0], without[0, :, 0])


def test_infinity_and_empty_channels_are_named():
    data = trials()
    data[3, 0, 5] = -np.inf
    with pytest.warns(UserWarning, match="Infinite.*Fz"):
        entropy(data)
    data[:, 0] = np.nan
    with pytest.warns(UserWarning, match="channel Fz"):
        assert entropy(data).isnull().all(["scale", "time"]).values.tolist() == [True, False]


@pytest.mark.parametrize("method", ["sampen", "permen", "fuzzen"])
@pytest.mark.parametrize("flat", [0.0, 3.7, np.arange(12.0)[:, None] / 3, np.arange(193) / 7])
def test_a_flat_channel_is_nan_and_named(method, flat):
    data = trials()
    data.values[:, 1] = flat
    with pytest.warns(UserWarning, match="flat, in channel Cz") as caught:
        found = entropy(data, method, polyremoval=1)
    assert len(caught) == 1
    assert found[1].isnull().all() and found[0].notnull().all()


def test_a_flat_window_is_not_given_the_entropy_of_filter_ringing():
    data = trials()
    data.loc[:, "Cz", 0.3:] = 2.0
    with pytest.warns(UserWarning, match="flat"):
        assert entropy(data)[1].isnull().values.tolist() == [[False, True]] * 2


def test_any_array_gives_the_float64_result():
    data = (trials() * 3000).round()
    frozen = data.values.copy()
    frozen.flags.writeable = False
    forms = [frozen, np.repeat(data.values, 2, 2)[..., ::2], np.asfortranarray(data.values)]
    for form in [*forms, *(data.values.astype(kind) for kind in (">f8", "i2", "f4"))]:
        xr.testing.assert_equal(entropy(data.copy(data=form)), entropy(data))


@pytest.mark.parametrize("options", [{"toi": [-200, 0, 200]}, {"toi": 300}, {"timwin": 500}])
def test_milliseconds_are_refused_with_the_time_range(options):
    with pytest.raises(ValueError, match=r"seconds.*from -0\.5 to 1 s"):
        entropy(trials(), **options)


def test_an_empty_window_does_not_blank_later_ones():
    with pytest.warns(UserWarning, match=r"NaN at toi -0\.45"):
        result = pe.EntropyAnalysis(CFG, toi=[-0.45, 0.6]).run(trials())
    assert (result.ntrials[..., 0] == 0).all()
    xr.testing.assert_equal(result.sampen[..., 1], entropy(trials())[..., 1])


CHANGES = {
    "toi": [0.1, 0.6],
    "timwin": 0.4,
    "timescales": [1, 4],
    "m": 3,
    "r": 0.3,
    "tolerance": 0.7,
    "recompute_r": "per_toi",
    "t_lag": 2,
    "n": 1,
    "nrm": False,
    "coarsegrainmethod": "pointavg",
    "filtmethod": "hp",
    "polyremoval": 1,
    "minsamples": 300,
    "channel": "Cz",
    "trials": "0:9",
    "groupby": "condition",
    "keeptrials": True,
}


@pytest.mark.filterwarnings("ignore:The entropy is NaN")
@pytest.mark.parametrize(
    "base",
    [
        {},
        {"method": "permen"},
        {"method": "fuzzen"},
        {"coarsegrainmethod": "pointavg"},
        {"tolerance": 1},
    ],
)
@pytest.mark.parametrize("name", CHANGES)
def test_an_option_changes_the_result_or_is_refused(name, base):
    changed = {name: "filtskip" if base == {name: CHANGES[name]} else CHANGES[name]}
    try:
        found = entropy(trials(), **base | changed)
    except ValueError as error:
        assert name in str(error)
    else:
        assert not np.array_equal(found, entropy(trials(), **base), equal_nan=True)


def test_every_option_is_tried_above_or_has_its_own_test():
    execution = {"backend", "n_jobs", "mem_available", "allowgpu"}
    assert set(pe.EntropyAnalysis().options) == {*CHANGES, *execution, "method", "nomatch"}


@pytest.mark.parametrize(
    "options", [{"n_jobs": 1}, {"n_jobs": 5}, {"backend": "numpy", "mem_available": 1e4}]
)
@pytest.mark.filterwarnings("ignore:One channel takes")
def test_threads_and_memory_do_not_change_the_result(options):
    xr.testing.assert_equal(entropy(trials(), **options), entropy(trials()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timescale": 3}, "no option 'timescale'. Did you mean 'timescales'"),
        ({"filtmethod": "low"}, "filtmethod must be one of 'lp', 'hp', 'bp', 'no'"),
        ({"timescales": [0, 1]}, "timescales must be a whole number of at least 1"),
        ({"timescales": [2, 2]}, "repeated"),
        ({"toi": None, "timwin": 0.5}, "timwin needs toi"),
        ({"m": True}, "m must be"),
        ({"r": float("nan")}, "r must be"),
        ({"channel": "Fzz"}, "no channel 'Fzz'.*Did you mean 'Fz'"),
        ({"channel": ["all", "-Oz"]}, "no channel 'Oz'"),
        ({"channel": "MEG"}, "selects no channel"),
        ({"channel": [1, 2]}, "by label"),
        ({"trials": [12]}, "12 trials"),
        ({"trials": [-1]}, "counts from 0"),
        ({"trials": [0, 1] * 6}, "mask must hold booleans"),
        ({"trials": [True, False]}, "mask of 2 values"),
        ({"groupby": "cond"}, "Did you mean 'condition'"),
        ({"groupby": "condition", "keeptrials": True}, "not both"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        entropy(trials(), **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.values, "pe.from_array"),
        (lambda x: x.rename(time="t"), "dimensions trial, channel and time"),
        (lambda x: x.drop_isel(time=50), "even steps"),
        (lambda x: x.drop_vars("time"), "coordinate time"),
        (lambda x: x.assign_coords(channel=["Fz", "Fz"]), "repeat: Fz"),
        (lambda x: x.isel(trial=[]), "empty along trial"),
        (lambda x: x * np.nan, "all values are NaN"),
    ],
)
def test_bad_recordings(spoil, message):
    with pytest.raises((ValueError, TypeError), match=message):
        entropy(spoil(trials()))
