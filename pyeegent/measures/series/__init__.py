"""Measures of one series at a time."""

from pyeegent import _lazy

_lazy.attach(__name__)
