"""Figures. Each takes ``ax=`` and returns its figure; matplotlib is imported on first use."""

from pyeegent.plot.entropy import entropy_curve, overview, timescale_map
from pyeegent.plot.networks import adjacency_matrix, scalp_network, time_course
from pyeegent.plot.scalp import scalp_map

__all__ = [
    "adjacency_matrix",
    "entropy_curve",
    "overview",
    "scalp_map",
    "scalp_network",
    "time_course",
    "timescale_map",
]
