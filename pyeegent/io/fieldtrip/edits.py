"""Restoring what an exported structure carries along, as far as it holds after MATLAB's edits."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.history import Container
from pyeegent.core.recording import coords_along, sampling_rate, split_trials
from pyeegent.core.results import ENTROPIES
from pyeegent.core.times import time_shifts, without_starts
from pyeegent.io.epoch_times import moved_zero
from pyeegent.io.fieldtrip.recordings import Recording, trial_columns
from pyeegent.io.matfile import Struct, substruct
from pyeegent.io.sidecar import Restored, places_among, read_sidecar, restore
from pyeegent.io.source import portions
from pyeegent.kernels.pools import Indices


def sidecar_of(struct: Struct) -> dict[str, Any]:
    """The sidecar of an exported structure. FieldTrip's functions move it out of sight."""
    return read_sidecar(substruct(struct, "cfg").get("pyeegent"))


def _sums(block: NDArray[Any]) -> NDArray[np.uint64]:
    """For each place along the first axis, the sum of the bits of its numbers."""
    values = np.asarray(block, np.float64)
    others = tuple(range(1, values.ndim))
    return np.asarray(values.view(np.uint64).sum(others, where=~np.isnan(values)))


def fingerprints(container: Container, dim: str) -> list[int]:
    """A checksum of the values at each place along `dim`, whatever their order and padding."""
    if isinstance(container, xr.Dataset):
        names = (*ENTROPIES, *container.data_vars)
        container = next(container[name] for name in names if name in container)
    values = container.transpose(dim, ...).values
    values = values[:, None] if values.ndim == 1 else values
    marks, length = np.zeros(len(values), np.uint64), values.shape[-1]
    for first, stop in portions(0, length, max(values[..., :1].size, 1), values.size):
        marks += _sums(values[..., first:stop])
    return list(marks.tolist())


class Survey(NamedTuple):
    """Each trial's checksum; and in a recording, its start and length without any padding."""

    marks: list[int]
    starts: Any = None
    lengths: Any = None


def _survey(container: Container, dim: str) -> Survey:
    if isinstance(container, xr.Dataset):
        return Survey(fingerprints(container, dim))
    trials, starts = split_trials(container)
    return Survey(fingerprints(container, dim), starts, [trial.shape[1] for trial in trials])


def survey_in_file(recording: Recording) -> Survey:
    """The survey of a recording that is not in memory."""
    lengths = recording.trials.lengths
    marks, firsts, stops = np.zeros(len(lengths), np.uint64), lengths.copy(), np.zeros_like(lengths)
    for rows, first, block in recording.trials.blocks(np.zeros_like(lengths), lengths):
        marks[rows] += _sums(block)
        present, places = ~np.isnan(block).all(axis=1), first + np.arange(block.shape[2])
        firsts[rows] = np.minimum(
            firsts[rows], np.where(present, places, firsts[rows, None]).min(1)
        )
        stops[rows] = np.maximum(stops[rows], np.where(present, places + 1, 0).max(1))
    columns = np.where(stops > 0, recording.columns + firsts, 0)
    starts = recording.outline["time"].values[columns] + time_shifts(recording.outline)
    return Survey(list(marks.tolist()), starts, np.maximum(stops - firsts, 0))


def _keys(values: Any, resolution: float = 0) -> list[str]:
    """Values as text that survives MATLAB, which has only doubles, and onsets to a sample."""
    values = np.asarray(values)
    if values.dtype.kind not in "biuf":
        return ["" if x is None or x != x else str(x) for x in values]
    numbers = np.round(values / resolution) if resolution else values
    return [f"{x + 0.0:.12g}" for x in numbers.astype(np.float64)]


def _rows_by_columns(columns: dict[str, tuple[list[str], list[str]]]) -> Indices | None:
    """Which stored rows these are, by the pairs of stored and found columns."""
    old, new = (list(zip(*(x[k] for x in columns.values()), strict=True)) for k in (0, 1))
    return places_among(old, new)


def _rows(
    container: Container, struct: Struct, sidecar: dict[str, Any], dim: str, survey: Survey
) -> Indices | None:
    """Which of the exported trials, or conditions, these are: by their values, else their info."""
    stored, count = sidecar["coords"], container.sizes[dim]
    before, marks = len(stored[dim][1]), sidecar.get("marks") or []
    is_recording = isinstance(container, xr.DataArray)
    visible: dict[Any, Any] = without_starts(coords_along(container, dim))
    visible.pop(dim, None)
    columns = {}
    for name, values in (visible if is_recording else trial_columns(struct, count)).items():
        if name in stored and stored[name][0] == (dim,):
            resolution = 1 / sampling_rate(container) if is_recording and name == "onset" else 0
            old, new = _keys(stored[name][1], resolution), _keys(values, resolution)
            if set(new) <= set(old):  # else it was edited, and tells nothing
                columns[name] = old, new
    rows = places_among(marks, survey.marks) if len(set(marks)) == before else None
    if rows is not None:
        left = [x for x, (old, new) in columns.items() if old == new != [old[k] for k in rows]]
        if left and is_recording:
            warn(
                f"The trials were reordered in MATLAB, but not their {listing(left)}, which now "
                "belong to other trials. Reorder trialinfo and sampleinfo with them."
            )
        return rows
    if columns:
        return _rows_by_columns(columns)
    return np.arange(count) if count == before else None


def _with_stored_types(
    restored: Restored, container: Container, stored: dict[str, Any], rows: Indices | None
) -> Restored:
    """MATLAB holds whole numbers and booleans as doubles, and onsets only to a sample."""
    for name, found in without_starts(container.coords).items():
        dims, values, attrs = stored.get(str(name), ((), np.empty(0), {}))
        values = values[rows] if dims == ("trial",) and rows is not None else values
        if dims == found.dims and values.shape == found.shape and name not in container.dims:
            slack = 0.501 / sampling_rate(container) if name == "onset" else 0
            numeric = values.dtype.kind in "biuf" and found.dtype.kind in "biuf"
            if numeric and np.allclose(values, found, 1e-12, slack, equal_nan=True):
                restored = restored.assign_coords({name: (dims, values, attrs)})  # type: ignore[assignment]
    return restored


def _with_moved_zeros(
    data: xr.DataArray, sidecar: dict[str, Any], rows: Indices, survey: Survey
) -> xr.DataArray:
    """Follow a shift of the times, as `onset` does by `sampleinfo`. A crop is no shift."""
    whole = sidecar["lengths"][rows] == survey.lengths
    moved = np.where(whole, survey.starts - sidecar["starts"][rows], 0)
    if np.abs(moved).max() <= 0.5 / sampling_rate(data):
        return data
    stored = sidecar["coords"]
    untouched = [
        name
        for name in ("source_onset", "shift")
        if name not in stored
        or (
            name in data.coords
            and stored[name][0] == ("trial",)
            and _keys(stored[name][1][rows]) == _keys(data[name].values)
        )
    ]
    return moved_zero(data, moved, untouched)


def apply_sidecar(
    container: Restored,
    struct: Struct,
    survey: Survey | None = None,
    sidecar: dict[str, Any] | None = None,
) -> Restored:
    """Restore what `export` put into a structure. What MATLAB can see and edit wins."""
    sidecar = sidecar or sidecar_of(struct)
    if not sidecar:
        return container
    stored, keep = sidecar["coords"], [str(name) for name in container.coords]
    dim, rows = sidecar.get("last_dimension") or "trial", None
    if dim in container.dims and dim in stored:
        survey = survey or _survey(container, dim)
        rows = _rows(container, struct, sidecar, dim, survey)
        if rows is None:
            warn(
                f"Along {dim}, the structure was changed in MATLAB in a way that cannot be "
                "followed, so its labels there are lost, and count from 0. To keep them, select "
                "or append after reading."
            )
            if container.sizes[dim] > len(stored[dim][1]):  # the rest is of another recording
                return container
        elif "starts" in sidecar and isinstance(container, xr.DataArray):
            moved = np.abs(survey.starts - sidecar["starts"][rows]).max()
            keep += ["onset"] * bool(moved > 0.5 / sampling_rate(container))
    restored = restore(container, sidecar, keep, {dim: rows})
    restored = _with_stored_types(restored, container, stored, rows)
    if survey and rows is not None and "lengths" in sidecar and isinstance(restored, xr.DataArray):
        return _with_moved_zeros(restored, sidecar, rows, survey)  # type: ignore[return-value]
    return restored
