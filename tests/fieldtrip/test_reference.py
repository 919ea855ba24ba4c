"""Every stored result of FieldTrip is equal to the twins', or differs in the one way intended."""

import re

import numpy as np
import pytest
import scipy.stats

from pyeegent.core.recording import split_trials
from tests.fieldtrip.reference import (
    CASES,
    assert_near,
    assert_same_axes,
    assert_same_fields,
    assert_same_recording,
    inputs,
    laid_over,
    run,
    stored,
)

# In SDs of the stored values, or for entropy in its own unit.
ROUNDING = 1e-8
LIMITS = {
    "pre_hp01_reduce": 1e-3,  # FieldTrip's polynomial form of a filter loses digits at low cut-offs
    "pre_(hp1|padding)": 1e-4,
    "pre_(cont_hp|hp|bp|hilbert)": 1e-6,
    "entropy_after_resample": 1e-2,
    "entropy_after_csd": 1e-4,
    "permen_(?!single)": 5e-3,  # the toolbox's patterns cross from one trial to the next
}


def tolerance(name):
    return next((x for start, x in LIMITS.items() if re.match(start, name)), ROUNDING)


def links(neighbours, labels):
    return np.array([[y in neighbours.get(x, ()) for y in labels] for x in labels])


def assert_same_clusters(found, ref, cfg):
    for side, sign in ("pos", 1), ("neg", -1):
        if f"{side}mass" not in ref:
            continue
        name, own = f"{side}clusterslabelmat", sign * found.mass.values > 0
        np.testing.assert_array_equal(*laid_over(found[name], ref, name))
        masses = abs(ref[f"{side}mass"])
        np.testing.assert_allclose(abs(found.mass.values[own]), masses)
        if cfg["numrandomization"] == "all":  # p from FieldTrip's own null, with ties counted
            p = (abs(ref[f"{side}distribution"]) >= masses[:, None] * (1 - 1e-9)).mean(axis=1)
            sides = 2 if cfg.get("correcttail") == "prob" else 1
            np.testing.assert_allclose(found.p.values[own], np.minimum(sides * p, 1))


def assert_same_test(found, ref, cfg):
    assert_same_axes(found, ref)
    assert_near(*laid_over(found.stat, ref, "stat"), ROUNDING)
    assert_same_clusters(found, ref, cfg)
    if "critval" in ref:
        np.testing.assert_allclose(found.critval, abs(ref["critval"]).min(), atol=1e-5)
    ours, theirs = laid_over(found.prob, ref, "prob")
    if cfg["method"] == "analytic":
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
        np.testing.assert_array_equal(*laid_over(found.mask, ref, "mask"))
    elif cfg["numrandomization"] == "all" and cfg["correctm"] in ("no", "fdr", "max"):
        tie = 1 / 64  # the observed labelling of six pairs
        assert np.isin(((ours - theirs) / tie).round(6), [0, 1]).all()


def assert_same_but_for_gain(found, ref):
    """FieldTrip's stand-in for resample loses 0.06%, and FieldTrip shifts the new time axis."""
    level = ref["trial"].mean(axis=-1, keepdims=True)
    ours, theirs = found.values - found.values.mean(axis=-1, keepdims=True), ref["trial"] - level
    gain = (ours * theirs).sum() / (ours * ours).sum()
    assert 0.9993 < gain < 1 + ROUNDING
    assert_near(gain * ours, theirs, ROUNDING)
    assert_same_recording(found, ref, 3e-3, starts=False)
    assert abs(found.time.values[0] - ref["tstart"]).max() < 0.501 / ref["fsample"]


def assert_same(name, found):
    ref, case = stored(name), CASES[name]
    if "adjacency" in ref:
        np.testing.assert_array_equal(links(found, ref["label"]), ref["adjacency"])
    elif "clustering_coef" in ref:
        assert_near(found.clustering.values.ravel(), ref["clustering_coef"].ravel(), ROUNDING)
    elif "stat" in ref:
        assert_same_test(found, ref, case["cfg"])
    elif name.startswith("resample_"):
        assert_same_but_for_gain(found, ref)
    elif "nsamples" in ref:
        assert_same_recording(found, ref, tolerance(name))
    else:
        assert_same_fields(found, ref, tolerance(name))


def named(*starts):
    return [name for name in DELIBERATE if name.startswith(starts)]


DELIBERATE = [name for name, case in CASES.items() if "deliberate" in case]
# FieldTrip may differ in these, but does not.
EQUAL_ANYWAY = named("neighbours_triangulation", "resample_250_256")
covered = set(EQUAL_ANYWAY)


def deliberate(*starts):
    covered.update(named(*starts))
    return pytest.mark.parametrize("name", named(*starts))


@pytest.mark.parametrize("name", [x for x in CASES if x not in DELIBERATE] + EQUAL_ANYWAY)
def test_equal(name):
    assert_same(name, run(name)[0])


@deliberate("pre_baseline_ragged")
def test_a_trial_without_a_baseline_becomes_nan(name):
    found, warned = run(name)
    assert "became NaN" in warned
    assert found[3].isnull().all()
    assert_same_recording(found[:3], stored(name), ROUNDING, slice(3))


@deliberate("pre_reref")
def test_only_eeg_is_rereferenced(name):
    (found, warned), (data,), ref = run(name), inputs(name), stored(name)
    assert "only EEG" in warned
    eeg = (data.chantype == "eeg").values
    np.testing.assert_array_equal(found[:, ~eeg], data[:, ~eeg])
    theirs = ref["trial"][:, eeg]
    assert_near(found[:, eeg], theirs - theirs.mean(axis=1, keepdims=True), ROUNDING)


@deliberate("resample_ragged", "resample_start_off_grid")
def test_new_samples_lie_on_a_grid_through_zero(name):
    found, ref = run(name)[0], stored(name)
    trials, starts = split_trials(found)
    np.testing.assert_allclose(
        starts * ref["fsample"], (starts * ref["fsample"]).round(), atol=1e-6
    )
    assert abs(starts - ref["tstart"]).max() < 1 / ref["fsample"]
    assert abs([x.shape[1] for x in trials] - ref["nsamples"]).max() <= 1


@deliberate("redefine_trl_beyond", "select_latency_ragged_outside")
def test_a_trial_that_lacks_samples_is_left_out(name):
    found, warned = run(name)
    assert "left out" in warned
    assert_same_recording(found, stored(name), ROUNDING, slice(-1))


@deliberate("redefine_trl_across_gap", "select_trials_twice")
def test_no_trial_at_all_and_a_repeated_one_are_refused(name):
    with pytest.raises(ValueError, match="lies inside|twice"):
        run(name)


@deliberate("select_channel_only_exclusion")
def test_exclusions_alone_start_from_all(name):
    assert not stored(name)["label"].size
    assert run(name)[0].channel.values.tolist() == ["FCz", "Cz", "Pz", "M2"]


@deliberate("baseline_after_task")
def test_the_baseline_holds_the_windows_that_were_asked_for(name):
    (found, _), ref = run(name), stored(name)
    first, last = CASES[name]["cfg"]["baseline"]
    asked = (found.time.values > first - 1e-9) & (found.time.values < last + 1e-9)
    ratio = ref["powspctrm"] + 1
    expected = ratio / np.nanmean(ratio[..., asked], axis=-1, keepdims=True) - 1
    assert_near(found.powspctrm, expected, ROUNDING)


@deliberate("stat_dep_nan_one")
def test_a_bin_that_one_subject_lacks_is_left_out(name):
    (found, warned), ref = run(name), stored(name)
    assert "left out" in warned
    lacking = inputs(name)[0].powspctrm.isnull().any("subject").values
    assert_near(found.stat, np.where(lacking, np.nan, ref["stat"]), ROUNDING)


@deliberate("stat_dep_correctm_omitted")
def test_without_correctm_the_twin_clusters_and_warns(name):
    found, warned = run(name)
    assert "correctm" in warned
    assert found.sizes["number"]
    assert_same_test(
        run(name, correctm="no")[0], stored(name), CASES["stat_dep_correctm_no"]["cfg"]
    )


@deliberate("stat_corr")
def test_a_correlations_threshold_has_the_degrees_of_freedom_of_its_t(name):
    found, ref, cfg = run(name)[0], stored(name), CASES[name]["cfg"]
    df = np.shape(cfg["design"])[-1] - 2
    np.testing.assert_allclose(found.critval, scipy.stats.t.isf(0.025, df))
    assert_near(*laid_over(found.stat, ref, "stat"), ROUNDING)
    with_theirs = run(name, clustercritval=float(abs(ref["critval"]).min()))[0]
    assert_same_clusters(with_theirs, ref, cfg)


@deliberate("neighbours_template")
def test_without_its_file_a_template_gives_neighbours_by_position(name):
    (found, warned), ref = run(name), stored(name)
    assert CASES[name]["cfg"]["template"] in warned
    ours, theirs = links(found, ref["label"]), ref["adjacency"] | ref["adjacency"].T
    assert (ours & theirs).sum() > 0.75 * max(ours.sum(), theirs.sum())


@deliberate("network_clustering_diag1")
def test_the_diagonal_is_ignored(name):
    assert_same("network_clustering_diag0", run(name)[0])


@deliberate("permen_pointavg_lp")
def test_pointavg_does_not_filter(name):
    assert_same("permen_pointavg", run(name)[0])


def test_each_deliberate_difference_has_its_test():
    assert covered == set(DELIBERATE)
