"""Figures. Each takes ``ax=`` and returns its figure; matplotlib is imported on first use."""

from pyeegent.plot.entropy import entropy_curve, overview, timescale_map
from pyeegent.plot.scalp import scalp_map

__all__ = ["entropy_curve", "overview", "scalp_map", "timescale_map"]
