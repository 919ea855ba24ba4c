"""One side of released.compare_job: warm a job up, then time it once for each line of input."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import paper_job
from measuring import THREADS, ar1

import pyeegent as pe


def mmse(channels: int, trials: int) -> Callable[[], np.ndarray]:
    data = paper_job.recording(channels, trials)
    paper_job.job(channel="chan0").run(data)
    return lambda: paper_job.job().run(data)["sampen"].values


def sample_entropy(length: int, m: int) -> Callable[[], np.ndarray]:
    x = ar1(length)
    pe.measures.sample_entropy(x, m, n_jobs=THREADS)
    return lambda: pe.measures.sample_entropy(x, m, n_jobs=THREADS)


if __name__ == "__main__":
    output, job, *sizes = sys.argv[1:]
    work = {"mmse": mmse, "sampen": sample_entropy}[job](*map(int, sizes))
    print(Path(pe.__file__).parents[1], flush=True)
    for _ in sys.stdin:
        start = time.perf_counter()
        result = work()
        taken = time.perf_counter() - start
        np.save(output, result)
        print(taken, flush=True)
