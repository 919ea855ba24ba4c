"""The mMSE job of Kloosterman et al. (2020), beside antropy on the same pooled pieces."""

import numpy as np
import scipy.signal
from measuring import THREADS, ar1, describe_machine, peak_megabytes, seconds

import pyeegent as pe

CHANNELS, TRIALS, SAMPLES, WINDOWS, SCALES = 48, 200, 577, 17, range(1, 43)


def job(n_jobs: int = THREADS, **options: object) -> pe.EntropyAnalysis:
    return pe.EntropyAnalysis(options, toi="-0.2:0.05:0.6", timescales=SCALES, n_jobs=n_jobs)


def recording(channels: int = CHANNELS, trials: int = TRIALS):
    return pe.from_array(ar1(trials, channels, SAMPLES), 256, tmin=-1.0)


def antropy_seconds(trials: np.ndarray) -> float:
    """Counting alone, for one channel and the window around 0 s, scaled up to all windows."""
    import antropy  # it compiles on import, which the other users of this job need not wait for

    pieces = []
    for scale in SCALES:
        filtered = trials - trials.mean(axis=1, keepdims=True)
        if scale > 1:
            sections = scipy.signal.butter(6, 1 / scale, output="sos")
            filtered = scipy.signal.sosfiltfilt(sections, filtered)
        pieces += [filtered[:, 192 + start : 321 : scale].ravel() for start in range(scale)]
    antropy.sample_entropy(pieces[-1])
    once = seconds(lambda: [antropy.sample_entropy(x, 2, float(x.std() / 2)) for x in pieces])
    return once * WINDOWS


def compare(channels: int = CHANNELS) -> tuple[float, float]:
    data = recording(channels)
    job(channel="chan0").run(data)
    before = antropy_seconds(data.values[:, 0])
    ours = seconds(lambda: job().run(data))
    return ours, channels * (before + antropy_seconds(data.values[:, 0])) / 2


if __name__ == "__main__":
    print(describe_machine())
    ours, peer = compare()
    print(f"pyeegent {ours:.1f} s, antropy {peer:.0f} s: {peer / ours:.0f} times as fast")
    print(f"peak memory {peak_megabytes():.0f} MB")
