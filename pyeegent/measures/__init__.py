"""Entropy measures on plain arrays, along the last axis."""

from pyeegent.measures.permutation import permutation_entropy
from pyeegent.measures.sample import sample_entropy

__all__ = ["permutation_entropy", "sample_entropy"]
