"""Each option of the rejections, against z-values computed with SciPy."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats

import pyeegent as pe
from pyeegent import preprocessing as pre
from tests.signals import ar1

BAND = (60, 100)


def bursts():
    """Three channels at 256 Hz. Block b is five times as large, and each has two bursts."""
    samples = ar1(24, 3, 400)
    samples[[2, 7, 15, 20], :, 180:220] += 9 * np.hanning(40) * np.cos(2 * np.arange(40))
    samples[12:] *= 5
    info = {"block": np.repeat(["a", "b"], 12), "side": np.resize([0, 1], 24)}
    return pe.from_array(samples, 256, ["Fz", "Cz", "Pz"], trialinfo=info)


def z_values(samples, order, width):
    sections = scipy.signal.butter(order, BAND, "bandpass", fs=256, output="sos")
    # Whole periods of the mirrored signal, so that the Hilbert transform has no ends.
    padded = np.pad(samples, ((0, 0), (0, 0), (798, 798 + 398)), "reflect")
    period = scipy.signal.sosfiltfilt(sections, padded)[..., 798:-798]
    envelope = np.abs(scipy.signal.hilbert(period))
    smooth = np.mean([np.roll(envelope, k - width // 2, axis=2) for k in range(width)], axis=0)
    return scipy.stats.zscore(smooth[..., :400], axis=(0, 2)).sum(axis=1) / samples.shape[1] ** 0.5


@pytest.mark.parametrize("cutoff", [4, "auto"])
@pytest.mark.parametrize(
    ("options", "literal"),
    [
        ({}, {}),
        ({"bpfiltord": 2}, {"order": 2}),
        ({"boxcar": 0.2}, {"width": 51}),
        ({"boxcar": 0.125}, {"width": 33}),
        ({"channel": ["Fz", "Pz"]}, {"channels": [0, 2]}),
        ({"latency": (0.5, 0.75)}, {"window": slice(128, 193)}),
        ({"groupby": "block"}, {"groups": np.arange(24) // 12}),
        ({"groupby": ["block", "side"]}, {"groups": np.arange(24) // 12 * 2 + np.arange(24) % 2}),
    ],
    ids=lambda x: ",".join(x),
)
def test_z_values_and_limits_equal_the_literal_ones(options, literal, cutoff):
    data, groups = bursts(), literal.get("groups", np.zeros(24))
    samples = data.values[:, literal.get("channels", slice(None))]
    peaks, limits = np.empty((2, 24))
    for rows in (groups == group for group in set(groups)):
        z = z_values(samples[rows], literal.get("order", 4), literal.get("width", 1))
        peaks[rows] = z[:, literal.get("window", slice(None))].max(axis=1)
        limits[rows] = 1 - z.min() if cutoff == "auto" else cutoff
    clean = pre.RejectByZValue(options, bpfreq=BAND, cutoff=cutoff).run(data)
    record, failing = pre.rejected_trials(clean), peaks > limits
    assert record.trial.tolist() == np.flatnonzero(failing).tolist() != []
    assert clean.trial.values.tolist() == np.flatnonzero(~failing).tolist()
    np.testing.assert_allclose(record.value, peaks[failing], rtol=1e-5)
    np.testing.assert_allclose(record.limit, limits[failing], rtol=1e-5)


def test_a_burst_in_a_quiet_block_is_found_only_within_its_block():
    rule = pre.RejectByZValue(bpfreq=BAND, cutoff=7)
    assert pre.rejected_trials(rule.run(bursts())).trial.tolist() == [15, 20]
    within = pre.RejectByZValue(rule.options, groupby="block")
    assert pre.rejected_trials(within.run(bursts())).trial.tolist() == [2, 7, 15, 20]


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"threshold": 5}, [0, 3]),
        ({"threshold": 5, "channel": "Cz"}, [0, 1, 3]),
        ({"threshold": 5, "channel": "all"}, [0]),
        ({"range": 9}, [1, 2, 3]),
        ({"range": 9, "latency": (0.1, 0.2)}, [0, 1, 2, 3]),
    ],
)
def test_thresholds_look_at_their_channels_and_allow_the_limit_itself(options, kept):
    samples = np.zeros((4, 3, 3))
    samples[0, 0, :2], samples[1, 0, 2], samples[2, 1, 0], samples[3, 2, 1] = (5, -5), 9, -6, 7
    data = pe.from_array(samples, 10, ["Fz", "Cz", "ECG"])
    assert pre.RejectByThreshold(options).run(data).trial.values.tolist() == kept
