"""Serial kernels under a thread pool, with prompt interruption.

Each call makes its own pool, so forked children and concurrent callers share no state.
"""

import contextvars
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from pyeegent import _checks

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_worker = threading.local()
_left_behind: set[Future[Any]] = set()  # abandoned tasks that have yet to reach a checkpoint
_FORK_PATIENCE_SECONDS = 60


def _wait_for_those_left_behind() -> None:
    """One may be importing or compiling, and a forked child would wait for its lock for ever."""
    deadline = time.monotonic() + _FORK_PATIENCE_SECONDS
    while _left_behind and not hasattr(_worker, "abandoned") and time.monotonic() < deadline:
        time.sleep(0.01)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_those_left_behind, after_in_child=_left_behind.clear)


def check_n_jobs(name: str, value: Any) -> int:
    """A number of threads, where -1 stands for all cores."""
    n_jobs: int = _checks.integer()(name, value)
    if n_jobs < 1 and n_jobs != -1:
        raise _checks.refusal(name, "a number of threads, or -1 for all cores", value)
    return n_jobs


def thread_count(n_jobs: int | None) -> int:
    """How many threads `n_jobs` asks for. On a cluster, "all" is the cores that we were given."""
    if n_jobs is not None and (checked := check_n_jobs("n_jobs", n_jobs)) > 0:
        return checked
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def checkpoint() -> None:
    """Leave a task whose caller has gone. Long tasks call this a few times a second."""
    abandoned = getattr(_worker, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


def run_tasks(
    work: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    threads: int,
    collect: Callable[[Task, Outcome], object],
) -> None:
    """Run `work` on each task, and hand each outcome to `collect` in the calling thread.

    Tasks are drawn only as threads come free, so a generator bounds the memory in use.
    """
    if threads == 1:
        for task in tasks:
            collect(task, work(task))
        return

    abandoned = threading.Event()
    waiting: Iterator[Task] = iter(tasks)
    running: dict[Future[Outcome], Task] = {}
    pool = ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_worker, "abandoned", abandoned)
    )
    try:
        while True:
            for task in islice(waiting, 2 * threads - len(running)):
                running[pool.submit(contextvars.copy_context().run, work, task)] = task
            if not running:
                return
            checkpoint()
            # Windows delivers Ctrl-C only between waits, hence the timeout.
            for future in wait(running, 0.1, FIRST_COMPLETED).done:
                collect(running.pop(future), future.result())
    finally:
        abandoned.set()
        # After Ctrl-C, a thread that is still compiling must not keep the user waiting.
        pool.shutdown(wait=not running, cancel_futures=True)
        for future in running:
            _left_behind.add(future)
            future.add_done_callback(_left_behind.discard)


def sum_in_parts(work: Callable[[int, int], Any], size: int, stride: int, threads: int) -> Any:
    """Sum work over ranges that are short enough for Ctrl-C, in the order of the ranges."""

    def part(begin: int) -> Any:
        checkpoint()
        return work(begin, min(begin + stride, size))

    begins = range(0, size, stride)
    if len(begins) == 1:
        return part(0)
    found: dict[int, Any] = {}
    run_tasks(part, begins, min(threads, max(len(begins), 1)), found.__setitem__)
    return np.sum([found[begin] for begin in begins], axis=0)
