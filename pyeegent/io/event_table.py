"""The table of events that every format gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pyeegent.core.arrays import plain_column
from pyeegent.core.recording import channel_types, sampling_rate
from pyeegent.core.times import time_shifts

# Trials get these columns of their events only where they differ.
KEPT_IF_THEY_VARY = ("duration", "type")


def event_table(
    onsets: ArrayLike,
    durations: ArrayLike,
    types: Sequence[str],
    values: Sequence[Any],
    samples: ArrayLike,
    columns: Mapping[str, Any] | None = None,
    trials: ArrayLike | None = None,
) -> pd.DataFrame:
    """Events in the order of time. `trials` is for files that are cut into epochs."""
    table: dict[str, Any] = {} if trials is None else {"epoch": trials}
    order = [*table, "onset"]
    table |= {
        "onset": np.asarray(onsets, np.float64),
        "duration": np.asarray(durations, np.float64),
        "type": np.array(types, str),
        "value": plain_column(values),
        "sample": np.asarray(samples).astype(np.int64),
    }
    for name, column in (columns or {}).items():
        table[f"event_{name}" if name in (*table, "epoch") else name] = column
    return pd.DataFrame(table).sort_values(order, kind="stable", ignore_index=True)


def trigger_events(data: xr.DataArray, mask: int | None = None) -> list[tuple[Any, ...]]:
    """Onset, duration, channel and code of each step of a trigger channel to a code other than 0.

    Onsets count from the start of the original recording where that is known.
    """
    fsample, found = sampling_rate(data), []
    origins = time_shifts(data) + (data["onset"].values if "onset" in data.coords else 0)
    for channel in np.flatnonzero(np.array(channel_types(data)) == "trigger"):
        label = str(data["channel"].values[channel])
        for trace, origin in zip(data.values[:, channel], origins, strict=True):
            codes = np.nan_to_num(trace).round().astype(np.int64) & (-1 if mask is None else mask)
            steps = np.flatnonzero(np.diff(codes, append=0)) + 1
            for step, end in zip(steps[:-1], steps[1:], strict=True):  # noqa: RUF007
                if codes[step] and not np.isnan(trace[step - 1]):
                    onset = origin + data["time"].values[step]
                    found.append((onset, (end - step) / fsample, label, int(codes[step])))
    return found


def from_rows(rows: Sequence[tuple[Any, ...]], fsample: float) -> pd.DataFrame:
    """The table of rows of onset, duration, type and value."""
    onsets, durations, types, values = ([row[k] for row in rows] for k in range(4))
    return event_table(
        onsets, durations, types, values, np.floor(np.multiply(onsets, fsample) + 0.5)
    )
