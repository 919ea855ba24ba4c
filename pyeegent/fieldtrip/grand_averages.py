"""Twins of FieldTrip's grand averages."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.analysis.timelock import TimelockAnalysis
from pyeegent.core.analysis import Analysis, CfgLike, check_names
from pyeegent.core.declarations import Flow, Kind, option
from pyeegent.core.history import Container, resealed
from pyeegent.core.labels import label_key
from pyeegent.core.selection import check_coordinates
from pyeegent.fieldtrip.arithmetic import Arithmetic
from pyeegent.fieldtrip.cfg import from_matlab, from_matlab_for_spectra, take
from pyeegent.fieldtrip.inputs import (
    axis_mismatch,
    input_names,
    on_first_axis,
    parameters_of,
    require_inputs,
    selected,
    with_shared_bins,
)
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing.shared_bins import TOLERANCE
from pyeegent.stats.stacking import stack

_OVER_SUBJECTS = Flow(Kind.GROUP, Kind.RESULT, drops=("subject",), mixes_subjects=True)


def _subjects(parts: Sequence[Container]) -> tuple[list[Any], list[Container]]:
    """The inputs' own labels if they tell them apart, or else their places; and the bare inputs."""
    own = [part["subject"].item() for part in parts if "subject" in part.coords]
    if len(set(map(label_key, own))) == len(parts):
        return own, [part.drop_vars("subject") for part in parts]
    bare = [
        x.drop_vars("source_subject", errors="ignore").rename(subject="source_subject")
        if "subject" in x.coords
        else x
        for x in parts
    ]
    return list(range(len(parts))), bare


def _by_nearest(data: Sequence[Container], dim: str) -> Sequence[Container]:
    """The inputs with the first one's labels, if each bin is nearest to that at its position."""
    apart = axis_mismatch(data, dim)
    if apart <= TOLERANCE or apart >= np.abs(np.diff(data[0][dim])).min(initial=np.inf) / 2:
        return data
    warn(
        f"The inputs differ in {dim} by up to {apart:.3g}. As in FieldTrip, their bins are matched "
        f"by position and get the first input's {dim}."
    )
    return on_first_axis(data, dim)


def _stacked(data: Sequence[Container], parameter: Any, cure: str) -> xr.Dataset:
    """The chosen variables and shared bins of each input along `subject`."""
    names = input_names(data)
    for part, name in zip(data, names, strict=True):
        if repeated := [dim for dim in ("trial", "subject") if dim in part.dims]:
            raise ValueError(
                f"Each input must be one average, but {name} has the dimension {repeated[0]}. "
                f"Average it first, with {cure}."
            )
    wanted = None if parameter is None else check_coordinates("parameter", parameter)
    parts = []
    for part in with_shared_bins(data):
        variables = {x.name or "powspctrm": x for x in parameters_of(part, wanted)}
        whole = isinstance(part, xr.Dataset)
        attrs = part.attrs if whole else {k: x for k, x in part.attrs.items() if k == "history"}
        parts.append(xr.Dataset(variables, attrs=attrs))
    labels, bare = _subjects(parts)
    return stack(bare, labels, names, originals=parts)[0]  # type: ignore[type-var, return-value]


def _mean(values: xr.DataArray, nanmean: bool) -> xr.DataArray:
    """The mean over subjects, with a warning where only some have a value."""
    present = values.notnull().sum("subject")
    if partial := int(((present > 0) & (present < values.sizes["subject"])).sum()):
        outcome = "is that of the others" if nanmean else "is NaN; nanmean='yes' skips them"
        warn(f"In {partial} bins only some inputs have a value. There the mean {outcome}.")
    return values.astype(float).mean("subject", skipna=nanmean, keep_attrs=True)


class SubjectMean(Analysis, name="ft_freqgrandaverage"):
    """The plain mean of each variable over subjects."""

    nanmean: bool = option(_checks.flag, False)

    _flow = _OVER_SUBJECTS

    def run(self, data: xr.Dataset) -> xr.Dataset:
        """Average a result that has the dimension `subject`."""
        means = {name: _mean(values, self.nanmean) for name, values in data.data_vars.items()}
        return self._recorded(xr.Dataset(means, attrs=data.attrs), data)


class ERPMean(Analysis, name="ft_timelockgrandaverage"):
    """The mean and variance of the first variable over subjects, or over blocks by their `dof`."""

    method: str = option(_checks.choice("across", "within"), "across")
    normalizevar: str = option(_checks.choice("N-1", "N"), "N-1")
    nanmean: bool = option(_checks.flag, True)

    _flow = _OVER_SUBJECTS

    def run(self, data: xr.Dataset) -> xr.Dataset:
        """Average ERPs that lie along `subject`."""
        values = next(iter(data.data_vars.values()))
        mean = _mean(values, self.nanmean)
        weights = data["dof"] if self.method == "within" else xr.ones_like(values, int)
        weights = weights.where(values.notnull(), 0)
        dof = weights.sum("subject", keep_attrs=False)
        if self.method == "within":
            weighted = (weights * values).sum("subject") / dof.where(dof > 0)
            mean = mean.copy(data=weighted.where(mean.notnull()).transpose(*mean.dims).values)
        free = dof - (self.normalizevar == "N-1")
        squares = (weights * (values - mean) ** 2).sum("subject", min_count=1)
        moments = {"avg": mean, "var": (squares / free.where(free > 0)).drop_attrs(deep=False)}
        return self._recorded(xr.Dataset(moments | {"dof": dof}, attrs=data.attrs), data)


def _as_erp(data: Container) -> Container:
    """MATLAB's average opens as a recording of one trial."""
    if isinstance(data, xr.DataArray) and data.sizes.get("trial") == 1:
        return TimelockAnalysis().run(data)[["avg"]]
    return data


def _mean_of_groups(data: Sequence[Container], parameter: Any) -> xr.Dataset:
    """Each subject's mean over the inputs, which are conditions."""
    terms = " + ".join(f"x{k + 1}" for k in range(len(data)))
    mean = Arithmetic(operation=f"({terms}) / {len(data)}", parameter=parameter)
    return mean.run(*with_shared_bins(data))  # type: ignore[return-value]


def _keeps_individuals(options: dict[str, Any], kind: type[Analysis], *further: str) -> bool:
    known = [*kind._declared, "keepindividual", "parameter", "channel", *further]
    check_names(kind._name, options, dict.fromkeys(known))
    return _checks.flag("keepindividual", options.get("keepindividual", False))


@twin("latency", "operation", "keeptrials")
def ft_freqgrandaverage(cfg: CfgLike, *data: Container) -> xr.Dataset:
    """The mean power or entropy over subjects, or all of them in one result, as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        `keepindividual`; `parameter`, one or more variables, by default the measure; `channel`,
        `foilim` (Hz, or ms of `timescale`) and `toilim` (s), which take the nearest bins; and
        `nanmean`, without which a bin that is NaN in one subject is NaN.
    *data : xarray.Dataset or xarray.DataArray, shape (channel, freq or scale, time)
        One average for each subject. Channels and bins that one lacks are left out, with a
        warning. Times and frequencies that differ by less than half a bin, or of which each input
        has one, are matched by position, with a warning. Datasets that all kept their individuals
        are averaged for each subject.

    Returns
    -------
    xarray.Dataset, shape (channel, freq or scale, time)
        The variables of `parameter`. `keepindividual` adds `subject` in front, which holds the
        inputs' own coordinates `subject` if they differ, and else counts from 0.

    Examples
    --------
    >>> import pyeegent as pe
    >>> cfg = {"toi": [0, 0.4], "timescales": "1:3"}
    >>> mse = [pe.ft_entropyanalysis(cfg, pe.simulate.irregularity_task(4, seed=k)) for k in (0, 1)]
    >>> pe.ft_freqgrandaverage({"keepindividual": "yes"}, *mse).sampen.shape
    (2, 19, 3, 2)
    """
    require_inputs("ft_freqgrandaverage", data)
    options = from_matlab_for_spectra(cfg, *data)
    individual = _keeps_individuals(options, SubjectMean, "foilim", "toilim")
    mean = SubjectMean(take(options, *SubjectMean._declared))
    limits = {"channel": "channel", "frequency": "foilim", "latency": "toilim"}
    selection = {ours: options[theirs] for ours, theirs in limits.items() if theirs in options}
    parts = _by_nearest(_by_nearest(selected(selection, data), "time"), "freq")
    are_groups = all(isinstance(x, xr.Dataset) and "subject" in x.dims for x in parts)
    if are_groups and not (individual or mean.nanmean):
        if not parts[1:]:
            warn("As in FieldTrip, the subjects of a lone input are kept, and not averaged.")
        return _mean_of_groups(parts, options.get("parameter"))
    group = _stacked(parts, options.get("parameter"), "ft_freqdescriptives")
    return group if individual else mean.run(group)


@twin("operation", "keeptrials", averages=True)
def ft_timelockgrandaverage(cfg: CfgLike, *data: Container) -> xr.Dataset:
    """The mean ERP over subjects or blocks, or all of them in one result, as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        `keepindividual`, `parameter` ("avg"), `channel` and `latency` (s). `method` is "across",
        which weighs the inputs equally, or "within", which weighs them by their `dof`.
        `normalizevar` is "N-1" or "N". With ``nanmean="no"``, one NaN spoils a bin.
    *data : xarray.Dataset or xarray.DataArray, shape (channel, time)
        One ERP for each subject or block. Channels and times that one lacks are left out, with a
        warning.

    Returns
    -------
    xarray.Dataset, shape (channel, time)
        `avg`, `var` and `dof`. As in FieldTrip, `var` is that of the inputs' averages, also
        "within". With `keepindividual`, only `individual`, with `subject` in front.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = [pe.simulate.irregularity_task(4, seed=k) for k in range(3)]
    >>> erps = [pe.ft_timelockanalysis({}, x) for x in data]
    >>> int(pe.ft_timelockgrandaverage({}, *erps).dof.max())
    3
    """
    require_inputs("ft_timelockgrandaverage", data)
    data = tuple(map(_as_erp, data))
    options = from_matlab(cfg, *data)
    individual = _keeps_individuals(options, ERPMean, "latency")
    mean = ERPMean(take(options, *ERPMean._declared))
    chosen = options.get("parameter")
    chosen = parameters_of(
        data[0], None if chosen is None else check_coordinates("parameter", chosen)
    )
    if chosen[1:]:
        raise ValueError(
            f"parameter must name one variable, not {listing(x.name for x in chosen)}."
        )
    names: Any = [chosen[0].name] if chosen[0].name else None
    if mean.method == "within" and not individual:
        if not all(isinstance(x, xr.Dataset) and "dof" in x for x in data):
            raise ValueError("method='within' weighs by dof. Read ERPs with as_result=True.")
        names += ["dof"]
    parts = selected(take(options, "channel", "latency"), data)
    group = _stacked(parts, names, "ft_timelockanalysis")
    if individual:
        return resealed(group.rename({next(iter(group.data_vars)): "individual"}))
    return mean.run(group)
