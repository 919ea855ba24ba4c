"""What MATLAB structures and MNE objects have no place for, as JSON that travels inside them."""

import json
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent.core.history import Container
from pyeegent.core.times import without_starts
from pyeegent.io import tagged
from pyeegent.kernels.pools import Indices

_MARK = "pyeegent_sidecar"
Restored = TypeVar("Restored", bound=Container)


def write_sidecar(container: Container, without: Collection[str] = (), **further: Any) -> str:
    """The attributes, the coordinates but those named, and whatever else the reader needs."""
    coords = {
        name: (coord.dims, np.asarray(coord.values), coord.attrs)
        for name, coord in container.coords.items()
        if name not in without
    }
    content = {"coords": coords, "attrs": container.attrs, **further}
    if isinstance(container, xr.Dataset):
        content["variables"] = {name: x.attrs for name, x in container.data_vars.items()}
    return json.dumps({_MARK: 1, "content": tagged.encode(content)})


def read_sidecar(text: object) -> dict[str, Any]:
    """The content of `write_sidecar`'s text. Any other text has none."""
    if not isinstance(text, str) or not text.startswith(f'{{"{_MARK}": 1,'):
        return {}
    content: dict[str, Any] = tagged.decode(json.loads(text)["content"])
    return content


def places_among(stored: Any, found: Any) -> Indices | None:
    """Where each of these labels lies among the stored ones, if that is certain for all."""
    if len(stored) == len(found) and list(stored) == list(found):
        return np.arange(len(found))
    known = pd.Index(stored, tupleize_cols=False)
    places = known.get_indexer(pd.Index(found, tupleize_cols=False)) if known.is_unique else None
    return None if places is None or (places < 0).any() else np.asarray(places)


def restore(
    container: Restored,
    sidecar: dict[str, Any],
    keep: Collection[str] = (),
    rows: Mapping[str, Indices | None] | None = None,
) -> Restored:
    """Add a sidecar's content, for what is left of each axis.

    Most axes are followed by their labels. Trials lose theirs in other programs, so `rows` says
    which of the stored ones they are, or None if that is not known.
    """
    stored = sidecar.get("coords", {})
    places = {
        str(dim): places_among(stored[dim][1], container[dim].values)
        for dim in container.dims
        if dim in stored and dim != "trial"
    } | dict(rows or {})
    known = {dim: found for dim, found in places.items() if found is not None}
    coords = {
        name: xr.Variable(*coord).isel({dim: known[dim] for dim in coord[0]})
        for name, coord in without_starts(stored).items()  # the reader has laid out times anew
        if set(known).issuperset(coord[0])
        and (name in known or name not in (*keep, *container.dims))
    }
    restored = container.assign_coords(coords).assign_attrs(sidecar.get("attrs", {}))
    for name, attrs in sidecar.get("variables", {}).items():
        if name in restored:
            restored[name].attrs = dict(attrs)
    return restored  # type: ignore[return-value]
