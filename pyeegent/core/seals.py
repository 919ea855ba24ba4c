"""Checksums of what a step gave, by which the next step notices a change made outside any step."""

import zlib
from typing import Any

import numpy as np
import xarray as xr

from pyeegent.core.recording import POSITION
from pyeegent.core.times import START

Seal = dict[str, dict[str, int]]
# Steps read these without being told to, so adding or dropping one changes numbers too.
_READ_UNASKED = {"trial": (START, "onset"), "channel": ("chantype", "chanunit", "bad", *POSITION)}


def _in_order(variable: xr.Variable) -> np.ndarray:
    """The values in one order of dimensions, which for a recording is its usual one."""
    dims = sorted(variable.dims, key=lambda dim: (dim == "time", dim != "trial", str(dim)))
    return np.asarray(variable.transpose(*dims).values)


def _of_values(values: np.ndarray) -> int:
    """A checksum in single precision, which the rounding of a conversion leaves as it is."""
    if values.dtype.kind not in "biuf":
        return _of_labels(values)
    total = 0
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        parts: Any = np.nditer(
            values, flags, op_dtypes="f4", order="C", casting="unsafe", buffersize=2**16
        )
        for part in parts:
            total = zlib.crc32(part.tobytes(), total)
    return total


def _of_labels(labels: np.ndarray) -> int:
    if labels.dtype.kind in "biuf":
        # Adding 0 turns -0.0 into 0.0.
        plain = np.nan_to_num(labels.astype(np.float64), nan=1e30, posinf=2e30, neginf=-2e30)
        return zlib.crc32((plain.round(7) + 0.0).tobytes())
    return zlib.crc32("\0".join(map(str, labels.ravel())).encode("utf-8", "replace"))


def seal_of(container: xr.DataArray | xr.Dataset) -> Seal:
    """A checksum for each variable and each coordinate."""
    variables = (
        container.data_vars
        if isinstance(container, xr.Dataset)
        else {container.name or "": container}
    )
    coords = sorted(container.coords.variables.items(), key=lambda item: str(item[0]))
    return {
        "values": {str(name): _of_values(_in_order(x.variable)) for name, x in variables.items()},
        "coords": {str(name): _of_labels(_in_order(x)) for name, x in coords},
    }


def changes(before: Seal, after: Seal) -> list[str]:
    """What differs. Picking a variable, or adding a label of one's own, is no change."""
    old, new = before["coords"], after["coords"]
    changed = [name for name in old if new.get(name, old[name]) != old[name]]
    for dim, names in _READ_UNASKED.items():
        changed += [name for name in names if dim in new and (name in new) != (name in old)]
    if not set(after["values"].values()) <= set(before["values"].values()):
        changed.append("values")
    return sorted(changed)


def identity_of(seal: Seal) -> int:
    """One number that tells a recording from another."""
    return zlib.crc32(repr((sorted(seal["values"].values()), seal["coords"].get("trial"))).encode())
