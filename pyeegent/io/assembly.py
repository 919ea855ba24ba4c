"""From what a reader knows to a recording, loading only the part that is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.arrays import from_array
from pyeegent.core.labels import distinct_labels
from pyeegent.core.limits import require_room
from pyeegent.core.recording import DIMS, PACKED, recording_like
from pyeegent.core.selection import pick_channels
from pyeegent.core.windows import Timeline
from pyeegent.io import rates
from pyeegent.io.pieces import Axis, axis_for_pieces, pack
from pyeegent.io.source import Channel, Opened, Source, portions
from pyeegent.kernels.pools import Indices

Latency = tuple[float, float] | None


class _Run(NamedTuple):
    """Samples `start` to `stop` of a piece, which lie in a trial from a column on."""

    piece: int
    start: int
    stop: int
    row: int
    column: int


@dataclass(frozen=True)
class _Layout:
    """Where a source's samples go. All positions count at `fsample`."""

    fsample: float
    edges: Indices
    trials: Indices  # their labels
    axis: Axis
    runs: list[_Run]


def _lay_out(source: Source, fsample: float, latency: Latency) -> _Layout:
    edges, times = rates.piece_edges(source, fsample)
    lengths, is_cut = np.diff(edges), source.epochs is not None
    rows, offsets = np.arange(len(times)), np.zeros_like(lengths)
    if not is_cut:
        rows, offsets = pack(times, lengths, fsample)
    leaders = np.flatnonzero(np.diff(rows, prepend=-1))
    spans = np.maximum.reduceat(offsets + lengths, leaders)
    firsts, spans = Timeline(fsample, times[leaders], np.zeros_like(spans), spans).within(latency)
    trials = np.flatnonzero(spans)
    if is_cut and latency and trials.size < spans.size:
        outside = listing(np.flatnonzero(spans == 0))
        warn(f"These trials have no sample within latency, and were left out: {outside}.")
    starts = (times[leaders] + firsts / fsample)[trials]
    axis = (Axis.of if is_cut else axis_for_pieces)(starts, spans[trials], fsample)

    # Only a missing sample can part two pieces that touch in one trial.
    touching = np.append(False, (np.diff(rows) == 0) & (np.diff(offsets) == lengths[:-1]))
    begins = np.maximum(offsets + touching, firsts[rows])
    ends = np.minimum(offsets + lengths, (firsts + spans)[rows])
    if lost := np.count_nonzero(touching & (offsets >= firsts[rows]) & (offsets < ends)):
        warn(
            f"The recording has {len(source.borders)} borders, between pieces too unequal to be "
            f"padded. Pieces share a trial, and the first sample after {lost} borders is NaN."
        )
    places, stored = np.searchsorted(trials, rows), edges[:-1] - offsets
    runs = [
        _Run(
            int(k),
            int(stored[k] + begins[k]),
            int(stored[k] + ends[k]),
            int(places[k]),
            int(axis.columns[places[k]] + begins[k] - firsts[rows[k]]),
        )
        for k in np.flatnonzero(ends > begins)
    ]
    return _Layout(fsample, edges, trials, axis, runs)


def _described(channels: Sequence[Channel], count: int, trialinfo: Any = None) -> xr.DataArray:
    """A stand-in with the coordinates of these channels, and of so many trials."""
    points = np.array([x.position for x in channels], np.float64)
    stub = from_array(
        np.zeros((count, len(channels), 2)),
        1.0,
        [x.label for x in channels],
        trialinfo=trialinfo,
        chantype=[x.kind for x in channels],
        chanunit=[x.unit for x in channels],
        position=None if np.isnan(points).all() else points,
    )
    bad = np.array([x.bad for x in channels], bool)
    return stub.assign_coords(bad=("channel", bad)) if bad.any() else stub


def _outline(source: Source, chosen: Indices, layout: _Layout) -> xr.DataArray:
    if source.epochs is None:
        count = int(layout.trials.max()) + 1
        stub = _described(source.channels, count, {"onset": np.full(count, source.onset)})
    else:
        stub = _described(source.channels, len(source.borders) + 1, source.epochs)
    known = stub.isel(trial=layout.trials, channel=chosen).drop_vars("time").coords.variables
    shape = layout.trials.size, chosen.size, layout.axis.width
    outline = xr.DataArray(np.broadcast_to(0.0, shape), layout.axis.coords | dict(known), DIMS)
    if len(layout.runs) > layout.trials.size:
        outline.attrs[PACKED] = "yes"
    return source.finish(outline) if source.finish else outline


def _fill_resampled(source: Source, layout: _Layout, index: int, out: NDArray[np.float64]) -> None:
    """One channel (trial x time) from whole pieces, so that a part equals that of the whole."""
    channel = source.channels[index]
    own = rates.own_rate(source, channel)
    convert = rates.resampled_codes if channel.kind == "trigger" else rates.resampled_signal
    stored, _ = rates.piece_edges(source, own)
    for piece, start, stop, row, column in layout.runs:
        first, last = layout.edges[piece : piece + 2]
        if stored[piece + 1] > stored[piece]:
            trace = source.samples(np.array([index]), *map(int, stored[piece : piece + 2]))[0]
            trace = convert(np.asarray(trace, np.float64), layout.fsample / own, int(last - first))
            out[row, column : column + stop - start] = trace[start - first : stop - first]


def _load(source: Source, layout: _Layout, channels: Indices) -> NDArray[np.float64]:
    shape = layout.trials.size, channels.size, layout.axis.width
    require_room(
        np.prod(shape, dtype=float),
        "{:,} trials of {:,} channels and {:,} samples".format(*shape),
        "Read a part with channel= or latency=, or let a study filter and resample it.",
    )
    values = np.full(shape, np.nan)
    direct = np.array([rates.own_rate(source, source.channels[k]) for k in channels])
    direct = direct == layout.fsample
    for place in np.flatnonzero(~direct):
        _fill_resampled(source, layout, int(channels[place]), values[:, place])
    gaps = rates.at_rate(source, np.reshape(source.gaps, (-1, 2)), layout.fsample)
    for _, start, stop, row, column in layout.runs:
        target = values[row, :, column : column + stop - start]
        for a, b in portions(start, stop, int(direct.sum()), values.size) if direct.any() else ():
            target[direct, a - start : b - start] = source.samples(channels[direct], a, b)
        for a, b in gaps[(gaps[:, 1] > start) & (gaps[:, 0] < stop)]:
            target[:, max(a - start, 0) : b - start] = np.nan
    return values


def with_distinct_labels(source: Source) -> Source:
    """The source with the labels that its recording has."""
    labels = distinct_labels([x.label for x in source.channels])
    pairs = zip(source.channels, labels, strict=True)
    return replace(source, channels=[replace(x, label=label) for x, label in pairs])


def open_source(source: Source, channel: Any = None, latency: Latency = None) -> Opened:
    """These channels and times of a source, at the rate of the EEG among them."""
    source = with_distinct_labels(source)
    chosen = pick_channels(_described(source.channels, 1), "all" if channel is None else channel)
    channels = [source.channels[k] for k in chosen]
    layout = _lay_out(source, rates.common_rate(source, channels), latency)
    rates.warn_of_resampling(source, channels, layout.fsample)
    if bad := [x.label for x in channels if x.bad]:
        warn(
            f"The recording has {listing(bad)} marked as bad. They are kept, with the coordinate "
            "bad, and stay out of references, ICA and the Laplacian. To leave them out of all "
            "else, use data.sel(channel=~data.bad)."
        )
    outline = _outline(source, chosen, layout)

    def load(some: Indices) -> xr.DataArray:
        values = _load(source, layout, chosen[some])
        names = outline.coords.to_dataset().isel(channel=some).coords
        return recording_like(outline, values, names.variables)

    return Opened(outline, load)


def assemble(source: Source, channel: Any = None, latency: Latency = None) -> xr.DataArray:
    """The recording that `open_source` describes."""
    opened = open_source(source, channel, latency)
    return opened.load(np.arange(opened.outline.sizes["channel"]))
