"""The contract of networks: weights over `channel` and `channel_to`, and any other dimensions."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.labels import locate_label
from pyeegent.core.recording import channel_labels
from pyeegent.kernels.stretches import Block

NODES = ("channel", "channel_to")
_ROUNDING = 1e-9


def as_networks(networks: Any) -> xr.DataArray:
    """The weights over (..., channel, channel_to), with both in the same order."""
    weights = networks.get("weight") if isinstance(networks, xr.Dataset) else networks
    if not isinstance(weights, xr.DataArray) or not set(NODES) <= set(weights.dims):
        raise TypeError(
            "Expected networks: the result of ConnectivityAnalysis, or a DataArray with the "
            "dimensions channel and channel_to."
        )
    sizes = [weights.sizes[dim] for dim in NODES]
    if sizes[0] != sizes[1] or sizes[0] < 2:
        raise ValueError(
            f"A network needs the same two or more nodes along channel and channel_to, but has "
            f"{listing(sizes)}. Select both, as in .sel(channel=labels, channel_to=labels)."
        )
    if all(dim in weights.coords for dim in NODES):
        targets = [str(label) for label in weights["channel_to"].values]
        order = [locate_label(label, targets, "channel_to") for label in channel_labels(weights)]
        if order != sorted(order):
            weights = weights.isel(channel_to=order)
    return weights.transpose(..., *NODES)


def symmetric(weights: Block) -> Block:
    """The mean of the two directions along the last two axes, with a warning if they differ."""
    mirrored = weights.swapaxes(-1, -2)
    if np.array_equal(weights, mirrored, equal_nan=True):
        return weights
    if not np.allclose(weights, mirrored, _ROUNDING, 0, equal_nan=True):
        warn("The networks are directed, so the two directions of each edge were averaged.")
    return (weights + mirrored) / 2


def check_weights(weights: Block) -> None:
    """Refuse weights for which the graph metrics are not defined."""
    if (outside := (weights < 0) | (weights > 1)).any():
        raise ValueError(
            f"Weights must lie from 0 to 1, but one is {weights[outside][0]:g}. Scale them."
        )
