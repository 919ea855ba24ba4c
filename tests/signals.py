"""Seeded test signals."""

from pathlib import Path

import numpy as np
import scipy.signal

import pyeegent as pe

REFERENCE = Path(__file__).parent / "reference"
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


def ar1(*shape, seed=0):
    return scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).standard_normal(shape))


def trials(count=12, labels=("Fz", "Cz"), samples=193, seed=0, **options):
    """From -0.5 s at 128 Hz, in two conditions."""
    info = {"condition": np.resize(["go", "stop"], count)}
    options = {"trialinfo": info, "chanunit": "uV", **options}
    return pe.from_array(ar1(count, len(labels), samples, seed=seed), 128, labels, -0.5, **options)


def ragged(count=8, labels=("Fz", "Cz"), seed=0):
    """Trials of unequal starts and lengths; trial 1 has a gap in all channels."""
    rng = np.random.default_rng(seed)
    pieces = [ar1(len(labels), rng.integers(260, 330), seed=seed + k) for k in range(count)]
    pieces[1][:, 150:153] = np.nan
    starts = -rng.integers(50, 80, count) / 128
    info = {"condition": np.resize(["go", "stop"], count)}
    return pe.from_array(pieces, 128, labels, starts, trialinfo=info, chanunit="uV")


def runs(trace):
    """The slices of a trace that are free of NaN."""
    return np.ma.clump_unmasked(np.ma.masked_invalid(trace))
