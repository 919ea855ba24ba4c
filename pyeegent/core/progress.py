"""A progress bar where somebody is watching."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyeegent.kernels import notice

_QUIET_SECONDS = 1.0


def _watched() -> bool:
    notebook = "ipykernel" in sys.modules
    return sys.stderr is not None and (notebook or getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress(total: float, description: str) -> Iterator[Callable[[float], object]]:
    """Give a function that advances a bar. Quick work, logs and pipes show none."""
    if not _watched():
        yield lambda amount: None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    bar = tqdm(
        total=total,
        desc=description,
        delay=_QUIET_SECONDS,
        bar_format=layout,
        miniters=0,
        smoothing=0,
    )
    finished, updating = threading.Event(), threading.Lock()

    def keep_time() -> None:
        # One long task reports nothing, and the user should still see that work goes on.
        while not finished.wait(_QUIET_SECONDS):
            advance(0)

    def advance(amount: float) -> None:
        with updating:
            bar.update(min(amount, total - bar.n))

    clock = threading.Thread(target=keep_time, daemon=True)
    clock.start()
    notice.bars.add(bar)
    try:
        yield advance
    finally:
        notice.bars.discard(bar)
        finished.set()
        clock.join()
        bar.close()
