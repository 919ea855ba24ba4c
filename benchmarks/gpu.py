"""The host's share of the paper's job, with a device that takes no time, beside the CPU job.

This needs no GPU, and says nothing of a real one's speed: ``pyeegent gpu`` times that.
"""

import contextlib
import importlib.machinery
import sys
import time
import types
from collections import Counter
from unittest import mock

import numpy as np
from measuring import describe_machine, least_in_turns
from paper_job import job, recording

CHANNELS, TARGET = 12, 0.1


def instant_cupy(tally: Counter) -> types.ModuleType:
    """Transfers are copied once, as the host must. Kernels do nothing, and all results are ones."""

    def asarray(values, blocking):
        tally["bytes sent"] += values.nbytes
        return values.copy()

    def empty(size, dtype):
        return types.SimpleNamespace(size=size, dtype=dtype)

    def asnumpy(array):
        values = np.ones(array.size, array.dtype)
        tally["bytes received"] += values.nbytes
        return values

    def launch(grid, block, arguments):
        tally["launches"] += 1

    space, cupy = types.SimpleNamespace, types.ModuleType("cupy")
    cupy.__spec__ = importlib.machinery.ModuleSpec("cupy", None)
    cupy.asarray, cupy.asnumpy, cupy.empty, cupy.zeros = asarray, asnumpy, empty, empty
    cupy.RawModule = lambda code, options: space(get_function=lambda name: launch)
    cupy.get_default_memory_pool = lambda: space(free_bytes=lambda: 0)
    cupy.cuda = space(
        Device=contextlib.nullcontext,
        driver=space(ctxGetCurrent=lambda: 1),
        Event=lambda block=False: space(record=lambda stream: None, synchronize=lambda: None),
        get_current_stream=lambda: None,
        get_elapsed_time=lambda start, end: 0.0,
        runtime=space(
            getDeviceCount=lambda: 1,
            memGetInfo=lambda: (8 * 2**30,) * 2,
            deviceGetPCIBusId=lambda number: "instant",
        ),
    )
    return cupy


def main() -> None:
    print(describe_machine())
    data, tally = recording(CHANNELS), Counter()

    def busy_seconds(backend: str) -> float:
        if backend == "cupy":
            tally.clear()
        start = time.process_time()
        job(n_jobs=1, backend=backend).run(data)
        return (time.process_time() - start) / CHANNELS

    sys.modules["cupy"] = instant_cupy(tally)
    # The check of a device's results would rightly refuse this one.
    with mock.patch("pyeegent.kernels.gpu.cupy_backend.verify"):
        host, cpu = least_in_turns([lambda: busy_seconds("cupy"), lambda: busy_seconds("numba")], 3)
    print(f"For one of {CHANNELS} channels, whose trials are {data.nbytes // CHANNELS:,} bytes:")
    for name, total in sorted(tally.items()):
        print(f"  {name}: {total / CHANNELS:,.0f}")
    print(f"  processor time: the host {1000 * host:.1f} ms, the CPU job {1000 * cpu:.0f} ms")
    print(f"The host does {host / cpu:.1%} of the CPU job's work (target: under {TARGET:.0%}).")


if __name__ == "__main__":
    main()
