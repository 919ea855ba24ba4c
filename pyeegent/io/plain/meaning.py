"""A matrix whose axes are known, as channels, times, trials and events."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent.core.arrays import as_text
from pyeegent.io.plain import clocks
from pyeegent.io.plain.matrix import Matrix
from pyeegent.io.source import Channel, Event, Source
from pyeegent.io.tables.measured import split_unit
from pyeegent.io.units import conversion, type_by_unit
from pyeegent.kernels.pools import Indices

AXES = ("rpt", "chan", "time")
GIVE_FSAMPLE = "Give it in Hz, as in fsample=256 (--fsample 256 on the command line)"
_NAMES_CHANNELS = r"chan(nel)?s?|ch|electrodes?|sensors?|variable"
# The design, and what the programs of OpenBCI and Muse write beside the EEG.
_NO_EEG = (
    r"(subj(ect)?|participant|session|run|block|group|cond(ition)?|label|class|target)"
    r"([ _.]?(id|nr|no|number))?|(accel|analog|digital) channel \d.*|other(\.\d+)?|not used"
    r"|(delta|theta|alpha|beta|gamma|hsi)_\w+|headbandon|elements"
)


class _Row(NamedTuple):
    """One place along the axis of channels. With a `role`, it is no channel."""

    place: int
    label: str
    unit: str
    role: str | None


def _arranged(matrix: Matrix, axes: Sequence[str]) -> NDArray[Any]:
    """A view over trial x channel x time. Axes beyond `axes` have one element."""
    values = matrix.view()
    values = values.reshape(values.shape[: len(axes)])
    order = [*axes, *(axis for axis in AXES if axis not in axes)]
    return values[(..., *[None] * (3 - values.ndim))].transpose([order.index(x) for x in AXES])


def _rows(matrix: Matrix, axes: Sequence[str], fsample: float | None) -> list[_Row]:
    first_trial = _arranged(matrix, axes)[0]
    axis = axes.index("chan") if "chan" in axes else -1
    rows = []
    for index, name in enumerate(matrix.labels.get(axis) or [""] * len(first_trial)):
        label, unit = split_unit(name)
        unit = (matrix.units[index] if axis == 1 and matrix.units else "") or unit
        role = "text" if index in matrix.texts else clocks.role_of(label, unit)
        if role != "text" and len(label) == 1 and not clocks.steps_of(first_trial[index]):
            role = None  # as the ECG's lead I
        if matrix.indexed and index == 0:
            role = role or "ramp"
        if role == "time" and not unit and clocks.seconds_per(label):
            unit = label
        rows.append(_Row(index, label, unit, role))
    free = [row for row in rows if row.role is None]
    ramps = [x for x in free if clocks.is_ramp(first_trial[x.place], x.label, fsample)]
    if len(ramps) < len(free):  # ramps alone are a test signal
        rows = [row._replace(role="ramp") if row in ramps else row for row in rows]
    return rows


def _refuse_long_form(rows: Sequence[_Row]) -> None:
    for row in rows if len(rows) > 1 else ():
        if re.fullmatch(_NAMES_CHANNELS, row.label.casefold()) and row.role in ("text", None):
            raise ValueError(
                f"its column {row.label!r} says that the channels lie below one another. Give "
                "each channel a column of its own, as pandas' pivot does"
            )


def _type_of(label: str, unit: str) -> str:
    return "misc" if re.fullmatch(_NO_EEG, label.casefold()) else type_by_unit(label, unit)


def _clock_columns(
    matrix: Matrix, rows: Sequence[_Row], first_trial: NDArray[Any]
) -> list[tuple[NDArray[Any], str, str | None, str]]:
    """Each clock's values, name, role and unit. Times come before sample numbers."""
    found: list[tuple[NDArray[Any], str, str | None, str]] = []
    if matrix.times is not None and matrix.times.size == first_trial.shape[1]:
        found.append((matrix.times, "the vector of times", "time", ""))
    for row in rows:
        if row.role in ("time", "ramp", "index"):
            name = repr(row.label) if row.label else f"series {row.place + 1} of the matrix"
            found.append((np.array(first_trial[row.place]), name, row.role, row.unit))

    def counts_samples(column: NDArray[Any], role: str | None) -> bool:
        return role != "time" and (role == "index" or column[1] - column[0] == 1)

    return sorted(found, key=lambda x: (not clocks.steps_of(x[0]), counts_samples(x[0], x[2])))


def _cells(matrix: Matrix, row: _Row, column: NDArray[Any]) -> Mapping[int, str]:
    """What a column of text says at each sample. Numbers among it are text too."""
    numbers = np.flatnonzero(~np.isnan(column)).tolist()
    return {k: as_text(float(column[k])) for k in numbers} | dict(matrix.texts[row.place])


def _marks(name: str, cells: Mapping[int, str]) -> list[tuple[int, int, str, str]]:
    """The first sample, length, type and value of each run of equal cells."""
    runs: list[tuple[int, int, str, str]] = []
    for sample, cell in sorted(cells.items()):
        if cell == "0":
            continue
        if runs and cells.get(sample - 1) == cell:
            runs[-1] = runs[-1][0], runs[-1][1] + 1, name, cell
        else:
            runs.append((sample, 1, name, cell))
    return runs


def _with_numbers_as_labels(matrix: Matrix) -> Matrix:
    names = [as_text(number) for number in matrix.view()[:, 0].tolist()]
    return Matrix(lambda: matrix.view()[:, 1:], {0: names})


def as_source(matrix: Matrix, axes: Sequence[str], fsample: float | None) -> Source:
    """The recording in a matrix. `axes` names its dimensions, from `AXES`."""
    if axes[0] != "time" and matrix.texts:
        raise ValueError(
            f"as {'_'.join(axes)}, it has text among its samples. Check the orientation"
        )
    if matrix.indexed and axes[0] != "time":
        matrix = _with_numbers_as_labels(matrix)
    values = _arranged(matrix, axes)
    count, _, span = values.shape
    if span < 2:
        raise ValueError(f"as {'_'.join(axes)}, it has one sample. Check the orientation")
    rows = _rows(matrix, axes, fsample)
    if axes[0] == "time":
        _refuse_long_form(rows)
    columns = _clock_columns(matrix, rows, values[0])
    if fsample is None:
        hint = clocks.suggested_rate(columns[0][0], *columns[0][2:]) if columns else ""
        raise ValueError(f"a plain matrix does not state its sampling rate.{hint} {GIVE_FSAMPLE}")
    if not (signals := [row for row in rows if row.role is None]):
        raise ValueError("it holds times or text, but no signal")

    clock = clocks.read_clock(*columns[0], fsample) if columns else None
    labelled = {x.label: values[0, x.place] for x in rows if x.role == "trial" and count == 1}
    borders = np.arange(1, count) * span
    for trials in labelled.values():
        borders = np.union1d(borders, np.flatnonzero(np.diff(np.nan_to_num(trials))) + 1)
    if clock is not None:
        borders = np.union1d(borders, (clock.borders + span * np.arange(count)[:, None]).ravel())
    firsts = np.array([0, *borders], np.int64)
    starts = [0.0] * firsts.size
    if clock is not None:
        pieces = np.split(np.tile(clock.seconds, count), firsts[1:])
        starts = [clocks.start_of(piece, fsample) for piece in pieces]

    texts = {
        row.label or "text": _cells(matrix, row, values[0, row.place])
        for row in rows
        if row.role == "text"
    }
    marks = {name: _marks(name, cells) for name, cells in texts.items()}
    epochs: dict[str, Any] | None = None
    if count > 1 or (clock.restarts if clock else borders.size):
        epochs = {f"source_{name}".lower(): np.array(x[firsts]) for name, x in labelled.items()}
        for name, cells in texts.items():
            if len(cells) == span and {run[0] for run in marks[name]} <= set(firsts.tolist()):
                epochs[name] = [cells[first] for first in firsts.tolist()]
                del marks[name]

    def events() -> list[Event]:
        found = []
        for sample, length, kind, value in (run for runs in marks.values() for run in runs):
            piece = int(np.searchsorted(firsts, sample, "right")) - 1
            onset = starts[piece] + (sample - firsts[piece]) / fsample
            epoch = None if epochs is None else piece
            found.append(Event(float(onset), length / fsample, kind, value, epoch=epoch))
        return found

    units = [conversion(row.unit) if row.unit else (1.0, "unknown") for row in signals]
    gains = np.array([gain for gain, _ in units])
    places = np.array([row.place for row in signals])

    def samples(channels: Indices, start: int, stop: int) -> NDArray[Any]:
        stored, found = _arranged(matrix, axes), np.empty((len(channels), stop - start))
        for trial in range(start // span, -(-stop // span)):
            low, high = max(start - trial * span, 0), min(stop - trial * span, span)
            at = trial * span + low - start
            found[:, at : at + high - low] = stored[trial, :, low:high][places[channels]]
        found *= gains[channels, None]
        return found

    return Source(
        [
            Channel(row.label, _type_of(row.label, unit), unit)
            for row, (_, unit) in zip(signals, units, strict=True)
        ],
        fsample,
        count * span,
        samples,
        borders=firsts[1:].tolist(),
        starts=starts,
        epochs=epochs,
        events=events,
    )
