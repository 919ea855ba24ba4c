"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def _compile(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    settings |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # numba found no folder that it may write to
        compiled = numba.njit(**settings)(function)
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
