"""What MATLAB structures and MNE objects have no place for, as JSON that travels inside them."""

import json
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pyeegent.core.history import Container
from pyeegent.io import tagged
from pyeegent.io.matfile import Struct, substruct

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


def sidecar_of(struct: Struct) -> dict[str, Any]:
    """The sidecar of an exported structure. FieldTrip's functions move it out of sight."""
    return read_sidecar(substruct(struct, "cfg").get("pyeegent"))


def restore(container: Restored, sidecar: dict[str, Any], keep: Collection[str] = ()) -> Restored:
    """Add a sidecar's content, except where the other program has changed an axis since."""
    stored = sidecar.get("coords", {})
    valid = {
        dim
        for dim, size in container.sizes.items()
        if dim in stored
        and len(stored[dim][1]) == size
        and (dim == "trial" or np.array_equal(stored[dim][1], container[dim].values))
    }
    coords = {
        name: xr.Variable(*coord)
        for name, coord in stored.items()
        if name != "trial_start"  # the reader has laid out the trials' times anew
        and valid.issuperset(coord[0])
        and (name in valid or name not in (*keep, *container.dims))
    }
    restored = container.assign_coords(coords).assign_attrs(sidecar.get("attrs", {}))
    for name, attrs in sidecar.get("variables", {}).items():
        if name in restored:
            restored[name].attrs.update(attrs)
    return restored  # type: ignore[return-value]


def apply_sidecar(container: Restored, struct: Struct) -> Restored:
    """Restore what `export` put into a structure. What MATLAB can see and edit wins."""
    sidecar = sidecar_of(struct)
    if not sidecar:
        return container
    visible = [str(name) for name in container.coords]
    restored = restore(container, sidecar, keep=visible)
    for name in visible:
        # MATLAB holds whole numbers and booleans as doubles, and onsets only to a sample.
        dims, stored, attrs = sidecar["coords"].get(name, ((), np.empty(0), {}))
        found = container[name]
        if dims == found.dims and stored.shape == found.shape and name not in container.dims:
            slack = float(container["time"][1] - container["time"][0]) if name == "onset" else 0
            numeric = stored.dtype.kind in "biuf" and found.dtype.kind in "biuf"
            if numeric and np.allclose(stored, found, 1e-12, slack, equal_nan=True):
                restored = restored.assign_coords({name: (dims, stored, attrs)})  # type: ignore[assignment]
    return restored
