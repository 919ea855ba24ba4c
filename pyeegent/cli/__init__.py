"""Floor 5: the command ``pyeegent``."""

from pyeegent import _lazy
from pyeegent.cli.parser import main

__all__ = ["main"]

_lazy.attach(__name__)
