"""The first compilation says so, and a filled cache is read without setting up the compiler."""

import io
import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

import pyeegent as pe
from pyeegent.core import progress
from pyeegent.kernels import notice
from pyeegent.kernels.cpu import jit

SCRIPT = """
import sys, warnings
import numba.core.caching, numpy as np
from pyeegent.kernels.cpu.jit import kernel

def refuse(self):
    raise PermissionError

if "read-only" in sys.argv:
    numba.core.caching._CacheLocator.ensure_cache_path = refuse

@kernel
def first(x):
    return x[0]

@kernel
def room(count):
    return np.empty(count)

warnings.simplefilter("error")
print(first(np.ones(1)), room(2).size, "numba.np.linalg" in sys.modules)
"""


def run(*arguments):
    if not Path("script.py").exists():  # a new date would empty the cache
        Path("script.py").write_text(SCRIPT)
    env = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONPATH": str(Path(pe.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "script.py", *arguments], env=env, capture_output=True, text=True
    )
    return done.stdout.split(), done.stderr.splitlines()


def test_one_line_on_stderr_and_none_once_cached():
    printed, (said,) = run()
    assert printed == ["1.0", "2", "True"]
    assert "only once" in said
    with_compiler = numba.version_info.short > jit._NEWEST_KNOWN_NUMBA
    assert run() == (["1.0", "2", str(with_compiler)], [])


def test_without_a_cache_it_names_the_cure_and_promises_nothing():
    printed, (said,) = run("read-only")
    assert printed[:2] == ["1.0", "2"]
    assert "NUMBA_CACHE_DIR" in said
    assert "once" not in said


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def lines(self):
        """What stands on the screen, where a carriage return lets text overwrite text."""
        for line in self.getvalue().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            yield shown.rstrip()


def test_the_line_stands_above_the_progress_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(notice, "_said", False)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    with progress.progress(2, "Entropy") as advance:
        time.sleep(0.15)
        advance(1)
        assert "Entropy" in screen.getvalue()
        notice.announce_compiling(kept=True)
        advance(1)
    said, bar, rest = screen.lines()
    assert (said, bar[:13], rest) == (notice._KEPT, "Entropy: 100%", "")
    assert not notice.bars


@pytest.mark.parametrize("closed", [False, True])
def test_a_missing_or_closed_stderr_is_no_fault(closed, monkeypatch, capsys):
    stream = io.StringIO()
    stream.close()
    with monkeypatch.context() as patched:
        patched.setattr(sys, "stderr", stream if closed else None)
        patched.setattr(notice, "_said", False)
        notice.announce_compiling(kept=True)
    assert capsys.readouterr().out == ""
