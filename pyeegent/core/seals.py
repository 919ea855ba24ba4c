"""Checksums of what a step gave, by which the next step notices a change made outside any step."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pyeegent.core.recording import POSITION
from pyeegent.core.times import START
from pyeegent.kernels.spans import SPAN

Seal = dict[str, dict[str, int]]
# Steps read these without being told to, so adding or dropping one changes numbers too.
_READ_UNASKED = {"trial": (START, "onset"), "channel": ("chantype", "chanunit", "bad", *POSITION)}


def _in_order(variable: xr.Variable) -> np.ndarray:
    """The values in one order of dimensions, which for a recording is its usual one."""
    dims = sorted(variable.dims, key=lambda dim: (dim == "time", dim != "trial", str(dim)))
    return np.asarray(variable.transpose(*dims).values)


def _in_parts(values: np.ndarray, dtype: str) -> Iterator[np.ndarray]:
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    # Asked for contiguous parts, NumPy 2.2 leaves the buffer of a single number unfilled.
    parts: Any = np.nditer(values, flags, None, dtype, "C", "unsafe", buffersize=SPAN)
    return map(np.ascontiguousarray, parts)


def _of_values(values: np.ndarray, total: int = 0) -> int:
    """A checksum in single precision, which the rounding of a conversion leaves as it is."""
    if values.dtype.kind not in "biuf":
        return _of_labels(values)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        for part in _in_parts(values, "f4"):
            total = zlib.crc32(part.data, total)
    return total


def _of_labels(labels: np.ndarray) -> int:
    if labels.dtype.kind not in "biuf":
        return zlib.crc32("\0".join(map(str, labels.ravel())).encode("utf-8", "replace"))
    total = 0
    for part in _in_parts(labels, "f8"):
        finite = np.isfinite(part).all()
        plain = part if finite else np.nan_to_num(part, nan=1e30, posinf=2e30, neginf=-2e30)
        total = zlib.crc32((plain.round(7) + 0.0).data, total)  # adding 0 turns -0.0 into 0.0
    return total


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


def _times(a: int, b: int) -> int:
    """The product of two polynomials modulo that of CRC-32, with x^0 in the highest bit."""
    product = 0
    for bit in range(31, -1, -1):
        product ^= b * (a >> bit & 1)
        b = (b >> 1) ^ (0xEDB88320 * (b & 1))
    return product


class RunningChecksum:
    """The checksum of a recording's values, from one block of channels after the other."""

    def __init__(self) -> None:
        self._trials: list[int] = []
        self._bits = 0  # in a trial

    def add(self, block: xr.Variable) -> None:
        """Take in the next channels."""
        values = _in_order(block)
        self._trials = list(map(_of_values, values, self._trials or [0] * len(values)))
        self._bits += 32 * values[0].size

    @property
    def value(self) -> int:
        """A CRC is linear: n bits more multiply it by x^n, and add their own."""
        shift, total = 1 << 31, 0
        for digit in f"{self._bits:b}":
            shift = _times(_times(shift, shift), 1 << (31 - int(digit)))
        for checksum in self._trials:
            total = _times(total, shift) ^ checksum
        return total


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
