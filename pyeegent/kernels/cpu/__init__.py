"""The numba and NumPy back ends, and the compiled kernels."""

from pyeegent import _lazy

_lazy.attach(__name__)
