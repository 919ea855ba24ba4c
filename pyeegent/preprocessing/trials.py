"""Cutting a recording into trials, and moving their time zero."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.arrays import trial_coords, trialinfo_columns
from pyeegent.core.declarations import (
    RECORDING_STEP,
    Bearing,
    always,
    option,
)
from pyeegent.core.identity import Labelled, labels_with, values_by_trial
from pyeegent.core.limits import require_room
from pyeegent.core.recording import as_recording, split_trials
from pyeegent.core.repeats import parent_trials, source_recordings
from pyeegent.core.selection import trial_values
from pyeegent.core.times import START, recording_zeros
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import find_stretches
from pyeegent.preprocessing.events import EVENTS, Events, check_values, choose_events
from pyeegent.preprocessing.steps import rebuild

Table = tuple[tuple[float, ...], ...]
_TRL_COLUMNS = (("begsample", "endsample", "offset"), ("begin", "end", "offset"))
# Coordinates that speak of a trial's time zero, and so are false of a trial that is cut from it.
_OF_THE_OLD_ZERO = ("onset", "source_onset", "shift", "event_sample")


def _round(samples: Any) -> Indices:
    """Round halves up, as MATLAB does for positive numbers."""
    return np.floor(np.asarray(samples) + 0.5 + 1e-6).astype(np.int64)


def check_trl(name: str, value: Any, first: int = 0) -> Table:
    """Rows of first sample, last sample, offset and trial information; samples from `first`."""
    expected = "a table of numbers with the columns begin, end and offset"
    if isinstance(value, pd.DataFrame):  # columns that are named are taken by their names
        for names in _TRL_COLUMNS:
            if set(names) <= set(value.columns):
                value = value[[*names, *(name for name in value.columns if name not in names)]]
    try:
        table = np.atleast_2d(np.array(value, np.float64))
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
    return tuple(tuple(None if np.isnan(x) else x for x in row) for row in table.tolist())  # type: ignore[misc]


def _overlap_in_time(origins: NDArray[np.float64], timeline: Timeline) -> bool:
    """Whether any two trials hold the same time, if their columns 0 lie at `origins`."""
    begins, ends = (origins * timeline.fsample + x for x in (timeline.firsts, timeline.stops))
    order = np.argsort(begins)
    return bool((begins[order][1:] < ends[order][:-1] - 0.5).any())


def _recording_origins(data: xr.DataArray, timeline: Timeline) -> NDArray[np.float64]:
    """The time of each trial's column 0 in the original recording."""
    if (zeros := _known_zeros(data)) is not None:
        return np.asarray(timeline.origins + zeros)
    # Without onsets, own times serve, as they were before any Realign.
    origins = timeline.origins + _earlier_shifts(data)
    overlapping = _overlap_in_time(origins, timeline)
    if source_recordings(data).any() or (overlapping and parent_trials(data).any()):
        raise ValueError(
            "These trials do not say where they lie in the original recording: they have no "
            "coordinate onset (FieldTrip's sampleinfo). Start from the continuous data, before "
            "you append."
        )
    return np.asarray(origins)


def _known_zeros(data: xr.DataArray) -> NDArray[np.float64] | None:
    """Each trial's time 0 in the original recording, if they all come from one that is known."""
    if (
        "onset" not in data.coords
        and "source_onset" in data.coords
        and not source_recordings(data).any()
    ):
        data = data.assign_coords(onset=data["source_onset"])
    zeros = recording_zeros(data)
    return zeros if zeros is not None and np.isfinite(zeros).any() else None


def _earlier_shifts(data: xr.DataArray) -> NDArray[np.float64]:
    """How far Realign has moved each trial's time zero."""
    moved = "shift" in data.coords and data["shift"].dtype.kind == "f"
    return np.nan_to_num(np.broadcast_to(data["shift"].values if moved else 0.0, data.shape[:1]))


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


def _disputed(data: xr.DataArray, rivals: list[Indices]) -> list[Any]:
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

    _flow = RECORDING_STEP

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
            begins, ends, offsets, *further = np.array(self.trl, np.float64).T
            zeros = origin + (begins - offsets) / fsample
            return zeros, _round(offsets), _round(ends - begins + 1), trialinfo_columns(further)
        assert self.events is not None
        table = choose_events(self.events, self.eventtype, self.eventvalue)
        if "epoch" in self.events:
            raise ValueError(
                "These events have a column epoch, so they belong to data that are cut already. "
                "If their onsets do count from the start of the recording, rename that column."
            )
        offsets = np.full(len(table), -_round(self.prestim * fsample))
        lengths = np.full(len(table), _round((self.prestim + self.poststim) * fsample))
        uniform = [x for x in ("duration", "type") if x in table and table[x].nunique() < 2]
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
        data = as_recording(data)
        timeline = Timeline.of(data)
        fsample, origins = timeline.fsample, _recording_origins(data, timeline)
        first_sample = 0.0 if _known_zeros(data) is not None else float(origins.min())
        if self.trl is not None and first_sample > 0:
            raise ValueError(
                f"The data start at {first_sample:g} s, and do not say where trl counts from. If "
                "from time 0, use data.assign_coords(onset=0.0); if from their first sample, "
                f"onset={-first_sample!r}."
            )
        zeros, offsets, lengths, information = self._plan(fsample, first_sample)
        kept, rows, columns, rivals = [], [], [], []
        placed = np.isfinite(origins)
        for index, (zero, offset, length) in enumerate(zip(zeros, offsets, lengths, strict=True)):
            events = _round(np.where(placed, zero - origins, 0) * fsample)
            begins = events + offset
            holders = np.flatnonzero(
                placed & (begins >= timeline.firsts) & (begins + length <= timeline.stops)
            )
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
        stale = [name for name in _OF_THE_OLD_ZERO if name in data.coords]
        disputed = [x for x in _disputed(data, rivals) if x not in ("trial", START, *stale, *own)]
        if told := [name for name in disputed if name != "from_trial"]:
            warn(
                f"The new trials do not inherit {listing(told)}: the trials that they lie in "
                "overlap, and disagree on that. Give it as a column of the events, or use Realign."
            )
        cut = rebuild(
            data.drop_vars([*stale, *disputed]), trials, offsets[kept] / fsample, np.array(rows)
        )
        onsets = origins[rows] + (np.array(columns) - offsets[kept]) / fsample
        of_epochs = _overlap_in_time(timeline.origins, timeline)
        if of_epochs and len(set(rows)) < len(rows) and "from_trial" not in data.coords:
            # Several were cut from one epoch, and so belong together as pieces do.
            cut = cut.assign_coords(from_trial=("trial", cut["trial"].values))
        cut = cut.assign_coords(own).assign_coords(trial=kept, onset=("trial", onsets))
        return self._recorded(cut, data, outcome={"left_out": dropped})


class CutPieces(Analysis):
    """Cut each trial into pieces of one length.

    Pieces begin anew after a gap that all channels share, and a shorter remainder is dropped.
    Each keeps its times, and the information of its trial, whose number is in `from_trial`.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    length : float
        Seconds in a piece.
    overlap : float
        The share of a piece that the next one repeats, from 0 to below 1.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.zeros((2, 350)), fsample=100)
    >>> pe.preprocessing.CutPieces(length=1).run(data).trial_start.values
    array([0., 1., 2.])
    """

    length: float = option(_checks.number(above=0, most=1e9), required=True)
    overlap: float = option(_checks.number(least=0, most=0.9999), 0.0)

    _flow = RECORDING_STEP

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Cut a recording (trial x channel x time), and return its pieces as trials."""
        data = as_recording(data)
        timeline, values = Timeline.of(data), data.values
        size = int(_round(self.length * timeline.fsample))
        stride = max(int(_round(size * (1 - self.overlap))), 1)
        stretches = find_stretches(~np.isnan(values).all(axis=1))
        count = int(((stretches.lengths - size) // stride + 1).clip(0).sum())
        require_room(
            count * (size * values.shape[1] + 100),
            f"{count:,} pieces of {size:,} samples",
            "Use less overlap.",
        )
        places = [
            (row, column)
            for row, first, length in zip(*stretches, strict=True)
            for column in range(first, first + length - size + 1, stride)
        ]
        if size < 2 or not places:
            raise ValueError(
                f"No piece of length={self.length:g} fits, with two samples or more. "
                f"{timeline.describe()}"
            )
        rows, columns = np.array(places).T
        starts = timeline.origins[rows] + columns / timeline.fsample
        pieces = rebuild(data, [values[r, :, c : c + size] for r, c in places], starts, rows)
        if "from_trial" not in pieces.coords:  # pieces of pieces still belong to the first trial
            pieces = pieces.assign_coords(from_trial=("trial", pieces["trial"].values))
        return self._recorded(pieces.assign_coords(trial=np.arange(rows.size)), data)


def _check_zero(name: str, value: Any) -> str | tuple[float | None, ...] | Labelled:
    if isinstance(value, str) and value[:1].isalpha():
        return value
    by_label = labels_with(name, value)
    given = _checks.items(name, value if by_label is None else by_label.get("values"))
    zeros = tuple(None if pd.isna(x) else _checks.number()(name, x) for x in given)
    return zeros if by_label is None else by_label | {"values": zeros}


def _is_one_each(zero: Any) -> bool:
    return isinstance(zero, dict) or (isinstance(zero, tuple) and len(zero) > 1)


class Realign(Analysis):
    """Move each trial's time zero, for example to the response.

    The move is rounded to a sample, and stored in the coordinate `shift` (s). A trial without a
    new zero is left out with a warning.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    zero : str or array_like, optional
        The new zero on the present time axis, in seconds: a trial coordinate's name, one value,
        or one for each trial. A DataArray, or a Series indexed by trial, is joined by label.
    events : pandas.DataFrame or path, optional
        In place of `zero`: the recording's events. The new zero is the first chosen event after
        the present one, inside the trial.
    eventtype, eventvalue : str, number or list, optional
        Which events count.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.zeros((2, 1, 101)), fsample=100, trialinfo={"rt": [0.4, 0.5]})
    >>> pe.preprocessing.Realign(zero="rt").run(data).time.values[[0, -1]]
    array([-0.5,  0.6])
    """

    zero: str | tuple[float, ...] | Labelled | None = option(
        _check_zero, personal=_is_one_each, instead="the name of a trial coordinate"
    )
    events: Events | None = EVENTS
    eventtype: tuple[str, ...] | None = option(check_values, bearing=Bearing.SELECTION)
    eventvalue: tuple[str, ...] | None = option(check_values, bearing=Bearing.SELECTION)

    _flow = RECORDING_STEP

    def _reconcile(self, given: set[str]) -> None:
        if self.zero is not None:
            self._unused("with zero", "events", "eventtype", "eventvalue")
        elif self.events is None:
            raise ValueError("Realign needs zero or events.")

    def _from_events(self, data: xr.DataArray, timeline: Timeline) -> NDArray[np.float64]:
        assert self.events is not None
        table = choose_events(self.events, self.eventtype, self.eventvalue)
        onsets = table["onset"].to_numpy()
        zeros = _known_zeros(data)
        if zeros is not None:
            latencies = [onsets - zero for zero in zeros]
        elif "epoch" in table and not {"source_trial", "from_trial"} & set(data.coords):
            pairs = zip(data["trial"].values, _earlier_shifts(data), strict=True)
            latencies = [onsets[table["epoch"] == trial] - shift for trial, shift in pairs]
        else:
            raise ValueError(
                "The events cannot be placed in the trials: the data have no coordinate onset, "
                "and are not the epochs that the events number. Realign before you append or "
                "cut, or give the response times as zero."
            )
        half = 0.5 / timeline.fsample
        ends = timeline.origins + timeline.stops / timeline.fsample - half
        inside = [x[(x > half) & (x < end)] for x, end in zip(latencies, ends, strict=True)]
        return np.array([x.min() if x.size else np.nan for x in inside])

    def _zeros(self, data: xr.DataArray, timeline: Timeline) -> NDArray[np.float64]:
        if self.zero is None:
            return self._from_events(data, timeline)
        stated: Any = self.zero
        if isinstance(stated, str):
            stated = trial_values(data, stated, "zero")
        elif isinstance(stated, dict):
            stated = values_by_trial(data, stated, "zero")
        zeros, count = np.array(stated, np.float64), data.sizes["trial"]
        if zeros.size not in (1, count):
            raise ValueError(f"zero has {zeros.size} values, but there are {count} trials.")
        if isinstance(self.zero, str) or zeros.size > 1:
            timeline.refuse_milliseconds("zero", zeros[np.isfinite(zeros)])
        return np.broadcast_to(zeros, count)

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Realign a recording (trial x channel x time), and return one with the same samples."""
        data = as_recording(data)
        timeline = Timeline.of(data)
        zeros = self._zeros(data, timeline)
        rows = np.flatnonzero(np.isfinite(zeros))
        if not rows.size:
            raise ValueError("No trial has a new time zero, so none would be left.")
        dropped = data["trial"].values[~np.isfinite(zeros)].tolist()
        if dropped:
            warn(
                f"{len(dropped)} trials without a new time zero were left out: {listing(dropped)}."
            )
        shifts = _round(zeros[rows] * timeline.fsample) / timeline.fsample
        trials, starts = split_trials(data)
        moved = rebuild(data, [trials[row] for row in rows], starts[rows] - shifts, rows)
        moved = moved.assign_coords(shift=("trial", _earlier_shifts(data)[rows] + shifts))
        for name in {"onset", "source_onset"} & set(moved.coords):
            moved = moved.assign_coords({name: ("trial", moved[name].values + shifts)})
        return self._recorded(moved, data, outcome={"left_out": dropped})
