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
from pyeegent._messages import listing
from pyeegent.core.analysis import Analysis
from pyeegent.core.arrays import from_array
from pyeegent.core.labels import locate_label
from pyeegent.core.recording import DIMS, channel_labels, coords_along, sampling_rate
from pyeegent.core.selection import pick_channels
from pyeegent.decoding import features
from pyeegent.kernels.stretches import Block
from pyeegent.measures.inputs import unit_gain
from pyeegent.measures.networks.coherence import Welch

_ACROSS_CHANNELS = (pre.Rereference, pre.SurfaceLaplacian)
_LINEAR_IN_TIME = (pre.Filter, pre.HarmonicWaveletFilter, pre.Detrend, pre.Baseline)
_STEPS = {
    x.__name__: x for x in (*_ACROSS_CHANNELS, *_LINEAR_IN_TIME, pre.SVDDetrend, pre.WaveletDenoise)
}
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


@dataclass(frozen=True)
class _TimesMatrix:
    matrix: Block

    def __call__(self, epoch: Block) -> Block:
        return epoch @ self.matrix


class EpochRoute:
    """The steps and the first stage of the features, for epochs with given channels and times."""

    def __init__(self, layout: xr.DataArray | xr.Dataset, options: Mapping[str, Any]) -> None:
        self.times, self.fsample = layout["time"].values, sampling_rate(layout)
        labels = channel_labels(layout)
        channels = coords_along(layout, "channel")
        self._stages: list[Callable[[Block], Block]] = []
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
            self._measure = features.mfn_measure(
                self.times, self.fsample, features.MFN_LATENCY, features.MFN_HALFWIDTH
            )
        else:
            self._chosen = pick_channels(outputs, options["channel"]).tolist()
            if len(self._chosen) < 2:
                raise ValueError("A network needs two channels or more, but channel selects one.")
            self._welch = Welch.plan(self.times.size, self.fsample, options["foilim"])
            self._measure = self._graph if options["features"] == "graph" else self._network
        self.nodes = outputs.isel(channel=self._chosen)
        self._mixing = mixing[self._chosen]
        self._width = len(labels)
        self.needed = np.flatnonzero(self._mixing.any(axis=0))
        self.labels = [labels[k] for k in self.needed]

    def _add_along_time(self, step: Any) -> None:
        def run(epoch: Block) -> Block:
            return np.asarray(step.run(from_array(epoch, self.fsample, tmin=self.times[0]))[0])

        if not isinstance(step, _LINEAR_IN_TIME):
            self._stages.append(step._transform(self.fsample))
        elif self.times.size > _LONGEST_MATRIX:
            self._stages.append(run)
        elif self._stages and isinstance(self._stages[-1], _TimesMatrix):
            self._stages[-1] = _TimesMatrix(run(self._stages[-1].matrix))
        else:
            self._stages.append(_TimesMatrix(run(np.eye(self.times.size))))

    def _network(self, epoch: Block) -> Block:
        scaled = epoch * unit_gain(np.abs(epoch).max())
        network = self._welch.coherence(scaled, np.zeros(1, np.int64), squared=True)[0]
        np.fill_diagonal(network, 1)
        return np.asarray(network)

    def _graph(self, epoch: Block) -> Block:
        return np.asarray(features.graph_features(self._network(epoch)[None])[0])

    def __call__(self, epochs: Block, names: ArrayLike) -> Block:
        """The network or the features of each epoch (trial x `labels` x time), one at a time."""
        features.refuse_gaps(epochs, names)
        found = []
        for name, given in zip(np.asarray(names), epochs, strict=True):
            epoch = np.zeros((self._width, self.times.size))
            epoch[self.needed] = given
            mixed = self._mixing @ epoch
            if (flat := np.ptp(mixed, axis=1) <= _ROUNDING * np.abs(mixed).max(axis=1)).any():
                raise ValueError(
                    f"Channel {listing(self.nodes['channel'].values[flat])} is flat in trial "
                    f"{name}. "
                    "Leave out that channel or that trial."
                )
            for stage in self._stages:
                epoch = stage(epoch)
            found.append(self._measure(epoch[self._chosen]))
        return np.array(found)
