"""Containers in HDF5, laid out as netCDF-4. docs/files.md describes the format."""

import itertools
import json
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._version import __version__
from pyeegent.core.history import Container
from pyeegent.core.recording import DIMS
from pyeegent.core.text import PathLike, existing_file
from pyeegent.io import checksum, tagged
from pyeegent.io.files import DamagedFileError, Unchanged, parsing, replacing
from pyeegent.io.guards import check_heaps, check_storage, checked_member
from pyeegent.io.hdf5_output import Output, hdf5_output
from pyeegent.io.outlines import part_of
from pyeegent.io.source import Opened
from pyeegent.kernels.pools import Indices

FORMAT_VERSION = 1
_CHECKSUM = "pyeegent_checksum"
_CHUNK_CACHE = 2**16  # each chunk is needed once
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


def _chunks_of(node: h5netcdf.Variable) -> Iterator[tuple[slice, ...]]:
    axes = zip(node.shape, node.chunks or node.shape, strict=True)
    return itertools.product(
        *([slice(k, min(k + step, size)) for k in range(0, size, step)] for size, step in axes)
    )


def _write_variable(
    file: h5netcdf.File, output: Output, name: Hashable, variable: xr.Variable
) -> dict[str, Any]:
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
    dims = tuple(map(_stored_name, variable.dims))
    node = file.create_variable(_stored_name(name), dims, **settings)
    for chunk in _chunks_of(node) if values.size else ():
        node[chunk or ...] = values[chunk or ...].astype(settings["dtype"], order="C", copy=False)
        output.raise_failure()
    if kind == "b":
        node.attrs["dtype"] = "bool"
    return entry | _write_attrs(node, variable.attrs)


def _read_variable(root: h5py.Group, entry: Mapping[str, Any]) -> xr.Variable:
    node = root[_stored_name(entry["name"])]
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
    return xr.Variable(entry["dims"], values, _read_attrs(node, entry))


def _write_dataset(
    path: Path, dataset: xr.Dataset, attrs: Mapping[Any, Any], layout: dict[str, Any]
) -> None:
    with hdf5_output(path) as output, h5netcdf.File(output, "w", rdcc_nbytes=_CHUNK_CACHE) as file:
        file.attrs[_CHECKSUM] = checksum.PLACEHOLDER  # first, so that it lies near the start
        file.dimensions = {_stored_name(dim): size for dim, size in dataset.sizes.items()}
        for part in ("coords", "data_vars"):
            variables = getattr(dataset, part).items()
            layout[part] = [_write_variable(file, output, k, x.variable) for k, x in variables]
        if extra := [_stored_name(name) for name in dataset.coords if name not in dataset.dims]:
            file.attrs["coordinates"] = " ".join(extra)
        layout |= _write_attrs(file, attrs)
        file.attrs["pyeegent_format"] = FORMAT_VERSION
        file.attrs["pyeegent_version"] = __version__
        file.attrs["pyeegent_layout"] = json.dumps(layout)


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


def _verified(path: PathLike) -> Unchanged:
    """A file that `save` wrote, and in which no damage can be found."""
    file = existing_file(path)
    saved, intact = Unchanged(file), checksum.matches(file)
    version, has_checksum = 0, False
    if intact is not None or h5py.is_hdf5(file):
        # Of a suspect file, only the root's header is read, which has a checksum of HDF5's own.
        with _reading(saved) as root:
            version = int(np.ravel(root.attrs.get("pyeegent_format", 0))[0])
            has_checksum = _CHECKSUM in root.attrs
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{file} has format version {version}, but pyeegent {__version__} reads only up "
            f"to version {FORMAT_VERSION}. Upgrade pyeegent to open this newer file."
        )
    if not intact and (has_checksum or (version < 1 and intact is not None)):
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
            node = checked_member(file, root, _stored_name(entry["name"]))
            if not intact:
                check_storage(file, node)
    return saved


def _assembled(
    root: h5py.Group, layout: Mapping[str, Any], variables: Mapping[str, xr.Variable]
) -> Container:
    coords = {entry["name"]: _read_variable(root, entry) for entry in layout["coords"]}
    attrs = _read_attrs(root, layout)
    if layout["kind"] == "Dataset":
        return xr.Dataset(variables, coords, attrs)
    (main,) = variables.values()
    return xr.DataArray(main.data, coords, main.dims, tagged.decode(layout["name"]), attrs)


def load(path: PathLike) -> Container:
    """Load what `save` wrote. The whole container is in memory, and the file is closed.

    A file in which any byte has changed since is refused.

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
        variables = {entry["name"]: _read_variable(root, entry) for entry in layout["data_vars"]}
        return _assembled(root, layout, variables)


def _read_part(
    node: h5py.Dataset, dims: Sequence[Hashable], channels: Indices, columns: range
) -> np.ndarray:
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


def open_saved(path: PathLike) -> Opened | None:
    """A saved recording, or None for a result. Its `load` also takes a slice along `time`."""
    saved = _verified(path)
    with _reading(saved) as root:
        layout = json.loads(root.attrs["pyeegent_layout"])
        if layout["kind"] == "Dataset":
            return None
        (main,) = layout["data_vars"]
        name, dtype = _stored_name(main["name"]), np.dtype(main["dtype"])
        if dtype.kind not in "biuf" or not {"channel", "time"} <= set(main["dims"]) <= set(DIMS):
            return None
        blank = xr.Variable(main["dims"], np.broadcast_to(np.zeros((), dtype), root[name].shape))
        outline = cast(xr.DataArray, _assembled(root, layout, {name: blank}))

    def load_part(channels: Indices, columns: slice = slice(None)) -> xr.DataArray:
        channels = np.arange(outline.sizes["channel"])[channels]
        with _reading(saved) as root:
            times = range(outline.sizes["time"])[columns]
            values = _read_part(root[name], outline.dims, channels, times).astype(dtype, copy=False)
        return part_of(outline, values, channels, columns)

    return Opened(outline, load_part)
