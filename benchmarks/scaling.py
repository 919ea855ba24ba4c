"""Ten times the samples should cost about ten times the time and memory, in readers and steps."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import ar1, describe_machine, seconds

import pyeegent as pe
from pyeegent import preprocessing as pre

LABELS = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "P3", "P4", "O1", "O2", "T7", "T8"]


def jobs(samples: int, folder: Path) -> dict[str, Callable[[], object]]:
    data = pe.from_array(ar1(len(LABELS), samples), 250, LABELS, chanunit="uV")
    events = pd.DataFrame({"onset": np.arange(1, samples / 250 - 2, 2)})
    cut = pre.DefineTrials(events=events, prestim=0.5, poststim=1.5)
    trials = cut.run(data)
    pe.save(data, folder / "data.h5")
    pe.export(trials, folder / "data.mat")
    pe.export(data[:, :1], folder / "data.csv")
    pe.to_mne(data).save(folder / "data_raw.fif", overwrite=True, verbose="error")
    steps = [
        pre.Filter(bpfreq=(1, 40)),
        pre.HarmonicWaveletFilter(bpfreq=(1, 42)),
        pre.SVDDetrend(),
        pre.Resample(resamplefs=100),
        pre.Rereference(),
        cut,
    ]
    on_trials = [pre.WaveletDenoise(), pre.RejectByZValue(bpfreq=(110, 120), cutoff=9)]
    return (
        {f"read {x}": partial(pe.read, folder / x) for x in ("data.h5", "data.mat", "data_raw.fif")}
        | {"read_table": partial(pe.read_table, folder / "data.csv")}
        | {"save": partial(pe.save, data, folder / "copy.h5")}
        | {type(step).__name__: partial(step.run, data) for step in steps}
        | {type(step).__name__: partial(step.run, trials) for step in on_trials}
    )


def cost(work: Callable[[], object]) -> tuple[float, float]:
    time = seconds(work, repeats=2)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time, peak


if __name__ == "__main__":
    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            {k: cost(x) for k, x in jobs(n, Path(folder)).items()} for n in (50_000, 500_000)
        )
    for name in small:
        time, memory = np.divide(large[name], small[name])
        print(f"{name:24} time x {time:4.1f}   memory x {memory:4.1f}   ({large[name][0]:.2f} s)")
