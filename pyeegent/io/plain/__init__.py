"""The parts of `io.matrices`: numbers in text files, and the clocks among them."""

from pyeegent import _lazy

_lazy.attach(__name__)
