"""A file for HDF5 to write to. HDF5 can crash once a write fails, so it is never told of one."""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class Output(io.FileIO):
    """After a failure, what is written stays in memory, so that HDF5 can finish and close."""

    def __init__(self, file: Path) -> None:
        super().__init__(file, "w+")
        self.failure: BaseException | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def raise_failure(self) -> None:
        """Writers call this between blocks, where it is safe to stop."""
        if self.failure is not None:
            raise self.failure

    def write(self, data: Any) -> int:
        """Write all of it, or keep it."""
        content, start, done = memoryview(data).cast("B"), self.tell(), 0
        try:
            while self.failure is None and done < len(content):
                done += super().write(content[done:])
        except OSError as error:
            self.failure = error
        if done < len(content):
            self._unwritten.append((start, bytes(content)))
            self.seek(start + len(content))
        return len(content)

    def readinto(self, buffer: Any) -> int:
        """Read what was written or kept, and zeros beyond that."""
        target, start = memoryview(buffer).cast("B"), self.tell()
        done = super().readinto(target) or 0
        target[done:] = bytes(len(target) - done)
        for place, content in self._unwritten:
            first, stop = max(place, start), min(place + len(content), start + len(target))
            if first < stop:
                target[first - start : stop - start] = content[first - place : stop - place]
        self.seek(start + len(target))
        return len(target)

    def truncate(self, size: int | None = None) -> int:
        """Set the size, which can fail like a write."""
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def hdf5_output(file: Path) -> Iterator[Output]:
    """Give an `Output`, and raise its failure afterwards. Ctrl-C waits for a safe place too."""
    interruptible = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    with Output(file) as output:
        if interruptible:
            signal.signal(signal.SIGINT, lambda *_: setattr(output, "failure", KeyboardInterrupt()))
        try:
            yield output
        finally:
            if interruptible:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        output.raise_failure()
