"""The command ``gpu``: the same work on the device and on the CPU."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pyeegent._messages import collecting
from pyeegent.analysis.entropy.analysis import EntropyAnalysis
from pyeegent.cli.output import printable
from pyeegent.core.arrays import from_array
from pyeegent.core.history import history
from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.gpu.machine import NoDeviceError, find_machine
from pyeegent.kernels.threads import thread_count
from pyeegent.measures.series.fuzzy import fuzzy_entropy
from pyeegent.measures.series.sample import sample_entropy

# Takes a back end's name. Gives the numbers, and the name of the back end that ran.
Case = Callable[[str], tuple[Any, str]]

_TRIALS, _SCALES = 200, 42
_FUZZY_AGREEMENT = 1e-8


def _counts(data: xr.DataArray, options: dict[str, Any], name: str) -> tuple[Any, str]:
    result = EntropyAnalysis(options, backend=name).run(data)
    return np.array([result.matches_m, result.matches_m1]), history(result)[-1].options["backend"]


def _of_rows(measure: Callable[..., Any], rows: Any, m: int, name: str) -> tuple[Any, str]:
    backend = get_backend(name, threads=max(thread_count(None) // len(rows), 1))
    return measure(rows, m, backend=backend), backend.name


def _cases() -> list[tuple[str, Case, float]]:
    """Each kind of work, with the difference that it allows."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((_TRIALS, 4, 578))
    values = noise[..., 1:] + noise[..., :-1]
    whole = from_array(values, 256, tmin=-1.0)
    gapped = values[::2, :2].copy()
    gapped[np.arange(len(gapped)), :, rng.integers(0, 150, len(gapped))] = np.nan
    ragged = from_array(gapped, 256, trialinfo={"side": np.arange(len(gapped)) % 2})

    windows = {"toi": "-0.2:0.05:0.6", "timescales": range(1, _SCALES + 1), "minsamples": 0}
    bands = {"timescales": [2, 5], "filtmethod": "bp", "recompute_r": "per_scale"}
    means = {"timescales": [2, 5], "coarsegrainmethod": "pointavg", "tolerance": 0.5}
    series = values[:, 0].ravel()[None]
    return [
        ("mMSE in windows", partial(_counts, whole, windows), 0),
        ("band-pass, gaps, groups", partial(_counts, ragged, bands | {"groupby": "side"}), 0),
        ("point averages, float64", partial(_counts, ragged, means), 0),
        ("long series, m = 2", partial(_of_rows, sample_entropy, series, 2), 0),
        ("long series, m = 3", partial(_of_rows, sample_entropy, series, 3), 0),
        ("fuzzy entropy", partial(_of_rows, fuzzy_entropy, values[:, 1], 3), _FUZZY_AGREEMENT),
    ]


def _timed(case: Case, name: str) -> tuple[Any, str, float]:
    """The numbers of two runs, what ran, and the seconds of the second, which need not compile."""
    first, began = case(name)[0], time.perf_counter()
    second, ran = case(name)
    return np.array([first, second]), ran, time.perf_counter() - began


def run_gpu() -> int:
    """Print a line for each kind of work. Returns 1 unless the device got all of them right."""
    try:
        machine = find_machine()
    except NoDeviceError as error:
        raise ValueError(f"There is no GPU to check. {error}") from None
    for number in range(machine.count):
        print(printable(f"GPU {number}: {machine.describe(number)}"))
    if machine.count > 1:
        print("Threads spread over these. To check each alone, set CUDA_VISIBLE_DEVICES.")
    print(f"CPU threads: {thread_count(None)}\n")
    print(f"{'work':<26}{'CPU, s':>9}{'GPU, s':>9}  results", flush=True)
    faults = []
    for title, case, allowed in _cases():
        expected, _, cpu_seconds = _timed(case, "numba")
        with collecting() as warned:
            found, ran, seconds = _timed(case, "cupy")
        if warned or ran != "cupy":
            faults += warned or ["The CPU ran in the GPU's place."]
            shown, verdict = "-", "FAILED"
        elif np.allclose(found, expected, rtol=0, atol=allowed):
            shown, verdict = f"{seconds:.3f}", f"within {allowed:g}" if allowed else "equal"
        else:
            faults.append("The results differ. Use backend='numba', and please report this.")
            shown, verdict = f"{seconds:.3f}", "DIFFERENT"
        print(f"{title:<26}{cpu_seconds:>9.3f}{shown:>9}  {verdict}", flush=True)
    print("", *map(printable, dict.fromkeys(faults or ["The GPU agrees with the CPU."])), sep="\n")
    return int(bool(faults))
