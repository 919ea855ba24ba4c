"""The command ``pyeegent gpu``, on a simulated device."""

import re

import pytest

from pyeegent.cli import gpu, main
from pyeegent.kernels.gpu import cupy_backend
from tests.kernels.gpu.test_limits import failing_from


@pytest.fixture
def check(card, monkeypatch, capsys):
    card.checked = False
    monkeypatch.setattr(gpu, "_TRIALS", 4)
    monkeypatch.setattr(gpu, "_SCALES", 3)
    return lambda: (main(["gpu"]), *capsys.readouterr())


def test_a_sound_device_passes_with_both_times(check):
    status, out, err = check()
    assert (status, err) == (0, "") and "GPU 0: Simulated card, 2 GB" in out
    assert len(re.findall(r"\d\.\d{3} +\d+\.\d{3}  (equal|within 1e-08)\n", out)) == 6


def test_a_single_wrong_count_fails(check, card, monkeypatch):
    def one_off(array, fetch=card.cupy.asnumpy):
        values = fetch(array)
        values[0] += values.dtype.kind == "u"
        return values

    card.cupy.asnumpy = one_off
    monkeypatch.setattr(cupy_backend, "verify", lambda *arguments: None)
    status, out, _ = check()
    assert status == 1 and out.count("DIFFERENT") == 5


def test_a_device_that_hands_over_fails_with_the_cause(check, card):
    card.before_launch = failing_from(45, RuntimeError("cudaErrorLaunchFailure"))
    status, out, _ = check()
    assert status == 1 and out.count("FAILED") == 6 and out.count("cudaErrorLaunchFailure") == 1


def test_without_a_device_it_says_what_is_missing(check, card):
    card.count = 0
    status, out, err = check()
    assert (status, out) == (1, "") and "There is no GPU to check. CuPy finds no device" in err
