"""Figures. Each takes ``ax=`` and returns its figure; matplotlib is imported on first use."""

from typing import TYPE_CHECKING

from pyeegent import _lazy

if TYPE_CHECKING:
    from pyeegent.plot.clusters import cluster_map
    from pyeegent.plot.correlations import change_scatter, subject_slopes
    from pyeegent.plot.decoding import accuracy_bars, feature_scatter, filter_maps
    from pyeegent.plot.entropy import entropy_curve, overview, timescale_map
    from pyeegent.plot.networks import adjacency_matrix, scalp_network, time_course
    from pyeegent.plot.scalp import scalp_map

__all__ = [
    "accuracy_bars",
    "adjacency_matrix",
    "change_scatter",
    "cluster_map",
    "entropy_curve",
    "feature_scatter",
    "filter_maps",
    "overview",
    "scalp_map",
    "scalp_network",
    "subject_slopes",
    "time_course",
    "timescale_map",
]

_lazy.attach(__name__)
