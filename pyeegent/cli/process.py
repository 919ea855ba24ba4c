"""The command as a process of its own, which may take short cuts that a library must not."""

import gc
import sys

from pyeegent.cli.parser import main

_WITHOUT_DASK = ("demo", "info", "entropy")


def command() -> int:
    """`main`, with a quicker start and end."""
    name = "".join(sys.argv[1:2])
    if name in _WITHOUT_DASK:
        # xarray would import Dask, if it is installed, only to rule out Dask arrays.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    if name == "demo":  # its memory is bounded, and imports set off many futile collections
        gc.disable()
    try:
        return main()
    finally:
        gc.freeze()  # the system takes the memory back sooner than a last collection would
