"""Conversion to and from MNE's Raw and Epochs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.arrays import from_array
from pyeegent.core.history import origin, with_step
from pyeegent.core.labels import guess_type, known_type
from pyeegent.core.montage import own_positions
from pyeegent.core.recording import (
    POSITION,
    as_recording,
    channel_labels,
    channel_types,
    channel_units,
    coords_along,
    sampling_rate,
    split_trials,
)
from pyeegent.core.times import START, start_coords, time_shifts, without_starts
from pyeegent.io import epoch_times
from pyeegent.io.mne_events import event_names, events_of, with_recoded_events
from pyeegent.io.pieces import from_pieces
from pyeegent.io.raw_clock import CROPPED, is_rebuilt, seamless_joins, with_file_onsets
from pyeegent.io.sidecar import places_among, read_sidecar, restore, write_sidecar
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import find_stretches

Conversions = Sequence[tuple[float, str]]

# How many of each unit make MNE's volt, or volt per square metre.
_PER_SI_UNIT = {"V": 1.0, "mV": 1e3, "uV": 1e6, "\xb5V": 1e6, "nV": 1e9, "uV/cm^2": 100.0}
_MNE_UNITS = {107: (1e6, "uV"), 112: (1.0, "T"), 201: (1.0, "T/m"), 210: (100.0, "uV/cm^2")}
_MNE_TYPES = {"trigger": "stim", "meg": "mag", "component": "misc"}
_BORDERS = ("boundary", "bad boundary", "edge boundary", "new segment/")
_GAP, _JOIN = "BAD_ACQ_SKIP", "EDGE boundary"
_FROM_MNE = origin("from_mne")


def annotation_rows(raw: Any) -> list[tuple[float, float, str]]:
    """Each annotation's onset (from the first sample), duration and text."""
    notes = raw.annotations
    return list(zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True))


def annotations_in_recording(raw: Any, data: xr.DataArray) -> list[tuple[float, float, str]]:
    """The annotations of a Raw, on the clock by which its recording places events."""
    zeros = np.broadcast_to(data["onset"].values if "onset" in data.coords else 0.0, len(data))
    sidecar, rows = _raw_sidecar(raw), annotation_rows(raw)
    first = sidecar["tmin"] + raw.first_time if sidecar else 0.0
    starts = split_trials(data)[1] - first - 0.5 / raw.info["sfreq"]
    pieces = np.searchsorted(starts[1:], [row[0] for row in rows], "right")
    return [
        (float(onset + first + np.nan_to_num(zeros[piece])), float(duration), str(text))
        for (onset, duration, text), piece in zip(rows, pieces, strict=True)
    ]


def _raw_sidecar(raw: Any) -> dict[str, Any]:
    """The sidecar of a Raw, unless other Raws have been joined to it or took its info."""
    sidecar = read_sidecar(raw.info["description"])
    notes = sidecar.get("attrs", {}).get("annotations", ())
    joins = [sum(row[2] == _JOIN for row in rows) for rows in (annotation_rows(raw), notes)]
    holds = joins[0] - seamless_joins(raw) <= joins[1] and not is_rebuilt(raw, sidecar)
    return sidecar if sidecar.get("continuous") and holds else {}


def _went_out_unscaled(label: str, kind: str, labels: list[str], stored: dict[str, Any]) -> bool:
    """Whether a renamed, retyped or derived channel may stem from one that was not in volts."""
    alike = {name: row for name, row in stored.items() if row[0] == kind}
    gone = [row for name, row in alike.items() if name not in labels]
    if label in stored:
        gone = [stored[label]]
    elif len(labels) == len(stored) and (old := list(stored)[labels.index(label)]) not in labels:
        gone = [stored[old]]
    return any(row[3] not in _PER_SI_UNIT for row in gone or alike.values())


def _channels(
    instance: Any, conversions: Conversions | None
) -> tuple[NDArray[Any], dict[str, Any]]:
    """The factor for each channel's samples, and the channels as `from_array` takes them."""
    info, labels = instance.info, list(instance.ch_names)
    stored = read_sidecar(info["description"]).get("channels", {})
    kinds = [
        guess_type(label, known_type(kind, "eeg"))
        if kind in ("eeg", "misc")
        else known_type(kind, "")
        for label, kind in zip(labels, instance.get_channel_types(), strict=True)
    ]
    if conversions is None:
        conversions = [
            (100.0, "uV/cm^2") if kind == "csd" else _MNE_UNITS.get(ch["unit"], (1.0, "unknown"))
            for ch, kind in zip(info["chs"], instance.get_channel_types(), strict=True)
        ]
    rows = []
    for label, kind, mne_kind, conversion in zip(
        labels, kinds, instance.get_channel_types(), conversions, strict=True
    ):
        row = (kind, *((1.0, "unknown") if mne_kind == "stim" else conversion))
        if row[2] == "uV" and _went_out_unscaled(label, mne_kind, labels, stored):
            row = (kind, 1.0, "unknown")
        own = stored.get(label)
        rows.append(own[1:] if own and own[0] == mne_kind else row)
    points = np.array([channel["loc"][:3] for channel in info["chs"]])
    if (move := info["dev_head_t"]) is not None:
        meg = np.isin(instance.get_channel_types(), ("mag", "grad")) & (not stored)
        points[meg] = points[meg] @ move["trans"][:3, :3].T + move["trans"][:3, 3]
    points[(points == 0).all(axis=1)] = np.nan
    types, gains, units = zip(*rows, strict=True)
    position = None if np.isnan(points).all() else points
    details = {"label": labels, "chantype": types, "chanunit": units, "position": position}
    return np.array(gains)[:, None], details


def _finish(
    data: xr.DataArray, instance: Any, sidecar: dict[str, Any], rows: Indices | None = None
) -> xr.DataArray:
    keep = [*map(str, coords_along(data, "trial")), "chantype", "chanunit", *POSITION]
    data = restore(data, sidecar, keep, {"trial": rows})
    if bads := list(instance.info["bads"]):
        data = data.assign_coords(bad=("channel", np.isin(data["channel"].values, bads)))
        warn(
            f"MNE has {listing(bads)} marked as bad. They are kept, with the coordinate bad. To "
            "leave them out, use data.sel(channel=~data.bad)."
        )
    elif "bad" in data.coords:
        data = data.assign_coords(bad=("channel", np.zeros(data.sizes["channel"], bool)))
    return data


def convert_raw(
    raw: Any,
    conversions: Conversions | None = None,
    pieces: tuple[NDArray[Any], NDArray[Any]] | None = None,
) -> xr.DataArray:
    """A Raw as a recording. A reader that knows better gives the units, or the pieces."""
    gains, channels = _channels(raw, conversions)
    fsample, samples = raw.info["sfreq"], raw.get_data(verbose="error")
    samples *= gains
    borders = []
    for onset, duration, text in annotation_rows(raw):
        if text.lower().startswith(_BORDERS):
            borders.append(np.ceil(onset * fsample - 0.01))
        elif text == _GAP:
            samples[:, round(onset * fsample) : round((onset + duration) * fsample)] = np.nan
    cuts, starts = pieces or (borders, None)
    data = from_pieces(samples, fsample, borders=cuts, starts=starts, **channels)
    sidecar = _raw_sidecar(raw)
    if not sidecar:
        return _finish(data, raw, {})
    trials, times = split_trials(data) if len(data) > 1 else ([samples], np.zeros(1))
    data = from_array(trials, fsample, tmin=times + sidecar["tmin"] + raw.first_time, **channels)
    # The pieces all belong to the one trial that went out.
    data = _finish(data, raw, sidecar, np.zeros(len(data), np.int64))
    return data if len(data) == 1 else data.assign_coords(trial=np.arange(len(data)))


def _foreign_epochs(epochs: Any, data: xr.DataArray) -> xr.DataArray:
    """The recording with the events of Epochs that did not come from `to_mne`."""
    samples, _, codes = epochs.events.T
    # Events count the samples of the Raw, also after a change of rate.
    rate = {"fsample": float(np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0])}
    events = {
        "event": ("trial", event_names(codes, epochs.event_id)),
        "event_code": ("trial", codes),
        "event_sample": ("trial", samples, rate),
    }
    data = data.assign_coords({name: x for name, x in events.items() if name not in data.coords})
    return _finish(data, epochs, {}).assign_coords(trial=np.array(epochs.selection))


def _joined_epochs(epochs: Any, data: xr.DataArray, labels: Any) -> xr.DataArray:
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
    return _finish(data, epochs, {})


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
        return _finish(data, epochs, sidecar).assign_coords(trial=numbers)
    rows = np.array(epochs.selection)
    if labels is not None and not np.array_equal(stored["trial"][1][rows], labels):
        rows = places_among(stored["trial"][1], labels)  # type: ignore[assignment]
    if rows is not None and sidecar["lags"] is not None:
        data = data.assign_coords(start_coords(sidecar["lags"][rows]))
    for name, coord in without_starts(coords_along(data, "trial")).items():
        attrs = sidecar["trial_attrs"].get(name, {})
        data = data.assign_coords({name: ("trial", coord.values, attrs)})
    data = with_recoded_events(
        _finish(data, epochs, sidecar, rows), epochs, sidecar.get("events"), rows
    )
    data = data if labels is None else data.assign_coords(trial=labels)
    if rows is not None and sidecar["layout"] and epoch_times.is_unchanged(epochs.times, record):
        return epoch_times.as_before(data, sidecar["layout"], rows)
    return _moved_zero(data, epoch_times.shift_since(data, epochs.times, record, rows))


def convert_epochs(epochs: Any) -> xr.DataArray:
    """Epochs as a recording."""
    gains, channels = _channels(epochs, None)
    samples = epochs.get_data(verbose="error") * gains  # also drops what MNE rejects
    fsample, sidecar = epochs.info["sfreq"], read_sidecar(epochs.info["description"])
    columns = {} if epochs.metadata is None else dict(epochs.metadata.items())
    if not sidecar or sidecar.get("continuous"):  # a Raw's times do not hold for its Epochs
        data = from_array(samples, fsample, tmin=epochs.times[0], trialinfo=columns, **channels)
        return _foreign_epochs(epochs, data)
    labels = np.array(columns.pop("trial").tolist()) if "trial" in columns else None
    starts = start_coords(columns.pop(START)) if START in columns else {}
    count = len(sidecar["coords"]["trial"][1]) if "axis" in sidecar else len(epochs.drop_log)
    joined = len(epochs.drop_log) > count
    # MNE rounds the first time to a whole sample.
    tmin = epochs.times[0] + (0.0 if joined else sidecar.get("tmin", 0.0))
    data = from_array(samples, fsample, tmin=tmin, trialinfo=columns, **channels)
    data = data.assign_coords(starts)
    if joined:
        data = with_recoded_events(data, epochs, sidecar.get("events"), None)
        return _joined_epochs(epochs, data, labels)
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
    data = convert_raw(instance) if is_raw else convert_epochs(instance.copy())
    outcome = {}
    if is_raw:
        if not _raw_sidecar(instance):
            data = with_file_onsets(data, instance)
            if "onset" in data.coords and data["onset"].values.any():
                outcome = {CROPPED: data["onset"].values.tolist()}
        notes = [row for row in annotations_in_recording(instance, data) if row[2] != _GAP]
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
    gains = [_PER_SI_UNIT.get(unit, 1.0) for unit in units]
    unscaled = [x for x, (kind, unit) in zip(labels, pairs, strict=True)
                if kind == "eeg" and unit not in _PER_SI_UNIT]  # fmt: skip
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
        notes = mne.Annotations(gaps.firsts / fsample, gaps.lengths / fsample, _GAP)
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
