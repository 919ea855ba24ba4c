"""Floor 5: a chain of steps over many recordings."""

from pyeegent import _lazy

_lazy.attach(__name__)
