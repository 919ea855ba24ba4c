import shutil
import sys
import tempfile

import pytest

from pyeegent.kernels.gpu import choice, machine
from tests.kernels.gpu.simulated import Card


@pytest.fixture
def card(monkeypatch, tmp_path):
    """A simulated device, in a process that has not yet looked for one."""
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("needs Linux and g++")
    card = Card()
    monkeypatch.setitem(sys.modules, "cupy", card.cupy)
    monkeypatch.setattr(machine, "_search", machine._Search())
    monkeypatch.setattr(choice, "_known", choice._Knowledge())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    machine.has_cupy.cache_clear()
    yield card
    machine.has_cupy.cache_clear()
