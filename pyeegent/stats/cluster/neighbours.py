"""The neighbours of a cluster test, given or by default, as a matrix over its channels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.labels import find_label
from pyeegent.core.neighbours import SENSOR_TYPES, channel_neighbours, islands, sensor_types
from pyeegent.core.recording import channel_labels

Neighbours = dict[str, tuple[str, ...]]


def check_neighbours(name: str, value: Any) -> Neighbours:
    """A mapping of labels to labels, or FieldTrip's list of `label` and `neighblabel`."""
    expected = "a dict of each label's neighbours, as from pe.channel_neighbours"
    if not isinstance(value, Mapping):
        entries = _checks.items(name, value)
        if not all(isinstance(x, Mapping) and {"label", "neighblabel"} <= set(x) for x in entries):
            raise _checks.refusal(name, expected, value)
        value = {_checks.text(name, x["label"]): x["neighblabel"] for x in entries}
    found = {label: _checks.items(name, others) for label, others in value.items()}
    if not all(isinstance(x, str) for label, others in found.items() for x in [label, *others]):
        raise _checks.refusal(name, expected, value, " Channels go by label, not by number.")
    return {str(label): tuple(map(str, others)) for label, others in found.items()}


def _places(neighbours: Mapping[str, Sequence[str]], labels: Sequence[str]) -> dict[str, Any]:
    named = {*neighbours, *(other for others in neighbours.values() for other in others)}
    return {name: find_label(name, labels) for name in named}


def unlisted_channels(neighbours: Mapping[str, Sequence[str]], labels: Sequence[str]) -> list[str]:
    """The channels that are not mentioned, unless the mapping is empty."""
    known = set(_places(neighbours, labels).values())
    return [label for k, label in enumerate(labels) if neighbours and k not in known]


def linked_channels(
    neighbours: Mapping[str, Sequence[str]], labels: Sequence[str]
) -> NDArray[np.bool_]:
    """Which channels are neighbours, in either's list. An empty mapping links none."""
    if absent := unlisted_channels(neighbours, labels):
        raise ValueError(
            f"neighbours says nothing of channel {listing(absent)}. Add it, with an empty list if "
            f"it has none, or leave it out, as in channel=['-{absent[0]}']."
        )
    places, linked = _places(neighbours, labels), np.zeros((len(labels), len(labels)), bool)
    for label, others in neighbours.items():
        for other in others:
            if None not in (places[label], places[other]) and places[label] != places[other]:
                linked[places[label], places[other]] = True
    return linked | linked.T


def default_neighbours(bins: xr.DataArray) -> dict[str, list[str]]:
    """The neighbours for a test that was given none, with a warning if they fall into islands.

    Neighbours that a user gives are a choice, and the way to be rid of this warning.
    """
    labels, types = channel_labels(bins), sensor_types(bins)
    if len(labels) < 2:
        return {}
    neighbours = channel_neighbours(bins)
    numbers = islands(linked_channels(neighbours, labels))
    cure = (
        "If that is meant, pass neighbours=pe.channel_neighbours(data); if not, pass a dict of "
        "each label's neighbours, or add the channels' positions as x, y and z."
    )
    for kind in SENSOR_TYPES:
        parts = [np.array(labels)[numbers == k] for k in np.unique(numbers[types == kind])]
        if len(parts) > 1:
            named = listing((f"[{listing(x, limit=4)}]" for x in sorted(parts, key=len)), limit=6)
            warn(
                f"The default neighbours leave the {kind.upper()} channels in {len(parts)} "
                f"islands, which no cluster can join: {named}. {cure}"
            )
    if not np.isin(types, (*SENSOR_TYPES, "component")).any():
        warn(
            f"Channels of type {listing(dict.fromkeys(types))} get no default neighbours, so each "
            "is an island that no cluster can leave. If that is meant, pass neighbours={}; if not, "
            "pass a dict of each label's neighbours, or set chantype to 'eeg' or 'meg'."
        )
    return neighbours
