"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

_PATIENCE_SECONDS = 30


def _save_in_turns(cache: Any) -> None:
    """Processes that save at once can give two signatures one file, which spoils it for good."""
    save = cache.save_overload

    def save_alone(signature: Any, compiled: Any) -> None:
        import filelock

        lock = filelock.FileLock(Path(cache.cache_path, "kernels.lock"), timeout=_PATIENCE_SECONDS)
        with suppress(OSError, NotImplementedError), lock:  # else it is compiled again next time
            save(signature, compiled)

    cache.save_overload = save_alone


def _compile(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    settings |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # numba found no folder that it may write to
        compiled = numba.njit(**settings)(function)
    if getattr(cache := getattr(compiled, "_cache", None), "cache_path", None):
        _save_in_turns(cache)
    return compiled


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and cache on disk where that is possible."""
    return _compile(function)


def reordered_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `kernel`, for code that meets no NaN and whose sums may be taken in any order."""
    return _compile(function, fastmath={"reassoc", "contract", "nnan", "nsz"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small part of a kernel, compiled into it."""
    return numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, _nrt=False)(
        function
    )
