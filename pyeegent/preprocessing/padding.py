"""Steps on trials that are made longer for the while, so that the edges' artefacts fall outside."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import collecting, listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import TRIAL_STEP, always, option
from pyeegent.core.history import history
from pyeegent.core.limits import require_room
from pyeegent.core.recording import as_recording, column_zeros, sampling_rate
from pyeegent.core.windows import Timeline, nearest_sample
from pyeegent.kernels.filters import subtract_fitted
from pyeegent.kernels.margins import PADTYPES, padded
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, alike_stretches
from pyeegent.preprocessing.evoked import Baseline
from pyeegent.preprocessing.nesting import Steps, built, check_steps
from pyeegent.preprocessing.placement import on_the_clock_of, recording_origins, round_half_up
from pyeegent.preprocessing.steps import (
    StretchStep,
    finite_samples,
    recorded_pieces,
    signal_channels,
    spare_samples,
    take_off_level,
)
from pyeegent.preprocessing.trends import Detrend
from pyeegent.preprocessing.trials import DefineTrials, Table, check_trl

# It overwrites padded rows, given the columns of the trial itself and the time of column 0.
Stage = Callable[[Block, slice, float], None]
# A trial's position, some of its channels, its columns, their padded rows, and the samples before.
Part = tuple[int, Indices, slice, Block, int]


def _stage(step: Any, fsample: float, recorded: bool) -> Stage:
    """Trends are fitted to the trial itself. A baseline may lie in padding that was `recorded`."""

    def detrend(block: Block, own: slice, start: float) -> None:
        take_off_level(block)
        subtract_fitted(block, step.polyorder, own)

    def baseline(block: Block, own: slice, start: float) -> None:
        usable = slice(0, block.shape[1]) if recorded else own
        first, last = nearest_sample((np.array(step.baselinewindow) - start) * fsample)
        window = block[:, max(first, usable.start) : max(min(last + 1, usable.stop), 0)]
        block -= window.mean(axis=1, keepdims=True) if window.size else np.nan

    if isinstance(step, Detrend | Baseline):
        return detrend if isinstance(step, Detrend) else baseline
    change = step._change(fsample)
    return lambda block, own, start: change(block)


def _places(cut: xr.DataArray, source: xr.DataArray) -> Iterator[tuple[slice, Block, int]]:
    """Each trial's columns, the piece that they were cut from, and where they begin in that."""
    inner, outer, onsets = Timeline.of(cut), Timeline.of(source), cut["onset"].values
    with collecting():  # the cutting has warned already
        origins = recording_origins(on_the_clock_of(source, onsets), outer)
    rows, firsts, lengths = recorded_pieces(source, outer)
    for zero, first, stop in zip(onsets + inner.origins, inner.firsts, inner.stops, strict=True):
        begins = np.round((zero - origins[rows]) * inner.fsample) + first - firsts
        k = int(np.argmax((begins >= 0) & (begins + stop - first <= lengths)))
        piece = source.values[rows[k], :, firsts[k] : firsts[k] + lengths[k]]
        yield slice(first, stop), piece, int(begins[k])


class WithPadding(Analysis):
    """Pad each trial to a total length, run steps on it, and take the padding off again.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    steps : list of preprocessing steps
        `Baseline`, and those that treat each stretch of each channel alone.
    padding : float
        The seconds of a trial with its padding. A longer trial gets none.
    padtype : {"mirror", "zero", "mean", "edge", "localmean", "data"}
        "data" is what lies beside the trial in the recording, up to the next border or gap.
    paddir : {"both", "left", "right"}
        Where the padding goes.
    trl : array_like, shape (n_trials, 3 or more)
        With "data": the trials to cut, as in `DefineTrials`.
    """

    steps: Steps = option(check_steps, ())
    padding: float = option(_checks.number(above=0), required=True)
    padtype: str = option(_checks.choice(*PADTYPES, "data"), "mirror")
    paddir: str = option(_checks.choice("both", "left", "right"), "both")
    trl: Table | None = option(check_trl, personal=always, instead="Filter before DefineTrials")

    _flow = TRIAL_STEP

    def _reconcile(self, given: set[str]) -> None:
        if (self.padtype == "data") != ("trl" in given):
            raise ValueError("padtype='data' and trl need each other. Give both or neither.")
        if odd := [x._name for x in built(self.steps) if not isinstance(x, StretchStep | Baseline)]:
            raise ValueError(f"steps cannot hold {listing(odd)}. Run that one first.")

    def _margins(self, total: int, length: int) -> tuple[int, int]:
        missing = max(total - length, 0)
        after = {"both": missing // 2, "left": 0, "right": missing}[self.paddir]
        return missing - after, after

    def _made_up(self, values: Block, channels: Indices, total: int) -> Iterator[Part]:
        for trial, samples in enumerate(values):
            for rows, columns in alike_stretches(samples, channels, total):
                before, after = self._margins(total, columns.stop - columns.start)
                block = padded(samples[rows, columns], before, after, self.padtype)
                yield trial, rows, columns, block, before

    def _recorded_parts(
        self, cut: xr.DataArray, source: xr.DataArray, total: int
    ) -> Iterator[Part]:
        channels, short = signal_channels(cut), []
        for trial, (own, piece, begin) in enumerate(_places(cut, source)):
            length = own.stop - own.start
            before, after = self._margins(total, length)
            window = piece[:, max(begin - before, 0) : begin + length + after]
            if window.shape[1] < total:
                short.append(cut["trial"].values[trial])
            shift = own.start - min(before, begin)  # from the window's columns to the trial's
            for rows, found in alike_stretches(window, channels, total):
                first, stop = max(found.start + shift, own.start), min(found.stop + shift, own.stop)
                if first < stop:
                    block = window[rows, found].astype(np.float64)
                    yield trial, rows, slice(first, stop), block, first - shift - found.start
        if short:
            warn(
                f"Trial {listing(short)} (counting from 0) got less padding, as it lies near a "
                "border or an end of the recording."
            )

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Change a recording (trial x channel x time). Triggers stay as they are."""
        given = as_recording(data)
        fsample, outcome = sampling_rate(given), {}
        require_room(4 * self.padding * fsample, "That much padding", "It is in seconds.")
        total, steps = int(round_half_up(self.padding * fsample)), built(self.steps)
        stages = [_stage(step, fsample, self.trl is not None) for step in steps]
        if self.trl is None:
            data, values = given, finite_samples(given)
            parts = self._made_up(values, signal_channels(data), total)
        else:
            data = DefineTrials(trl=self.trl).run(given)
            values, outcome = (
                spare_samples(data),
                {"left_out": history(data)[-1].outcome["left_out"]},
            )
            parts = self._recorded_parts(data, given, total)
        for window in (np.array(x.baselinewindow) for x in steps if isinstance(x, Baseline)):
            Timeline.of(data).refuse_milliseconds("baselinewindow", window[np.isfinite(window)])
        zeros, lost = column_zeros(data), []
        for trial, rows, columns, block, before in parts:
            own = slice(before, before + columns.stop - columns.start)
            for stage in stages:
                stage(block, own, zeros[trial] + (columns.start - before) / fsample)
            values[trial, rows, columns] = block[:, own]
            if np.isnan(block[0, 0]):
                lost.append(data["trial"].values[trial])
        if lost and np.isnan(values[:, signal_channels(data)]).all():
            raise ValueError("No trial has a sample within baselinewindow, which is in seconds.")
        if lost := list(dict.fromkeys(lost)):
            warn(
                f"Stretches without a sample in baselinewindow became NaN in trial {listing(lost)}."
            )
        data = data.copy(deep=False, data=values)
        for step in steps:
            data = step._relabelled(data)  # type: ignore[attr-defined]
        return self._recorded(data, given, outcome)
