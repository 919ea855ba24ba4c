"""Refusing work that cannot fit in memory, before any of it is done."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_ASSUMED_BYTES = 64e9  # where the system does not say, as on Windows


def machine_memory() -> float:
    """The bytes that this process can hope for: the least of the machine's and of its limits."""
    if sys.platform == "win32":
        return _ASSUMED_BYTES
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError, ValueError):  # containers and cluster jobs
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min((float(limit) for limit in limits if limit > 0), default=_ASSUMED_BYTES)


def require_room(values: float, what: str, cure: str) -> None:
    """Refuse to make this many float64 values if they would fill most of the memory."""
    needed, memory = 8.0 * values, machine_memory()
    if needed > 0.75 * memory:
        raise ValueError(
            f"{what} would take {needed / 1e9:,.1f} GB, but this machine has "
            f"{memory / 1e9:,.1f} GB of memory. {cure}"
        )
