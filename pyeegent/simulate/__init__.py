"""Simulated recordings with known effects."""

from pyeegent.simulate.task import irregularity_task

__all__ = ["irregularity_task"]
