"""The line that explains the wait for a first compilation."""

import sys
from contextlib import ExitStack, suppress
from typing import Any

_KEPT = "pyeegent: compiling, which happens only once for each kind of analysis."
_NOT_KEPT = "pyeegent: compiling. To keep the result, set NUMBA_CACHE_DIR to a writable folder."

bars: set[Any] = set()  # the progress bars that share stderr with it
_said = False


def announce_compiling(kept: bool) -> None:
    """Say it once in a process. numba compiles in one thread at a time."""
    global _said
    if _said or sys.stderr is None:
        return
    _said = True
    with suppress(OSError, ValueError), ExitStack() as held:  # stderr may be closed
        for bar in list(bars):
            held.enter_context(bar.get_lock())
            bar.clear(nolock=True)
        print(_KEPT if kept else _NOT_KEPT, file=sys.stderr, flush=True)
