"""The first call of each job in a new process: with an empty cache, and then with a filled one.

The released package's times stand beside them, each the least of three. Name jobs to run only
those.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import THREADS, describe_machine
from released import PRESENT, RELEASE, Skipped, environment, released_folder

TURNS = 3
JOBS = {
    "mmse-short": "pe.EntropyAnalysis(toi=0, timescales=[1, 2], n_jobs=THREADS).run(task)",
    "mmse-channel": "paper_job.job().run(channel)",
    "sampen-20000": "pe.measures.sample_entropy(x[:20_000], n_jobs=THREADS)",
    "sampen-100000": "pe.measures.sample_entropy(x, n_jobs=THREADS)",
    "sampen-m3": "pe.measures.sample_entropy(x, 3, n_jobs=THREADS)",
    "fuzzen": "pe.measures.fuzzy_entropy(x[:1000], n_jobs=THREADS)",
    "permen": "pe.measures.permutation_entropy(x[:30_000])",
}
# Every public name is loaded first, so that neither side's time holds imports of its own.
TIMED = """
import time, numba, paper_job, pyeegent as pe
from pyeegent import *
THREADS = {threads}
task, channel = pe.simulate.irregularity_task(10), paper_job.recording(channels=1)
x = pe.simulate.mix(0.5, 100_000)
start = time.perf_counter()
{job}
print(time.perf_counter() - start)
"""


def first_and_later(package: Path, job: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        first, later = (
            subprocess.check_output(
                [sys.executable, "-c", TIMED.format(threads=THREADS, job=job)],
                cwd=Path(__file__).parent,
                env=environment(package, NUMBA_CACHE_DIR=cache),
            )
            for _ in range(2)
        )
    return float(first), float(later)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(JOBS):
        sys.exit(f"There is no job {', '.join(sorted(unknown))}. Choose from {', '.join(JOBS)}.")
    print(describe_machine())
    packages = {"now": PRESENT}
    try:
        packages[RELEASE] = released_folder()
    except Skipped as reason:
        print(f"Without {RELEASE}: {reason}")
    for name in sys.argv[1:] or JOBS:
        turns = [[first_and_later(x, JOBS[name]) for x in packages.values()] for _ in range(TURNS)]
        times = [
            f"{side}: compiling {first:4.1f} s, cached {later:3.1f} s"
            for side, (first, later) in zip(packages, np.min(turns, axis=0), strict=True)
        ]
        print(f"{name:14} {'; '.join(times)}", flush=True)
