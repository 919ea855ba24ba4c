"""Measures between channels, and of the networks that they form."""

from pyeegent import _lazy

_lazy.attach(__name__)
