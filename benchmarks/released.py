"""The present package beside the released one, each in processes of its own."""

import atexit
import io
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import THREADS, least_in_turns, seconds

RELEASE = "3d1cebe"
PRESENT = Path(__file__).resolve().parents[1]
_HASWELL = "avx avx2 bmi bmi2 cmov f16c fma lzcnt movbe popcnt sse sse2 sse3 sse4.1 sse4.2 ssse3"


class Skipped(Exception):
    """This machine or checkout cannot measure a row."""


class Mismatch(Exception):
    """The two packages gave different results, so their times cannot be compared."""


@cache
def released_folder() -> Path:
    """A temporary folder that holds the released package."""
    command = ["git", "-C", str(PRESENT), "archive", "--format=zip", RELEASE, "pyeegent"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(
            f"git cannot give commit {RELEASE}. Install git, and run this in a clone with its "
            "whole history (git fetch --unshallow)."
        ) from None
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return Path(folder)


def environment(package: Path, **settings: str) -> dict[str, str]:
    """The variables under which Python imports the package in that folder, and keeps bytecode."""
    chosen = {"PYTHONPATH": str(package), "PYTHONDONTWRITEBYTECODE": ""}
    return os.environ | chosen | settings


def avx2_only() -> dict[str, str]:
    """The variables that hold numba and NumPy to a CPU with AVX2 and without AVX-512."""
    from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

    if not __cpu_features__.get("AVX2"):
        raise Skipped(f"this CPU ({platform.machine()}) cannot run AVX2 code.")
    wider = [name for name in __cpu_dispatch__ if name.startswith(("AVX512", "X86_V4"))]
    return {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": ",".join(f"+{name}" for name in ["64bit", *_HASWELL.split()]),
        "NPY_DISABLE_CPU_FEATURES": " ".join(name for name in wider if __cpu_features__[name]),
    }


def _check_same(ours: np.ndarray, theirs: np.ndarray) -> None:
    if ours.shape != theirs.shape:
        raise Mismatch(f"the shape is {ours.shape}, but {theirs.shape} with {RELEASE}.")
    if differing := np.count_nonzero(~np.isclose(ours, theirs, 0, 0, equal_nan=True)):
        raise Mismatch(
            f"{differing} of {ours.size} values differ from {RELEASE}'s, by up to "
            f"{np.nanmax(np.abs(ours - theirs)):.2g}."
        )


def _time_once(worker: subprocess.Popen) -> float:
    print(file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise RuntimeError("A timed process failed; its error is above.")
    return float(answer)


def compare_job(job: str, *sizes: int, repeats: int, **settings: str) -> tuple[float, float]:
    """The warm times of a job in timed_process.py: now, and as released."""
    script = Path(__file__).with_name("timed_process.py")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        results = [folder / "present.npy", folder / "released.npy"]
        workers = []
        for package, result in zip([PRESENT, released_folder()], results, strict=True):
            worker = subprocess.Popen(
                [sys.executable, script, result, job, *map(str, sizes)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment(package, **settings),
                text=True,
            )
            workers.append(stack.enter_context(worker))
        for package, worker in zip([PRESENT, released_folder()], workers, strict=True):
            if Path(worker.stdout.readline().strip()).resolve() != package.resolve():
                raise RuntimeError(f"A timed process did not start with the package in {package}.")
        times = least_in_turns([partial(_time_once, worker) for worker in workers], repeats)
        _check_same(*map(np.load, results))
    return times


def _keep_to_our_cores() -> None:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])


def compare_demo(repeats: int = 7) -> tuple[float, float]:
    """The whole process of ``pyeegent demo``. It takes all cores, which only Linux can limit."""
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        demos = [
            partial(
                subprocess.check_output,
                [sys.executable, "-m", "pyeegent", "demo"],
                cwd=folder,
                env=environment(package),
                preexec_fn=_keep_to_our_cores if hasattr(os, "sched_setaffinity") else None,
            )
            for package, folder in [(PRESENT, ours), (released_folder(), theirs)]
        ]
        if len({demo() for demo in demos}) > 1:
            raise Mismatch(f"the demo prints other lines than {RELEASE}'s.")
        times = least_in_turns([partial(seconds, demo) for demo in demos], repeats)
        saved = [Path(folder, "pyeegent_demo.h5") for folder in (ours, theirs)]
        _check_same(*(xr.load_dataset(x, engine="h5netcdf")["sampen"].values for x in saved))
    return times
