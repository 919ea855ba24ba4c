"""Single arrays and their attributes, as variables of a netCDF-4 file."""

import itertools
import json
import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import quote

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from pyeegent.io import tagged
from pyeegent.io.hdf5_output import Output
from pyeegent.kernels.pools import Indices

# Attributes that netCDF readers act on, and which therefore must not come from the user.
_INTERPRETED = re.compile(
    r"_.*|pyeegent_.*|CLASS|NAME|.*_LIST|coordinates|dtype|scale_factor|add_offset|missing_value"
)


def stored_name(name: Hashable) -> str:
    """A name without the characters that netCDF forbids."""
    if not isinstance(name, str) or not name:
        raise TypeError(f"Names must be text to be saved, but one is {name!r}. Rename it.")
    return re.sub(
        r"[\s/%\x00]|^\.", lambda found: quote(found[0], safe="").replace(".", "%2E"), name
    )


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not re.search("[\x00\ud800-\udfff]", value)


def write_attrs(node: Any, attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Write text as attributes that any reader sees. Returns the layout's entry for all."""
    native = [
        key
        for key, value in attrs.items()
        if _is_text(value) and value and str(key).isidentifier() and not _INTERPRETED.fullmatch(key)
    ]
    for key in native:
        node.attrs[key] = str(attrs[key])
    others = {key: value for key, value in attrs.items() if key not in native}
    return {"text_attrs": native, "other_attrs": tagged.encode(others)}


def read_attrs(node: Any, entry: Mapping[str, Any]) -> dict[Any, Any]:
    """The inverse of `write_attrs`."""
    texts = {key: node.attrs[key] for key in entry["text_attrs"]}
    texts = {key: text.decode() if isinstance(text, bytes) else text for key, text in texts.items()}
    return texts | tagged.decode(entry["other_attrs"])


def _blocks_of(node: h5netcdf.Variable) -> Iterator[tuple[slice, ...]]:
    """Groups of whole chunks: few enough to be quick, and small beside the array."""
    shape = node.shape
    steps = list(node.chunks or shape)
    room = min(max(math.prod(shape) // 16, 2**15), 2**20)
    for axis in reversed(range(len(shape))):
        steps[axis] = min(steps[axis] * max(room // math.prod(steps), 1), shape[axis])
    axes = zip(shape, steps, strict=True)
    return itertools.product(
        *([slice(k, min(k + step, size)) for k in range(0, size, step)] for size, step in axes)
    )


def write_variable(
    file: h5netcdf.File, output: Output, name: Hashable, variable: xr.Variable
) -> dict[str, Any]:
    """Write an array a block at a time. Returns its entry in the layout."""
    values = np.asarray(variable.values)
    kind = values.dtype.kind
    entry = {"name": name, "dims": variable.dims, "dtype": values.dtype.str, "json": False}
    settings: dict[str, Any] = {}
    if kind in "UOT":
        items = values.ravel().tolist()
        if not all(map(_is_text, items)):
            items = [json.dumps(tagged.encode(None if x is pd.NA else x)) for x in items]
            entry["json"] = True
        entry["dtype"] = "U" if kind == "U" else "O"
        values = np.array(items, object).reshape(values.shape)
        settings["dtype"] = h5py.string_dtype()
    elif kind in "biufMm":
        stored = {"b": np.int8, "M": np.int64, "m": np.int64}.get(kind)
        # The checksum makes a damaged file an error, where it would be a wrong number.
        settings |= {
            "dtype": np.dtype(stored or values.dtype.newbyteorder("=")),
            "fletcher32": values.ndim > 0 and values.size > 0,
        }
    else:
        raise TypeError(f"{name!r} holds {values.dtype}, which cannot be saved. Convert it.")
    dims = tuple(map(stored_name, variable.dims))
    node = file.create_variable(stored_name(name), dims, **settings)
    for block in _blocks_of(node) if values.size else ():
        node[block or ...] = values[block or ...].astype(settings["dtype"], order="C", copy=False)
        output.raise_failure()
    if kind == "b":
        node.attrs["dtype"] = "bool"
    return entry | write_attrs(node, variable.attrs)


def read_variable(root: h5py.Group, entry: Mapping[str, Any]) -> xr.Variable:
    """The inverse of `write_variable`."""
    node = root[stored_name(entry["name"])]
    if h5py.check_string_dtype(node.dtype):
        values = np.asarray(node.asstr()[()], object)
        if entry["json"]:
            items = (tagged.decode(json.loads(text)) for text in values.flat)
            values = np.fromiter(items, object).reshape(values.shape)
    else:
        values = np.asarray(node[()])
        if values.dtype == np.int8 and entry["dtype"] == "|b1":
            values = np.not_equal(values, 0, out=values.view(bool))
    values = tagged.restore_dtype(values, entry["dtype"])
    return xr.Variable(entry["dims"], values, read_attrs(node, entry))


def read_part(
    node: h5py.Dataset, dims: Sequence[Hashable], channels: Indices, columns: range
) -> np.ndarray:
    """These channels and times of a recording's samples."""
    rising = columns if columns.step > 0 else columns[::-1]
    sizes = dict(zip(dims, node.shape, strict=True))
    sizes |= {"channel": len(channels), "time": len(columns)}
    values = np.empty(list(sizes.values()), node.dtype)
    runs = np.split(np.arange(len(channels)), np.flatnonzero(np.diff(channels) != 1) + 1)
    for run in runs if values.size else ():
        source = {
            "channel": slice(channels[run[0]], channels[run[-1]] + 1),
            "time": slice(rising[0], rising[-1] + 1, rising.step),
        }
        target = {"channel": slice(run[0], run[-1] + 1)}
        places = (tuple(x.get(str(dim), slice(None)) for dim in dims) for x in (source, target))
        node.read_direct(values, *places)
    return values if rising is columns else np.flip(values, dims.index("time"))
