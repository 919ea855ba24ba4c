"""Opening a file of any known format, whole or in part."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import collecting
from pyeegent.core.analysis import Analysis
from pyeegent.core.history import EDITED, Container, edits_since_last_step, with_step
from pyeegent.core.recording import DIMS, as_recording, channel_types, sampling_rate
from pyeegent.core.registry import origin
from pyeegent.core.selection import pick_channels
from pyeegent.core.text import PathLike
from pyeegent.core.times import time_shifts
from pyeegent.core.windows import Timeline, check_latency
from pyeegent.io import hdf5
from pyeegent.io.assembly import assemble, open_source, with_distinct_labels
from pyeegent.io.bids.sidecars import sidecars_of, with_sidecars
from pyeegent.io.event_table import event_table, source_events
from pyeegent.io.fieldtrip.templates import template_in_mat, template_in_text
from pyeegent.io.files import UnsupportedFileError, parsing
from pyeegent.io.formats import existing_recording, format_of
from pyeegent.io.matlab import MATLAB, open_matlab
from pyeegent.io.matrices import check_orientation
from pyeegent.io.source import Format, Opened, Source
from pyeegent.io.tables.events import read_event_table
from pyeegent.io.tables.reader import TABLE_SUFFIXES
from pyeegent.io.triggers import FLANKS, recording_triggers

_READ = origin("read")


class NoEventsError(ValueError):
    """A file is of a kind that has events only on a trigger channel, and it has none."""


def _checked(variable: str | None, fsample: Any, orientation: Any) -> dict[str, Any]:
    return {
        "variable": variable,
        "fsample": None if fsample is None else _checks.number(above=0)("fsample", fsample),
        "orientation": None
        if orientation is None
        else check_orientation("orientation", orientation),
    }


def _taken(file: Path, kind: Format | None, variable: str | None, **matrix: Any) -> dict[str, Any]:
    """The options that the file's reader takes. The rest must not be given."""
    taken: dict[str, Any] = {}
    if kind is not None and kind.has_variables:
        taken["variable"] = variable
    elif variable is not None:
        raise ValueError(
            f"variable={variable!r} applies only to MAT files and others that hold several "
            f"recordings, not to {file}."
        )
    if kind is not None and kind.has_matrices:
        return taken | matrix
    if given := [name for name, value in matrix.items() if value is not None]:
        raise ValueError(f"{given[0]} is for plain matrices, but {file} states its own. Omit it.")
    return taken


def _open(file: Path, options: dict[str, Any]) -> Source | Opened | Container:
    """What a reader finds. Whatever goes wrong with the file, now or on loading, names it."""
    kind = format_of(file)
    arguments = _taken(file, kind, **options)
    if kind is None:
        return hdf5.open_saved(file) or hdf5.load(file)
    with nullcontext() if kind.names_its_faults else parsing(file, kind.name):
        found = kind.open(file, *arguments.values())
    if not isinstance(found, Source):
        return found
    guarded = parsing(file, kind.name)
    found = replace(found, samples=guarded(found.samples), events=guarded(found.events))
    return with_sidecars(file, with_distinct_labels(found))


def _result_in(file: Path, options: dict[str, Any]) -> xr.Dataset:
    found = open_matlab(file, **options, as_result=True) if format_of(file) is MATLAB else None
    if not isinstance(found, xr.Dataset):
        raise ValueError(
            f"as_result is for FieldTrip's averages, but {file} holds none. Leave it out."
        )
    return found


def _opened(found: Opened | Container) -> Opened | None:
    if isinstance(found, xr.DataArray):
        return Opened.of(found) if {"channel", "time"} <= set(found.dims) <= set(DIMS) else None
    return found if isinstance(found, Opened) else None


def whole_of(found: Opened | Container) -> Container:
    """All the channels."""
    if not isinstance(found, Opened):
        return found
    return found.load(np.arange(found.outline.sizes["channel"]))


def _with_signals(file: Path, source: Source) -> Source:
    if not source.channels:
        raise UnsupportedFileError(
            file, "it holds annotations, but no signal. Read them with pe.read_events"
        )
    return source


def _as_read(
    data: Any, file: Path, options: dict[str, Any], whole: xr.DataArray | None = None
) -> Any:
    """The data with the step. Of a part of a `whole`, only the coordinates can show an edit."""
    named = {"file": file.name} | {k: x for k, x in options.items() if x or k == "variable"}
    if whole is None or whole.shape == data.shape:
        return with_step(data, _READ, named, data)
    edited = edits_since_last_step(xr.Dataset(coords=whole.coords, attrs=whole.attrs))
    return with_step(data, _READ, named, data, {EDITED: edited} if edited else {}, intact=True)


def _part_of(opened: Opened, selection: Any) -> Any:
    """The selected channels, over the columns that hold the selected times."""
    outline, width = opened.outline, opened.outline.sizes["time"]
    origins = float(outline["time"].values[0]) + time_shifts(outline)
    bounds = np.zeros(len(origins), np.int64), np.full(len(origins), width)
    firsts, lengths = Timeline(sampling_rate(outline), origins, *bounds).within(selection.latency)
    columns = slice(firsts[lengths > 0].min(), (firsts + lengths)[lengths > 0].max())
    load: Any = opened.load
    return load(pick_channels(outline, selection.channel), columns)


def read(
    path: PathLike,
    variable: str | None = None,
    *,
    channel: str | Sequence[str] | None = None,
    latency: tuple[float, float] | str | None = None,
    fsample: float | None = None,
    orientation: str | None = None,
    as_result: bool = False,
) -> Any:
    """Read a recording, or a saved result, by the ending of its name.

    Parameters
    ----------
    path : path
        ``.mat`` (FieldTrip's raw, component, timelock, entropy, freq, connectivity and stat
        structures), ``.set`` (EEGLAB), ``.edf``, ``.bdf``, ``.vhdr`` (BrainVision), ``.fif``, the
        files and folders of other amplifiers, a plain matrix (``.mat``, ``.csv``, ``.npy``), or
        ``.h5`` from `save`. The sidecars of BIDS count.
    variable : str, optional
        One of several structures in a MAT file: ``"data"``, or ``"data[0]"`` for the first in a
        cell array. In an XDF file, the name of a stream.
    channel : str or list of str, optional
        Read only these, as in `SelectData`. They come at the rate of the EEG among them.
    latency : (float, float), optional
        Read only the samples between these times in seconds, which they keep.
    fsample : float, optional
        The sampling rate of a plain matrix, in Hz.
    orientation : str, optional
        The axes of a plain matrix, such as "chan_time", "time_chan" or "rpt_chan_time". Needed
        only if the file leaves a doubt.
    as_result : bool
        Read a timelock structure from MATLAB as a result: `avg`, `var` and `dof`, or `individual`
        along `subject`. By default it is a recording, in which the average, or each subject, is
        a trial.

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        Continuous data is one trial, or one for each piece between its borders. FieldTrip data
        keep their unit; other EEG is in microvolts. A result comes as an xarray.Dataset,
        with its fields as variables, and `trial` or `subject` counted from 0. The `freq` of
        entropy becomes `scale` and `timescale` (ms), and coherence becomes `weight`.

    Notes
    -----
    FieldTrip's neighbours (``.mat``) come as a dict of each label's neighbours. Layouts (``.lay``,
    ``.mat``) and electrodes (``.elc``, ``.sfp``, ``.mat``) come as a DataArray over `channel` and
    `axis`, with the file's own unit and axes, for the options `layout` and `elec`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.export(pe.simulate.irregularity_task(n_trials=3, seed=0), "subject01.mat")
    >>> dict(pe.read("subject01.mat").sizes)
    {'trial': 3, 'channel': 19, 'time': 641}
    >>> pe.read("subject01.mat", channel=["Fz", "Cz"], latency=(0, 0.5)).shape
    (3, 2, 129)
    """
    # The history names the selection as a step, so that a replay repeats it.
    latency = None if latency is None else check_latency("latency", latency)
    selection: Any = Analysis._by_name["SelectData"](channel=channel, latency=latency)
    selects = selection != type(selection)()
    file, options = existing_recording(path), _checked(variable, fsample, orientation)
    if _checks.flag("as_result", as_result):
        data = _as_read(_result_in(file, options), file, options | {"as_result": True})
        return selection.run(data) if selects else data
    plain = not selects and fsample is None and orientation is None
    if plain and variable is None and (positions := template_in_text(file)) is not None:
        return positions
    if format_of(file) is None and not selects:
        _taken(file, None, **options)
        return hdf5.load(file)
    try:
        found = _open(file, options)
    except ValueError:
        if plain and (template := template_in_mat(file, variable)) is not None:
            return template
        raise
    if isinstance(found, Source):
        data = assemble(_with_signals(file, found), selection.channel, selection.latency)
        data = _as_read(data, file, options)
        return selection._recorded(data, data) if selects else data
    if isinstance(found, Opened) and selects and found.outline.dims == DIMS:
        return selection.run(_as_read(_part_of(found, selection), file, options, found.outline))
    data = _as_read(whole_of(found), file, options)
    return selection.run(data) if selects else data


def open_recording(
    path: PathLike,
    variable: str | None = None,
    *,
    fsample: float | None = None,
    orientation: str | None = None,
) -> Opened | None:
    """What `read` gives, to be loaded some channels at a time; or None for a result."""
    file, options = existing_recording(path), _checked(variable, fsample, orientation)
    found = _open(file, options)
    opened = (
        open_source(_with_signals(file, found)) if isinstance(found, Source) else _opened(found)
    )
    if opened is None or format_of(file) is None:
        return opened
    return opened._replace(
        load=lambda some: _as_read(opened.load(some), file, options, opened.outline)
    )


def files_of(path: PathLike) -> list[Path]:
    """Every file that bears on a recording. One that cannot be opened has at least itself."""
    file = existing_recording(path)
    parts = sorted(x for x in file.rglob("*") if x.is_file()) if file.is_dir() else [file]
    with collecting(), suppress(OSError, ValueError):
        if (kind := format_of(file)) is not None:
            parts += kind.parts(file) if kind.parts else []
            parts += sidecars_of(file)
    return list(dict.fromkeys(parts))


def _triggers_of(file: Path, opened: Opened | None, flank: str) -> pd.DataFrame:
    kinds = [] if opened is None else channel_types(opened.outline)
    if opened is None or "trigger" not in kinds:
        raise NoEventsError(
            f"{file} has neither events nor a trigger channel. What is known of its trials is in "
            "the coordinates of pe.read's result."
        )
    data = as_recording(opened.load(np.flatnonzero(np.array(kinds) == "trigger")))
    return event_table(recording_triggers(data, flank), sampling_rate(data))


def read_events(
    path: PathLike,
    variable: str | None = None,
    *,
    detectflank: str = "up",
    fsample: float | None = None,
    orientation: str | None = None,
) -> pd.DataFrame:
    """Read a recording's annotations and the codes on its trigger channels.

    Parameters
    ----------
    path : path
        A recording, as for `read`; or a table with a column `onset`, as for `read_table`.
    variable : str, optional
        As for `read`.
    detectflank : {"up", "any"}
        Which steps of a trigger channel are events: those to a higher code, as in FieldTrip and
        MNE, or all that lead to a code other than 0.
    fsample : float, optional
        As for `read`, for a plain matrix with a trigger channel.
    orientation : str, optional
        As for `read`.

    Returns
    -------
    pandas.DataFrame
        One row an event: `onset` and `duration` (s), `type` and `value` as in FieldTrip,
        `sample` (from 0, at the rate of the EEG), and any further fields of the file. EEGLAB
        epochs add `epoch`, and their onsets lie on that trial's time axis.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.save(pe.from_array([[0, 0, 7, 7, 0, 3]], fsample=10, label=["Status"]), "codes.h5")
    >>> pe.read_events("codes.h5")
       onset  duration    type  value  sample
    0    0.2       0.2  Status      7       2
    1    0.5       0.1  Status      3       5
    """
    flank, file = _checks.choice(*FLANKS)("detectflank", detectflank), existing_recording(path)
    if file.suffix.lower() in TABLE_SUFFIXES and fsample is None:
        return read_event_table(file)
    found = _open(file, _checked(variable, fsample, orientation))
    if isinstance(found, Source):
        return source_events(found, flank)
    return _triggers_of(file, _opened(found), flank)
