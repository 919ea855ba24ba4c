"""FieldTrip's structures, in and out."""

from pyeegent import _lazy

_lazy.attach(__name__)
