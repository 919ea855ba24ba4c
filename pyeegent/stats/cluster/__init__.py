"""Cluster-based permutation tests."""

from pyeegent import _lazy

_lazy.attach(__name__)
