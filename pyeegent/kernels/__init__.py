"""Floor 0: counting and filtering on plain arrays, behind one interface for all back ends."""

from pyeegent import _lazy

_lazy.attach(__name__)
