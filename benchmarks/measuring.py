"""What the benchmarks share."""

import os
import platform
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import scipy.signal

THREADS = 2


def ar1(*shape: int, seed: int = 0) -> np.ndarray:
    """AR(1) noise with coefficient 0.9, along the last axis."""
    return scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).standard_normal(shape))


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def least_in_turns(sides: Sequence[Callable[[], float]], repeats: int) -> tuple[float, float]:
    """Taking turns spreads a change in the machine's load over both sides."""
    ours, theirs = np.min([[side() for side in sides] for _ in range(repeats)], axis=0)
    return ours, theirs


def peak_megabytes() -> float:
    """This process's largest resident size so far (Linux and macOS)."""
    status = Path("/proc/self/status")
    if status.exists():  # unlike getrusage, this does not inherit the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def stolen_seconds() -> float:
    """The time that a virtual machine's host has kept its cores from it so far (Linux)."""
    stat = Path("/proc/stat")
    return int(stat.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if stat.exists() else 0.0


def describe_machine() -> str:
    """The hardware and the versions that a figure belongs to."""
    import numba

    cpu = platform.processor()
    if Path("/proc/cpuinfo").exists():
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = next((x.split(": ")[1] for x in lines if x.startswith("model name")), cpu)
    versions = f"Python {sys.version.split()[0]}, NumPy {np.__version__}, numba {numba.__version__}"
    return f"{cpu}, {os.cpu_count()} cores, {THREADS} threads; {versions}"
