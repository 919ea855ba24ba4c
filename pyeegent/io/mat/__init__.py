"""The two kinds of MAT file, byte by byte. `io.matfile` is the way in."""

from pyeegent import _lazy

_lazy.attach(__name__)
