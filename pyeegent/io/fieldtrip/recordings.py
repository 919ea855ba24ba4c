"""FieldTrip's raw, component and timelock structures."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core import components
from pyeegent.core.arrays import from_array, plain_column, trialinfo_columns
from pyeegent.core.limits import require_room
from pyeegent.core.recording import MOST_PADDING, recording_like
from pyeegent.io.fieldtrip.channels import channel_details, with_file_units
from pyeegent.io.fieldtrip.samples import SAMPLE_FIELDS, Trials, trials_of
from pyeegent.io.mat.objects import import_matio
from pyeegent.io.mat.values import Undecoded
from pyeegent.io.matfile import Struct, as_list, is_empty, scalar, substruct
from pyeegent.io.outlines import part_of
from pyeegent.io.pieces import Axis
from pyeegent.kernels.pools import Indices

COMPONENT_FIELDS = ("topo", "unmixing", "topolabel")
_HARMLESS_VALUES = 2**27


def is_recording(struct: Struct) -> bool:
    """Whether a structure holds FieldTrip time series."""
    return {"label", "time"} <= struct.keys() and any(name in struct for name in SAMPLE_FIELDS)


def _decoded(info: Undecoded) -> Any:
    found = info.with_matio() if info.with_matio else None
    return found if isinstance(found, pd.DataFrame | np.ndarray) else info


def _table_column(column: pd.Series) -> Any:
    """Before pandas 3, mat-io leaves each text of a cell column in an array of its own."""
    values = np.asarray(column)
    if values.dtype != object:
        return values
    cells = (
        "".join(x.flat) if getattr(x, "dtype", values.dtype).kind in "UT" else x for x in values
    )
    return np.fromiter(cells, object, len(values))


def _warn_of_lost_trialinfo(info: Any, count: int) -> None:
    cause = f"it could not be decoded as one row for each of the {count} trials. If it is a table,"
    if isinstance(info, Undecoded) and info.with_matio and import_matio() is None:
        cause = f"a MATLAB {info.kind} needs the package mat-io. Install that if you can, or else"
    warn(
        f"trialinfo was left out: {cause} convert it in MATLAB with "
        "data.trialinfo = table2array(data.trialinfo), and save again."
    )


def trial_columns(struct: Struct, count: int) -> dict[str, Any]:
    """`trialinfo` as named columns."""
    info = struct.get("trialinfo")
    if is_empty(info):
        return {}
    if isinstance(info, Undecoded):
        info = _decoded(info)
    if isinstance(info, pd.DataFrame) and len(info) == count:
        return {str(name): _table_column(info[name]) for name in info}
    if isinstance(info, list) and len(info) % count == 0 and all(isinstance(x, dict) for x in info):
        return {name: plain_column([scalar(x.get(name)) for x in info[:count]]) for name in info[0]}
    if isinstance(info, list) and len(info) % count == 0:
        columns = [
            plain_column([scalar(item) for item in info[first : first + count]])
            for first in range(0, len(info), count)
        ]
    elif isinstance(info, np.ndarray) and info.ndim == 2 and count in (len(info), info.size):
        columns = list(info.reshape(count, -1).T)
    else:
        _warn_of_lost_trialinfo(info, count)
        return {}
    cfg = substruct(struct, "cfg")
    names, levels = as_list(cfg.get("trialinfo_columns")), as_list(cfg.get("trialinfo_levels"))
    if not len(names) == len(levels) == len(columns):
        return trialinfo_columns(columns)
    codes = as_list(cfg.get("trialinfo_codes"))
    codes = codes if len(codes) == len(names) else [None] * len(names)
    return {
        name: _as_texts(column, as_list(level), code)
        for name, level, code, column in zip(names, levels, codes, columns, strict=True)
    }


def _as_texts(column: NDArray[Any], texts: list[Any], codes: Any) -> NDArray[Any]:
    """A column as its texts, if all its codes have one. Without `codes`, they count from 1."""
    known = pd.Index(np.arange(len(texts)) + 1.0 if codes is None else np.ravel(codes))
    if not texts or len(known) != len(texts) or not known.is_unique:
        return column
    places = known.get_indexer(column)
    return column if (places < 0).any() else np.array(texts)[places]


def _trial_information(struct: Struct, trials: Trials) -> dict[str, Any]:
    if "trial" not in struct and "individual" not in struct:
        return {}
    count = len(trials.lengths)
    trialinfo, sampleinfo = trial_columns(struct, count), struct.get("sampleinfo")
    if isinstance(sampleinfo, np.ndarray) and sampleinfo.shape == (count, 2):
        if "onset" in trialinfo:
            trialinfo["trialinfo_onset"] = trialinfo.pop("onset")
        if (sampleinfo[:, 1] - sampleinfo[:, 0] + 1 == trials.lengths).all():
            trialinfo["onset"] = (sampleinfo[:, 0] - 1.0) / trials.fsample - trials.starts
        else:
            warn(
                "sampleinfo does not fit the trials' lengths, as after cropping or resampling by "
                "hand, so the trials get no onset. Mend or remove that field in MATLAB."
            )
    return trialinfo


@dataclass(frozen=True)
class Recording:
    """A structure's coordinates, and the way to its samples."""

    outline: xr.DataArray
    trials: Trials
    columns: Indices  # where each trial begins along `time`

    def load(self, channels: Indices, columns: slice = slice(None)) -> xr.DataArray:
        """These channels, over a stretch of `time`."""
        start, stop, _ = columns.indices(self.outline.sizes["time"])
        shape = len(self.columns), len(channels), max(stop - start, 0)
        require_room(
            np.prod(shape, dtype=float),
            "{:,} trials of {:,} channels and {:,} samples".format(*shape),
            "Read a part with channel= or latency=.",
        )
        values, shifts = np.full(shape, np.nan), self.columns - start
        bounds = (np.clip(edge - shifts, 0, self.trials.lengths) for edge in (0, shape[2]))
        for rows, first, block in self.trials.blocks(*bounds):
            column = first + shifts[rows.start]
            values[rows, :, column : column + block.shape[2]] = block[:, channels]
        return part_of(self.outline, values, channels, slice(start, stop))


def open_structure(struct: Struct) -> Recording:
    """A raw, component or timelock structure as a recording. An average is one trial."""
    channels = channel_details(struct)
    trials = trials_of(struct, len(channels["label"]))
    axis = Axis.of(trials.starts, trials.lengths, trials.fsample)
    shape = len(trials.lengths), trials.width, axis.width
    if math.prod(shape) > max(MOST_PADDING * trials.width * trials.lengths.sum(), _HARMLESS_VALUES):
        raise ValueError(
            f"padding its {shape[0]} trials to the longest would take over {MOST_PADDING} times "
            "their room. In MATLAB, cut the longest up with ft_redefinetrial, or leave them out"
        )
    stub = from_array(
        np.zeros((*shape[:2], 2)), 1.0, trialinfo=_trial_information(struct, trials), **channels
    )
    known: dict[Hashable, Any] = dict(
        with_file_units(stub, struct).drop_vars("time").coords.variables
    )
    attrs = {name: struct[name] for name in COMPONENT_FIELDS if name in struct}
    attrs |= {components.LABELS: channels["label"]} if "topo" in attrs else {}
    outline = recording_like(
        stub.assign_attrs(attrs), np.broadcast_to(0.0, shape), axis.coords | known
    )
    return Recording(outline, trials, axis.columns)
