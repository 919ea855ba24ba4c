"""Recordings from plain arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent import _checks
from pyeegent.core.labels import CHANNEL_TYPES, guess_type, locate_label
from pyeegent.core.recording import DIMS, POSITION, as_recording, lay_out
from pyeegent.core.times import START

RESERVED = (*DIMS, *POSITION, "chantype", "chanunit", START, "scale", "timescale", "data")


def _as_trials(trials: Any) -> list[NDArray[Any]]:
    """Each trial as a matrix of channel x time."""
    if isinstance(trials, xr.DataArray | str) or not hasattr(trials, "__len__") or not len(trials):
        raise TypeError(
            "trials must be an array of trial x channel x time, or a list of arrays of "
            f"channel x time, but got {'a' if np.size(trials) else 'an empty'} "
            f"{type(trials).__name__}."
        )
    if not isinstance(trials, list | tuple):
        trials = np.asanyarray(trials)
    nested = np.ndim(trials[0]) >= 2 or getattr(trials, "dtype", None) == np.dtype(object)
    if not nested and isinstance(trials, list | tuple) and len({np.shape(x) for x in trials}) > 1:
        raise ValueError(
            "The rows of trials differ in length. Give each trial as channel x time, also when "
            "there is one channel."
        )
    found = [np.atleast_2d(np.asanyarray(trial)) for trial in (trials if nested else [trials])]
    for index, trial in enumerate(found):
        if trial.dtype.kind not in "biuf":
            raise TypeError(f"Trial {index} must hold real numbers, but holds {trial.dtype}.")
        if trial.ndim != 2 or trial.shape[0] != found[0].shape[0]:
            raise ValueError(
                f"Each trial must be channel x time with the same channels, but trial {index} "
                f"has the shape {trial.shape}, and trial 0 has {found[0].shape}."
            )
    return [
        np.ma.filled(x.astype(float), np.nan) if isinstance(x, np.ma.MaskedArray) else x
        for x in found
    ]


def _in_order_of(labels: Sequence[str], name: str, value: Any) -> Any:
    """A value for each channel in the order of `labels`, if it has labels of its own."""
    if isinstance(value, xr.DataArray) and "channel" in value.indexes:
        table = value.transpose("channel", ...).to_pandas()
    else:
        table = pd.Series(value) if isinstance(value, Mapping) else value
    if not isinstance(table, pd.Series | pd.DataFrame):
        return value
    if isinstance(table, pd.DataFrame) and set(POSITION) <= set(table.columns):
        table = table[list(POSITION)]
    if table.index.dtype.kind in "iu" and table.index.name != "channel":
        return table.to_numpy()
    own = [str(label) for label in table.index]
    return table.to_numpy()[[locate_label(label, own, name) for label in labels]]


def _on_the_same_rows(columns: Mapping[Any, Any]) -> dict[Any, Any]:
    """Columns of which those with labels follow the first of them. Plain ones stay as they are."""
    series = {
        key: x.to_series() if isinstance(x, xr.DataArray) else x
        for key, x in columns.items()
        if isinstance(x, pd.Series) or (isinstance(x, xr.DataArray) and x.ndim == 1 and x.indexes)
    }
    aligned = dict(columns)
    first = next((x.index for x in series.values()), None)
    for key, column in series.items():
        if first is not None and not column.index.equals(first) and len(column) == len(first):
            if column.index.is_unique and set(column.index) == set(first):
                aligned[key] = column.loc[first]
            elif column.index.name is not None and column.index.name == first.name:
                raise ValueError(
                    f"{key!r} and {next(iter(series))!r} are labelled with other trials. Take "
                    "both from the same rows."
                )
    return aligned


def _table_numbers(trialinfo: Any, count: int) -> dict[str, Any]:
    """A table's own trial numbers, unless they are ours, by which its columns join later."""
    index = next((x.index for _, x in trialinfo.items() if isinstance(x, pd.Series)), None)
    if index is None or index.name != "trial" or np.array_equal(index, np.arange(count)):
        return {}
    return {"trial": index.to_numpy()}


def _one_each(name: str, value: Any, count: int, of: str) -> list[Any]:
    values = _checks.items(name, value)
    if len(values) not in (1, count):
        raise ValueError(f"{name} has {len(values)} values, but there are {count} {of}.")
    return values * (count // len(values))


def trial_coords(trialinfo: Any, count: int) -> dict[str, Any]:
    """Columns of trial information as coordinates, under names that clash with none of ours."""
    if trialinfo is None:
        return {}
    if not hasattr(trialinfo, "items"):
        raise TypeError("trialinfo must be a dict or a DataFrame, such as {'condition': [1, 2]}.")
    coords = {}
    for key, column in _on_the_same_rows(
        _table_numbers(trialinfo, count) | dict(trialinfo.items())
    ).items():
        values = np.asarray(column)
        if values.shape != (count,):
            raise ValueError(
                f"trialinfo[{key!r}] must have one value for each of the {count} trials, but has "
                f"the shape {values.shape}."
            )
        if values.dtype == object:
            values = plain_column(values)
        coords[f"trialinfo_{key}" if key in RESERVED else str(key)] = ("trial", values)
    return coords


def plain_column(values: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
    """Python objects as an array of numbers (NaN where missing) or of text ('' where missing)."""
    missing = [value is None or (np.ndim(value) == 0 and pd.isna(value)) for value in values]
    pairs = list(zip(values, missing, strict=True))
    if all(gone or isinstance(value, int | float | np.number | np.bool_) for value, gone in pairs):
        return np.array([np.nan if gone else value for value, gone in pairs])
    return np.array(["" if gone else as_text(value) for value, gone in pairs])


def trialinfo_columns(columns: Sequence[Any]) -> dict[str, Any]:
    """FieldTrip's nameless columns as `trialinfo`, or as `trialinfo_0`, `trialinfo_1` and so on."""
    if len(columns) == 1:
        return {"trialinfo": columns[0]}
    return {f"trialinfo_{k}": column for k, column in enumerate(columns)}


def as_text(value: Any) -> str:
    """A value as text, where MATLAB's 2.0 is '2'."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def from_array(
    trials: ArrayLike | Sequence[ArrayLike],
    fsample: float,
    label: Sequence[str] | None = None,
    tmin: ArrayLike = 0.0,
    *,
    trialinfo: Mapping[str, ArrayLike] | None = None,
    chantype: str | Sequence[str] | None = None,
    chanunit: str | Sequence[str] = "unknown",
    position: ArrayLike | None = None,
) -> xr.DataArray:
    """Make a recording from arrays.

    Parameters
    ----------
    trials : array_like or list of array_like
        Trial x channel x time, or a list of trials of channel x time, whose lengths may differ.
        One matrix of channel x time is a continuous recording. NaN marks a missing sample.
    fsample : float
        Sampling rate in Hz.
    label : list of str, optional
        Channel labels. By default "chan0", "chan1" and so on.
    tmin : float or array_like, shape (n_trials,)
        Time of the first sample in seconds, for all trials or for each.
    trialinfo : dict or pandas.DataFrame, optional
        Columns with one value a trial. They become coordinates along `trial`. An index named
        "trial" that does not count from 0 is kept as `trialinfo_trial`.
    chantype : str or list of str, optional
        "eeg", "eog", "ecg", "emg", "trigger", "meg", "misc" or "component". By default what
        the label says, else "eeg".
    chanunit : str or list of str
        The samples' unit, such as "uV".
    position : array_like, shape (n_channels, 3), optional
        In metres: x to the right ear, y to the nose, z up. NaN where unknown. Positions, types
        and units that carry channel labels are joined by them.

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        A float64 copy, in which shorter trials are padded with NaN.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.zeros((40, 2, 512)), fsample=256, label=["Fz", "Cz"], tmin=-1.0)
    >>> dict(data.sizes)
    {'trial': 40, 'channel': 2, 'time': 512}
    """
    matrices = _as_trials(trials)
    fsample = _checks.number(above=0)("fsample", fsample)
    count, width = len(matrices), matrices[0].shape[0]
    names = [f"chan{k}" for k in range(width)] if label is None else _checks.items("label", label)
    labels = [str(name) for name in names]
    if len(labels) != width:
        raise ValueError(
            f"label has {len(labels)} names, but the trials have {width} channels (the first has "
            f"the shape {matrices[0].shape}). The axes must be trial x channel x time."
        )
    if label is not None:
        given = {"chantype": chantype, "chanunit": chanunit, "position": position}
        chantype, chanunit, position = (_in_order_of(labels, *item) for item in given.items())
    if hasattr(trialinfo, "items"):
        columns = {f"trialinfo[{key!r}]": x for key, x in trialinfo.items()}  # type: ignore[union-attr]
        tmin = _on_the_same_rows(columns | {"tmin": tmin})["tmin"]
    starts = _checks.vector(_checks.number())("tmin", _one_each("tmin", tmin, count, "trials"))
    kinds = [guess_type(name) for name in labels] if chantype is None else chantype
    check_type = _checks.choice(*CHANNEL_TYPES)
    values, coords = lay_out(matrices, starts, fsample)
    coords |= {
        "trial": np.arange(count),
        "channel": labels,
        "chantype": (
            "channel",
            [check_type("chantype", x) for x in _one_each("chantype", kinds, width, "channels")],
        ),
        "chanunit": ("channel", list(map(str, _one_each("chanunit", chanunit, width, "channels")))),
    }
    if position is not None:
        points = np.array(position, np.float64)
        if points.shape != (width, 3):
            raise ValueError(f"position must have the shape ({width}, 3), not {points.shape}.")
        for axis, column in zip(POSITION, points.T, strict=True):
            coords[axis] = ("channel", column, {"units": "m"})
    coords.update(trial_coords(trialinfo, count))
    return as_recording(xr.DataArray(values, coords, DIMS))
