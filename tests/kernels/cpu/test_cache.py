"""Processes that compile at the same time, as Dask's workers do, leave a sound cache."""

import gc
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import pyeegent as pe
from pyeegent.kernels.cpu import jit

SCRIPT = """
import sys, time
from pathlib import Path

import numpy as np
from numba.core.caching import IndexDataCacheFile as Files

from pyeegent.kernels.cpu.jit import kernel


@kernel
def total(x):
    return x.sum()


def wait_for(name, seconds):
    deadline = time.monotonic() + seconds
    while not Path(name).exists() and time.monotonic() < deadline:
        time.sleep(0.02)


def pause_before(method, mark, awaited):
    real = getattr(Files, method)
    setattr(Files, method, lambda *x: (Path(mark).touch(), wait_for(awaited, 3), real(*x)))


role = sys.argv[1]
if role == "first":  # it writes the index last, and the other its code last
    wait_for("second is ready", 60)
    pause_before("_save_index", "first has a name", "second has an index")
elif role == "second":
    pause_before("_save_data", "second has an index", "first is done")
    Path("second is ready").touch()
    wait_for("first has a name", 60)
print(total(np.ones(3, "f8" if role == "second" else "f4")))
Path(f"{role} is done").touch()
"""


def test_two_signatures_compiled_at_once_do_not_share_a_file():
    Path("script.py").write_text(SCRIPT)
    env = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONPATH": str(Path(pe.__file__).parents[1])}
    both = [
        subprocess.Popen([sys.executable, "script.py", x], env=env) for x in ("first", "second")
    ]
    assert [process.wait() for process in both] == [0, 0]
    assert (
        subprocess.check_output([sys.executable, "script.py", "later"], env=env).strip() == b"3.0"
    )
    assert len(list(Path("cache").rglob("*.nbc"))) == 2


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting):
    seen = []

    def compile_(signature):
        seen.append(gc.isenabled())
        raise KeyboardInterrupt

    dispatcher = SimpleNamespace(compile=compile_)
    jit._pause_collecting(dispatcher)
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(KeyboardInterrupt):
            dispatcher.compile(())
        assert (seen, gc.isenabled()) == ([False], collecting)
    finally:
        gc.enable()
