"""Power: in sliding windows, in wavelets, and of whole trials."""

from pyeegent import _lazy

_lazy.attach(__name__)
