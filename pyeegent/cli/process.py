"""The command as a process of its own, which may take short cuts that a library must not."""

import gc
import sys

from pyeegent.cli.parser import main


def command() -> int:
    """`main`, with a quicker start and end."""
    if sys.argv[1:2] == ["demo"]:
        gc.disable()  # its memory is bounded, and imports set off many futile collections
    try:
        return main()
    finally:
        gc.freeze()  # the system takes the memory back sooner than a last collection would
