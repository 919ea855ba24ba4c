"""Opening a file of any known format."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import xarray as xr

from pyeegent._messages import listing, suggestion
from pyeegent.core.history import Container, origin, with_step
from pyeegent.core.recording import sampling_rate
from pyeegent.core.text import PathLike, existing_file
from pyeegent.io import hdf5
from pyeegent.io.event_table import from_rows, trigger_events
from pyeegent.io.fieldtrip import recordings as fieldtrip
from pyeegent.io.fieldtrip import results as fieldtrip_results
from pyeegent.io.fieldtrip.edits import apply_sidecar
from pyeegent.io.matfile import Struct, read_mat
from pyeegent.io.tables.events import read_event_table
from pyeegent.io.tables.reader import TABLE_SUFFIXES
from pyeegent.io.vendors import eeglab
from pyeegent.io.vendors import mne_readers as vendor

_HDF5 = (".h5", ".hdf5", ".nc")
_MATLAB = (".mat", ".set")
_COMPANIONS = {".fdt": ".set", ".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr"}
_READ = origin("read")


def _format_of(file: Path, variable: str | None) -> str:
    suffix = file.suffix.lower()
    if suffix in _COMPANIONS:
        header = file.with_suffix(_COMPANIONS[suffix]).name
        raise ValueError(f"{file} is only one part of a recording. Open its header, {header}.")
    known = (*_MATLAB, *vendor.SUFFIXES, *_HDF5)
    if suffix not in known:
        raise ValueError(
            f"Cannot tell the format of {file}. The known endings are {listing(known)}. For "
            "other formats, read the file with MNE and use pe.from_mne."
        )
    if variable is not None and suffix not in _MATLAB:
        raise ValueError(f"variable={variable!r} applies only to MAT files, not to {file}.")
    return suffix


def _is_readable(value: object) -> bool:
    kinds = fieldtrip.is_recording, fieldtrip_results.is_entropy, eeglab.is_eeglab
    return isinstance(value, dict) and any(is_kind(value) for is_kind in kinds)


def _pick_structure(file: Path, variable: str | None) -> Struct:
    variables = read_mat(file)
    if variable is None and _is_readable(variables):  # as after save(file, '-struct', 'data')
        return variables
    found: dict[str, Struct] = {}
    for name, value in variables.items():
        if isinstance(value, list):
            found |= {f"{name}[{k}]": item for k, item in enumerate(value) if _is_readable(item)}
        elif isinstance(value, dict):
            inner = {f"{name}.{field}": x for field, x in value.items() if _is_readable(x)}
            found |= {name: value} if _is_readable(value) else inner
    if not found:
        raise ValueError(
            f"{file} holds no FieldTrip raw, component, timelock or entropy structure, and no "
            f"EEGLAB dataset. Its variables are {listing(variables) or 'none'}. For plain "
            "matrices, use pe.from_array."
        )
    if variable in found:
        return found[variable]
    if variable is None and len(found) == 1:
        return next(iter(found.values()))
    lacking = f" It has no structure {variable!r}.{suggestion(variable, found)}" if variable else ""
    counting = " The numbers count from 0." if any("[" in name for name in found) else ""
    raise ValueError(
        f"{file} holds {listing(found)}.{lacking} Pick one with variable={next(iter(found))!r} "
        f"(--variable on the command line).{counting}"
    )


@contextmanager
def _interpreting(file: Path) -> Iterator[None]:
    """Name the file in what goes wrong with its content."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"Cannot read {file}: {str(error).rstrip('.')}.") from error
    except (ArithmeticError, AttributeError, LookupError) as error:
        raise ValueError(f"Cannot read {file}: a field has an unusual form ({error!r}).") from error


def read(path: PathLike, variable: str | None = None) -> Container:
    """Read a recording, or a saved result, by the ending of its name.

    Parameters
    ----------
    path : path
        ``.mat`` (FieldTrip's raw, component, timelock and entropy structures), ``.set``
        (EEGLAB), ``.edf``, ``.bdf``, ``.vhdr`` (BrainVision), ``.fif``, or ``.h5`` from `save`.
    variable : str, optional
        One of several structures in a MAT file: ``"data"``, or ``"data[0]"`` for the first in a
        cell array.

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        Continuous data is one trial, or one for each piece between its borders. FieldTrip data
        keep their unit; other EEG is in microvolts. A result comes as an xarray.Dataset.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.export(pe.simulate.irregularity_task(n_trials=3, seed=0), "subject01.mat")
    >>> dict(pe.read("subject01.mat").sizes)
    {'trial': 3, 'channel': 19, 'time': 641}
    """
    file = existing_file(path)
    suffix = _format_of(file, variable)
    if suffix in _HDF5:
        return hdf5.load(file)
    found: Container
    if suffix in vendor.SUFFIXES:
        found = vendor.read_vendor(file)
    else:
        struct = _pick_structure(file, variable)
        with _interpreting(file):
            if eeglab.is_eeglab(struct):
                found = eeglab.read_eeglab(file, struct)
            elif fieldtrip_results.is_entropy(struct):
                found = apply_sidecar(fieldtrip_results.read_entropy(struct), struct)
            else:
                found = apply_sidecar(fieldtrip_results.read_time_series(struct), struct)
    options = {"file": file.name, "variable": variable}
    return with_step(found, _READ, options, found)  # type: ignore[type-var]


def read_events(path: PathLike, variable: str | None = None) -> pd.DataFrame:
    """Read a recording's annotations and the codes on its trigger channels.

    Parameters
    ----------
    path : path
        A recording, as for `read`; or a table with a column `onset`, as for `read_table`.
    variable : str, optional
        As for `read`.

    Returns
    -------
    pandas.DataFrame
        One row an event: `onset` and `duration` (s), `type` and `value` as in FieldTrip,
        `sample` (from 0), and any further fields of the file. EEGLAB epochs add `epoch`, and
        their onsets lie on that trial's time axis.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.save(pe.from_array([[0, 0, 7, 7, 0, 3]], fsample=10, label=["Status"]), "codes.h5")
    >>> pe.read_events("codes.h5")
       onset  duration    type  value  sample
    0    0.2       0.2  Status      7       2
    1    0.5       0.1  Status      3       5
    """
    file = existing_file(path)
    if file.suffix.lower() in TABLE_SUFFIXES:
        return read_event_table(file)
    suffix = _format_of(file, variable)
    if suffix in vendor.SUFFIXES:
        return vendor.read_vendor_events(file)
    if suffix in _MATLAB and eeglab.is_eeglab(struct := _pick_structure(file, variable)):
        with _interpreting(file):
            return eeglab.read_eeglab_events(struct)
    data = read(file, variable)
    if not isinstance(data, xr.DataArray) or "trigger" not in data.coords.get("chantype", ()):
        raise ValueError(
            f"{file} has neither events nor a trigger channel. What is known of its trials is in "
            "the coordinates of pe.read's result."
        )
    return from_rows(trigger_events(data), sampling_rate(data))
