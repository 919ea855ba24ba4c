"""Floor 2: the containers' contract, channel labels, windows, the analysis base and history."""

from pyeegent import _lazy

_lazy.attach(__name__)
