"""The first call of each job in a new process: with an empty cache, and then with a filled one."""

import os
import subprocess
import sys
import tempfile

from measuring import describe_machine

JOBS = {
    "mMSE of short trials": "pe.EntropyAnalysis(toi=0, timescales=[1, 2]).run(task)",
    "sample entropy of 20,000": "pe.measures.sample_entropy(pe.simulate.mix(0.5, 20_000))",
    "sample entropy of 100,000": "pe.measures.sample_entropy(pe.simulate.mix(0.5, 100_000))",
    "fuzzy entropy": "pe.measures.fuzzy_entropy(pe.simulate.mix(0.5))",
}
TIMED = """
import time, scipy.signal, numba, pyeegent as pe
task = pe.simulate.irregularity_task(10)
start = time.perf_counter()
{}
print(f"{{time.perf_counter() - start:5.1f}} s", end="")
"""

if __name__ == "__main__":
    print(describe_machine())
    for name, job in JOBS.items():
        with tempfile.TemporaryDirectory() as cache:
            command, settings = (
                [sys.executable, "-c", TIMED.format(job)],
                os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            first, later = (
                subprocess.check_output(command, env=settings, text=True) for _ in range(2)
            )
        print(f"{name:28} compiling {first}, cached {later}")
