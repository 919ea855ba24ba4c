"""Finding devices, and spreading threads and processes over them."""

import configparser
import multiprocessing
import sys
import tempfile
import threading
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

import pyeegent as pe
from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.gpu import machine
from tests.kernels.gpu.test_cuda import assert_device_equals_cpu
from tests.signals import ar1, trials

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@contextmanager
def worker(work):
    """What a forked process gives. It lives until the end of the block."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=lambda: (theirs.send(work()), theirs.recv()))
    process.start()
    try:
        assert ours.poll(60)
        yield ours.recv()
    finally:
        process.kill()
        process.join()


def first_device():
    with machine.find_machine().lend() as device:
        return device.number


def test_processes_take_the_least_used_device_and_free_it_when_killed(card):
    card.count = 2
    with worker(first_device) as first:
        with worker(first_device) as second, worker(first_device) as third:
            assert (first, second, third) == (0, 1, 0)
        with worker(first_device) as next_one:
            assert next_one == 1


def test_processes_that_number_the_devices_differently_still_spread(card):
    card.count = 2
    with worker(first_device) as first:
        card.bus = lambda device: 1 - device  # as with CUDA_VISIBLE_DEVICES=1,0
        with worker(first_device) as second:
            assert (first, card.bus(second)) == (0, 1)


def test_threads_take_further_devices_only_when_theirs_is_at_work(card):
    card.count, options = 3, {"toi": 0, "timescales": [1, 2]}
    assert_device_equals_cpu(trials(), **options, n_jobs=1)
    assert {launch.device for launch in card.launches} == {0}
    assert len(machine.find_machine()._claims) == 1

    together, met = threading.Barrier(3, timeout=20), set()

    def meet_once(name):
        if card.current not in met:
            met.add(card.current)
            together.wait()

    card.before_launch = meet_once
    assert_device_equals_cpu(trials(labels=list("ABCDEF")), **options, n_jobs=3)
    assert met == {0, 1, 2} and card.current == 0


def test_a_worker_stays_off_other_devices_and_keeps_the_one_that_its_user_chose(card, monkeypatch):
    card.count = 3
    monkeypatch.setattr(machine.Machine, "_claim", lambda self, numbers: 2)
    assert_device_equals_cpu(trials(), toi=0, timescales=[1], n_jobs=1)
    assert card.contexts == {2}
    card.cupy.cuda.Device(1).use()
    assert_device_equals_cpu(trials(), toi=0, timescales=[1], n_jobs=1)
    assert card.current == 1


def test_a_device_is_found_where_no_file_can_be_written(card, monkeypatch):
    card.count = 2
    Path("file").touch()
    monkeypatch.setattr(tempfile, "tempdir", "file")
    assert first_device() in (0, 1)


def test_a_child_forked_after_cuda_started_uses_the_cpu(card):
    expected = pe.measures.sample_entropy(ar1(200), backend="cupy")

    def work():
        card.forget()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = [pe.measures.sample_entropy(ar1(200), backend=x) for x in ("auto", "cupy")]
        return found, card.sent, [str(x.message) for x in caught]

    pe.measures.sample_entropy(ar1(200), backend="numba")
    with machine._search.lock, worker(work) as (found, sent, warned):
        assert found == [expected] * 2 and not sent
        assert len(warned) == 1 and "'spawn'" in warned[0]


def test_cupy_without_a_device_is_an_error_that_names_the_cause(card, monkeypatch):
    card.count = 0
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with pytest.raises(ValueError, match="cudaErrorNoDevice.*nvidia-smi.*VISIBLE_DEVICES is ''"):
        pe.EntropyAnalysis(backend="cupy").run(trials())
    assert get_backend("auto").name == "numba"


def test_without_cupy_the_error_advises_what_the_extra_installs(card, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[3] / "setup.cfg")
    requirement = setup["options.extras_require"]["gpu"].strip()
    with pytest.raises(ValueError, match="CuPy is not installed") as caught:
        get_backend("cupy")
    assert "[ctk]" in requirement and f'pip install "{requirement}"' in str(caught.value)
