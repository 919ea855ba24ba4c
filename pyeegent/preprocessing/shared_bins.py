"""Cutting several containers to the channels, times and frequencies that all of them have."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Bearing, Flow, Kind, option
from pyeegent.core.history import Container
from pyeegent.core.labels import canonical, locate_label
from pyeegent.core.recording import channel_labels
from pyeegent.core.selection import check_channel
from pyeegent.core.times import on_one_axis
from pyeegent.core.variables import spectral_dim
from pyeegent.kernels.pools import Indices
from pyeegent.preprocessing.selection import is_result, with_channels

TOLERANCE = 1e-5


def _axis(data: Container, name: str) -> xr.DataArray | None:
    """A result's labels for the option `time` or `freq`. Scales go by their timescales."""
    dim = spectral_dim(data) if name == "freq" else name
    if dim not in data.dims or not is_result(data):
        return None
    if dim == "time":
        return on_one_axis(data, "Selecting shared times")["time"]  # type: ignore[type-var]
    return data["timescale" if dim == "scale" and "timescale" in data.coords else dim]


def _places(ticks: Any, wanted: Any, tolerance: float) -> Indices:
    """The position of each wanted label among the ticks, or -1."""
    own, asked = (np.round(np.asarray(x) / tolerance).tolist() for x in (ticks, wanted))
    places = {key: place for place, key in enumerate(own)}
    return np.array([places.get(key, -1) for key in asked], np.int64)


class KeepBins(Analysis):
    """Keep these channels, and a result's bins with these labels, in this order."""

    channel: tuple[str, ...] | None = option(check_channel, bearing=Bearing.SELECTION)
    time: Any = option(_checks.vector(_checks.number()), bearing=Bearing.SELECTION)
    freq: Any = option(_checks.vector(_checks.number()), bearing=Bearing.SELECTION)
    tolerance: float = option(_checks.number(above=0), TOLERANCE, bearing=Bearing.SELECTION)

    _alters = False
    _flow = Flow(Kind.EITHER, Kind.EITHER)

    def run(self, data: Container) -> Container:
        """Select from a recording or a result, and return one of the same kind."""
        chosen = data
        if self.channel is not None:
            labels = channel_labels(data)
            chosen = with_channels(data, np.array([locate_label(x, labels) for x in self.channel]))
        for name in "time", "freq":
            if (wanted := getattr(self, name)) is None:
                continue
            axis = _axis(chosen, name)
            if axis is None or (places := _places(axis, wanted, self.tolerance)).min() < 0:
                raise ValueError(
                    f"This is no result with all the bins of {name}: {listing(wanted)}."
                )
            chosen = chosen.isel({axis.dims[0]: places})
        return self._recorded(chosen, data)  # type: ignore[type-var]


def shared_bins(
    parts: Sequence[Container], channels: Sequence[Sequence[str]], tolerance: float
) -> KeepBins:
    """The step that keeps what all parts have, of the channels that are chosen for each."""
    options: dict[str, Any] = {}
    if channels:
        common = set.intersection(*(set(map(canonical, labels)) for labels in channels))
        options["channel"] = [label for label in channels[0] if canonical(label) in common]
    for name in "time", "freq":
        axes = [_axis(part, name) for part in parts]
        if len({None if axis is None else axis.dims for axis in axes}) > 1:
            raise ValueError(f"The inputs are of different kinds: they do not all have {name}.")
        if axes[0] is not None:
            ticks = np.sort(axes[0].values)
            for axis in axes[1:]:
                ticks = ticks[_places(axis, ticks, tolerance) >= 0]
            options[name] = ticks.tolist()
    if empty := [name for name, labels in options.items() if not labels]:
        raise ValueError(f"The inputs share no {empty[0]}. Select from each of them alone.")
    return KeepBins(options, tolerance=tolerance)
