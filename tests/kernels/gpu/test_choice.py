"""Where backend="auto" sends the work. A slow CPU or card is the real one, made to wait."""

import threading
import time

import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.cpu.numba_backend import NumbaBackend
from pyeegent.kernels.gpu import choice, machine
from pyeegent.kernels.pools import Pools
from pyeegent.kernels.threads import checkpoint
from tests.kernels.gpu.test_cuda import ran_on
from tests.signals import ar1, trials

FOR_EVER = 20  # seconds; a side that has lost is abandoned long before


def wait(seconds):
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        checkpoint()
        time.sleep(0.002)


def case(dtype="f4", size=300):
    return Pools.from_rows(ar1(1, size).astype(dtype)), 2, np.ones(1, dtype)


class Sides:
    """Sets how long the CPU waits in a call and the card in a count, and tells who was asked."""

    def __init__(self, card):
        self.card, self.cpu, self.device, self.cpu_calls = card, 0, 0, 0
        self._count_matches = NumbaBackend.count_matches
        card.before_launch = lambda name: wait(self.device * (name == "count_matches"))

    def slowed(self, method):
        def slow(*arguments):
            self.cpu_calls += 1
            wait(self.cpu)
            return method(*arguments)

        return slow

    def count(self, *arguments, backend=None):
        """What gave the counts, and whether the CPU and the card were asked."""
        self.card.forget()
        self.cpu_calls, backend = 0, backend or get_backend("auto")
        found = backend.count_matches(*case(*arguments))
        np.testing.assert_array_equal(found, self._count_matches(NumbaBackend(), *case(*arguments)))
        return backend.name, self.cpu_calls > 0, bool(self.card.sent)


@pytest.fixture
def sides(card, monkeypatch):
    """With both sides compiled, in a process that has worked long enough to try the device."""
    for name in "numba", "cupy":
        for dtype in "f4", "f8":
            get_backend(name).count_matches(*case(dtype))
    sides = Sides(card)
    monkeypatch.setattr(NumbaBackend, "count_matches", sides.slowed(NumbaBackend.count_matches))
    monkeypatch.setattr(choice, "_FEWEST_PAIRS", 1000)
    choice._known.cpu_seconds = 100
    threads = set(threading.enumerate())
    yield sides
    for thread in set(threading.enumerate()) - threads:
        thread.join(FOR_EVER / 2)
        assert not thread.is_alive()


def test_small_jobs_never_start_cuda(card, monkeypatch):
    monkeypatch.setattr(choice, "_PATIENCE_SECONDS", 600)  # compiling may take many seconds
    monkeypatch.setattr(choice, "run_tasks", None)
    assert ran_on(pe.EntropyAnalysis(timescales="1:3").run(trials())) == "numba"
    assert 0 < choice._known.cpu_seconds < 600
    choice._known.cpu_seconds = 600
    pe.measures.sample_entropy(ar1(1000))
    assert not card.started


def test_a_fast_device_wins_once_and_then_gets_such_work_alone(sides):
    sides.cpu = FOR_EVER
    sides.device = 0.05
    assert sides.count() == ("cupy", True, True)
    sides.device = 0
    assert sides.count() == ("cupy", False, True)


def test_a_slow_device_is_tried_ever_more_seldom_and_losing_is_no_fault(sides, recwarn):
    sides.cpu, sides.device, backend = 0.2, FOR_EVER, get_backend("auto")
    found = [sides.count(backend=backend) for _ in range(14)]
    assert {x[:2] for x in found} == {("numba", True)}
    assert [k for k, x in enumerate(found) if x[2]] == [0, 3, 12]
    assert not recwarn


@pytest.mark.parametrize("stalled", ["cpu", "device"])
def test_a_disturbed_race_is_put_right(sides, stalled):
    sides.cpu, sides.device = (FOR_EVER, 0.3) if stalled == "cpu" else (0.3, FOR_EVER)
    wrong = sides.count()[0]
    sides.cpu, sides.device = (0.1, 0.3) if stalled == "cpu" else (0.6, 0.05)
    right = {"cupy": "numba", "numba": "cupy"}[wrong]
    assert [sides.count()[0] for _ in range(4)] == [wrong, wrong, right, right]


@pytest.mark.parametrize("other", [("f8", 300), ("f4", 1200)], ids=["precision", "size"])
def test_a_win_says_nothing_of_other_work(sides, other):
    sides.cpu, sides.device = FOR_EVER, 0.1
    assert sides.count() == ("cupy", True, True)
    sides.cpu, sides.device = 0.3, FOR_EVER
    assert sides.count(*other) == ("numba", True, True)
    sides.device = 0
    assert sides.count() == ("cupy", False, True)


def test_the_device_must_beat_all_the_threads_together(sides):
    sides.cpu, sides.device, backend = 0.5, 0.1, get_backend("auto")
    threads = [threading.Thread(target=backend.count_matches, args=case()) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sides.count(backend=backend) == ("numba", True, False)
    sides.cpu = FOR_EVER
    assert sides.count() == ("cupy", True, True)  # a job with one thread


def test_a_device_that_others_come_to_share_is_given_up(sides):
    sides.cpu = FOR_EVER
    began = time.perf_counter()
    assert sides.count() == ("cupy", True, True)
    sides.device = time.perf_counter() - began
    assert sides.count() == ("cupy", False, True)
    sides.cpu, sides.device = 0.3, FOR_EVER
    assert sides.count() == ("numba", True, True)
    assert sides.count() == ("numba", True, False)


def test_one_long_request_tries_the_device_only_after_a_while(sides, monkeypatch):
    monkeypatch.setattr(choice, "_MANY_PAIRS", 1000)
    sides.cpu, choice._known.cpu_seconds = 0.05, -100
    assert sides.count() == ("numba", True, False)
    sides.cpu, choice._known.cpu_seconds = FOR_EVER, choice._PATIENCE_SECONDS - 0.1
    assert sides.count() == ("cupy", True, True)


def test_a_win_over_a_cpu_that_was_compiling_is_not_remembered(sides, monkeypatch):
    from numba.core.compiler_lock import global_compiler_lock

    slow = NumbaBackend.count_matches
    monkeypatch.setattr(NumbaBackend, "count_matches", global_compiler_lock(slow))
    sides.cpu = FOR_EVER
    assert sides.count() == ("cupy", True, True)
    assert not choice._known.verdicts


def test_a_device_that_fails_in_a_race_costs_one_warning(sides):
    sides.cpu, sides.card.memory, backend = 0.3, 100, get_backend("auto")
    with pytest.warns(UserWarning, match="the CPU takes over") as caught:
        assert [sides.count(backend=backend)[0] for _ in range(2)] == ["numba"] * 2
    assert len(caught) == 1


def test_without_a_driver_auto_stays_on_the_cpu_in_silence(sides, monkeypatch):
    monkeypatch.setattr(machine, "_search", machine._Search())
    sides.cpu, sides.card.count = 0.3, 0
    assert sides.count() == ("numba", True, False)
    assert type(get_backend("auto")) is NumbaBackend


@pytest.mark.parametrize(
    ("options", "method"), [({}, "match_scales"), ({"method": "fuzzen"}, "membership_sums")]
)
def test_the_history_names_what_ran_and_allowgpu_forbids_it(sides, monkeypatch, options, method):
    options = options | {"toi": 0, "timescales": [1, 3], "n_jobs": 1}
    on_cpu = pe.EntropyAnalysis(options, allowgpu=False).run(trials())
    assert ran_on(on_cpu) == "numba" and not choice._known.verdicts
    sides.cpu = FOR_EVER
    monkeypatch.setattr(NumbaBackend, method, sides.slowed(getattr(NumbaBackend, method)))
    found = pe.EntropyAnalysis(options).run(trials())
    assert ran_on(found) == "cupy"
    xr.testing.assert_allclose(found, on_cpu, rtol=0, atol=1e-8)
