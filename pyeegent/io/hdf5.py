"""Containers in HDF5, laid out as netCDF-4. docs/files.md describes the format."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._messages import warn
from pyeegent._version import __version__
from pyeegent.core.history import Container
from pyeegent.core.recording import DIMS, recording_like
from pyeegent.core.text import PathLike, existing_file
from pyeegent.io import checksum, tagged
from pyeegent.io.files import DamagedFileError, Unchanged, parsing, replacing
from pyeegent.io.guards import check_heaps, check_storage, checked_member
from pyeegent.io.hdf5_output import hdf5_output
from pyeegent.io.hdf5_variables import (
    read_attrs,
    read_part,
    read_variable,
    stored_name,
    write_attrs,
    write_variable,
)
from pyeegent.io.outlines import part_of
from pyeegent.io.source import Opened
from pyeegent.kernels.pools import Indices

FORMAT_VERSION = 1
_CHECKSUM = "pyeegent_checksum"
_CHUNK_CACHE = 2**16  # each chunk is needed once
_OTHER_FORMATS = re.compile(r"\.(mat|csv|tsv|xlsx|set|fdt|edf|bdf|fif|vhdr|vmrk|eeg)")


def _write_dataset(
    path: Path, dataset: xr.Dataset, attrs: Mapping[Any, Any], layout: dict[str, Any]
) -> None:
    with hdf5_output(path) as output, h5netcdf.File(output, "w", rdcc_nbytes=_CHUNK_CACHE) as file:
        file.attrs[_CHECKSUM] = checksum.PLACEHOLDER  # first, so that it lies near the start
        file.dimensions = {stored_name(dim): size for dim, size in dataset.sizes.items()}
        for part in ("coords", "data_vars"):
            variables = getattr(dataset, part).items()
            layout[part] = [write_variable(file, output, k, x.variable) for k, x in variables]
        if extra := [stored_name(name) for name in dataset.coords if name not in dataset.dims]:
            file.attrs["coordinates"] = " ".join(extra)
        layout |= write_attrs(file, attrs)
        file.attrs["pyeegent_format"] = FORMAT_VERSION
        file.attrs["pyeegent_version"] = __version__
        file.attrs["pyeegent_layout"] = json.dumps(layout)  # last, for `_attribute_set_since`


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
        dataset = container.to_dataset(name=main).copy()
        dataset[main].attrs = {}
    else:
        dataset = container
    with replacing(path) as temporary:
        _write_dataset(temporary, dataset, container.attrs, layout)
        checksum.fill_in(temporary)


@contextmanager
def _reading(saved: Unchanged) -> Iterator[h5py.File]:
    with (
        parsing(saved.file, "HDF5"),
        saved.checked().open("rb") as stream,
        h5py.File(stream, rdcc_nbytes=_CHUNK_CACHE) as root,
    ):
        yield root


def _attribute_set_since(root: h5py.File) -> str | None:
    """The root's newest attribute, unless `save` wrote it.

    HDF5 keeps their names and order under checksums of its own, so damage cannot feign one.
    """
    if not root["/"].id.get_create_plist().get_attr_creation_order():
        return None
    newest = str(list(root.attrs)[-1])
    return None if newest in ("pyeegent_layout", "_NCProperties") else newest


def _verified(path: PathLike) -> Unchanged:
    """A file that `save` wrote, and in which no damage can be found."""
    file = existing_file(path)
    saved, intact = Unchanged(file), checksum.matches(file)
    version, has_checksum, edited = 0, False, None
    if intact is not None or h5py.is_hdf5(file):
        # Of a suspect file, only the root's header is read, which has a checksum of HDF5's own.
        with _reading(saved) as root:
            version = int(np.ravel(root.attrs.get("pyeegent_format", 0))[0])
            has_checksum = _CHECKSUM in root.attrs
            edited = _attribute_set_since(root) if has_checksum and not intact else None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{file} has format version {version}, but pyeegent {__version__} reads only up "
            f"to version {FORMAT_VERSION}. Upgrade pyeegent to open this newer file."
        )
    if edited is not None:
        warn(
            f"The attribute {edited!r} was set in {file} after pe.save wrote it, so damage to its "
            "text can no longer be found. Added attributes are not loaded; set them in .attrs "
            "before pe.save."
        )
    elif not intact and (has_checksum or (version < 1 and intact is not None)):
        raise DamagedFileError(
            file,
            "it was damaged or edited after pe.save wrote it",
            "Copy it again, or save it anew. If you edited it on purpose, it opens once you "
            f'delete its checksum: with h5py.File(path, "r+") as f: del f.attrs["{_CHECKSUM}"]',
        )
    if version < 1:
        raise ValueError(
            f"{file} was not written by pe.save. pe.read opens recordings in other formats."
        )
    if not intact:
        check_heaps(file)
    with _reading(saved) as root:
        layout = json.loads(root.attrs["pyeegent_layout"])
        for entry in layout["coords"] + layout["data_vars"]:
            node = checked_member(file, root, stored_name(entry["name"]))
            if not intact:
                check_storage(file, node)
    return saved


def _assembled(
    root: h5py.Group, layout: Mapping[str, Any], variables: Mapping[str, xr.Variable]
) -> Container:
    coords = {entry["name"]: read_variable(root, entry) for entry in layout["coords"]}
    attrs = read_attrs(root, layout)
    if layout["kind"] == "Dataset":
        return xr.Dataset(variables, coords, attrs)
    (main,) = variables.values()
    bare = xr.DataArray(main.data, None, main.dims, tagged.decode(layout["name"]), attrs)
    time = coords.get("time")
    if main.dims != DIMS or time is None or (time.dims, time.dtype) != (("time",), np.float64):
        return xr.DataArray(main.data, coords, main.dims, bare.name, attrs)
    # Beside a few channels, a copy of the times would count.
    coords["time"] = xr.IndexVariable("time", pd.Index(time.data, copy=False), time.attrs)
    return recording_like(bare, main.data, coords)


def load(path: PathLike) -> Container:
    """Load what `save` wrote. The whole container is in memory, and the file is closed.

    A file in which any byte has changed since is refused. If another program has set an attribute
    of the file's root, it loads with a warning, and only its numbers and structure are checked.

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
    with _reading(_verified(path)) as root:
        layout = json.loads(root.attrs["pyeegent_layout"])
        variables = {entry["name"]: read_variable(root, entry) for entry in layout["data_vars"]}
        return _assembled(root, layout, variables)


def open_saved(path: PathLike) -> Opened | None:
    """A saved recording, or None for a result. Its `load` also takes a slice along `time`."""
    saved = _verified(path)
    with _reading(saved) as root:
        layout = json.loads(root.attrs["pyeegent_layout"])
        if layout["kind"] == "Dataset":
            return None
        (main,) = layout["data_vars"]
        name, dtype = stored_name(main["name"]), np.dtype(main["dtype"])
        if dtype.kind not in "biuf" or not {"channel", "time"} <= set(main["dims"]) <= set(DIMS):
            return None
        blank = xr.Variable(main["dims"], np.broadcast_to(np.zeros((), dtype), root[name].shape))
        outline = cast(xr.DataArray, _assembled(root, layout, {name: blank}))

    def load_part(channels: Indices, columns: slice = slice(None)) -> xr.DataArray:
        channels = np.arange(outline.sizes["channel"])[channels]
        with _reading(saved) as root:
            times = range(outline.sizes["time"])[columns]
            values = read_part(root[name], outline.dims, channels, times).astype(dtype, copy=False)
        return part_of(outline, values, channels, columns)

    return Opened(outline, load_part)
