"""Recordings and entropy as FieldTrip structures, and the fields that all structures share."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._messages import listing
from pyeegent.core import components
from pyeegent.core.arrays import as_text
from pyeegent.core.history import Container, history
from pyeegent.core.montage import own_positions
from pyeegent.core.recording import (
    as_recording,
    channel_labels,
    channel_types,
    channel_units,
    coords_along,
    sampling_rate,
    split_trials,
    time_axis,
)
from pyeegent.core.times import START
from pyeegent.io.codes import Legend, legend_of
from pyeegent.io.event_table import KEPT_IF_THEY_VARY
from pyeegent.io.fieldtrip.edits import fingerprints
from pyeegent.io.fieldtrip.recordings import COMPONENT_FIELDS
from pyeegent.io.matfile import Struct
from pyeegent.io.sidecar import write_sidecar

NO_TRIALINFO = ("trial", START, "onset")  # FieldTrip holds these in other ways
_ENTROPY_AXES = ("channel", "scale", "time")


def _cell(items: Sequence[Any], column: bool = True) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape((-1, 1) if column else (1, -1))


def is_field_name(name: object) -> bool:
    """Whether MATLAB allows a field to have this name."""
    return bool(re.fullmatch(r"[A-Za-z]\w{0,62}", str(name), re.ASCII))


def channel_fields(container: Container) -> Struct:
    """`label`, and `elec` for the channels that have a position."""
    labels = channel_labels(container)
    types, points = np.array(channel_types(container)), own_positions(container)
    fields: Struct = {"label": _cell(labels)}
    if (placed := np.isfinite(points).all(axis=1) & (types != "meg")).any():
        fields["elec"] = {
            "label": fields["label"][placed],
            "elecpos": points[placed],
            "chanpos": points[placed],
            "unit": "m",
            "coordsys": "ras",
        }
    return fields


def _with_trial_information(data: xr.DataArray) -> xr.DataArray:
    """The recording, with what a selection left as scalars along `trial` again."""
    selected = "trial" in data.coords and "trial" not in data.dims
    data = as_recording(data)
    scalars = {x: y for x, y in coords_along(data).items() if selected or x == "event"}
    return data.assign_coords({x: y.set_dims({"trial": len(data)}) for x, y in scalars.items()})


def _column_names(container: Container, dim: str, without: Sequence[str]) -> list[str]:
    """The coordinates in the order of their columns, which scripts pick by number."""
    names = [str(name) for name in coords_along(container, dim) if name not in without]
    if not without:
        return names
    last = list(KEPT_IF_THEY_VARY)  # so they move no others
    if "from_trial" in names:
        # That of pieces keeps the place that scripts know, unless it displaces a trl's columns.
        later = names[names.index("from_trial") :]
        displaces = any(re.fullmatch(r"trialinfo(_\d+)?", name) for name in later)
        if displaces or all(step.name != "CutPieces" for step in history(container)):
            last.append("from_trial")
    return sorted(names, key=lambda name: name in last)


def trialinfo_fields(
    container: Container, dim: str, without: Sequence[str]
) -> tuple[Struct, Struct]:
    """FieldTrip's numeric `trialinfo`, and for the cfg its columns' names and texts."""
    names, columns, levels, codes = _column_names(container, dim, without), [], [], []
    for name in names:
        values, coded = np.asarray(container.coords[name].values), {}
        if values.dtype.kind not in "biuf":
            words = ["" if pd.isna(value) else as_text(value) for value in values]
            coded = legend_of(words)
            values = np.array([coded[word] for word in words])
        columns.append(values.astype(np.float64))
        levels.append(_cell(list(coded), column=False))
        codes.append(np.array([list(coded.values())], np.float64))
    if not columns:
        return {}, {}
    parts: dict[str, list[Any]] = {"columns": names, "levels": levels, "codes": codes}
    legend = {f"trialinfo_{name}": _cell(part, False) for name, part in parts.items()}
    return {"trialinfo": np.column_stack(columns)}, legend


def legends(struct: Struct) -> dict[str, Legend]:
    """The code of each text, for each column of `trialinfo` in a structure made here."""
    parts = (struct["cfg"].get(f"trialinfo_{x}", ()) for x in ("columns", "levels", "codes"))
    return {
        name: dict(zip(texts.flat, codes.flat, strict=True))
        for name, texts, codes in zip(*map(np.ravel, parts), strict=True)
    }


def sampleinfo_field(data: xr.DataArray, starts: Any, lengths: Any) -> Struct:
    """`sampleinfo` of trials with these first times and counts of samples, if all have an onset."""
    if "onset" not in coords_along(data, "trial") or data["onset"].dtype.kind not in "iuf":
        return {}
    firsts = np.round((data["onset"].values + starts) * sampling_rate(data)) + 1
    rows = np.column_stack([firsts, firsts + lengths - 1])
    return {"sampleinfo": rows} if np.isfinite(rows).all() else {}


def raw_structure(data: xr.DataArray) -> Struct:
    """A recording as FieldTrip's raw data, each trial without its padding."""
    data = _with_trial_information(data)
    fsample, (trials, starts) = sampling_rate(data), split_trials(data)
    lengths = np.array([trial.shape[1] for trial in trials])
    trialinfo, legend = trialinfo_fields(data, "trial", NO_TRIALINFO)
    struct = channel_fields(data) | trialinfo
    struct |= {
        "fsample": fsample,
        "trial": _cell([np.asarray(trial, np.float64) for trial in trials], False),
        "time": _cell(
            [
                time_axis(0, n, fsample, t0).values[None]
                for t0, n in zip(starts, lengths, strict=True)
            ],
            False,
        ),
        "hdr": {
            "Fs": fsample,
            "nChans": float(data.sizes["channel"]),
            "label": struct["label"],
            "chantype": _cell(channel_types(data)),
            "chanunit": _cell(channel_units(data)),
        },
    }
    struct |= sampleinfo_field(data, starts, lengths)
    with suppress(ValueError):  # only components have one
        topo, unmixing, topolabel = components.decomposition_of(data)
        struct |= {"topo": topo, "unmixing": unmixing, "topolabel": _cell(topolabel)}
        data, written = data.copy(deep=False), (*COMPONENT_FIELDS, components.LABELS)
        data.attrs = {key: x for key, x in data.attrs.items() if key not in written}
    sidecar = write_sidecar(
        data, ["time"], marks=fingerprints(data, "trial"), starts=starts, lengths=lengths
    )
    return struct | {"cfg": legend | {"pyeegent": sidecar}}


def _with_axes(result: xr.Dataset, axes: Sequence[str]) -> tuple[xr.Dataset, str | None]:
    """A result over these axes, with any selected away put back; and its one further axis."""
    for axis in axes:
        if axis in result.coords and axis not in result.dims:
            result = result.expand_dims(axis)
    if "timescale" in result.coords and result["timescale"].ndim == 0:
        result = result.assign_coords(timescale=result["timescale"].expand_dims("scale").variable)
    further = [str(dim) for dim in result.dims if dim not in axes]
    if "channel" not in result.dims or len(further) > 1:
        raise ValueError(
            f"A FieldTrip structure holds {listing(axes)} and one further dimension, but this "
            f"result has {listing(result.dims)}. Select from it first, or use pe.save."
        )
    if further and further[0] not in result.coords:
        result = result.assign_coords({further[0]: np.arange(result.sizes[further[0]])})
    order = [axis for axis in axes if axis in result.dims]
    return result.transpose(*order, *further), further[0] if further else None


def _times(result: xr.Dataset) -> np.ndarray:
    return np.asarray(result["time"].values if "time" in result.dims else [], np.float64)[None]


def entropy_structure(result: xr.Dataset) -> Struct:
    """Entropy as ``ft_entropyanalysis`` returns it. A further dimension comes last."""
    result, last = _with_axes(result, _ENTROPY_AXES)
    timescales = result["timescale"].values[None]
    trialinfo, legend = trialinfo_fields(result, last, ()) if last else ({}, {})
    arrays = {str(name): np.asarray(x, np.float64) for name, x in result.data_vars.items()}
    if odd := [name for name in arrays if not is_field_name(name)]:
        raise ValueError(f"MATLAB cannot have a field named {listing(odd)}. Rename it.")
    marks = fingerprints(result, last) if last else None
    sidecar = write_sidecar(result, last_dimension=last, marks=marks)
    return (
        arrays
        | channel_fields(result)
        | trialinfo
        | {
            "fsample": 1000 / timescales,
            "timescales": timescales,
            "time": _times(result),
            "dimord": "chan_timescales" + "_time" * ("time" in result.dims) + "_rpt" * bool(last),
            "config": {"timescales": result["scale"].values.astype(np.float64)[None]},
            "cfg": legend | {"pyeegent": sidecar},
        }
    )
