"""Floor 5: the command ``pyeegent``."""

from pyeegent.cli.parser import main

__all__ = ["main"]
