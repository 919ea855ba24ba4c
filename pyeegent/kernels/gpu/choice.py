"""Whether a device is faster than the CPU, found by letting them race on the work itself.

The CPU starts at once, so a race that the device loses costs next to nothing.
"""

import math
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyeegent.kernels.gpu.device import Device, Variant
from pyeegent.kernels.threads import checkpoint, run_tasks

# Starting CUDA and compiling take seconds, so the CPU first works this long alone.
_PATIENCE_SECONDS = 2.0
_FEWEST_PAIRS = 1e6  # fewer take less time than a transfer and a launch
_MANY_PAIRS = 1e10  # a single request may then outlast the patience
_MARGIN = 1.25
_POLLING_SECONDS = 0.005
_FIRST_TERM, _TERM_GROWTH = 2, 4  # in requests


class Request(NamedTuple):
    """Work that either side can do. Requests with equal `traits` take about as long for a pair."""

    kind: str
    variant: Variant
    pairs: float
    traits: Hashable
    on_cpu: Callable[[], Any]
    on_device: Callable[[Device], Any]


# Runs a request on a device, and calls its second argument once that is ready. None if it fails.
Attempt = Callable[[Request, Callable[[], object]], Any]


@dataclass
class _Verdict:
    """The CPU takes at least `to_beat` seconds for a pair, and the device less. 0 if it lost.

    Other programs can disturb a race, so a verdict holds only for a `term`.
    """

    to_beat: float
    term: int
    served: int = 0

    @classmethod
    def after(cls, earlier: "_Verdict | None", to_beat: float) -> "_Verdict":
        """One that repeats the earlier holds longer."""
        if earlier is None or bool(earlier.to_beat) != bool(to_beat):
            return cls(to_beat, _FIRST_TERM)
        return cls(to_beat, earlier.term * _TERM_GROWTH)


class _Knowledge:
    """What this process has measured."""

    def __init__(self) -> None:
        self.cpu_seconds = 0.0
        self.verdicts: dict[Hashable, _Verdict] = {}
        self.racing = threading.Lock()


_known = _Knowledge()


def size_class(size: float) -> int:
    """Sizes within a factor of two share a measurement."""
    return math.frexp(size)[1]


class _FinishedError(Exception):
    """Ends a race, so that the other side is abandoned."""


def _sleep_until(moment: Callable[[], float]) -> None:
    while time.perf_counter() < moment():
        checkpoint()
        time.sleep(_POLLING_SECONDS)


@dataclass
class _Race:
    """`callers` tells how many threads work side by side, and would queue for the device."""

    request: Request
    attempt: Attempt
    callers: Callable[[], int]
    delay: float
    device_began: float = math.inf
    device_ended: float = math.inf

    def _on_device(self) -> Any:
        _sleep_until(lambda: self._began + self.delay)
        found = self.attempt(
            self.request, lambda: setattr(self, "device_began", time.perf_counter())
        )
        if found is not None:
            self.device_ended = time.perf_counter()
            # The CPU goes on for a while, to show by how much it is slower.
            _sleep_until(lambda: self._began + 2 * _MARGIN * self._device_seconds())
        return found

    def _device_seconds(self) -> float:
        """So far, with the wait for all other callers."""
        return (min(self.device_ended, time.perf_counter()) - self.device_began) * self.callers()

    def run(self) -> tuple[Any, bool, float | None]:
        """The outcome, whether it is the device's, and the seconds to beat if the race tells."""

        def finish(side: Callable[[], Any], found: Any) -> None:
            if found is not None:
                raise _FinishedError(found, side is not self.request.on_cpu)

        self._began = time.perf_counter()
        try:
            run_tasks(lambda side: side(), [self.request.on_cpu, self._on_device], 2, finish)
        except _FinishedError as finished:
            found, by_device = finished.args
        seconds = time.perf_counter() - self._began
        if _MARGIN * self._device_seconds() > seconds:
            return found, by_device, 0.0
        return found, by_device, seconds if self.device_ended < math.inf else None


class Chooser:
    """Places the requests of one job. `threads` is how many the CPU has for a single request."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._inside, self._callers = 0, 1
        self._counting = threading.Lock()

    @contextmanager
    def _counted(self) -> Iterator[None]:
        with self._counting:
            self._inside += 1
            self._callers = max(self._callers, self._inside)
        try:
            yield
        finally:
            with self._counting:
                self._inside -= 1

    def _key(self, request: Request) -> Hashable:
        work = request.kind, request.variant, size_class(request.pairs), request.traits
        return work, self._threads, self._callers

    def run(self, request: Request, attempt: Attempt) -> tuple[Any, bool]:
        """The outcome, and whether it is the device's."""
        known = _known
        if request.pairs < _FEWEST_PAIRS:
            return request.on_cpu(), False
        with self._counted():
            key, began = self._key(request), time.perf_counter()
            verdict, delay = known.verdicts.get(key), _PATIENCE_SECONDS - known.cpu_seconds
            if verdict is not None and verdict.served < verdict.term:
                verdict.served += 1
                if verdict.to_beat and (found := attempt(request, lambda: None)) is not None:
                    if time.perf_counter() - began > verdict.to_beat * request.pairs:
                        known.verdicts.pop(key, None)  # others may have come to share the device
                    return found, True
                worthwhile = False
            else:
                worthwhile = delay <= 0 or request.pairs >= _MANY_PAIRS
            if worthwhile and known.racing.acquire(blocking=False):
                try:
                    outcome = self._race(request, attempt, delay)
                finally:
                    known.racing.release()
            else:
                outcome = request.on_cpu(), False
            known.cpu_seconds += (time.perf_counter() - began) / self._callers
            return outcome

    def _race(self, request: Request, attempt: Attempt, delay: float) -> tuple[Any, bool]:
        from numba.core.event import install_recorder

        with install_recorder("numba:compiler_lock") as compiling:
            found, by_device, seconds = _Race(request, attempt, lambda: self._callers, delay).run()
        # A CPU that had to compile is faster than it seemed.
        if seconds == 0 or (seconds is not None and not compiling.buffer):
            verdicts, key = _known.verdicts, self._key(request)
            verdicts[key] = _Verdict.after(verdicts.get(key), seconds / request.pairs)
        return found, by_device
