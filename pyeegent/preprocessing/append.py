"""Joining recordings."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.arrays import plain_column
from pyeegent.core.declarations import (
    Flow,
    Kind,
    option,
)
from pyeegent.core.history import history
from pyeegent.core.recording import (
    DIMS,
    GRID_TOLERANCE,
    as_recording,
    channel_units,
    coords_along,
    sampling_rate,
    split_trials,
)
from pyeegent.core.selection import align_channels
from pyeegent.core.times import time_shifts
from pyeegent.preprocessing.steps import rebuild


def _joined_coords(parts: Sequence[xr.DataArray], dim: str) -> dict[Hashable, Any]:
    """The coordinates along `dim`, blank where a part lacks one; and scalar ones that differ."""
    attrs = {name: x.attrs for part in parts for name, x in coords_along(part, dim).items()}
    for name, coord in (item for part in parts for item in coords_along(part).items()):
        if not all(name in part.coords and part[name].variable.equals(coord) for part in parts):
            attrs[name] = coord.attrs
    joined = {}
    for name in attrs:
        columns = [
            np.broadcast_to(np.asarray(part.coords.get(name)), part.sizes[dim]) for part in parts
        ]
        alike = len({column.dtype.kind for column in columns}) == 1
        values = (
            np.concatenate(columns)
            if alike
            else plain_column([x for c in columns for x in c.tolist()])
        )
        joined[name] = (dim, values, attrs[name])
    return joined


def _append_trials(parts: Sequence[xr.DataArray]) -> xr.DataArray:
    parts = align_channels(parts, [f"recording {k}" for k in range(len(parts))])
    for index, part in enumerate(parts):
        pairs = zip(
            parts[0]["channel"].values, channel_units(parts[0]), channel_units(part), strict=True
        )
        for label, first, unit in pairs:
            if unit != first:
                raise ValueError(
                    f"Channel {label} is in {first} in recording 0, but in {unit} in recording "
                    f"{index}. Convert one, and set its coordinate chanunit."
                )
    split = [split_trials(part) for part in parts]
    trials = [trial for part_trials, _ in split for trial in part_trials]
    starts = np.concatenate([part_starts for _, part_starts in split])
    coords = _joined_coords(parts, "trial")
    coords.pop("trial_start", None)
    # Onsets from different files share no clock, so events must no longer be placed by them.
    for name in {"trial", "onset"} & coords.keys():
        coords[f"source_{name}"] = coords.pop(name)
    coords["source"] = ("trial", np.repeat(range(len(parts)), [len(x) for x, _ in split]))
    joined = rebuild(parts[0], trials, starts, np.zeros(len(trials), np.int64))
    joined = joined.drop_vars("onset", errors="ignore")
    return joined.assign_coords(coords).assign_coords(trial=np.arange(len(trials)))


def _append_channels(parts: Sequence[xr.DataArray]) -> xr.DataArray:
    first = parts[0]
    origins = [part["time"].values[0] + time_shifts(part) for part in parts]
    for index, part in enumerate(parts):
        if part.shape[::2] != first.shape[::2] or (
            np.abs(origins[index] - origins[0]).max() * sampling_rate(first) > GRID_TOLERANCE
            or not np.array_equal(part["trial"].values, first["trial"].values)
        ):
            raise ValueError(
                f"To be joined along channels, recordings need the same trials and times, but "
                f"recording {index} differs from recording 0."
            )
    coords = {name: x.variable for name, x in first.coords.items() if "channel" not in x.dims}
    values = np.concatenate([part.values for part in parts], axis=1)
    joined = coords | _joined_coords(parts, "channel")
    return as_recording(xr.DataArray(values, joined, DIMS, first.name, first.attrs))


class AppendData(Analysis):
    """Join recordings along their trials or their channels.

    Along trials, channels are matched by label, and a missing one is an error. The trials are
    numbered anew; `source`, `source_trial` and `source_onset` say where each came from.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    appenddim : {"trial", "channel"}
        The dimension that grows. FieldTrip's "rpt" and "chan" mean the same.

    Examples
    --------
    >>> import pyeegent as pe
    >>> first, second = (pe.simulate.irregularity_task(n_trials=2, seed=k) for k in (0, 1))
    >>> pe.preprocessing.AppendData().run(first, second).source.values
    array([0, 0, 1, 1])
    """

    appenddim: str = option(
        _checks.choice("trial", "channel", aliases={"rpt": "trial", "chan": "channel"}), "trial"
    )

    _flow = Flow(Kind.SEVERAL, Kind.RECORDING)

    def run(self, data: xr.DataArray, *others: xr.DataArray) -> xr.DataArray:
        """Join two or more recordings (trial x channel x time) of one sampling rate."""
        if not others:
            raise ValueError(
                "AppendData needs two or more recordings, as in .run(first, second) or "
                ".run(*recordings). For that reason it cannot be replayed."
            )
        parts = [as_recording(part) for part in (data, *others)]
        rates = [sampling_rate(part) for part in parts]
        if not np.allclose(rates, rates[0], rtol=1e-9):
            raise ValueError(f"The recordings' sampling rates differ: {rates} Hz. Resample first.")
        joined = _append_trials(parts) if self.appenddim == "trial" else _append_channels(parts)
        histories = [[step._asdict() for step in history(part)] for part in others]
        return self._recorded(joined, data, outcome={"other_histories": histories})
