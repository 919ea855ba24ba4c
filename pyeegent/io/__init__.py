"""Floor 3: file formats and MNE objects."""

from pyeegent import _lazy

_lazy.attach(__name__)
