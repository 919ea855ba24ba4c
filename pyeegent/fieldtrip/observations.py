"""What the twins for statistics do before their test: select, average, and line up the inputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.alignment import align_bins, align_channels, check_timescales, same_labels
from pyeegent.core.analysis import Analysis
from pyeegent.core.counts import as_table
from pyeegent.core.declarations import Bearing, Flow, Kind, option
from pyeegent.core.history import Container
from pyeegent.core.joins import check_units, joined_coords
from pyeegent.core.labels import canonical, label_key
from pyeegent.core.latencies import MINPERIOD
from pyeegent.core.likeness import unlike_histories
from pyeegent.core.recording import channel_labels
from pyeegent.core.repeats import warn_of_pieces
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.core.times import on_one_axis
from pyeegent.core.variables import (
    between,
    check_limits,
    check_times,
    each_bin_once,
    main_variable,
    nearest_bins,
    spectral_dim,
)
from pyeegent.fieldtrip.inputs import input_names
from pyeegent.fieldtrip.overlap import cut_to_overlap
from pyeegent.fieldtrip.selection import chosen_labels
from pyeegent.stats.contrasts import trials_each

_AVERAGES = {"avgoverchan": "channel", "avgoverfreq": "freq", "avgovertime": "time"}
# Coordinates of the output: the column of the design, and the label that the input gave it, or "".
COLUMN, OWN_LABEL = "design_column", "own_label"


def _check_period(name: str, value: Any) -> Any:
    return None if isinstance(value, str) and value == MINPERIOD else check_times(name, value)


def _dim_of(values: xr.DataArray, axis: str) -> str:
    return spectral_dim(values) if axis == "freq" else axis


def _for_the_test() -> Any:
    """An option that the twin reads itself, and that is declared so that the history has it."""
    return option(lambda name, value: np.asarray(value).tolist(), bearing=Bearing.NONE)


def _as_rows(part: xr.DataArray) -> xr.DataArray:
    """An input's observations along `subject`, with their own labels beside them."""
    dim = next((dim for dim in ("subject", "trial") if dim in part.dims), None)
    if dim is not None:
        warn_of_pieces(part, dim)
    own = part[dim or "subject"].values if (dim or "subject") in part.coords else ""
    labels = [label_key(x) for x in np.broadcast_to(own, part.sizes.get(dim, 1))]
    part = part.drop_vars([x for x, c in part.coords.items() if not c.dims or dim in c.dims])
    part = part.rename({dim: "subject"}) if dim else part.expand_dims("subject")
    return part.assign_coords({OWN_LABEL: ("subject", labels)})


class Observations(Analysis, name="ft_freqstatistics"):
    """All inputs along `subject`, numbered from 1 in the order of the design's columns."""

    parameter: str | None = option(_checks.text)
    channel: tuple[str, ...] | None = option(check_channel)
    latency: tuple[float, float] | None = option(_check_period)
    frequency: tuple[float, float] | None = option(check_limits)
    # The bins nearest to the limits. A history without this option took those within them.
    nearest: bool = option(_checks.flag, False)
    # Leave out the channels and bins that an input lacks, instead of refusing it.
    intersect: bool = option(_checks.flag, False)
    avgoverchan: bool = option(_checks.flag, False)
    avgoverfreq: bool = option(_checks.flag, False)
    avgovertime: bool = option(_checks.flag, False)
    design: Any = _for_the_test()
    ivar: Any = _for_the_test()
    uvar: Any = _for_the_test()
    correcttail: Any = _for_the_test()
    clustertail: Any = _for_the_test()

    _flow = Flow(Kind.GROUP, Kind.RESULT, mixes_subjects=True)

    def _selected(self, data: Container) -> xr.DataArray:
        values = main_variable(data, self.parameter)
        if "time" in values.dims:
            values = on_one_axis(values, "A cluster test")
        if self.channel is not None:
            if self.intersect and (present := chosen_labels(self.channel, values)):
                values = values.isel(channel=np.isin(channel_labels(values), present))
            else:
                values = values.isel(channel=pick_channels(values, self.channel))
        for name, axis in ("latency", "time"), ("frequency", "freq"):
            if (limits := getattr(self, name)) is None:
                continue
            if self.nearest:
                values = values.isel(
                    {_dim_of(values, axis): nearest_bins(values, axis, limits, name)}
                )
            else:
                values = between(values, axis, limits, name)
        return values

    def _averaged_dims(self, values: xr.DataArray) -> list[str]:
        dims = {name: _dim_of(values, x) for name, x in _AVERAGES.items() if getattr(self, name)}
        for name, dim in dims.items():
            if dim not in values.dims:
                raise ValueError(
                    f"{name} needs the dimension {dim}, but got {listing(values.dims)}."
                )
        return list(dims.values())

    def _averaged(self, values: xr.DataArray) -> xr.DataArray:
        for dim in self._averaged_dims(values):
            values = each_bin_once(values, dim).mean(dim, skipna=False, keep_attrs=True)
        return values

    def _labels_of_means(self, parts: Sequence[xr.DataArray]) -> dict[str, Any]:
        """FieldTrip's label for each axis that was averaged, if all inputs had the same bins."""
        labels: dict[str, Any] = {}
        for dim in self._averaged_dims(parts[0]) if self.nearest else ():
            name = "timescale" if dim == "scale" else dim
            if not all(name in part.coords for part in parts):
                continue
            ticks = [part[name].values for part in parts]
            if not all(same_labels(np.sort(x), np.sort(ticks[0])) for x in ticks):
                continue
            if dim == "channel":
                labels[name] = f"mean({', '.join(channel_labels(parts[0]))})"
            else:
                labels[name] = ((), ticks[0].mean(), parts[0][name].attrs)
        return labels

    def _warn_of_other_bins(self, parts: Sequence[xr.DataArray]) -> None:
        """Periods may lie elsewhere, as before and after a stimulus, but should be as long."""
        dim = spectral_dim(parts[0])
        freqs = {tuple(np.sort(x[dim].values).round(9)) for x in parts if dim in x.dims}
        lengths = {x.sizes["time"] for x in parts if "time" in x.dims}
        for name, kinds in ("avgoverfreq", freqs), ("avgovertime", lengths):
            if getattr(self, name) and len(kinds) > 1:
                warn(
                    f"{name} averages other bins in some inputs than in others. Unless that is the "
                    "contrast, compute all with the same options."
                )

    def _aligned(self, parts: Sequence[xr.DataArray], names: Sequence[str]) -> list[xr.DataArray]:
        """The inputs over the same bins, checked before a mean can hide how they differ."""
        check_timescales(parts, names)
        self._warn_of_other_bins(parts)
        rows = [_as_rows(part) for part in parts]
        if not all("channel" in row.dims for row in rows):
            check_units(parts, names)
        elif (
            self.avgoverchan
            and len({frozenset(map(canonical, channel_labels(x))) for x in rows}) > 1
        ):
            check_units(rows, names, by_channel=False)
            warn(
                "avgoverchan averages other channels in some inputs than in others. Unless "
                "that is the contrast, select the same with channel."
            )
        else:
            rows = align_channels(rows, names)
            check_units(rows, names)
        return align_bins([self._averaged(row) for row in rows], names, "subject")

    def run(self, data: Container, *others: Container) -> xr.DataArray:
        """Line up results, each of which is one observation, or several along subject or trial."""
        given = (data, *others)
        names, parts = input_names(given), [self._selected(part) for part in given]
        if self.intersect:
            check_timescales(parts, names)
            parts = cut_to_overlap(parts, self._averaged_dims(parts[0]))
        rows = self._aligned(parts, names)
        values = xr.Variable.concat(
            [row.variable.transpose(*rows[0].dims) for row in rows], "subject"
        )
        numbers = np.arange(1, values.sizes["subject"] + 1)
        coords = {dim: rows[0][dim].variable for dim in rows[0].indexes}
        coords |= joined_coords(rows, names, "subject") | self._labels_of_means(parts)
        lined_up = xr.DataArray(values, coords, name=parts[0].name).assign_coords(
            {"subject": numbers, COLUMN: ("subject", numbers)}
        )
        outcome = unlike_histories(given, names)
        return self._recorded(lined_up, data, outcome, _counts(given, parts, numbers))


class TimelockObservations(Observations, name="ft_timelockstatistics"):
    """The same step, under the name of the twin for ERPs."""


def _counts(
    given: Sequence[Container], parts: Sequence[xr.DataArray], numbers: np.ndarray
) -> dict[str, Any]:
    """The table of the trials behind each column of the design, with 0 for unknown."""
    found = []
    for whole, part in zip(given, parts, strict=True):
        dim = next((dim for dim in ("subject", "trial") if dim in part.dims), None)
        each = trials_each(whole, part, dim)
        found.append(np.zeros(part.sizes.get(dim, 1)) if each is None else each)
    return as_table(xr.DataArray(np.concatenate(found), {COLUMN: numbers}))
