"""Slow, literal readings of the definitions, which share no code with the package."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import scipy.signal
import scipy.spatial

from tests.signals import runs


def count_matches(segments, m, radius):
    templates = [s[i : i + m + 1] for s in segments for i in range(len(s) - m)]
    matches_m = matches_m1 = 0
    for i, first in enumerate(templates):
        for second in templates[i + 1 :]:
            if all(abs(first[k] - second[k]) <= radius for k in range(m)):
                matches_m += 1
                matches_m1 += bool(abs(first[m] - second[m]) <= radius)
    return matches_m, matches_m1


def count_matches_by_rows(segments, m, radius):
    """The same, with the inner loop left to NumPy, for longer signals."""
    templates = np.array([s[i : i + m + 1] for s in segments for i in range(len(s) - m)])
    counts, columns = np.zeros(2, int), templates.T.copy()
    for i, first in enumerate(templates):
        close = np.abs(columns[:, i + 1 :] - first[:, None]) <= radius
        counts += np.count_nonzero(close[:m].all(axis=0)), np.count_nonzero(close.all(axis=0))
    return counts


def pattern_entropy(segments, m, lag):
    span = (m - 1) * lag + 1
    patterns = Counter(
        tuple(np.argsort(s[i : i + span : lag], kind="stable"))
        for s in segments
        for i in range(len(s) - span + 1)
    )
    total = sum(patterns.values())
    return -sum(n / total * math.log(n / total) for n in patterns.values())


def scale_filter(x, method, s, padding):
    stages = []
    if method == "lp" and s > 1:
        stages = [(6, scipy.signal.butter(6, 1 / s, output="sos"))]
    elif method == "hp":
        stages = [(6, scipy.signal.butter(6, 1 / (s + 1), "high", output="sos"))]
    elif method == "bp":
        edges = [(1.05 / s, "low")] * (s > 1) + [(0.95 / (s + 1), "high")]
        if 1.05 / s - 0.95 / (s + 1) > 0.05:
            stages = [(10, scipy.signal.butter(10, *edge, output="sos")) for edge in edges]
        else:
            stages = [(4, scipy.signal.cheby1(4, 1, *edge, output="sos")) for edge in edges]
    y = np.pad(x, padding, "mean")
    for order, sections in stages:
        y = scipy.signal.sosfiltfilt(sections, y, padlen=3 * order)
    return y[padding:-padding]


def pooled_pieces(
    data,
    channel,
    s,
    toi=None,
    timwin=0.5,
    coarsegrainmethod="filtskip",
    filtmethod="lp",
    polyremoval=0,
):
    """One bin's segments by starting point; its filtered and unfiltered windows; whole trials."""
    fsample = round(1 / float(data.time[1] - data.time[0]))
    padding, windows, plain_windows, whole = None, [], [], []
    for trial in data:
        covered = np.flatnonzero(trial.notnull().any("channel"))
        trial = trial.isel(time=slice(covered[0], covered[-1] + 1))
        padding = padding or math.ceil(trial.time.size / 2)
        plain = trial.sel(channel=channel).values.copy()
        filtered = plain.copy()
        for run in runs(plain):
            t = np.linspace(-1, 1, run.stop - run.start)
            if polyremoval >= 0:
                plain[run] -= np.polyval(np.polyfit(t, plain[run], polyremoval), t)
            method = filtmethod if coarsegrainmethod == "filtskip" else "no"
            filtered[run] = scale_filter(plain[run], method, s, padding)
            whole.append(filtered[run])
        cuts = runs(plain)
        if toi is not None:
            times = [Fraction(round(t * fsample), fsample) for t in trial.time.values]
            ends = [Fraction(str(toi)) + side * Fraction(str(timwin)) / 2 for side in (-1, 1)]
            first, last = (np.argmin([abs(t - end) for t in times]) for end in ends)
            fits = (last - first + 1) / fsample >= timwin and np.isfinite(
                plain[first : last + 1]
            ).all()
            cuts = [slice(first, last + 1)] if fits else []
        windows += [filtered[cut] for cut in cuts]
        plain_windows += [plain[cut] for cut in cuts]
    if coarsegrainmethod == "pointavg":
        pools = [[w[: len(w) // s * s].reshape(-1, s).mean(axis=1) for w in windows]]
    else:
        step = 1 if filtmethod == "hp" else s
        pools = [[w[start::step] for w in windows] for start in range(step)]
    return [[x.astype(np.float32) for x in pool] for pool in pools], windows, plain_windows, whole


def mmse_bin(data, channel, s, m=2, r=0.5, recompute_r="perscale_toi_sp", **options):
    """B, A and the mean radius."""
    pools, windows, plain_windows, whole = pooled_pieces(data, channel, s, **options)
    counts, radii = np.zeros(2, int), []
    for pool in pools:
        if max(map(len, pool)) > m:
            basis = {
                "perscale_toi_sp": pool,
                "perscale_toi": windows,
                "per_toi": plain_windows,
                "per_scale": whole,
            }
            radii.append(np.float32(r * np.concatenate(basis[recompute_r]).astype(float).std()))
            counts += count_matches_by_rows(pool, m, radii[-1])
    return *counts, np.mean(radii)


def fuzzy_entropy(segments, m, radius, n):
    sums = []
    for length in m, m + 1:
        rows = np.array([s[i : i + length] for s in segments for i in range(len(s) - m)], float)
        rows -= rows.mean(axis=1, keepdims=True)
        distances = scipy.spatial.distance.pdist(rows, "chebyshev")
        sums.append(np.exp(-((distances / radius) ** n)).sum())
    return math.log(sums[0] / sums[1])


def sample_entropy(segments, m, radius):
    matches_m, matches_m1 = count_matches_by_rows(segments, m, radius)
    return math.log(matches_m / matches_m1)


def power(samples, fsample, tapers, frequency):
    """The mean over tapers of the one-sided density at one frequency, along the last axis."""
    wave = np.exp(-2j * np.pi * frequency * np.arange(samples.shape[-1]) / fsample)
    each = [np.abs(samples @ (taper * wave)) ** 2 / (taper @ taper) for taper in tapers]
    return 2 * np.mean(each, axis=0) / fsample
