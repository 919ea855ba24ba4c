"""Containers in HDF5, laid out as netCDF-4. docs/files.md describes the format."""

import io
import json
import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._version import __version__
from pyeegent.core.history import Container
from pyeegent.core.text import PathLike, existing_file
from pyeegent.io import tagged
from pyeegent.io.files import parsing, replacing
from pyeegent.io.guards import check_hdf5
from pyeegent.io.source import Opened
from pyeegent.kernels.pools import Indices

FORMAT_VERSION = 1
_OTHER_FORMATS = re.compile(r"\.(mat|csv|tsv|xlsx|set|fdt|edf|bdf|fif|vhdr|vmrk|eeg)")
# Attributes that netCDF readers act on, and which therefore must not come from the user.
_INTERPRETED = re.compile(
    r"_.*|pyeegent_.*|CLASS|NAME|.*_LIST|coordinates|dtype|scale_factor|add_offset|missing_value"
)


def _stored_name(name: Hashable) -> str:
    if not isinstance(name, str) or not name:
        raise TypeError(f"Names must be text to be saved, but one is {name!r}. Rename it.")
    return re.sub(
        r"[\s/%\x00]|^\.", lambda found: quote(found[0], safe="").replace(".", "%2E"), name
    )


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not re.search("[\x00\ud800-\udfff]", value)


def _write_attrs(node: Any, attrs: Mapping[Any, Any]) -> dict[str, Any]:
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


def _read_attrs(node: Any, entry: Mapping[str, Any]) -> dict[Any, Any]:
    texts = {key: node.attrs[key] for key in entry["text_attrs"]}
    texts = {key: text.decode() if isinstance(text, bytes) else text for key, text in texts.items()}
    return texts | tagged.decode(entry["other_attrs"])


def _write_variable(file: h5netcdf.File, name: Hashable, variable: xr.Variable) -> dict[str, Any]:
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
        values = values.astype(stored or values.dtype.newbyteorder("="), copy=False)
        # The checksum makes a damaged file an error, where it would be a wrong number.
        settings |= {"dtype": values.dtype, "fletcher32": values.ndim > 0 and values.size > 0}
    else:
        raise TypeError(f"{name!r} holds {values.dtype}, which cannot be saved. Convert it.")
    dims = tuple(map(_stored_name, variable.dims))
    node = file.create_variable(_stored_name(name), dims, **settings)
    if values.size:
        node[...] = values
    if kind == "b":
        node.attrs["dtype"] = "bool"
    return entry | _write_attrs(node, variable.attrs)


def _read_variable(root: h5py.Group, entry: Mapping[str, Any]) -> xr.Variable:
    node = root[_stored_name(entry["name"])]
    if node.id.get_storage_size() == 0 and node.size:
        raise ValueError(f"{node.name} claims more than it holds")
    if h5py.check_string_dtype(node.dtype):
        values = np.asarray(node.asstr()[()], object)
        if entry["json"]:
            items = (tagged.decode(json.loads(text)) for text in values.flat)
            values = np.fromiter(items, object).reshape(values.shape)
    else:
        values = np.asarray(node[()])
    values = tagged.restore_dtype(values, entry["dtype"])
    return xr.Variable(entry["dims"], values, _read_attrs(node, entry))


def check_hdf5_name(path: PathLike) -> None:
    """Refuse to write HDF5 under another format's ending, which could replace a recording."""
    if _OTHER_FORMATS.fullmatch(Path(path).suffix.lower()):
        raise ValueError(f"This writes HDF5, so end {path} in .h5. pe.export writes .mat and .csv.")


def save(container: Container, path: PathLike) -> None:
    """Save a recording or a result as HDF5, with its history.

    The file is written under a temporary name and then renamed, so that a crash never spoils an
    earlier file. MATLAB's ``h5read``, h5py and xarray can all read it.

    Parameters
    ----------
    container : xarray.DataArray or xarray.Dataset
    path : path
        By custom it ends in ``.h5``. An existing file is replaced.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> pe.save(data, "task.h5")
    >>> pe.load("task.h5").identical(data)
    True
    """
    if not isinstance(container, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"save takes a recording or a result, then a path, but got {type(container).__name__}."
        )
    check_hdf5_name(path)
    if any(isinstance(index, pd.MultiIndex) for index in container.indexes.values()):
        raise TypeError("A stacked dimension cannot be saved. Use .unstack() or .reset_index().")
    layout: dict[str, Any] = {"kind": type(container).__name__}
    if isinstance(container, xr.DataArray):
        main = "data"
        while main in container.coords or main in container.dims:
            main += "_"
        layout["name"] = tagged.encode(container.name)
        dataset = container.drop_attrs(deep=False).to_dataset(name=main)
    else:
        dataset = container
    # HDF5 can crash on a full disk, so the file is built in memory and then written plainly.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        file.dimensions = {_stored_name(dim): size for dim, size in dataset.sizes.items()}
        for part in ("coords", "data_vars"):
            variables = getattr(dataset, part).items()
            layout[part] = [_write_variable(file, name, x.variable) for name, x in variables]
        if extra := [_stored_name(name) for name in dataset.coords if name not in dataset.dims]:
            file.attrs["coordinates"] = " ".join(extra)
        layout |= _write_attrs(file, container.attrs)
        file.attrs["pyeegent_format"] = FORMAT_VERSION
        file.attrs["pyeegent_version"] = __version__
        file.attrs["pyeegent_layout"] = json.dumps(layout)
    with replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def _read_container(root: h5py.Group) -> Container:
    layout = json.loads(root.attrs["pyeegent_layout"])
    coords, variables = (
        {entry["name"]: _read_variable(root, entry) for entry in layout[part]}
        for part in ("coords", "data_vars")
    )
    attrs = _read_attrs(root, layout)
    if layout["kind"] == "Dataset":
        return xr.Dataset(variables, coords, attrs)
    (main,) = variables.values()
    return xr.DataArray(main.data, coords, main.dims, tagged.decode(layout["name"]), attrs)


def load(path: PathLike) -> Container:
    """Load what `save` wrote. The whole container is in memory, and the file is closed.

    Parameters
    ----------
    path : path

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Identical to what was saved.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.save(pe.simulate.irregularity_task(n_trials=2, seed=0), "task.h5")
    >>> pe.load("task.h5").dims
    ('trial', 'channel', 'time')
    """
    file = existing_file(path)
    if h5py.is_hdf5(file):
        with parsing(file, "HDF5"), file.open("rb") as stream, h5py.File(stream) as root:
            version = int(np.ravel(root.attrs.get("pyeegent_format", 0))[0])
            if 0 < version <= FORMAT_VERSION:
                check_hdf5(file, root)
                return _read_container(root)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{file} has format version {version}, but pyeegent {__version__} reads only up "
                f"to version {FORMAT_VERSION}. Upgrade pyeegent to open this newer file."
            )
    raise ValueError(
        f"{file} was not written by pe.save. pe.read opens recordings in other formats."
    )


def open_saved(path: PathLike) -> Opened | None:
    """A saved recording, or None for a result. Its `load` also takes a slice along `time`."""
    whole = load(path)
    if not isinstance(whole, xr.DataArray) or not {"channel", "time"} <= set(whole.dims):
        return None

    def part(channels: Indices, columns: slice = slice(None)) -> xr.DataArray:
        return whole.isel(channel=channels, time=columns)

    return Opened(whole, part)
