"""Processes that the package must work in."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.kernels.threads import run_tasks
from tests.signals import ar1, trials

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals or terminals")


def job(backend):
    return pe.EntropyAnalysis(toi=[0, 0.3], timescales="1:4", backend=backend, n_jobs=2).run(
        trials()
    )


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True, **options
    ).stdout


def test_import_loads_no_heavy_package():
    loaded = python("import sys; from pyeegent import *; print(*sys.modules)").split()
    assert not {"mne", "matplotlib", "numba", "llvmlite", "sklearn"} & set(loaded)


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_waits_for_an_abandoned_task_to_give_up_its_lock():
    lock, taken = threading.Lock(), threading.Event()

    def work(holds):
        if not holds:
            taken.wait()
            raise KeyboardInterrupt
        with lock:  # as an import or a compilation does
            taken.set()
            time.sleep(1)

    with pytest.raises(KeyboardInterrupt):
        run_tasks(work, [True, False], 2, lambda *_: None)
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(lock.locked()))
    child.start()
    child.join()
    assert child.exitcode == 0


def test_threads_at_once(backend):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(job, [backend] * 3))
    for result in results:
        xr.testing.assert_identical(result, job(backend))


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_child(backend):
    expected = job(backend)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        xr.testing.assert_identical(pool.apply_async(job, [backend]).get(120), expected)


@posix_only
def test_an_install_with_nowhere_to_cache(tmp_path):
    # A file in each folder's place stops root too, which read-only permissions would not.
    shutil.copytree(
        Path(pe.__file__).parent, "pyeegent", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [tmp_path, *(x.parent for x in tmp_path.rglob("__init__.py"))]:
        (folder / "__pycache__").touch()
    nowhere = str(tmp_path / "__pycache__" / "home")
    environment = {k: x for k, x in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    code = "import pyeegent as pe\n"
    code += "print(pe.__file__, pe.measures.sample_entropy([1, 2, 3, 1, 2, 4] * 9))"
    file, value = python(
        code, env=environment | {"HOME": nowhere, "XDG_CACHE_HOME": nowhere}
    ).rsplit(maxsplit=1)
    assert Path(file).resolve().is_relative_to(tmp_path.resolve())
    assert float(value) == pe.measures.sample_entropy([1, 2, 3, 1, 2, 4] * 9)
    assert not list(tmp_path.rglob("*.nbi"))


@posix_only
@pytest.mark.parametrize("n_jobs", ["1", "2"])
def test_a_terminal_shows_progress_and_ctrl_c_stops_hours_of_work(n_jobs):
    import fcntl
    import pty
    import select
    import struct
    import termios

    pe.save(pe.from_array(ar1(2, 2_000_000), 500), "long.h5")
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    arguments = [
        "entropy",
        "long.h5",
        "-o",
        "out.h5",
        "-m",
        "6",
        "--filtmethod",
        "hp",
        "--n-jobs",
        n_jobs,
    ]
    # A shell that runs tests in the background leaves them deaf to Ctrl-C.
    listening = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    process = subprocess.Popen(
        [sys.executable, "-m", "pyeegent", *arguments], stderr=theirs, preexec_fn=listening
    )
    try:
        shown = b""
        while b"Entropy:" not in shown:
            assert select.select([ours], [], [], 120)[0], shown
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    finally:
        process.kill()
    assert b"Traceback" not in os.read(ours, 10_000)
    assert not Path("out.h5").exists()
