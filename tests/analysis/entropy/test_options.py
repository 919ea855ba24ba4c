"""The further options of entropy and of the signal's SD, against the literal method."""

import math

import numpy as np
import pytest

import pyeegent as pe
from tests import literal
from tests.signals import ar1, trials


@pytest.mark.parametrize("scale", [1, 5, 6])
def test_the_band_pass_changes_its_design_between_scales_five_and_six(backend, scale):
    data = trials(4)
    found = pe.EntropyAnalysis(filtmethod="bp", timescales=scale, backend=backend).run(data)
    b, a, radius = literal.mmse_bin(data, "Fz", scale, filtmethod="bp")
    assert (found.matches_m[0].item(), found.matches_m1[0].item()) == (b, a)
    assert found.r[0].item() == pytest.approx(radius, rel=1e-6)


@pytest.mark.parametrize(
    "options", [{"r": 0.35}, {"tolerance": 0.9}, {"recompute_r": "per_toi"}], ids=str
)
def test_each_radius_of_fuzzy_entropy_equals_the_literal_method(options):
    data = trials(4)
    (pool,), _, unfiltered, _ = literal.pooled_pieces(
        data, "Fz", 2, toi=0.25, coarsegrainmethod="pointavg"
    )
    spread = np.std(unfiltered if "recompute_r" in options else pool, dtype=float)
    radius = options.get("tolerance", options.get("r", 0.2) * spread)
    bins = {"toi": 0.25, "timescales": 2, "coarsegrainmethod": "pointavg"}
    found = pe.EntropyAnalysis(bins | options, method="fuzzen").run(data)
    # The literal pieces are rounded to float32.
    expected = literal.fuzzy_entropy(pool, 2, radius, 2)
    assert found.fuzzen[0].item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", [pe.EntropyAnalysis, pe.SignalSD])
@pytest.mark.parametrize(("minsamples", "largest"), [(50, 6), (51, 5), (61, 4)])
def test_every_starting_point_must_pool_minsamples(kind, minsamples, largest):
    found = kind(minsamples=minsamples).run(pe.from_array(ar1(304), 100))
    assert found.scale.values.tolist() == list(range(1, largest + 1))


@pytest.mark.parametrize("options", [{"allowgpu": False}, {"backend": "numpy", "n_jobs": 3}])
def test_how_the_work_is_done_leaves_the_literal_counts(options):
    data = trials(4)
    found = pe.EntropyAnalysis(options, timescales=2, mem_available=1e6).run(data)
    b, a, _ = literal.mmse_bin(data, "Cz", 2)
    assert found.sampen[1].item() == pytest.approx(math.log(b / a))
    assert pe.history(found)[-1].options["backend"] == options.get("backend", "numba")


def literal_sd(data, channel, **options):
    pools = literal.pooled_pieces(data, channel, 3, toi=0.25, **options)[0]
    return np.mean([np.concatenate(pool).std(dtype=float) for pool in pools])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"timwin": 0.75},
        {"coarsegrainmethod": "pointavg"},
        {"filtmethod": "hp"},
        {"filtmethod": "bp"},
        {"polyremoval": -1},
        {"polyremoval": 2},
    ],
    ids=str,
)
def test_signal_sd_equals_the_literal_method(options):
    data = trials(6)
    found = pe.SignalSD(options, toi=0.25, timescales=3, channel="Cz", n_jobs=2).run(data)
    assert found.sd.item() == pytest.approx(literal_sd(data, "Cz", **options), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "groups"),
    [
        ({"trials": [0, 3]}, [[0, 3]]),
        ({"groupby": "condition"}, [[0, 2], [1, 3]]),
        ({"keeptrials": True}, [[0], [1], [2], [3]]),
    ],
)
def test_signal_sd_pools_the_chosen_trials(options, groups):
    data = trials(4)
    found = pe.SignalSD(options, toi=0.25, timescales=3, minsamples=0).run(data)
    expected = [literal_sd(data[rows], "Fz") for rows in groups]
    np.testing.assert_allclose(found.sd[0].values.ravel(), expected, rtol=1e-6)
