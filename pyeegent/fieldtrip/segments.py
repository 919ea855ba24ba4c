"""The preprocessed segments in which the ``ft_artifact_*`` twins search."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyeegent._messages import warn
from pyeegent.core.recording import as_recording, channel_types, column_zeros
from pyeegent.core.selection import pick_channels
from pyeegent.core.windows import Timeline
from pyeegent.fieldtrip.channels import as_labels
from pyeegent.fieldtrip.events import file_of, opened_file
from pyeegent.fieldtrip.signal import signal_steps
from pyeegent.kernels.filters import subtract_fitted
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, alike_stretches
from pyeegent.preprocessing.numbering import sample_numbers, to_samples
from pyeegent.preprocessing.steps import (
    cut_apart,
    rebuild,
    recorded_pieces,
    run_in_turn,
    take_off_level,
)
from pyeegent.preprocessing.trends import Detrend


class Segments(NamedTuple):
    """Each segment's samples (channel x time), and the number of its first one, from 0."""

    samples: list[Block]
    begins: Indices
    fsample: float


def _chosen_channels(options: dict[str, Any], channel: Any, data: Any) -> xr.DataArray:
    if (data is None) == ((path := file_of(options)) is None):
        raise ValueError("Give either data or cfg.dataset, and not both.")
    if data is not None:
        data = as_recording(data)
        chosen = pick_channels(data, as_labels(channel, data))
        return data if chosen.size == data.sizes["channel"] else data.isel(channel=chosen)
    if "trl" not in options:
        raise ValueError("With cfg.dataset, cfg.trl must say where to search. See ft_definetrial.")
    opened = opened_file(path)
    chosen = pick_channels(opened.outline, as_labels(channel, opened.outline))
    return as_recording(opened.load(chosen))


def _placed(trl: Indices, begins: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """Pairs of a row of `trl` and a piece: the one that fits it best, or all that it touches."""
    pairs = []
    for row, (begin, end) in enumerate(trl[:, :2]):
        touched = np.flatnonzero((begins <= end) & (stops > begin))
        holders = touched[(begins[touched] <= begin) & (stops[touched] > end)]
        best = holders[np.argsort((stops - begins)[holders], kind="stable")[:1]]
        pairs += [(row, piece) for piece in (best if best.size else touched)]
    if not pairs:
        raise ValueError(
            f"No row of trl lies within the samples {begins.min() + 1} to {stops.max()}."
        )
    rows, pieces = np.array(pairs).T
    if missing := len(trl) - np.unique(rows).size:
        warn(
            f"{missing} of the {len(trl)} rows of trl lie outside the data, and were not searched."
        )
    return rows, pieces


def _detrended(padded: xr.DataArray, order: int, inner: list[slice]) -> xr.DataArray:
    """As in FieldTrip, a trend is fitted to the segment without its filter padding."""
    values = padded.values.astype(np.float64)
    for samples, own in zip(values, inner, strict=True):
        for rows, found in alike_stretches(samples, np.arange(len(samples)), samples.shape[1]):
            first, stop = max(own.start, found.start), min(own.stop, found.stop)
            if first < stop:
                block = samples[rows, found]
                take_off_level(block)
                subtract_fitted(block, order, slice(first - found.start, stop - found.start))
                samples[rows, found] = block
    return padded.copy(deep=False, data=values)


def preprocessed_segments(
    options: dict[str, Any],
    settings: dict[str, Any],
    data: xr.DataArray | None,
    own_times: bool,
) -> Segments:
    """The trials of `trl` or of the data, after the padding and preprocessing of `settings`.

    Without `own_times`, the time of a segment counts from its first padded sample.
    """
    labelled = data if data is None else as_recording(data)
    data = _chosen_channels(options, settings["channel"], labelled)
    # Samples are numbered by all channels, as they will be when the artifacts are rejected.
    timeline = Timeline.of(whole := data if labelled is None else labelled)
    fsample, origins = timeline.fsample, sample_numbers(whole, timeline).origins
    owners, firsts, lengths = (pieces := np.array(recorded_pieces(whole, timeline)))[
        :, pieces[2] > 0
    ]
    lows, highs = origins[owners] + firsts, origins[owners] + firsts + lengths
    begins, stops = lows, highs
    zeros = origins[owners] - timeline.origins[owners] * fsample
    if "trl" in options:
        trl = np.array([row[:3] for row in options["trl"]], np.int64)
        rows, places = _placed(trl, lows, highs)
        owners, lows, highs = owners[places], lows[places], highs[places]
        begins, stops, zeros = trl[rows, 0], trl[rows, 1] + 1, trl[rows, 0] - trl[rows, 2]
    outer, margin = (to_samples(settings.get(x, 0), fsample) for x in ("trlpadding", "fltpadding"))
    begins, stops = begins - outer, stops + outer
    if short := np.count_nonzero((begins - margin < lows) | (stops + margin > highs)):
        warn(
            f"{short} of {begins.size} segments reach, with their padding, beyond a trial or a "
            "border of the data. They were filtered and searched up to there. With data in memory, "
            "let a negative trlpadding make room for fltpadding."
        )
    begins, stops = np.maximum(begins, lows), np.minimum(stops, highs)
    if not (filled := stops > begins).any():
        raise ValueError("trlpadding leaves no sample of any trial. It is in seconds.")
    bounds = np.array([np.maximum(begins - margin, lows), np.minimum(stops + margin, highs)])
    owners, begins, stops, (heads, tails) = (
        owners[filled],
        begins[filled],
        stops[filled],
        bounds[:, filled],
    )
    starts = (heads - zeros[filled]) / fsample if own_times else np.zeros(heads.size)
    columns = zip(owners, heads - origins[owners], tails - origins[owners], strict=True)
    padded = cut_apart(
        rebuild(data, [data.values[r, :, a:b] for r, a, b in columns], starts, owners)
    )
    # FieldTrip filters trigger channels like any other.
    kinds = ["misc" if kind == "trigger" else kind for kind in channel_types(padded)]
    padded = padded.assign_coords(chantype=("channel", kinds), trial=np.arange(owners.size))
    padded = padded.drop_attrs(deep=False)
    leads = np.round((starts - column_zeros(padded)) * fsample).astype(np.int64) + begins - heads
    inner = [slice(a, a + n) for a, n in zip(leads, stops - begins, strict=True)]
    for step in signal_steps(settings, padded):
        if margin and isinstance(step, Detrend):
            padded = _detrended(padded, step.polyorder, inner)
        else:
            padded = run_in_turn([step], padded, None)
    return Segments(
        [x[:, own] for x, own in zip(padded.values, inner, strict=True)], begins, fsample
    )
