"""Floor 4: analyses that turn a recording into a result."""

from pyeegent import _lazy

_lazy.attach(__name__)
