"""What a recording of components carries in its attributes about the channels behind it."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyeegent._messages import listing
from pyeegent.core.labels import guess_type
from pyeegent.core.recording import channel_labels
from pyeegent.kernels.stretches import Block

# Beside FieldTrip's topo, unmixing and topolabel: the components that their rows and columns stand
# for, since a selection of channels leaves attributes whole; and the channels' coordinates.
LABELS, CHANNELS = "complabel", "topocoords"
ATTRIBUTES = ("topo", "unmixing", "topolabel", LABELS, CHANNELS)


class Decomposition(NamedTuple):
    """The matrices between channels and components."""

    topo: Block  # channel x component
    unmixing: Block  # component x channel
    topolabel: list[str]


def decomposition_of(comp: Any) -> Decomposition:
    """The matrices for those components that a recording has, in its order."""
    attrs = getattr(comp, "attrs", {})
    if not {"topo", "topolabel"} <= set(attrs):
        raise ValueError(
            "These are no components: the attributes topo and topolabel are missing. Use the "
            "recording from ft_componentanalysis, or pe.read of FieldTrip's comp; it goes before "
            "the data. Parts with different decompositions lose them when they are appended."
        )
    topolabel, labels = np.atleast_1d(attrs["topolabel"]).astype(str).tolist(), channel_labels(comp)
    topo = np.asarray(attrs["topo"], np.float64).reshape(len(topolabel), -1)
    # Older structures have no unmixing.
    unmixing = np.asarray(attrs["unmixing"]) if "unmixing" in attrs else np.linalg.pinv(topo)
    known = list(attrs.get(LABELS, ()))
    if len(known) != topo.shape[1] or set(known).isdisjoint(labels):
        known = labels if len(labels) == topo.shape[1] else []
    if strangers := [label for label in labels if label not in known]:
        raise ValueError(
            f"The attribute topo has no column for {listing(strangers)}. Use the components as "
            "they were made or read, or a selection of them."
        )
    order = [known.index(label) for label in labels]
    return Decomposition(topo[:, order], unmixing.reshape(topo.shape[::-1])[order], topolabel)


def packed(coords: dict[Any, xr.Variable]) -> dict[str, Any]:
    """Coordinates along channel alone, in a form that every kind of file can hold."""
    return {
        str(name): [x.values.tolist(), dict(x.attrs)]
        for name, x in coords.items()
        if x.dims == ("channel",) and x.dtype.kind in "biufUO"
    }


def original_channels(comp: xr.DataArray, topolabel: list[str]) -> dict[str, xr.Variable]:
    """The coordinates of the channels that were decomposed, as far as they are known."""
    stored = comp.attrs.get(CHANNELS, {})
    if "channel" not in stored or list(stored["channel"][0]) != topolabel:
        kinds = [guess_type(label) for label in topolabel]
        columns = {"channel": topolabel, "chantype": kinds, "chanunit": ["unknown"] * len(kinds)}
        stored = {name: (values, {}) for name, values in columns.items()}
    return {name: xr.Variable("channel", np.array(x), attrs) for name, (x, attrs) in stored.items()}
