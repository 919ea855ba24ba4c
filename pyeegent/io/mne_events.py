"""The events of the Epochs that a recording becomes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent.core.arrays import as_text
from pyeegent.core.history import history
from pyeegent.core.recording import coords_along, sampling_rate
from pyeegent.io.codes import legend_of
from pyeegent.kernels.pools import Indices

_LARGEST = 2**31 - 1  # a FIF file holds events as int32


def _are_whole(values: NDArray[Any]) -> bool:
    numeric = values.dtype.kind in "iuf"
    return numeric and bool(((values == np.round(values)) & (np.abs(values) <= _LARGEST)).all())


def _codes(names: list[str], own: NDArray[Any] | None) -> NDArray[np.int64]:
    """Codes that came from MNE, while they still fit; else the names' numbers; else from 1."""
    legend = legend_of(name or "none" for name in names)
    for codes in own, np.array([legend[name or "none"] for name in names]):
        if codes is not None and _are_whole(codes):
            pairs = set(zip(names, codes, strict=True))
            if len(pairs) == len(set(codes)) == len(set(names)):
                return codes.astype(np.int64)
    return np.unique(names, return_inverse=True)[1] + 1


def _samples(data: xr.DataArray, lags: Any) -> tuple[NDArray[np.int64], float]:
    """The sample of each trial's time zero and the rate that counts it, or else placeholders."""
    known, fsample = coords_along(data, "trial"), sampling_rate(data)
    numbers = {name: x.values for name, x in known.items() if x.dtype.kind in "iuf"}
    candidates = []
    if "event_sample" in numbers:
        resampled = any(step.name == "Resample" for step in history(data))
        if rate := known["event_sample"].attrs.get("fsample", None if resampled else fsample):
            # Realign moves time zero away from the event.
            moved = np.round((numbers.get("shift", 0) + lags) * rate)
            candidates.append((numbers["event_sample"] + moved, rate))
    if "onset" in numbers:
        candidates.append((np.round((numbers["onset"] + lags) * fsample), fsample))
    for samples, rate in candidates:
        if _are_whole(samples) and samples.min() >= 0 and len(set(samples)) == len(data):
            return samples.astype(np.int64), float(rate)
    return np.arange(len(data)) * data.sizes["time"], fsample


def events_of(data: xr.DataArray, lags: Any) -> tuple[NDArray[np.int64], dict[str, int], float]:
    """MNE's `events`, `event_id` and `raw_sfreq`. MNE's time 0 is a trial's own time `lags`."""
    known = {name: np.asarray(x.values) for name, x in coords_along(data, "trial").items()}
    if "event" in data.coords and not data["event"].dims:
        known["event"] = np.broadcast_to(data["event"].values, len(data))
    events = known.get("event", known.get("event_code", np.ones(len(data), int)))
    names = ["nan" if pd.isna(x) else as_text(x) for x in events.tolist()]
    codes, (samples, rate) = _codes(names, known.get("event_code")), _samples(data, lags)
    table = np.column_stack([samples, np.zeros_like(samples), codes])
    return table, dict(zip(names, codes.tolist(), strict=True)), rate


def event_names(codes: NDArray[Any], event_id: dict[str, int]) -> list[str]:
    """The name of each code, or its number."""
    names = {code: name for name, code in event_id.items()}
    return [str(names.get(code, code)) for code in codes]


def with_recoded_events(
    data: xr.DataArray, epochs: Any, sent: dict[str, Any] | None, rows: Indices | None
) -> xr.DataArray:
    """Follow what MNE did to the events that were `sent`, which the metadata know nothing of."""
    if sent is None:
        return data
    codes = epochs.events[:, 2]
    names = event_names(codes, epochs.event_id)
    if rows is None:  # not the trials that went out, so only a name that is new to all tells
        known = {*event_names(sent["codes"], sent["event_id"]), *events_of(data, 0.0)[1]}
        renamed = recoded = not known.issuperset(names)
    else:
        renamed = names != event_names(sent["codes"][rows], sent["event_id"])
        recoded = not np.array_equal(codes, sent["codes"][rows])
    if renamed:
        numeric = "event" in data.coords and data["event"].dtype.kind in "iuf"
        plain = numeric and names == [str(code) for code in codes]
        data = data.assign_coords(event=("trial", codes if plain else names))
    return data.assign_coords(event_code=("trial", codes)) if recoded else data
