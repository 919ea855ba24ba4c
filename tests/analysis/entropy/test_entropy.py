"""EntropyAnalysis against the MATLAB toolbox's results, and against a literal version."""

import json
import math

import antropy
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from tests import literal
from tests.signals import REFERENCE, ar1, ragged, trials

CASES = json.loads((REFERENCE / "mmse.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_equals_the_matlab_toolbox_on_both_back_ends(name, request):
    case = CASES[name]
    real = case["input"].startswith("data/")
    data = pe.read(
        request.getfixturevalue("recordings") / case["input"][5:]
        if real
        else REFERENCE / case["input"]
    )
    fast, portable = (
        pe.ft_entropyanalysis(case["cfg"] | {"backend": x}, data) for x in ("numba", "numpy")
    )
    for result in fast, portable:
        assert result.sampen.dims == ("channel", "scale", "time")
        np.testing.assert_allclose(result.sampen, case["sampen"], rtol=0, atol=5e-4)
    xr.testing.assert_equal(fast, portable)


@pytest.mark.parametrize("seed", range(24))
def test_counts_equal_the_literal_method_on_ragged_trials_with_gaps(seed):
    rng = np.random.default_rng(seed)
    data = ragged(seed=seed)
    data[2, 0, 100] = np.nan
    options = {
        "m": 1 + seed % 4,
        "r": rng.uniform(0.3, 0.8),
        "recompute_r": ["perscale_toi_sp", "perscale_toi", "per_scale", "per_toi"][seed // 6],
        "polyremoval": int(rng.integers(0, 3)),
        **[
            {"filtmethod": "lp"},
            {"filtmethod": "hp"},
            {"filtmethod": "bp"},
            {"filtmethod": "no"},
            {"coarsegrainmethod": "pointavg"},
        ][seed % 5],
    }
    if seed % 3:
        options |= {"toi": float(rng.choice([-0.2, 0.3, 0.55, 1.3])), "timwin": 0.6}
    scale = int(rng.integers(2, 12))
    result = pe.EntropyAnalysis(options, timescales=scale, minsamples=0, channel="Fz").run(data)
    b, a, radius = literal.mmse_bin(data, "Fz", scale, **options)
    assert (result.matches_m.item(), result.matches_m1.item()) == (b, a)
    assert result.sampen.item() == pytest.approx(math.log(b / a))
    assert result.r.item() == pytest.approx(radius, rel=1e-6)


@pytest.mark.parametrize(("m", "lag", "scale"), [(2, 1, 1), (3, 1, 5), (4, 2, 3), (7, 1, 2)])
def test_permen_equals_the_literal_method(backend, m, lag, scale):
    data = ragged(count=12)
    pools = literal.pooled_pieces(data, "Cz", scale, toi=0.6)[0]
    expected = np.mean([literal.pattern_entropy(pool, m, lag) for pool in pools])
    cfg = {
        "m": m,
        "t_lag": lag,
        "timescales": scale,
        "toi": 0.6,
        "channel": "Cz",
        "backend": backend,
    }
    assert pe.ft_permentropyanalysis(cfg | {"nrm": 0}, data).permen.item() == pytest.approx(
        expected
    )
    normalised = pe.ft_permentropyanalysis(cfg, data).permen.item()
    assert normalised == pytest.approx(expected / math.log(math.factorial(m)))


def test_standard_mse_equals_antropy_on_averaged_points():
    x = ar1(3000)
    options = {"coarsegrainmethod": "pointavg", "recompute_r": "per_toi", "r": 0.15}
    result = pe.EntropyAnalysis(options, timescales=[1, 3, 10]).run(pe.from_array(x, 250))
    assert result.sampen.dims == ("channel", "scale")
    radius = float(0.15 * x.std())
    expected = [
        antropy.sample_entropy(x.reshape(-1, s).mean(1), tolerance=radius) for s in (1, 3, 10)
    ]
    np.testing.assert_allclose(result.sampen[0], expected, atol=1e-4)
    np.testing.assert_allclose(result.timescale, [4, 12, 40])


@pytest.mark.parametrize("make", [trials, ragged])
@pytest.mark.parametrize("rule", ["perscale_toi_sp", "per_scale"])
def test_groups_and_single_trials_equal_their_own_runs(make, rule):
    data = make()
    cfg = {"toi": [0, 0.2], "timescales": [1, 2], "minsamples": 0, "recompute_r": rule}
    grouped = pe.EntropyAnalysis(cfg, groupby="condition").run(data)
    assert grouped.sampen.dims == ("channel", "scale", "time", "condition")
    for level in "go", "stop":
        alone = pe.EntropyAnalysis(cfg, trials=data.condition == level).run(data)
        xr.testing.assert_equal(grouped.sel(condition=level, drop=True), alone)
    kept = pe.EntropyAnalysis(cfg, keeptrials="yes", trials=[5, 2, 3]).run(data)
    assert kept.sampen.dims == ("channel", "scale", "time", "trial")
    assert kept.condition.values.tolist() == ["stop", "go", "stop"]
    xr.testing.assert_equal(
        kept.sel(trial=2, drop=True), pe.EntropyAnalysis(cfg, trials=2).run(data)
    )


def test_trials_without_a_group_are_left_out_with_a_warning():
    data = trials().assign_coords(block=("trial", [np.nan] * 2 + [1, 2] * 5))
    with pytest.warns(UserWarning, match="no value for 'block'.*0, 1"):
        result = pe.EntropyAnalysis(groupby="block", timescales=1).run(data)
    assert (result.ntrials == 5).all()


def test_a_window_holds_both_ends_and_a_tie_goes_to_the_earlier_sample():
    data = pe.from_array(ar1(1, 1, 600), 250, tmin=-1)
    for toi in 0.0, 0.1, 0.3, 0.7:  # the ends lie midway between samples
        first = round((toi + 1) * 250) - 63
        window = pe.from_array(data.values[0, 0, first : first + 126], 250)
        found = pe.EntropyAnalysis(toi=toi, timescales=1).run(data)
        assert found.r.item() == pytest.approx(0.5 * window.std().item(), rel=1e-6)


def test_trials_with_their_own_starts_use_their_own_times():
    pieces = ar1(3, 1, 200)
    data = pe.from_array(pieces, 200, tmin=[0, 10, 20])
    found = pe.EntropyAnalysis(toi=10.5, timescales=2, minsamples=0).run(data)
    alone = pe.EntropyAnalysis(toi=0.5, timescales=2, minsamples=0).run(
        pe.from_array(pieces[1], 200)
    )
    assert (found.ntrials.item(), found.sampen.item()) == (1, alone.sampen.item())


def test_default_scales_are_those_that_work():
    scales = lambda data, **cfg: pe.EntropyAnalysis(cfg).run(data).scale.values.tolist()  # noqa: E731
    assert scales(pe.from_array(ar1(1000), 100)) == list(range(1, 11))
    assert scales(trials(40, ["Fz"]), toi=0) == list(range(1, 33))  # 65 samples
    assert scales(pe.from_array(ar1(5000), 100)) == list(range(1, 43))


def test_channel_selection_keeps_the_order_of_the_data():
    labels = ["EEG Fp1-REF", "FP2", "F3.", "T3", "VEOG", "ECG", "Status"]
    data = trials(labels=labels)
    for channel, expected in [
        ("all", range(7)),
        ("EEG", range(4)),
        (["all", "-Fp1", "-ECG"], [1, 2, 3, 4, 6]),
        ("-Fp*", range(2, 7)),
        (["T7", "f*"], range(4)),
        (["EOG", "F?"], [2, 4]),
    ]:
        found = pe.EntropyAnalysis(channel=channel, timescales=1).run(data).channel.values
        assert found.tolist() == [labels[k] for k in expected]


def test_twins_count_from_one():
    data, cfg = trials(), {"timescales": 1}
    expected = pe.EntropyAnalysis(cfg, trials=[0, 11]).run(data)
    mask = np.isin(np.arange(12), [0, 11])
    for selection in [1, 12], np.array([[1.0], [12.0]]), "1:11:12", mask:
        xr.testing.assert_equal(pe.ft_entropyanalysis(cfg | {"trials": selection}, data), expected)
    with pytest.raises(ValueError, match="count from 1"):
        pe.ft_entropyanalysis({"trials": [0, 1]}, data)


def test_a_pasted_cfg_with_the_spellings_of_the_matlab_help():
    pasted = {
        "coarsegrainmethod": "filt_skip",
        "recompute_r": "perscale",
        "allowgpu": 1.0,
        "m": 2.0,
        "mem_available": 16e9,
        "timescales": np.array([[1.0, 2.0]]),
        "toi": [],
        "showcallinfo": "no",
    }
    expected = pe.EntropyAnalysis(recompute_r="per_scale", timescales=[1, 2]).run(trials())
    xr.testing.assert_equal(pe.ft_entropyanalysis(pasted, trials()), expected)
