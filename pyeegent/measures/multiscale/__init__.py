"""The engine of multiscale entropy over discontinuous segments."""

from pyeegent import _lazy

_lazy.attach(__name__)
