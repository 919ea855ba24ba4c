"""The sidecars of the Brain Imaging Data Structure."""

from pyeegent import _lazy

_lazy.attach(__name__)
