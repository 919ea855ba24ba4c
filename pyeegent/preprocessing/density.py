"""The scalp current density in FieldTrip's three ways, and on its scale."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import BAD_CHANNELS, bad_channels
from pyeegent.core.declarations import Bearing, Flow, Kind, always, option
from pyeegent.core.history import Container
from pyeegent.core.labels import find_label
from pyeegent.core.montage import GIVE_POSITIONS, Points
from pyeegent.core.neighbours import sensor_types
from pyeegent.core.recording import channel_labels, channel_units, trial_extents
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.core.sensors import (
    METRES,
    as_sensors,
    file_unit,
    positions_in,
    sensor_positions,
    unit_name,
    unit_of,
)
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.scalp import finite_density, spline_density
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing import mixing
from pyeegent.preprocessing.laplacian import refuse_density
from pyeegent.preprocessing.references import common_unit, mixing_outcome
from pyeegent.preprocessing.steps import warn_of_infinity, warn_of_unshared
from pyeegent.stats.cluster.neighbours import Neighbours, check_neighbours

_PURPOSE = "The scalp current density"
_DEGREES = {32: 9, 64: 14, 128: 20, np.inf: 32}  # for up to so many channels


def _check_elec(name: str, value: Any) -> dict[str, Any]:
    """Electrodes in a form that a history can hold."""
    sensors = as_sensors(name, value).dropna("channel")
    if sensors.sizes["axis"] != 3:
        raise ValueError(f"{name} needs positions with three axes, but this is a flat layout.")
    places = tuple(map(tuple, sensors.values.tolist()))
    return {"label": tuple(channel_labels(sensors)), "chanpos": places, "unit": unit_of(sensors)}


class ScalpCurrentDensity(Analysis):
    """The work of `ft_scalpcurrentdensity`, whose options it has; `smoothing` is its lambda.

    `lengthunit` is the unit, in metres, in which the data's own positions enter. By default it is
    that of the FieldTrip structure that they came from, or else the millimetre.
    """

    method: str = option(_checks.choice("spline", "finite", "hjorth"), "spline")
    conductivity: float = option(_checks.number(above=0), 0.33)
    smoothing: float = option(_checks.number(least=0), 1e-5)
    order: int = option(_checks.integer(least=2, most=10), 4)
    degree: int | None = option(_checks.integer(least=1, most=1000))
    badchannel: tuple[str, ...] | None = option(check_channel, personal=always)
    elec: dict[str, Any] | None = option(_check_elec, bearing=Bearing.SELECTION)
    lengthunit: float | None = option(_checks.number(above=0))
    neighbours: Neighbours | None = option(check_neighbours)

    _flow = Flow(Kind.EITHER, Kind.EITHER, needs=("channel", "time"))

    def _reconcile(self, given: set[str]) -> None:
        reason = f"with method={self.method!r}"
        if self.method != "spline":
            self._unused(reason, "smoothing", "order", "degree", "badchannel")
        if self.method != "hjorth":
            self._unused(reason, "neighbours")
        elif self.neighbours:
            self._unused(reason, "conductivity", "elec", "lengthunit")
        else:
            raise ValueError("method='hjorth' needs neighbours, as from ft_prepare_neighbours.")

    def _positions(self, data: xr.DataArray) -> tuple[Indices, Points, float]:
        """The channels that have a position, those positions, and their unit in metres."""
        labels, types = channel_labels(data), sensor_types(data)
        if self.elec:
            stated = METRES[self.elec["unit"]]
            points = positions_in(as_sensors("elec", self.elec), labels) * stated
        else:
            stated = file_unit(data, "eeg") or METRES["mm"]
            points = sensor_positions(data, "eeg")
        placed = np.isfinite(points).all(axis=1) & (types != "meg")
        if not placed.any():
            raise ValueError(
                f"{_PURPOSE} needs positions of electrodes. Give elec, {GIVE_POSITIONS}"
            )
        if (lost := ~placed & (types == "eeg")).any():
            warn(f"{_PURPOSE} leaves out {listing(np.array(labels)[lost])}: there is no position.")
        unit = self.lengthunit or stated
        return np.flatnonzero(placed), points[placed] / unit, unit

    def _bad(self, data: xr.DataArray, channels: Indices) -> Any:
        """Which of the channels are marked, or named, or else missing when the data begin."""
        bad = bad_channels(data)
        if self.badchannel:
            bad[pick_channels(data, self.badchannel, "badchannel")] = True
        else:
            missing = np.isnan(data.values[0, :, trial_extents(data[:1])[0][0]])
            bad |= missing & ~missing[channels].all()
        names = listing(data["channel"].values[channels][bad[channels]])
        if bad[channels].all() or (names and self.method != "spline"):
            raise ValueError(
                f"{_PURPOSE} cannot do without {names}, which is bad or NaN. Leave that out with "
                "ft_selectdata, or let method='spline' estimate it from good channels."
            )
        if names and not self.badchannel:
            warn(f"{_PURPOSE} at {names}, which is bad or NaN, is estimated from the others.")
        return bad[channels]

    def _hjorth(self, labels: list[str]) -> tuple[Indices, Indices, Block]:
        """The channels that are given, those that enter, and the weights."""
        weights, outputs, absent = np.eye(len(labels)), [], set()
        for label, others in (self.neighbours or {}).items():
            if (row := find_label(label, labels)) is None:
                continue
            found = {other: find_label(other, labels) for other in others}
            absent |= {other for other, column in found.items() if column is None}
            columns = list({x for x in found.values() if x not in (None, row)})
            weights[row, columns] = -1 / max(len(columns), 1)
            outputs.append(row)
        if not outputs:
            raise ValueError(f"neighbours has none of the channels {listing(labels)}.")
        if absent:
            warn(
                f"The data lack the neighbours {listing(sorted(absent))}, so the mean of the "
                "others is subtracted. FieldTrip would count them as 0."
            )
        rows = np.array(list(dict.fromkeys(outputs)))
        inputs = np.flatnonzero(weights[rows].any(axis=0))
        return rows, inputs, weights[np.ix_(rows, inputs)]

    def run(self, data: Container) -> Container:
        """Transform a recording or an ERP, and return one of the same kind."""
        signals, resolved = mixing.as_signals(data, _PURPOSE), dict[str, Any]()
        labels, per_area = channel_labels(signals), ""
        if self.method == "hjorth":
            outputs, inputs, weights = self._hjorth(labels)
            bad = self._bad(signals, inputs)
            estimated = inputs[bad]
        else:
            outputs, points, resolved["lengthunit"] = self._positions(signals)
            bad, per_area = self._bad(signals, outputs), f"/{unit_name(resolved['lengthunit'])}^2"
            inputs, estimated = outputs[~bad], outputs[bad]
            if self.method == "finite":
                weights = self.conductivity * finite_density(points)
            else:
                usual = next(x for most, x in _DEGREES.items() if len(labels) <= most)
                resolved["degree"] = degree = self.degree or usual
                weights = spline_density(points, ~bad, self.order, degree, self.smoothing)
                weights *= self.conductivity
                warn_of_unshared(signals, signals.values, inputs, _PURPOSE)
        # FieldTrip's headers leave the unit of some electrodes open.
        stated = inputs[np.array(channel_units(signals))[inputs] != "unknown"]
        unit = common_unit(signals, stated if stated.size else inputs, _PURPOSE)
        refuse_density(unit)
        warn_of_infinity(signals)
        coords = mixing.channel_coords(signals, outputs)
        coords["chanunit"] = xr.Variable("channel", [unit + per_area] * outputs.size)
        values = mixing.weighted_sums(weights, signals.values, inputs)
        density = mixing.shaped_like(data, mixing.with_channels(signals, values, coords))
        outcome = mixing_outcome(signals, inputs, inputs)
        outcome |= {BAD_CHANNELS: [labels[k] for k in estimated]} if estimated.size else {}
        return self._recorded(density, data, outcome, **resolved)
