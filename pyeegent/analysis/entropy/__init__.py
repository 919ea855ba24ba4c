"""Time-resolved multiscale entropy, and its control."""

from pyeegent import _lazy

_lazy.attach(__name__)
