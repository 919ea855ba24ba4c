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
from pyeegent.core.times import time_shifts
from pyeegent.io.pieces import from_pieces
from pyeegent.io.sidecar import read_sidecar, restore, write_sidecar
from pyeegent.kernels.stretches import find_stretches

Conversions = Sequence[tuple[float, str]]

# How many of each unit make MNE's volt, or volt per square metre.
_PER_SI_UNIT = {"V": 1.0, "mV": 1e3, "uV": 1e6, "\xb5V": 1e6, "nV": 1e9, "uV/cm^2": 100.0}
_MNE_UNITS = {107: (1e6, "uV"), 112: (1.0, "T"), 201: (1.0, "T/m"), 210: (100.0, "uV/cm^2")}
_MNE_TYPES = {"trigger": "stim", "meg": "mag", "component": "misc"}
_BORDERS = ("boundary", "bad boundary", "edge boundary", "new segment/")
_GAP = "BAD_ACQ_SKIP"
_FROM_MNE = origin("from_mne")


def annotation_rows(raw: Any) -> list[tuple[float, float, str]]:
    """Each annotation's onset (from the first sample), duration and text."""
    notes = raw.annotations
    return list(zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True))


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


def _finish(data: xr.DataArray, instance: Any, keep: Sequence[str] = ()) -> xr.DataArray:
    sidecar = read_sidecar(instance.info["description"])
    data = restore(data, sidecar, keep=[*keep, "chantype", "chanunit", *POSITION])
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
    sidecar = read_sidecar(raw.info["description"])
    if not sidecar.get("continuous"):
        return _finish(data, raw)
    trials, times = split_trials(data) if len(data) > 1 else ([samples], np.zeros(1))
    times += sidecar["tmin"] + raw.first_time
    data = _finish(from_array(trials, fsample, tmin=times, **channels), raw)
    if len(trials) > 1:  # the pieces all belong to the one trial that went out
        own = {
            name: x
            for name, x in sidecar["coords"].items()
            if x[0] == ("trial",) and name != "trial"
        }
        data = data.assign_coords(
            {name: ("trial", x[1].repeat(len(trials))) for name, x in own.items()}
        )
    return data


def convert_epochs(epochs: Any) -> xr.DataArray:
    """Epochs as a recording."""
    gains, channels = _channels(epochs, None)
    samples = epochs.get_data(verbose="error") * gains  # also drops what MNE rejects
    fsample, sidecar = epochs.info["sfreq"], read_sidecar(epochs.info["description"])
    if sidecar.get("continuous"):  # cut in MNE from a Raw of ours, whose times no longer hold
        sidecar = {}
    columns = {} if epochs.metadata is None else dict(epochs.metadata.items())
    if not sidecar:
        names = {code: name for name, code in epochs.event_id.items()}
        columns.setdefault("event", [names.get(code, str(code)) for code in epochs.events[:, 2]])
        columns.setdefault("event_code", epochs.events[:, 2])
        columns.setdefault("event_sample", epochs.events[:, 0])
    own = {
        name: columns.pop(name) for name in ("trial", "trial_start") if sidecar and name in columns
    }
    # MNE rounds the first time to a whole sample.
    tmin = epochs.times[0] + sidecar.get("tmin", 0.0)
    data = from_array(samples, fsample, tmin=tmin, trialinfo=columns, **channels)
    data = _finish(data, epochs, keep=[str(name) for name in coords_along(data, "trial")])
    data = data.assign_coords(trial=np.array(own.get("trial", epochs.selection).tolist()))
    if "trial_start" in own:
        data.coords["trial_start"] = ("trial", own["trial_start"].to_numpy(), {"units": "s"})
    return data


def from_mne(instance: Any) -> xr.DataArray:
    """Make a recording from MNE's Raw or Epochs.

    Parameters
    ----------
    instance : mne.io.BaseRaw or mne.BaseEpochs

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        Volts become microvolts. A Raw starts at time 0, and has one trial for each piece between
        its boundaries; its annotations are kept in ``attrs``, for `to_mne`.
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
    if is_raw:
        start = float(
            data["time"].values[0] + time_shifts(data)[0] + np.ravel(data.coords.get("onset", 0))[0]
        )
        notes = [
            (float(x) + start, float(n), str(text))
            for x, n, text in annotation_rows(instance)
            if text != _GAP
        ]
        data.attrs.pop("annotations", None)
        data.attrs |= {"annotations": notes} if notes else {}
    return with_step(data, _FROM_MNE, {}, data)


def _make_info(data: xr.DataArray, tmin: float) -> tuple[Any, NDArray[np.float64]]:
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
    per_trial = [str(name) for name in coords_along(data, "trial") if data.sizes["trial"] > 1]
    channels = dict(zip(labels, zip(kinds, types, gains, units, strict=True), strict=True))
    info["description"] = write_sidecar(
        data,
        ["time", "trial_start", *per_trial],
        channels=channels,
        tmin=tmin,
        continuous=len(data) == 1,
    )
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
        the coordinate `event` names the events.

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
        info, gains = _make_info(data, start)
        raw = mne.io.RawArray(data.values[0] / gains, info, verbose="error")
        gaps = find_stretches(np.isnan(data.values[0]).all(axis=0)[None])
        notes = mne.Annotations(gaps.firsts / fsample, gaps.lengths / fsample, _GAP)
        zero = start + float(np.ravel(data.coords.get("onset", 0))[0])
        for onset, duration, text in data.attrs.get("annotations", ()):
            notes.append(onset - zero, duration, text)
        return raw.set_annotations(notes, verbose="error")
    tmin = round(first * fsample) / fsample
    info, gains = _make_info(data, first - tmin)
    metadata = pd.DataFrame({name: x.values for name, x in coords_along(data, "trial").items()})
    names = np.array([str(x) for x in metadata.get("event", ["1"] * count)])
    codes = np.unique(names, return_inverse=True)[1] + 1
    # Codes and samples that came from MNE go back, as long as they still fit.
    own = np.asarray(metadata.get("event_code", codes))
    if own.dtype.kind == "i" and len({*zip(names, own, strict=True)}) == len({*own}) == codes.max():
        codes = own
    samples = np.asarray(metadata.get("event_sample", []))
    if samples.dtype.kind != "i" or len(set(samples)) < count:
        samples = np.arange(count) * data.sizes["time"]
    events = np.column_stack([samples, np.zeros(count, int), codes])
    event_id = dict(zip(names.tolist(), codes.tolist(), strict=True))
    return mne.EpochsArray(
        data.values / gains, info, events, tmin, event_id, metadata=metadata, verbose="error"
    )
