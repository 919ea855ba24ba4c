"""Running FieldTrip's stored cases, and laying our results over theirs."""

import json
import warnings

import numpy as np

import pyeegent as pe
from pyeegent.core.recording import split_trials
from tests.signals import REFERENCE

FOLDER = REFERENCE / "fieldtrip"
# JSON has no word for infinity.
_TEXT = (FOLDER / "cases.json").read_text("utf-8").replace('"-Inf"', "-Infinity")
CASES = {case["name"]: case for case in json.loads(_TEXT)}
_AXES = {"chan": "channel", "subj": "subject", "rpt": "trial", "timescales": "scale"}


def stored(name):
    return dict(np.load(FOLDER / CASES[name]["output"]))


def inputs(name):
    return [pe.read(FOLDER / file) for file in CASES[name]["inputs"]]


def run(name, **changes):
    """What the twins give for a case, and their warnings as one text."""
    case, data = CASES[name], inputs(name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for step in case.get("before", []):
            data = [getattr(pe, step["function"])(step["cfg"], *data)]
        seed = {"randomseed": 0} if case["cfg"].get("method") == "montecarlo" else {}
        found = getattr(pe, case["function"])(case["cfg"] | seed | changes, *data)
    return found, " ".join(str(x.message) for x in caught)


def assert_near(ours, theirs, tolerance):
    """Equal within a share of the SD of FieldTrip's values, and NaN in the same places."""
    scale = np.nanstd(theirs) if np.isfinite(theirs).any() else 0
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * (scale or 1))


def their_trials(ref):
    return [x[:, :n] for x, n in zip(ref["trial"], ref["nsamples"], strict=True)]


def trialinfo(data):
    columns = sorted(x for x in data.coords if x.startswith("trialinfo"))
    return np.column_stack([data[x].values for x in columns])


def assert_same_recording(found, ref, tolerance, rows=slice(None), starts=True):
    """`rows` are the trials of FieldTrip's that ours stand for."""
    assert found.channel.values.tolist() == ref["label"].tolist()
    trials, first_times = split_trials(found)
    assert [x.shape[1] for x in trials] == ref["nsamples"][rows].tolist()
    theirs = [their_trials(ref)[k] for k in np.arange(len(ref["trial"]))[rows]]
    assert_near(np.hstack(trials), np.hstack(theirs), tolerance)
    if starts:
        np.testing.assert_allclose(first_times, ref["tstart"][rows], atol=1e-9)
    if "trialinfo" in ref:
        np.testing.assert_array_equal(trialinfo(found), ref["trialinfo"][rows])
    if "sampleinfo" in ref and "onset" in found.coords:
        first_samples = (found.onset.values + first_times) * ref["fsample"] + 1
        known = np.isfinite(theirs := ref["sampleinfo"][rows, 0])
        np.testing.assert_allclose(first_samples[known], theirs[known], atol=1e-6)


def laid_over(values, ref, field):
    """Our values and their field, in their order of axes."""
    dims = [_AXES.get(x, x) for x in str(ref["dimord"]).split("_")]
    ours = values.transpose(*(x for x in dims if x in values.dims)).values
    return ours, ref[field].reshape(ours.shape).astype(float)


def assert_same_axes(found, ref):
    if found.sizes.get("channel"):
        assert found.channel.values.tolist() == ref["label"].tolist()
    for axis in "freq", "time":
        if axis in ref and axis in found.dims:
            rounded = found.coords.get(f"{axis}_rounded", found[axis])
            np.testing.assert_allclose(rounded, ref[axis], atol=1e-6)


def assert_same_fields(found, ref, tolerance):
    if "trial" in ref:
        found, ref = found.rename(avg="samples"), ref | {"samples": ref["trial"]}
    assert_same_axes(found, ref)
    fields = {"avg", "var", "dof", "powspctrm", "powspctrmsem", "samples"} & set(ref)
    for field in fields:
        assert_near(*laid_over(found[field], ref, field), tolerance)
    for field in (entropies := {"sampen", "permen"} & set(ref)):
        ours, theirs = laid_over(found[field], ref, field)
        enough = np.isfinite(ours)  # too few samples give NaN here
        assert enough[:, 0].all()
        np.testing.assert_allclose(ours[enough], theirs[enough], rtol=0, atol=tolerance)
    assert fields or entropies
