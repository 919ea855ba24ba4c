"""The formats of amplifiers and of EEGLAB."""

from pyeegent import _lazy

_lazy.attach(__name__)
