"""The twin of ``ft_selectdata``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.analysis import CfgLike
from pyeegent.core.history import Container
from pyeegent.core.latencies import MINPERIOD, check_period, limits_of
from pyeegent.core.recording import as_recording, channel_labels
from pyeegent.core.selection import is_absent, pick_channels
from pyeegent.core.variables import spectral_dim
from pyeegent.core.windows import Timeline
from pyeegent.fieldtrip.cfg import from_matlab
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing.cropping import CropTrials
from pyeegent.preprocessing.selection import SelectData, is_result
from pyeegent.preprocessing.shared_bins import TOLERANCE, shared_bins

_FORMER_NAMES = {"toilim": "latency", "foilim": "frequency", "selmode": "select"}


def _selection(options: dict[str, Any], data: Container) -> SelectData:
    """The analysis, without the options that FieldTrip passes over for these data."""
    options = dict(options)
    if not any(_checks.flag(name, x) for name, x in options.items() if name.startswith("avgover")):
        options.pop("nanmean", None)
    asked = SelectData(options)
    for name, dim in ("latency", "time"), ("frequency", spectral_dim(data)):
        if getattr(asked, name) is not None and dim not in data.dims:
            warn(f"As in FieldTrip, {name} has no effect on data without the dimension {dim}.")
            del options[name]
    return SelectData({"ties": "fieldtrip"} | options if "latency" in options else options)


def _first_trial_at(selection: SelectData, data: Container, time: float) -> Container:
    warn(
        "As in FieldTrip, a single latency crops only the first trial of a recording, and leaves "
        f"the others whole. For that sample of each, use SelectData(latency={time:g}).run(data)."
    )
    limits = np.full((data.sizes["trial"], 2), [-np.inf, np.inf])
    limits[0] = time
    return SelectData(selection.options | {"latency": None}).run(
        CropTrials(toilim=limits).run(as_recording(data))
    )


def _selected(options: dict[str, Any], data: Container) -> Container:
    selection = _selection(options, data)
    latency = selection.latency
    if (
        isinstance(latency, tuple)
        and latency[0] == latency[1]
        and not (is_result(data) or selection.avgovertime or selection.avgoverrpt)
        and data.sizes.get("trial", 1) > 1
    ):
        return _first_trial_at(selection, data, latency[0])
    return selection.run(data)


def chosen_labels(entries: Sequence[str], data: Container) -> list[str]:
    """The channels that a selection picks in one input, which may lack some that it names."""
    labels = channel_labels(data)
    present = [entry for entry in entries if not is_absent(entry, data)]
    adding = [entry for entry in entries if not entry.startswith("-")]
    if adding and not set(adding) & set(present):
        return []
    return [labels[k] for k in pick_channels(data, present or ["all"])]


def _of_several(
    options: dict[str, Any], parts: Sequence[Container], tolerance: float
) -> tuple[Container, ...]:
    if options.get("trials", "all") != "all":
        raise ValueError(
            "trials cannot select from several inputs at once. Select from each alone."
        )
    channels = []
    if all("channel" in part.dims for part in parts):
        entries = options.pop("channel", ("all",))
        channels = [chosen_labels(entries, part) for part in parts]
    keep = shared_bins(parts, channels, tolerance)
    parts = [keep.run(part) for part in parts]
    if check_period("latency", options.get("latency", "all")) == MINPERIOD and not any(
        map(is_result, parts)
    ):
        options["latency"] = limits_of(MINPERIOD, *(Timeline.of(as_recording(x)) for x in parts))
    return tuple(_selected(options, part) for part in parts)


@twin("parameter", averages=True)
def ft_selectdata(cfg: CfgLike, data: Container, *others: Container) -> Any:
    """Select and average along channels, trials, times and frequencies, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `preprocessing.SelectData`: `channel`, `trials` (from 1), `latency`,
        `frequency` (in entropy, timescales in ms), `avgoverchan`, `avgoverrpt`, `avgovertime`,
        `avgoverfreq`, `nanmean`, `keepchandim`, `keeprptdim`, `keeptimedim` and `keepfreqdim`.
        For several inputs also `tolerance` (1e-5), to which their labels are rounded.
    data : xarray.DataArray or xarray.Dataset
        A recording or a result.
    *others : xarray.DataArray or xarray.Dataset
        More of that kind. All are cut to the channels that they share, in the order of the first,
        and results to their shared times and frequencies.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        For several inputs, a tuple of them.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> pe.ft_selectdata({"trials": [1, 4], "channel": "Fz"}, data).trial.values
    array([0, 3])
    >>> erp = pe.ft_timelockanalysis({}, data)
    >>> pe.ft_selectdata({"latency": [0.25, 0.5], "avgovertime": "yes"}, erp).time.values
    array([0.375])
    """
    parts = [x if is_result(x) else as_recording(x) for x in (data, *others)]
    options = {_FORMER_NAMES.get(name, name): x for name, x in from_matlab(cfg, *parts).items()}
    tolerance = _checks.number(above=0)("tolerance", options.pop("tolerance", TOLERANCE))
    select = _checks.choice("intersect", "union")("select", options.pop("select", "intersect"))
    if not others:
        return _selected(options, parts[0])
    if select == "union":
        raise ValueError(
            "select='union' is not supported. To pad results with NaN, use "
            "xarray.align(first, second, join='outer')."
        )
    return _of_several(options, parts, tolerance)
