"""One epoch of 21 channels and 1 s, from raw samples to its class, beside its own duration."""

import numpy as np
from measuring import ar1, describe_machine, seconds

import pyeegent as pe
from pyeegent import preprocessing as pre

STEPS = [
    pre.Rereference(),
    pre.Filter(bpfreq=(1, 20)),
    pre.Baseline(baselinewindow=(-0.2, 0)),
    pre.WaveletDenoise(),
]

if __name__ == "__main__":
    print(describe_machine())
    data = pe.from_array(ar1(60, 21, 500), 500, tmin=-0.2, trialinfo={"choice": [0, 1] * 30})
    predictor = pe.decoding.DecodingAnalysis(target="choice", steps=STEPS).fit(data)
    labels, epochs = list(data.channel.values), ar1(500, 21, 500, seed=1)
    times = [seconds(lambda x=epoch: predictor.predict(x, labels, 500)) for epoch in epochs]
    median, slow = 100 * np.percentile(times, [50, 99])
    print(f"at 500 Hz: median {median:.2f}% of the epoch's duration, 99th percentile {slow:.2f}%")
