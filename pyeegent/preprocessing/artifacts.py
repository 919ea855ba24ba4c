"""Taking marked stretches of samples out of a recording."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import RECORDING_STEP, always, option
from pyeegent.core.recording import PACKED, as_recording
from pyeegent.core.times import shares_time
from pyeegent.core.windows import Timeline
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Stretches, find_stretches
from pyeegent.preprocessing.numbering import sample_numbers, to_samples
from pyeegent.preprocessing.steps import cut_apart, rebuild, recorded_pieces, warn_of_shared_trials

Spans = tuple[tuple[int, int], ...]
FILLS = ("nan", "zero", "value")
check_reject = _checks.choice("complete", "partial", *FILLS, "none")
# Up to so many pieces for each epoch stay on the epochs' time axis.
_MOST_PIECES = 4


def check_spans(name: str, value: Any, first: int = 0) -> Spans:
    """Rows of first and last sample, counted from `first`. Further columns are passed over."""
    expected = "a table of whole samples with the columns begin and end"
    if isinstance(value, pd.DataFrame):
        named = {"begsample", "endsample"} <= set(value.columns)
        value = value[["begsample", "endsample"]] if named else value.iloc[:, :2]
    try:
        table = np.atleast_2d(np.array(value, np.float64))
    except (TypeError, ValueError):
        raise _checks.refusal(name, expected, value) from None
    if not table.size:
        return ()
    if table.ndim != 2 or table.shape[1] < 2 or not (np.abs(table := table[:, :2]) < 2**53).all():
        raise _checks.refusal(name, expected, value)
    if (table != table.round()).any():
        raise _checks.refusal(name, expected, value, " They are samples, not seconds.")
    if table.min() < first:
        raise ValueError(f"{name} holds the sample {table.min():g}, but they count from {first}.")
    if (table[:, 1] < table[:, 0]).any():
        raise ValueError(f"A row of {name} ends before it begins. Its columns are begin and end.")
    return tuple(map(tuple, (table - first).astype(np.int64).tolist()))


def _check_artifacts(name: str, value: Any) -> dict[str, Spans]:
    kinds = value if isinstance(value, Mapping) else {"marked": value}
    return {str(kind): check_spans(name, spans) for kind, spans in kinds.items()}


def _check_windows(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    rows = np.asarray(value).tolist() if np.ndim(value) == 2 else [value]
    return tuple(_checks.interval()(name, row) for row in rows)


class Verdict(NamedTuple):
    """What is left of some stretches: `kept.rows` counts those, `kept.firsts` lies within them."""

    kept: Stretches
    reasons: dict[int, dict[str, int]]  # for each that went, the marked samples of each kind


class RejectArtifacts(Analysis):
    """Leave out, cut out or overwrite marked stretches, as ``ft_rejectartifact`` does.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    artifact : array_like, shape (n, 2), or a dict of those
        First and last sample of the recording (from 0, both included), by kind of artifact.
    reject : {"complete", "partial", "nan", "zero", "value", "none"}
        Whether a marked trial goes, is cut into its clean pieces, or has the samples overwritten.
    minaccepttim : float
        With "partial", the fewest seconds from a piece's first sample to its last.
    crittoilim : (float, float) or array_like, shape (n_trials, 2), optional
        With "complete", the seconds of each trial in which an artifact counts.
    value : float, optional
        With "value", what replaces the samples. By default NaN.
    invert : bool
        Keep what is marked, and reject the rest.
    """

    artifact: Mapping[str, Spans] = option(
        _check_artifacts,
        required=True,
        personal=always,
        instead="RejectByThreshold or RejectByZValue",
    )
    reject: str = option(check_reject, "complete")
    minaccepttim: float = option(_checks.number(least=0, most=1e9), 0.1)
    crittoilim: tuple[tuple[float, float], ...] | None = option(
        _check_windows, personal=lambda windows: np.size(windows) > 2, instead="one window"
    )
    value: float | None = option(_checks.number())
    invert: bool = option(_checks.flag, False)

    _flow = RECORDING_STEP

    def _reconcile(self, given: set[str]) -> None:
        owners = {"minaccepttim": "partial", "crittoilim": "complete", "value": "value"}
        idle = (name for name, reject in owners.items() if reject != self.reject)
        self._unused(f"with reject={self.reject!r}", *idle)

    def _marks(self, begins: Indices, lengths: Indices) -> Any:
        """For each stretch in turn, the samples that each kind of artifact marks."""
        tables = {kind: np.array(x, np.int64).reshape(-1, 2) for kind, x in self.artifact.items()}
        for begin, length in zip(begins, lengths, strict=True):
            marks = {}
            for kind, spans in tables.items():
                near = spans[(spans[:, 1] >= begin) & (spans[:, 0] < begin + length)] - begin
                marks[kind] = np.zeros(length, bool)
                for first, last in near:
                    marks[kind][max(first, 0) : last + 1] = True
            marked = np.logical_or.reduce([np.zeros(length, bool), *marks.values()])
            yield (~marked, {"unmarked": ~marked}) if self.invert else (marked, marks)

    def judge(
        self, begins: Indices, lengths: Indices, fsample: float, critical: Any = None
    ) -> Verdict:
        """What "complete" or "partial" leaves of the stretches that begin at these samples.

        `critical` has the first and the last position in each that counts.
        """
        kept, reasons = [], {}
        for row, (marked, kinds) in enumerate(self._marks(begins, lengths)):
            counted = marked
            if critical is not None and not marked.all():
                counted = marked[max(critical[row][0], 0) : max(critical[row][1] + 1, 0)]
            pieces = [] if counted.any() else [(row, 0, marked.size)]
            if self.reject == "partial" and not pieces:
                _, firsts, sizes = find_stretches(~marked[None])
                least = to_samples(self.minaccepttim, fsample)
                pieces = [(row, a, n) for a, n in zip(firsts, sizes, strict=True) if n > least]
            if not pieces:
                reasons[row] = {kind: int(x.sum()) for kind, x in kinds.items() if x.any()}
            kept += pieces
        if not any(size for _, _, size in kept):
            raise ValueError(
                "No trials are left after the rejection of artifacts. Loosen their detection, or "
                "keep the clean parts with reject='partial' and a small minaccepttim."
            )
        return Verdict(Stretches(*np.array(kept, np.int64).T), reasons)

    def _critical(self, timeline: Timeline) -> Indices | None:
        if self.crittoilim is None:
            return None
        if len(windows := np.array(self.crittoilim)) not in (1, timeline.firsts.size):
            raise ValueError(
                f"crittoilim has {len(windows)} rows, but there are {timeline.firsts.size} trials."
            )
        timeline.refuse_milliseconds("crittoilim", windows[np.isfinite(windows)])
        places = (windows - timeline.origins[:, None]) * timeline.fsample
        places = np.clip(places - timeline.firsts[:, None], -(2.0**52), 2.0**52)
        inside = np.ceil(places[:, 0] - 1e-6), np.floor(places[:, 1] + 1e-6)
        return np.column_stack(inside).astype(np.int64)

    def _filled(self, data: xr.DataArray, pieces: Stretches, begins: Indices) -> xr.DataArray:
        values = np.array(data.values, np.float64)
        fill = 0.0 if self.reject == "zero" else np.nan if self.value is None else self.value
        marks = self._marks(begins, pieces.lengths)
        for row, first, length, (marked, _) in zip(*pieces, marks, strict=True):
            np.copyto(values[row, :, first : first + length], fill, where=marked)
        return data.copy(deep=False, data=values)

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Return a recording (trial x channel x time) without the artifacts.

        The pieces of "partial" keep their times, and the information of their trial, whose label
        is in `from_trial`. `rejected_trials` lists the trials of which nothing is left.
        """
        data = as_recording(data)
        timeline, rows = Timeline.of(data), np.arange(len(data))
        numbering = sample_numbers(data, timeline)
        whole = Stretches(rows, timeline.firsts, timeline.lengths)
        pieces = whole if self.reject == "complete" else recorded_pieces(data, timeline)
        begins, record = numbering.origins[pieces.rows] + pieces.firsts, []
        clean = self._filled(data, pieces, begins) if self.reject in FILLS else data
        if self.reject in ("complete", "partial"):
            critical = self._critical(timeline)
            kept, reasons = self.judge(begins, pieces.lengths, timeline.fsample, critical)
            if self.reject == "complete":
                warn_of_shared_trials(data, np.array(list(reasons), np.int64), "reject='complete'")
                clean = data.isel(trial=(rows := kept.rows))
            else:
                kept = Stretches(*np.array(kept)[:, kept.lengths > 0])
                clean, rows = _cut(data, timeline, pieces, kept), pieces.rows[kept.rows]
            labels = data["trial"].values[pieces.rows].tolist()
            record = [
                {
                    "trial": labels[k],
                    "reason": f"{kind} artifact",
                    "channel": "all",
                    "value": n,
                    "limit": 0,
                }
                for k, kinds in reasons.items()
                for kind, n in kinds.items()
                if pieces.rows[k] not in rows
            ]
        outcome = {"rejected": record} | numbering.outcome(data, timeline, rows, clean)
        return self._recorded(clean, data, outcome=outcome)


def _cut(
    data: xr.DataArray, timeline: Timeline, pieces: Stretches, kept: Stretches
) -> xr.DataArray:
    """Parts of the recorded pieces as trials."""
    rows, firsts = pieces.rows[kept.rows], pieces.firsts[kept.rows] + kept.firsts
    stops = firsts + kept.lengths
    epochs = len(data) > 1 and shares_time(data) and PACKED not in data.attrs
    if epochs and rows.size <= _MOST_PIECES * len(data):
        cut = data.isel(trial=rows, time=slice(firsts.min(), stops.max())).astype(float, copy=False)
        for trial, first, stop in zip(cut.values, firsts, stops, strict=True):
            trial[:, : first - firsts.min()] = trial[:, stop - firsts.min() :] = np.nan
    else:
        trials = [data.values[r, :, a:b] for r, a, b in zip(rows, firsts, stops, strict=True)]
        cut = rebuild(data, trials, timeline.origins[rows] + firsts / timeline.fsample, rows)
    if "from_trial" not in cut.coords:
        parents = kept.rows if PACKED in data.attrs else cut["trial"].values
        cut = cut.assign_coords(from_trial=("trial", parents))
    return as_recording(cut_apart(cut).assign_coords(trial=np.arange(rows.size)))
