"""The neighbours that a user gives, as a matrix over the data's channels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.labels import find_label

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


def linked_channels(
    neighbours: Mapping[str, Sequence[str]], labels: Sequence[str]
) -> NDArray[np.bool_]:
    """Which channels are neighbours, in either's list. An empty mapping links none."""
    named = {*neighbours, *(other for others in neighbours.values() for other in others)}
    places = {name: find_label(name, labels) for name in named}
    known = set(places.values())
    if neighbours and (absent := [x for k, x in enumerate(labels) if k not in known]):
        raise ValueError(
            f"neighbours says nothing of channel {listing(absent)}. Add it, with an empty list if "
            f"it has none, or leave it out, as in channel=['-{absent[0]}']."
        )
    linked = np.zeros((len(labels), len(labels)), bool)
    for label, others in neighbours.items():
        for other in others:
            if None not in (places[label], places[other]) and places[label] != places[other]:
                linked[places[label], places[other]] = True
    return linked | linked.T
