"""Conversion to and from MNE's Raw and Epochs."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.history import with_step
from pyeegent.core.montage import own_positions
from pyeegent.core.recording import (
    as_recording,
    channel_labels,
    channel_types,
    channel_units,
    coords_along,
    sampling_rate,
    split_trials,
)
from pyeegent.core.registry import origin
from pyeegent.core.times import START, start_coords, time_shifts, without_starts
from pyeegent.io import epoch_times
from pyeegent.io.assembly import assemble
from pyeegent.io.mne_events import event_names, events_of, with_recoded_events
from pyeegent.io.mne_raw import (
    PER_SI_UNIT,
    annotation_rows,
    mne_channels,
    raw_sidecar,
    raw_source,
    reading_ahead,
    warn_of_projectors,
    with_sidecar,
)
from pyeegent.io.pieces import GAP
from pyeegent.io.raw_clock import CROPPED, with_file_onsets
from pyeegent.io.sidecar import places_among, read_sidecar, write_sidecar
from pyeegent.io.source import Source
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import find_stretches

_MNE_TYPES = {"trigger": "stim", "meg": "mag", "component": "misc"}
_FROM_MNE = origin("from_mne")


def annotations_in_recording(raw: Any, data: xr.DataArray) -> list[tuple[float, float, str]]:
    """The annotations of a Raw, on the clock by which its recording places events."""
    zeros = np.broadcast_to(data["onset"].values if "onset" in data.coords else 0.0, len(data))
    sidecar, rows = raw_sidecar(raw), annotation_rows(raw)
    first = sidecar["tmin"] + raw.first_time if sidecar else 0.0
    starts = split_trials(data)[1] - first - 0.5 / raw.info["sfreq"]
    pieces = np.searchsorted(starts[1:], [row[0] for row in rows], "right")
    return [
        (float(onset + first + np.nan_to_num(zeros[piece])), float(duration), str(text))
        for (onset, duration, text), piece in zip(rows, pieces, strict=True)
    ]


def _epochs_source(epochs: Any, columns: dict[str, Any], tmin: float) -> Source:
    """Epochs that have dropped their bad ones. Their samples may still be on disk."""
    (gains, channels), count, width = mne_channels(epochs), len(epochs), len(epochs.times)

    @lru_cache(maxsize=1)
    def epoch(number: int) -> NDArray[np.float64]:
        return np.asarray(epochs.get_data(item=number, verbose="error")[0])

    def samples(some: Indices, start: int, stop: int) -> NDArray[np.float64]:
        number, first = divmod(start, width)
        return np.asarray(epoch(number)[some, first : first + stop - start] * gains[some])

    borders, fsample = range(width, count * width, width), epochs.info["sfreq"]
    return Source(channels, fsample, count * width, samples, borders, [tmin] * count, columns)


def _with_events(epochs: Any, data: xr.DataArray) -> xr.DataArray:
    """Some or all trials with the events of their Epochs."""
    rows = data["trial"].values
    samples, _, codes = epochs.events[rows].T
    # Events count the samples of the Raw, also after a change of rate.
    rate = {"fsample": float(np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0])}
    events = {
        "event": ("trial", event_names(codes, epochs.event_id)),
        "event_code": ("trial", codes),
        "event_sample": ("trial", samples, rate),
    }
    data = data.assign_coords({name: x for name, x in events.items() if name not in data.coords})
    return data.assign_coords(trial=np.array(epochs.selection)[rows])


def _metadata(epochs: Any) -> dict[str, Any]:
    return {} if epochs.metadata is None else dict(epochs.metadata.items())


def foreign_epochs_source(epochs: Any) -> Source | None:
    """Epochs that did not come from `to_mne`. The times of a Raw from there do not hold."""
    sidecar = read_sidecar(epochs.info["description"])
    if sidecar and not sidecar.get("continuous"):
        return None
    source = _epochs_source(epochs, _metadata(epochs), epochs.times[0])
    return replace(source, finish=partial(_with_events, epochs))


def _joined_epochs(data: xr.DataArray, labels: Any) -> xr.DataArray:
    """Concatenated Epochs keep only the first one's sidecar, which is not true of the others."""
    warn(
        "These Epochs were concatenated in MNE, so the history and the coordinates that are not "
        "in the metadata are lost, and the trials are numbered anew. To keep them, convert each "
        "part, and use AppendData."
    )
    if "onset" in data.coords:  # the parts may share no clock
        data = data.drop_vars("source_onset", errors="ignore").rename(onset="source_onset")
    if labels is not None:
        data = data.assign_coords(source_trial=("trial", labels))
    return data


def _moved_zero(data: xr.DataArray, shift: float | None) -> xr.DataArray:
    """What is counted from time zero, after MNE has added `shift` to the times."""
    if shift is None:
        if stale := [x for x in ("onset", "source_onset", "event_sample") if x in data.coords]:
            warn(
                f"The times were shifted in MNE by an amount that cannot be told, so "
                f"{listing(stale)} no longer held, and was left out. Use Realign for the shift."
            )
        return data.drop_vars(stale)
    return (
        epoch_times.moved_zero(data, shift, ("onset", "source_onset", "shift")) if shift else data
    )


def _own_epochs(
    epochs: Any, data: xr.DataArray, sidecar: dict[str, Any], labels: Any
) -> xr.DataArray:
    """The recording with what `to_mne` sent along, as far as that still holds."""
    stored, record = sidecar["coords"], sidecar.get("axis")
    if record is None:  # older files have all that lies along the trials in their metadata
        numbers = np.array(epochs.selection) if labels is None else labels
        return with_sidecar(data, sidecar).assign_coords(trial=numbers)
    rows = np.array(epochs.selection)
    if labels is not None and not np.array_equal(stored["trial"][1][rows], labels):
        rows = places_among(stored["trial"][1], labels)  # type: ignore[assignment]
    if rows is not None and sidecar["lags"] is not None:
        data = data.assign_coords(start_coords(sidecar["lags"][rows]))
    for name, coord in without_starts(coords_along(data, "trial")).items():
        attrs = sidecar["trial_attrs"].get(name, {})
        data = data.assign_coords({name: ("trial", coord.values, attrs)})
    data = with_recoded_events(
        with_sidecar(data, sidecar, rows), epochs, sidecar.get("events"), rows
    )
    data = data if labels is None else data.assign_coords(trial=labels)
    if rows is not None and sidecar["layout"] and epoch_times.is_unchanged(epochs.times, record):
        return epoch_times.as_before(data, sidecar["layout"], rows)
    return _moved_zero(data, epoch_times.shift_since(data, epochs.times, record, rows))


def convert_epochs(epochs: Any) -> xr.DataArray:
    """Epochs as a recording."""
    if (source := foreign_epochs_source(epochs)) is not None:
        return assemble(source)
    sidecar, columns = read_sidecar(epochs.info["description"]), _metadata(epochs)
    labels = np.array(columns.pop("trial").tolist()) if "trial" in columns else None
    starts = start_coords(columns.pop(START)) if START in columns else {}
    count = len(sidecar["coords"]["trial"][1]) if "axis" in sidecar else len(epochs.drop_log)
    joined = len(epochs.drop_log) > count
    # MNE rounds the first time to a whole sample.
    tmin = epochs.times[0] + (0.0 if joined else sidecar.get("tmin", 0.0))
    data = assemble(_epochs_source(epochs, columns, tmin)).assign_coords(starts)
    if joined:
        data = with_recoded_events(data, epochs, sidecar.get("events"), None)
        return _joined_epochs(data, labels)
    return _own_epochs(epochs, data, sidecar, labels)


def from_mne(instance: Any) -> xr.DataArray:
    """Make a recording from MNE's Raw or Epochs.

    Parameters
    ----------
    instance : mne.io.BaseRaw or mne.BaseEpochs

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        Volts become microvolts. A Raw starts at time 0, and has one trial for each piece between
        its boundaries; `onset` says where a cropped one lies in its file, so that the file's
        events fit. Its annotations are kept in ``attrs``, for `to_mne`.
        The events and metadata of Epochs become coordinates along `trial`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> epochs = pe.to_mne(pe.simulate.irregularity_task(n_trials=4, seed=0))
    >>> pe.from_mne(epochs).shape
    (4, 19, 641)
    """
    import mne

    if not isinstance(instance, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(f"from_mne takes a Raw or Epochs, but got {type(instance).__name__}.")
    is_raw = isinstance(instance, mne.io.BaseRaw)
    warn_of_projectors(instance)
    if is_raw:
        data = assemble(reading_ahead(instance, raw_source(instance)))
    else:
        data = convert_epochs(
            instance if instance.preload else instance.copy().drop_bad(verbose="error")
        )
    outcome = {}
    if is_raw:
        if not raw_sidecar(instance):
            data = with_file_onsets(data, instance)
            if "onset" in data.coords and data["onset"].values.any():
                outcome = {CROPPED: data["onset"].values.tolist()}
        notes = [row for row in annotations_in_recording(instance, data) if row[2] != GAP]
        data.attrs.pop("annotations", None)
        data.attrs |= {"annotations": notes} if notes else {}
    return with_step(data, _FROM_MNE, {}, data, outcome)


def _make_info(data: xr.DataArray, tmin: float, **further: Any) -> tuple[Any, NDArray[np.float64]]:
    """MNE's description of the channels, and what to divide each one's samples by."""
    import mne

    labels, types, units = channel_labels(data), channel_types(data), channel_units(data)
    special = {("eeg", "uV/cm^2"): "csd", ("meg", "T/m"): "grad"}
    pairs = list(zip(types, units, strict=True))
    kinds = [special.get(pair, _MNE_TYPES.get(pair[0], pair[0])) for pair in pairs]
    gains = [PER_SI_UNIT.get(unit, 1.0) for unit in units]
    unscaled = [x for x, (kind, unit) in zip(labels, pairs, strict=True)
                if kind == "eeg" and unit not in PER_SI_UNIT]  # fmt: skip
    if unscaled:
        warn(
            f"The unit of {listing(unscaled, 3)} is not known, so MNE takes the samples as volts. "
            "If they are microvolts, say so first: data.assign_coords(chanunit='uV')."
        )
    info = mne.create_info(labels, sampling_rate(data), kinds, verbose="error")
    points = own_positions(data)
    placed = {x: p for x, p, kind in zip(labels, points, kinds, strict=True)
              if kind in ("eeg", "csd") and np.isfinite(p).all()}  # fmt: skip
    if placed:
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    for channel, point in zip(info["chs"], points, strict=True):
        channel["loc"][:3] = point
    if "bad" in coords_along(data, "channel"):
        info["bads"] = [x for x, bad in zip(labels, data["bad"].values, strict=True) if bad]
    # The metadata of Epochs hold the trial information, and the user may edit them.
    per_trial = [str(x) for x in coords_along(data, "trial") if len(data) > 1 and x != "trial"]
    channels = dict(zip(labels, zip(kinds, types, gains, units, strict=True), strict=True))
    further |= {"channels": channels, "tmin": tmin, "continuous": len(data) == 1}
    info["description"] = write_sidecar(data, ["time", START, *per_trial], **further)
    return info, np.array(gains)[:, None]


def to_mne(data: xr.DataArray) -> Any:
    """Hand a recording to MNE: one trial as a Raw, several as Epochs.

    What MNE has no field for, such as the history, travels in ``info["description"]``, from
    where `from_mne` restores it.

    Parameters
    ----------
    data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    mne.io.RawArray or mne.EpochsArray
        In volts. Missing samples stay NaN. Coordinates along `trial` become the metadata, and
        the coordinate `event` names the events; names that are numbers are their codes. Trials
        with different starts are padded to one axis, or get a warning if they hardly overlap.

    Examples
    --------
    >>> import pyeegent as pe
    >>> epochs = pe.to_mne(pe.simulate.irregularity_task(n_trials=4, seed=0))
    >>> len(epochs), float(epochs.tmin)
    (4, -1.0)
    """
    import mne

    data = as_recording(data)
    fsample, first = sampling_rate(data), float(data["time"].values[0])
    count = data.sizes["trial"]
    if count == 1:
        start = first + float(time_shifts(data)[0])
        info, gains = _make_info(data, start, samples=data.sizes["time"], fsample=fsample)
        raw = mne.io.RawArray(data.values[0] / gains, info, verbose="error")
        gaps = find_stretches(np.isnan(data.values[0]).all(axis=0)[None])
        notes = mne.Annotations(gaps.firsts / fsample, gaps.lengths / fsample, GAP)
        zero = start + float(np.ravel(data.coords.get("onset", 0))[0])
        for onset, duration, text in data.attrs.get("annotations", ()):
            notes.append(onset - zero, duration, text)
        return raw.set_annotations(notes, verbose="error")
    laid = epoch_times.on_epochs_axis(data)
    tmin = round(laid.first * fsample) / fsample
    columns = without_starts(coords_along(data, "trial"))
    events, event_id, rate = events_of(data, 0.0 if laid.lags is None else laid.lags)
    info, gains = _make_info(
        data,
        laid.first - tmin,
        axis=epoch_times.axis_record(laid.values[:, 0], tmin, fsample, channel_labels(data)[0]),
        events={"codes": events[:, 2], "event_id": event_id},
        lags=laid.lags,
        layout=laid.layout,
        trial_attrs={name: x.attrs for name, x in columns.items() if x.attrs},
    )
    metadata = pd.DataFrame({name: x.values for name, x in columns.items()})
    if laid.lags is not None:
        metadata[START] = laid.lags
    further = {"metadata": metadata, "raw_sfreq": rate, "verbose": "error"}
    return mne.EpochsArray(laid.values / gains, info, events, tmin, event_id, **further)
