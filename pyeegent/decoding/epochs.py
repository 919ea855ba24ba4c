"""From epochs to networks or amplitudes, by one route for training and for prediction.

Preprocessing steps spend milliseconds on labels and history. Those that are linear are
therefore run once on an identity matrix, and applied as the matrix that results.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyeegent import preprocessing as pre
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.arrays import from_array
from pyeegent.core.labels import locate_label
from pyeegent.core.recording import DIMS, channel_labels, coords_along, sampling_rate, split_trials
from pyeegent.core.selection import pick_channels
from pyeegent.core.times import time_shifts
from pyeegent.core.windows import Timeline
from pyeegent.decoding import features
from pyeegent.kernels.stretches import Block
from pyeegent.measures.inputs import unit_gain
from pyeegent.measures.networks.coherence import Welch, offset_warning

_ACROSS_CHANNELS = (pre.Rereference, pre.SurfaceLaplacian)
_LINEAR_IN_TIME = (pre.Filter, pre.HarmonicWaveletFilter, pre.Detrend)
_OTHERS = (pre.Baseline, pre.SVDDetrend, pre.WaveletDenoise)
_STEPS = {x.__name__: x for x in (*_ACROSS_CHANNELS, *_LINEAR_IN_TIME, *_OTHERS)}
_LONGEST_MATRIX = 2048
_ROUNDING = 1e-12

Steps = tuple[dict[str, Any], ...]


def check_steps(name: str, value: Any) -> Steps:
    """Preprocessing steps that need only one trial, as their names and options."""
    listed = [value] if isinstance(value, Analysis | Mapping) else value
    steps = []
    for step in listed:
        kind = step.get("name") if isinstance(step, Mapping) else type(step).__name__
        if kind not in _STEPS:
            raise ValueError(
                f"{name} may hold {listing(_STEPS)}, but not {kind}. Run that one first."
            )
        options = _STEPS[kind](
            step.get("options") if isinstance(step, Mapping) else step.options
        ).options
        if options.get("refmethod") == "median":
            raise ValueError(f"{name} cannot hold the median reference. Run that one first.")
        steps.append({"name": kind, "options": options})
    return tuple(steps)


def epochs_of(data: xr.DataArray) -> tuple[Block, Block]:
    """The samples (trial x channel x time) and each trial's own first time.

    Trials of one length lose the padding that their different starts gave them.
    """
    trials, starts = split_trials(data)
    lengths = {trial.shape[1] for trial in trials}
    if len(lengths) == 1 and 1 < min(lengths) < data.sizes["time"] and np.ptp(starts) > 0:
        return np.array(trials), starts
    return data.values, float(data["time"].values[0]) + time_shifts(data)


def _changed(change: Callable[[Block], None], epoch: Block) -> Block:
    change(changed := np.array(epoch, np.float64, order="C"))
    return changed


@dataclass(frozen=True)
class _TimesMatrix:
    matrix: Block

    def __call__(self, epoch: Block) -> Block:
        return epoch @ self.matrix


class EpochRoute:
    """The steps and the first stage of the features, for epochs of given channels and length."""

    def __init__(
        self, layout: xr.DataArray | xr.Dataset, samples: int, options: Mapping[str, Any]
    ) -> None:
        self.samples, self.fsample = samples, sampling_rate(layout)
        self.features = options["features"]
        labels = channel_labels(layout)
        channels = coords_along(layout, "channel")
        self._stages: list[Callable[[Block], Block] | pre.Baseline] = []
        mixing = np.eye(len(labels))
        for step in (_STEPS[each["name"]](each["options"]) for each in options["steps"] or ()):
            if isinstance(step, _ACROSS_CHANNELS):
                identity = np.eye(len(mixing), len(mixing) + 1)[None]
                mixed = step.run(
                    xr.DataArray(identity, channels | {"time": range(identity.shape[2])}, DIMS)
                )
                channels, matrix = coords_along(mixed, "channel"), mixed.values[0, :, :-1]
                self._stages.append(partial(np.matmul, matrix))
                mixing = matrix @ mixing
            else:
                self._add_along_time(step)
        outputs = xr.Dataset(coords=channels)
        if options["features"] == "mfn":
            self._chosen = [locate_label(x, channel_labels(outputs)) for x in options["channel"]]
        else:
            self._chosen = pick_channels(outputs, options["channel"]).tolist()
            if len(self._chosen) < 2:
                raise ValueError("A network needs two channels or more, but channel selects one.")
            self._welch = Welch.plan(samples, self.fsample, options["foilim"])
        self.nodes = outputs.isel(channel=self._chosen)
        self._mixing = mixing[self._chosen]
        self._width = len(labels)
        self.needed = np.flatnonzero(self._mixing.any(axis=0))
        self.labels = [labels[k] for k in self.needed]

    @property
    def timed(self) -> bool:
        """Whether the features depend on where an epoch has its time zero."""
        return self.features == "mfn" or any(isinstance(x, pre.Baseline) for x in self._stages)

    def _add_along_time(self, step: Any) -> None:
        def run(epoch: Block) -> Block:
            return np.asarray(step.run(from_array(epoch, self.fsample))[0])

        if isinstance(step, pre.Baseline):  # its columns differ from epoch to epoch
            self._stages.append(step)
        elif not isinstance(step, _LINEAR_IN_TIME):
            self._stages.append(partial(_changed, step._change(self.fsample)))
        elif self.samples > _LONGEST_MATRIX:
            self._stages.append(run)
        elif self._stages and isinstance(self._stages[-1], _TimesMatrix):
            self._stages[-1] = _TimesMatrix(run(self._stages[-1].matrix))
        else:
            self._stages.append(_TimesMatrix(run(np.eye(self.samples))))

    def _baseline_columns(self, step: pre.Baseline, start: float) -> range:
        line = Timeline(self.fsample, np.array([start]), np.array([0]), np.array([self.samples]))
        (first,), (length,) = line.between(*step.baselinewindow)
        return range(first, first + length)

    def baseline_samples(self, start: float) -> int:
        """How many samples the baselines of an epoch with this start rest on."""
        steps = (step for step in self._stages if isinstance(step, pre.Baseline))
        return sum(len(self._baseline_columns(step, start)) for step in steps)

    def _processed(self, epoch: Block, name: Any, start: float) -> Block:
        mixed = self._mixing @ epoch
        if (flat := np.ptp(mixed, axis=1) <= _ROUNDING * np.abs(mixed).max(axis=1)).any():
            raise ValueError(
                f"Channel {listing(self.nodes['channel'].values[flat])} is flat in trial {name}. "
                "Leave out that channel or that trial."
            )
        for stage in self._stages:
            if not isinstance(stage, pre.Baseline):
                epoch = stage(epoch)
            elif columns := self._baseline_columns(stage, start):
                epoch = epoch - epoch[:, columns].mean(axis=1, keepdims=True)
            else:
                need = f"Baseline needs samples within {stage.baselinewindow} s"
                raise features.uncovered(need, name, start, self.samples, self.fsample)
        return epoch[self._chosen]

    def __call__(self, epochs: Block, names: ArrayLike, starts: Block) -> Block:
        """The network or the features of each epoch (trial x `labels` x time), one at a time."""
        features.refuse_gaps(epochs, names)
        found, offset = [], np.zeros(len(self._chosen), bool)
        for name, start, given in zip(np.asarray(names), starts, epochs, strict=True):
            epoch = np.zeros((self._width, self.samples))
            epoch[self.needed] = given
            epoch = self._processed(epoch, name, start)
            if self.features == "mfn":
                found.append(features.mfn_amplitudes(epoch, name, start, self.fsample))
                continue
            scaled = epoch * unit_gain(np.abs(epoch).max(axis=1, keepdims=True))
            nets, demeaned = self._welch.coherence(scaled, np.zeros(1, np.int64), squared=True)
            np.fill_diagonal(nets[0], 1)
            offset |= demeaned[0]
            found.append((features.graph_features(nets) if self.features == "graph" else nets)[0])
        if offset.any():
            warn(offset_warning(f"channel {listing(self.nodes['channel'].values[offset])}"))
        return np.array(found)
