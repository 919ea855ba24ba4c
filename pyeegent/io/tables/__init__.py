"""Tables of behaviour, events and subjects."""

from pyeegent import _lazy

_lazy.attach(__name__)
