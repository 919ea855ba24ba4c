"""MNE's Raw as a source, and the channels of any of its objects."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.labels import guess_type, known_type
from pyeegent.core.recording import POSITION, coords_along
from pyeegent.io.pieces import inner_borders, marked_breaks
from pyeegent.io.raw_clock import is_rebuilt, seamless_joins
from pyeegent.io.sidecar import read_sidecar, restore
from pyeegent.io.source import Channel, Event, Source
from pyeegent.kernels.pools import Indices

Conversions = Sequence[tuple[float, str]]

# How many of each unit make MNE's volt, or volt per square metre.
PER_SI_UNIT = {"V": 1.0, "mV": 1e3, "uV": 1e6, "\xb5V": 1e6, "nV": 1e9, "uV/cm^2": 100.0}
_MNE_UNITS = {107: (1e6, "uV"), 112: (1.0, "T"), 201: (1.0, "T/m"), 210: (100.0, "uV/cm^2")}
_JOIN = "EDGE boundary"
_PASSES = 8


def annotation_rows(raw: Any) -> list[tuple[float, float, str]]:
    """Each annotation's onset (from the first sample), duration and text."""
    notes = raw.annotations
    return list(zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True))


def raw_sidecar(raw: Any) -> dict[str, Any]:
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
    return any(row[3] not in PER_SI_UNIT for row in gone or alike.values())


def mne_channels(
    instance: Any, conversions: Conversions | None = None
) -> tuple[NDArray[np.float64], list[Channel]]:
    """The factor for each channel's samples (as a column), and the channels."""
    info, labels, mne_kinds = instance.info, list(instance.ch_names), instance.get_channel_types()
    stored = read_sidecar(info["description"]).get("channels", {})
    if conversions is None:
        conversions = [
            (100.0, "uV/cm^2") if kind == "csd" else _MNE_UNITS.get(ch["unit"], (1.0, "unknown"))
            for ch, kind in zip(info["chs"], mne_kinds, strict=True)
        ]
    points = np.array([channel["loc"][:3] for channel in info["chs"]])
    if (move := info["dev_head_t"]) is not None:
        meg = np.isin(mne_kinds, ("mag", "grad")) & (not stored)
        points[meg] = points[meg] @ move["trans"][:3, :3].T + move["trans"][:3, 3]
    points[(points == 0).all(axis=1)] = np.nan
    gains, channels = [], []
    for label, mne_kind, (gain, unit), point in zip(
        labels, mne_kinds, conversions, points, strict=True
    ):
        kind = known_type(mne_kind, "misc")
        kind = guess_type(label, kind) if mne_kind in ("eeg", "misc") else kind
        if (own := stored.get(label)) and own[0] == mne_kind:
            kind, gain, unit = own[1:]
        elif mne_kind == "stim" or (
            unit == "uV" and _went_out_unscaled(label, mne_kind, labels, stored)
        ):
            gain, unit = 1.0, "unknown"
        gains.append(gain)
        channels.append(Channel(label, kind, unit, tuple(point), label in info["bads"]))
    return np.array(gains)[:, None], channels


def warn_of_projectors(instance: Any) -> None:
    """Say that MNE has projectors waiting, which its own analyses would apply."""
    if waiting := [x["desc"] for x in instance.info["projs"] if not x["active"]]:
        warn(
            f"The samples are as stored, without the projectors {listing(waiting)}. To apply "
            "them, call apply_proj() in MNE, and then pe.from_mne."
        )


def with_sidecar(
    data: xr.DataArray, sidecar: dict[str, Any], rows: Indices | None = None
) -> xr.DataArray:
    """The recording with what `to_mne` sent along. MNE's list of bad channels is the newer."""
    keep = [*map(str, coords_along(data, "trial")), "chantype", "chanunit", *POSITION]
    bad = data["bad"].values if "bad" in data.coords else np.zeros(data.sizes["channel"], bool)
    data = restore(data, sidecar, keep, {"trial": rows})
    return data.assign_coords(bad=("channel", bad)) if "bad" in data.coords else data


def _as_it_went_out(sidecar: dict[str, Any], pieces: int, data: xr.DataArray) -> xr.DataArray:
    """The pieces all belong to the one trial that went out."""
    restored = with_sidecar(data.drop_vars("onset"), sidecar, np.zeros(len(data), np.int64))
    return restored if pieces == 1 else restored.assign_coords(trial=data["trial"].values)


def raw_source(raw: Any, conversions: Conversions | None = None) -> Source:
    """A Raw, whose samples may still be on disk. A reader that knows better gives the units."""
    gains, channels = mne_channels(raw, conversions)
    fsample, length, notes = raw.info["sfreq"], int(raw.n_times), annotation_rows(raw)
    borders, gaps = marked_breaks(notes, fsample)
    borders, sidecar = inner_borders(borders, length), raw_sidecar(raw)
    first = sidecar["tmin"] + raw.first_time if sidecar else 0.0
    onset = np.ravel(sidecar.get("coords", {}).get("onset", (None, 0.0))[1])
    zero = float(np.nan_to_num(onset[0])) if onset.dtype.kind in "iuf" else 0.0

    def samples(some: Indices, start: int, stop: int) -> NDArray[np.float64]:
        return np.asarray(raw.get_data(some, start, stop, verbose="error") * gains[some])

    def events() -> list[Event]:
        return [Event(first + zero + t, span, "annotation", str(text)) for t, span, text in notes]

    source = Source(channels, fsample, length, samples, borders, gaps=gaps, events=events)
    if not sidecar:
        return source
    starts = [first + edge / fsample for edge in (0, *borders)]
    finish = partial(_as_it_went_out, sidecar, len(starts))
    return replace(source, starts=starts, onset=zero, finish=finish)


def reading_ahead(raw: Any, source: Source) -> Source:
    """MNE unpacks a compressed file from its start for every request, so it gets only a few."""
    if raw.preload or not any(str(file).lower().endswith(".gz") for file in raw.filenames):
        return source
    channels: list[int] = []
    first, block = 0, np.empty((0, 0))

    def samples(some: Indices, start: int, stop: int) -> NDArray[Any]:
        nonlocal channels, first, block
        if some.tolist() != channels or start < first or stop > first + block.shape[1]:
            channels, block = [], np.empty((0, 0))  # frees the last one first
            ahead = min(stop + source.length // _PASSES, source.length)
            channels, first, block = some.tolist(), start, source.samples(some, start, ahead)
        return block[:, start - first : stop - first]

    return replace(source, samples=samples)
