"""How kernels are compiled and cached, and what runs where numba is not installed."""

import gc
import hashlib
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pyeegent.kernels.notice import announce_compiling

HAS_NUMBA = find_spec("numba") is not None
_PATIENCE_SECONDS = 30
_NEWEST_KNOWN_NUMBA = (0, 68)
_KERNELS = Path(__file__).parents[1]


def _source_digest() -> str:
    """numba watches only a kernel's own file, but compiles in what it takes from others."""
    digest = hashlib.sha256()
    for file in sorted(_KERNELS.rglob("[!.]*.py")):
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()[:12]


_DIGEST = _source_digest()


def _key_on_all_source(cache: Any) -> None:
    """With the digest in each file's name, no index can point at code from another source."""
    from numba.core.caching import IndexDataCacheFile

    cache._cache_file = IndexDataCacheFile(
        cache_path=cache.cache_path,
        filename_base=f"{cache._impl.filename_base}.{_DIGEST}",
        source_stamp=cache._impl.locator.get_source_stamp(),
    )


def _save_in_turns(cache: Any) -> None:
    """Processes that save at once can give two signatures one file, which spoils it for good."""
    save, folder = cache.save_overload, Path(cache.cache_path)

    def save_alone(signature: Any, compiled: Any) -> None:
        import filelock

        lock = filelock.FileLock(folder / "kernels.lock", timeout=_PATIENCE_SECONDS)
        with suppress(OSError, NotImplementedError), lock:  # else it is compiled again next time
            save(signature, compiled)
            # numba keeps one folder for each folder of source, so these are all ours.
            for file in folder.glob("*.nb[ic]"):
                if f".{_DIGEST}." not in file.name:
                    file.unlink()

    cache.save_overload = save_alone


def _load_without_the_compiler(cache: Any) -> None:
    """numba sets up its whole compiler before it reads the cache. Our code needs only its runtime.

    A version that we do not know may need more, and would crash without it.
    """
    import numba
    from numba.core.runtime import rtsys

    load, guard = cache._load_overload, cache._guard_against_spurious_io_errors

    def load_directly(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with guard():
            return load(signature, context)

    if numba.version_info.short <= _NEWEST_KNOWN_NUMBA:
        cache.load_overload = load_directly


def _announce_misses(cache: Any, kept: bool) -> None:
    """What the cache does not hold is compiled next."""
    load = cache.load_overload

    def load_or_announce(*arguments: Any) -> Any:
        if (found := load(*arguments)) is None:
            announce_compiling(kept)
        return found

    cache.load_overload = load_or_announce


def _pause_collecting(dispatcher: Any) -> None:
    """The compiler makes so many objects that looking for garbage takes a seventh of its time."""
    build = dispatcher.compile

    def build_undisturbed(signature: Any) -> Any:
        if not gc.isenabled():
            return build(signature)
        try:
            gc.disable()
            return build(signature)
        finally:
            gc.enable()

    dispatcher.compile = build_undisturbed


def _compile(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    if not HAS_NUMBA:
        return function
    import numba

    settings |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **settings)(function)
        _key_on_all_source(compiled._cache)
        _save_in_turns(compiled._cache)
        _load_without_the_compiler(compiled._cache)
        _announce_misses(compiled._cache, kept=True)
    except (RuntimeError, AttributeError, TypeError):  # nowhere to write, or an unknown cache
        compiled = numba.njit(**settings)(function)
        with suppress(AttributeError):
            _announce_misses(compiled._cache, kept=False)
    with suppress(AttributeError):  # NUMBA_DISABLE_JIT gives the plain function
        _pause_collecting(compiled)
    return compiled


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and cache on disk where that is possible."""
    return _compile(function)


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `kernel`, for one that makes no arrays. It compiles sooner, without their bookkeeping."""
    return _compile(function, _nrt=False)


def kernel_or(portable: Callable[..., Any]) -> Callable[..., Callable[..., Any]]:
    """As `kernel`, for one that no back end covers. Without numba, `portable` runs instead."""
    return kernel if HAS_NUMBA else lambda _: portable


def reordered_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `kernel`, for code that meets no NaN and whose sums may be taken in any order."""
    return _compile(function, fastmath={"reassoc", "contract", "nnan", "nsz"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small part of a kernel, compiled into it."""
    import numba

    settings = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**settings, _nrt=False)(function)
