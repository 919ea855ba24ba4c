"""Each option of ICA, against MNE's own decomposition and planted sources."""

import mne
import numpy as np
import pytest
import scipy.signal

import pyeegent as pe
from pyeegent import preprocessing as pre

LABELS = ["Fp1", "Fz", "Cz", "Pz"]


def sources():
    """Four sources, each weaker than the one before it, and their weights in four channels."""
    rng = np.random.default_rng(0)
    return rng.laplace(size=(4, 3000)) * [[8], [4], [2], [1]], np.eye(4) + rng.random((4, 4)) / 2


def filtered(x, edges, kind):
    sections = scipy.signal.butter(4, edges, kind, fs=250, output="sos")
    return scipy.signal.sosfiltfilt(sections, np.pad(x.T, [(3000, 3000), (0, 0)], "reflect").T)[
        :, 3000:-3000
    ]


def removed(clean):
    return [entry["component"] for entry in pe.history(clean)[-1].outcome["removed"]]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"hpfreq": 0},
        {"hpfreq": 20},
        {"seed": 5},
        {"method": "infomax"},
        {"n_components": 2},
        {"channel": ["Fp1", "Cz", "Pz"]},
        {"component": [0, 2]},
    ],
    ids=str,
)
def test_cleaning_equals_mnes(options):
    signals, weights = sources()
    samples = weights @ signals + 30 * np.sin(np.arange(3000) / 500 + np.arange(4)[:, None])
    samples -= samples.mean(axis=1, keepdims=True)
    options = {"component": [1]} | options
    rows = [LABELS.index(x) for x in options.get("channel", LABELS)]
    cutoff, method = options.get("hpfreq", 1), options.get("method", "fastica")
    fitted = filtered(samples[rows], cutoff, "highpass") if cutoff else samples[rows]
    info = mne.create_info(len(rows), 250.0, "eeg")
    peer = mne.preprocessing.ICA(
        options.get("n_components", len(rows)),
        method=method,
        fit_params={"extended": True} if method == "infomax" else None,
        max_iter=1000,
        random_state=options.get("seed", 0),
    )
    with mne.use_log_level("error"):
        peer.fit(mne.io.RawArray(fitted, info))
        # MNE takes off the mean of what it was fitted to, and we that of the data.
        level = fitted.mean(axis=1, keepdims=True)
        clean = peer.apply(
            mne.io.RawArray(samples[rows] + level, info), exclude=options["component"]
        )
    expected = samples.copy()
    expected[rows] = clean.get_data() - level
    found = pre.ICA(options).run(pe.from_array(samples, 250, LABELS))
    np.testing.assert_allclose(found[0], expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("threshold", "expected"), [(0.75, [0]), (0.4, [0, 2])])
def test_eogthreshold_divides_the_planted_correlations(threshold, expected):
    signals, weights = sources()
    eye = 0.83 * signals[0] / 8 + 0.55 * signals[2] / 2  # about its correlation with each
    data = pe.from_array([*(weights @ signals), eye], 250, [*LABELS, "VEOG"])
    assert removed(pre.ICA(eogchannel="VEOG", eogthreshold=threshold).run(data)) == expected


def test_spikethreshold_counts_robust_sds():
    signals, weights = sources()
    samples = weights @ signals
    samples[0, 100::300] += 150
    sharp = np.abs(filtered(samples[:1], (30, 100), "bandpass"))
    tallest = sharp.max() / (np.median(sharp) / 0.6745)
    data = pe.from_array(samples, 250, LABELS)
    assert len(removed(pre.ICA(spikechannel="Fp1", spikethreshold=0.99 * tallest).run(data))) == 1
    with pytest.warns(UserWarning, match="Fp1 has no spike"):
        clean = pre.ICA(spikechannel="Fp1", spikethreshold=1.01 * tallest).run(data)
    np.testing.assert_array_equal(clean, data)
