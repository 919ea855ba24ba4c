"""FieldTrip's raw, component and timelock structures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.arrays import from_array, plain_column, trialinfo_columns
from pyeegent.core.labels import guess_type, known_type
from pyeegent.core.recording import GRID_TOLERANCE, rate_of
from pyeegent.io.matfile import Struct, as_list, is_empty, numbers, scalar, substruct
from pyeegent.io.sensors import in_metres, turn_nose_forward

_NOSE_ALONG_X = ("ctf", "4d", "bti", "eeglab", "eeglab-hj", "als", "yokogawa")
_NOSE_ALONG_Y = ("neuromag", "itab", "ras", "mni", "spm", "acpc", "tal", "fsaverage", "scanras")
_SAMPLE_FIELDS = ("trial", "individual", "avg")
COMPONENT_FIELDS = ("topo", "unmixing", "topolabel")


def is_recording(struct: Struct) -> bool:
    """Whether a structure holds FieldTrip time series."""
    return {"label", "time"} <= struct.keys() and any(name in struct for name in _SAMPLE_FIELDS)


def labels_of(struct: Struct) -> list[str]:
    """The field `label`."""
    return [str(scalar(label)) for label in as_list(struct.get("label"))]


def shaped(values: NDArray[Any], shape: Sequence[int], field: str) -> NDArray[Any]:
    """Put back the axes of length 1 that MATLAB drops. The first may be -1, for any length."""
    if shape[0] == -1:
        shape = [values.shape[0], *shape[1:]]
    if [size for size in values.shape if size != 1] != [size for size in shape if size != 1]:
        raise ValueError(
            f"its {field} is {values.shape}, but its labels and axes say {tuple(shape)}"
        )
    return values.reshape(shape)


def _trials_and_times(struct: Struct, width: int) -> tuple[list[NDArray[Any]], list[NDArray[Any]]]:
    if isinstance(struct.get("trial"), list):
        trials, times = struct["trial"], as_list(struct["time"])
        if len(trials) != len(times) or not trials:
            raise ValueError(f"it has {len(trials)} trials, and {len(times)} time axes")
        times = [numbers({"time": axis}, "time").ravel() for axis in times]
        trials = [numbers({"trial": trial}, "trial") for trial in trials]
        return [
            shaped(trial, (width, axis.size), f"trial{{{k + 1}}}")
            if trial.size or axis.size
            else np.empty((width, 0))
            for k, (trial, axis) in enumerate(zip(trials, times, strict=True))
        ], times
    field = next(name for name in _SAMPLE_FIELDS if name in struct)
    axis, values = numbers(struct, "time").ravel(), numbers(struct, field)
    dimord = str(struct.get("dimord", "chan_time"))
    if not dimord.endswith("chan_time"):
        raise ValueError(
            f"its dimord is {dimord!r}. Convert it with ft_checkdata(data, 'datatype', 'raw')"
        )
    count = max(values.size // max(width * axis.size, 1), 1)
    return list(shaped(values, (count, width, axis.size), field)), [axis] * count


def _sampling_rate(struct: Struct, times: Sequence[NDArray[Any]]) -> float:
    """The rate that the time axes bear out. `fsample` is exact where it agrees with them."""
    longest = max(times, key=len)
    if longest.size < 2 or not longest[-1] > longest[0]:
        raise ValueError("none of its trials has a rising time axis of two samples or more")

    def first_misfit(rate: float) -> int | None:
        for index, axis in enumerate(times):
            even = axis[:1].astype(np.float64) + np.arange(axis.size) / rate
            rounding = 2 * np.spacing(np.abs(axis).max(initial=0))
            if not (np.abs(axis - even) <= GRID_TOLERANCE / rate + rounding).all():
                return index
        return None

    stated = scalar(struct.get("fsample"))
    if isinstance(stated, float) and stated > 0 and first_misfit(stated) is None:
        return stated
    rate = rate_of(longest if longest.dtype.kind == "f" else longest.astype(np.float64))
    if (misfit := first_misfit(rate)) is not None:
        raise ValueError(
            f"its time{{{misfit + 1}}} does not rise in even steps of 1/{rate:g} s. Resample it "
            "with ft_resampledata"
        )
    if isinstance(stated, float):
        warn(f"fsample is {stated:g} Hz, but the time axes give {rate:g} Hz, which was used.")
    return rate


def _by_label(source: Struct, field: str) -> dict[str, Any]:
    values = source.get(field)
    values = list(values) if isinstance(values, np.ndarray) else as_list(values)
    labels = labels_of(source)
    return dict(zip(labels, values, strict=True)) if len(labels) == len(values) else {}


def channel_details(struct: Struct) -> dict[str, Any]:
    """Labels, types, units and positions, as `from_array` takes them."""
    labels = labels_of(struct)
    header = substruct(struct, "hdr")
    sensors = [substruct(struct, name) or substruct(header, name) for name in ("grad", "elec")]
    types: dict[str, Any] = dict.fromkeys(labels_of(sensors[0]), "meg")
    units: dict[str, Any] = {}
    points = np.full((len(labels), 3), np.nan)
    for source in sensors[0], header, struct:
        types |= {k: x for k, x in _by_label(source, "chantype").items() if known_type(x, "")}
        units |= _by_label(source, "chanunit")
    for source in sensors:
        field = next((name for name in ("chanpos", "elecpos", "pnt") if name in source), "")
        places = _by_label(source, field)
        if places.keys() & set(labels):
            system = str(source.get("coordsys") or source.get("type", "")).lower()
            ctf = not system and "MLC11" in places
            nose = "+x" if ctf or system.startswith(_NOSE_ALONG_X) else None
            nose = "+y" if system.startswith(_NOSE_ALONG_Y) else nose
            turned = turn_nose_forward(np.array(list(places.values()), float), list(places), nose)
            if (metres := in_metres(turned, scalar(source.get("unit")))) is not None:
                places = dict(zip(places, metres, strict=True))
                points = np.array(
                    [places.get(x, old) for x, old in zip(labels, points, strict=True)]
                )
    usual = "component" if "topolabel" in struct else "eeg"
    return {
        "label": labels,
        "chantype": [guess_type(x, known_type(types.get(x), usual)) for x in labels],
        "chanunit": [scalar(units.get(label)) or "unknown" for label in labels],
        "position": None if np.isnan(points).all() else points,
    }


def trial_columns(struct: Struct, count: int) -> dict[str, Any]:
    """`trialinfo` as named columns."""
    info = struct.get("trialinfo")
    if is_empty(info):
        return {}
    if isinstance(info, pd.DataFrame) and len(info) == count:
        return {str(name): np.asarray(info[name]) for name in info}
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
        warn(
            f"trialinfo was left out: it could not be decoded as one row for each of the {count} "
            "trials. If it is a table, convert it in MATLAB with "
            "data.trialinfo = table2array(data.trialinfo), and save again."
        )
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


def read_recording(struct: Struct) -> xr.DataArray:
    """A raw, component or timelock structure as a recording. An average is one trial."""
    channels = channel_details(struct)
    trials, times = _trials_and_times(struct, len(channels["label"]))
    fsample = _sampling_rate(struct, times)
    starts = np.array([axis[0] if axis.size else 0 for axis in times], np.float64)
    if times[0].dtype == np.float32:  # undo its rounding, so that the trials share a grid
        whole = np.round(starts * fsample) / fsample
        starts = np.where(np.abs(whole - starts) <= 2**-22 * np.abs(starts), whole, starts)
    per_trial = "trial" in struct or "individual" in struct
    trialinfo = trial_columns(struct, len(trials)) if per_trial else {}
    sampleinfo = struct.get("sampleinfo")
    if per_trial and isinstance(sampleinfo, np.ndarray) and sampleinfo.shape == (len(trials), 2):
        if "onset" in trialinfo:
            trialinfo["trialinfo_onset"] = trialinfo.pop("onset")
        if (sampleinfo[:, 1] - sampleinfo[:, 0] + 1 == [x.shape[1] for x in trials]).all():
            trialinfo["onset"] = (sampleinfo[:, 0] - 1.0) / fsample - starts
        else:
            warn(
                "sampleinfo does not fit the trials' lengths, as after cropping or resampling by "
                "hand, so the trials get no onset. Mend or remove that field in MATLAB."
            )
    data = from_array(trials, fsample, tmin=starts, trialinfo=trialinfo, **channels)
    return data.assign_attrs({name: struct[name] for name in COMPONENT_FIELDS if name in struct})
