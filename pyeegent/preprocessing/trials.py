"""Cutting a recording into trials."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.arrays import plain_column, trial_coords, trialinfo_columns
from pyeegent.core.declarations import (
    TRIAL_STEP,
    Bearing,
    always,
    option,
)
from pyeegent.core.recording import as_recording
from pyeegent.core.times import START
from pyeegent.core.windows import Timeline
from pyeegent.io.event_table import KEPT_IF_THEY_VARY
from pyeegent.kernels.pools import Indices
from pyeegent.preprocessing.events import EVENTS, Events, check_values, choose_events
from pyeegent.preprocessing.placement import (
    known_zeros,
    on_the_clock_of,
    overlap_in_time,
    recording_origins,
    round_half_up,
)
from pyeegent.preprocessing.steps import cut_apart, rebuild, recorded_pieces

Table = tuple[tuple[float, ...], ...]
_TRL_COLUMNS = (("begsample", "endsample", "offset"), ("begin", "end", "offset"))
# Coordinates that speak of a trial's time zero, and so are false of a trial that is cut from it.
OF_THE_OLD_ZERO = ("onset", "source_onset", "shift", "event_sample")


def _cells(value: Any) -> tuple[NDArray[np.float64], dict[int, list[str]]]:
    """The numbers of a `trl`, and those of its further columns that hold text."""
    try:
        return np.atleast_2d(np.array(value, np.float64)), {}
    except ValueError:
        cells = np.atleast_2d(np.array(value, object))
    columns = {k: plain_column(cells[:, k]) for k in range(3, cells.shape[1])}
    texts = {k: x.tolist() for k, x in columns.items() if x.dtype.kind == "U"}
    cells[:, list(texts)] = np.nan
    return cells.astype(np.float64), texts


def in_trl_order(table: pd.DataFrame) -> pd.DataFrame:
    """A table with begin, end and offset in front, if it has columns of those names."""
    for names in _TRL_COLUMNS:
        if set(names) <= set(table.columns):
            table = table[[*names, *(name for name in table.columns if name not in names)]]
    return table


def check_trl(name: str, value: Any, first: int = 0) -> Table:
    """Rows of first sample, last sample, offset and trial information; samples from `first`."""
    expected = "a table of numbers with the columns begin, end and offset"
    value = in_trl_order(value) if isinstance(value, pd.DataFrame) else value
    try:
        table, texts = _cells(value)
    except (TypeError, ValueError):
        raise _checks.refusal(name, expected, value) from None
    if table.ndim != 2 or table.shape[1] < 3 or not table.size:
        raise _checks.refusal(name, expected, value)
    samples = table[:, :3]
    if not (np.abs(samples) < 2**53).all() or (samples != samples.round()).any():
        raise ValueError(f"The first three columns of {name} must be whole samples, not seconds.")
    if table[:, 0].min() < first:
        rule = "The ft_ functions count from 1, as MATLAB does" if first else "It counts from 0"
        raise ValueError(f"{name} begins at sample {table[:, 0].min():g}. {rule}.")
    if (table[:, 1] < table[:, 0]).any():
        raise ValueError(
            f"A row of {name} ends before it begins. Its columns are begin, end, offset."
        )
    table[:, :2] -= first
    cells = np.where(np.isnan(table), None, table)  # type: ignore[call-overload]
    for k, column in texts.items():
        cells[:, k] = column
    return tuple(map(tuple, cells.tolist()))


def _check_same_samples(data: xr.DataArray, rows: Indices, columns: Indices, length: int) -> None:
    first, *others = (data.values[r, :, c : c + length] for r, c in zip(rows, columns, strict=True))
    size = np.fmax.reduce(np.abs(first), axis=1, keepdims=True, initial=0)
    for row, other in zip(rows[1:], others, strict=True):
        if not np.isclose(
            first, other, 0, 1e-6 * np.nan_to_num(size, posinf=0), equal_nan=True
        ).all():
            raise ValueError(
                f"Trials {listing(data['trial'].values[[rows[0], row]])} hold the same moment of "
                "the recording, but with other samples, as after a filter or a baseline for each "
                "trial. Cut the continuous data, or use Realign, which stays within each trial."
            )


def disputed_coords(data: xr.DataArray, rivals: list[Indices]) -> list[Any]:
    """The trial coordinates on which trials that hold the same new trial do not agree."""
    rivals = [rows for rows in rivals if rows.size > 1]
    heads = np.array([rows[0] for rows in rivals for _ in rows], np.int64)
    everyone = np.concatenate([heads[:0], *rivals])
    return [
        name
        for name, x in data.coords.variables.items()
        if "trial" in x.dims and not x.isel(trial=heads).equals(x.isel(trial=everyone))
    ]


class DefineTrials(Analysis):
    """Cut trials around events, or by FieldTrip's `trl` table.

    A trial that does not lie inside one piece of the recording is left out with a warning. The
    others keep their number in `trial`, and get `onset`: their time zero in the recording. Cut
    from trials that overlap, they inherit only the information that those agree on.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    events : pandas.DataFrame or path, optional
        Events with a column `onset` (s), as from `read_events`. `value` becomes the trial
        coordinate `event`, and columns of your own become coordinates too.
    eventtype, eventvalue : str, number or list, optional
        Use only the events with one of these types and values.
    prestim, poststim : float
        Seconds before and after the event. As in FieldTrip, the sample at `poststim` is left out.
    trl : array_like, shape (n_trials, 3 or more), optional
        In place of events: first and last sample (from 0, both included), the first one's offset
        from time zero in samples, and any trial information.
    keeptrialinfo : bool
        Whether trials inherit the `trialinfo` columns of the trials that they are cut from.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.zeros((2, 1000)), fsample=100)
    >>> events = {"onset": [2.0, 4.5, 7.0], "value": ["go", "stop", "go"]}
    >>> cut = pe.preprocessing.DefineTrials(events=events, eventvalue="go", prestim=0.5, poststim=1)
    >>> cut.run(data).onset.values
    array([2., 7.])
    """

    events: Events | None = EVENTS
    eventtype: tuple[str, ...] | None = option(check_values, bearing=Bearing.SELECTION)
    eventvalue: tuple[str, ...] | None = option(check_values, bearing=Bearing.SELECTION)
    prestim: float = option(_checks.number(least=-1e6, most=1e6))
    poststim: float = option(_checks.number(least=-1e6, most=1e6))
    trl: Table | None = option(check_trl, personal=always, instead="events")
    keeptrialinfo: bool = option(_checks.flag, True, bearing=Bearing.SELECTION, added=True)

    _flow = TRIAL_STEP

    def _reconcile(self, given: set[str]) -> None:
        if self.trl is not None:
            self._unused("with trl", "events", "eventtype", "eventvalue", "prestim", "poststim")
        elif not given >= {"events", "prestim", "poststim"}:
            raise ValueError("DefineTrials needs events, prestim and poststim, or else trl.")
        elif self.prestim + self.poststim <= 0:
            raise ValueError(
                f"prestim={self.prestim:g} and poststim={self.poststim:g} leave no samples. As in "
                "FieldTrip, prestim is positive for a trial that starts before its event."
            )

    def _plan(self, fsample: float, origin: float) -> tuple[Any, Indices, Indices, dict[str, Any]]:
        """Each trial's time zero in the recording (s), offset, length and information."""
        if self.trl is not None:
            begins, ends, offsets, *further = map(plain_column, zip(*self.trl, strict=True))
            zeros = origin + (begins - offsets) / fsample
            return (
                zeros,
                round_half_up(offsets),
                round_half_up(ends - begins + 1),
                trialinfo_columns(further),
            )
        assert self.events is not None
        table = choose_events(self.events, self.eventtype, self.eventvalue)
        if "epoch" in self.events:
            raise ValueError(
                "These events have a column epoch, so they belong to data that are cut already. "
                "If their onsets do count from the start of the recording, rename that column."
            )
        offsets = np.full(len(table), -round_half_up(self.prestim * fsample))
        lengths = np.full(len(table), round_half_up((self.prestim + self.poststim) * fsample))
        uniform = [x for x in KEPT_IF_THEY_VARY if x in table and table[x].nunique() < 2]
        own = table.drop(columns=["onset", "sample", *uniform], errors="ignore")
        renamed = own.rename(columns={"event": "trialinfo_event"} if "value" in own else {})
        return (
            table["onset"].to_numpy(),
            offsets,
            lengths,
            dict(renamed.rename(columns={"value": "event"}).items()),
        )

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Cut a continuous recording (trial x channel x time), and return its trials."""
        given = as_recording(data)
        timeline = Timeline.of(given)
        data = on_the_clock_of(given, self._plan(timeline.fsample, 0.0)[0])
        fsample, origins = timeline.fsample, recording_origins(data, timeline)
        first_sample = 0.0 if known_zeros(data) is not None else float(origins.min())
        if self.trl is not None and first_sample > 0:
            raise ValueError(
                f"The data start at {first_sample:g} s, and do not say where trl counts from. If "
                "from time 0, use data.assign_coords(onset=0.0); if from their first sample, "
                f"onset={-first_sample!r}."
            )
        zeros, offsets, lengths, information = self._plan(fsample, first_sample)
        kept, rows, columns, rivals = [], [], [], []
        placed = np.isfinite(origins)
        owners, firsts, sizes = recorded_pieces(data, timeline)
        for index, (zero, offset, length) in enumerate(zip(zeros, offsets, lengths, strict=True)):
            events = round_half_up(np.where(placed, zero - origins, 0) * fsample)
            begins = events + offset
            inside = (begins[owners] >= firsts) & (begins[owners] + length <= firsts + sizes)
            holders = owners[placed[owners] & inside]
            if holders.size:
                if holders.size > 1:
                    _check_same_samples(data, holders, begins[holders], length)
                # A trial that holds the event has a say too, even if it lacks part of the window.
                present = placed & (events >= timeline.firsts) & (events < timeline.stops)
                rivals.append(np.union1d(holders, np.flatnonzero(present)))
                kept.append(index)
                rows.append(holders[0])
                columns.append(begins[holders[0]])
        extent = Timeline(fsample, origins, timeline.firsts, timeline.stops)[
            np.flatnonzero(placed)
        ].describe()
        if not kept:
            raise ValueError(f"None of the {len(zeros)} trials lies inside the recording. {extent}")
        dropped = np.setdiff1d(np.arange(len(zeros)), kept).tolist()
        if dropped:
            warn(
                f"{len(dropped)} of {len(zeros)} trials were left out, as they cross a border or "
                f"an end of the recording: {listing(dropped)} (counting from 0)."
            )
        values = data.values
        trials = [
            values[r, :, c : c + n] for r, c, n in zip(rows, columns, lengths[kept], strict=True)
        ]
        own = trial_coords(
            {name: np.asarray(x)[kept] for name, x in information.items()}, len(kept)
        )
        stale = [name for name in OF_THE_OLD_ZERO if name in data.coords]
        if not self.keeptrialinfo:
            stale += [str(x) for x in data.coords if re.fullmatch(r"trialinfo(_\d+)?", str(x))]
        disputed = [
            x for x in disputed_coords(data, rivals) if x not in ("trial", START, *stale, *own)
        ]
        if told := [name for name in disputed if name != "from_trial"]:
            warn(
                f"The new trials do not inherit {listing(told)}: the trials that they lie in "
                "overlap, and disagree on that. Give it as a column of the events, or use Realign."
            )
        cut = rebuild(
            data.drop_vars([*stale, *disputed]), trials, offsets[kept] / fsample, np.array(rows)
        )
        onsets = origins[rows] + (np.array(columns) - offsets[kept]) / fsample
        of_epochs = overlap_in_time(timeline.origins, timeline)
        if of_epochs and len(set(rows)) < len(rows) and "from_trial" not in data.coords:
            # Several were cut from one epoch, and so belong together as pieces do.
            cut = cut.assign_coords(from_trial=("trial", cut["trial"].values))
        cut = cut.assign_coords(own).assign_coords(trial=kept, onset=("trial", onsets))
        return self._recorded(cut_apart(cut), given, outcome={"left_out": dropped})
