"""The CuPy back end, and its CUDA source."""

from pyeegent import _lazy

_lazy.attach(__name__)
