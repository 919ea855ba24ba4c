"""Twins of FieldTrip's functions that cut, select, join and average trials."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.analysis.timelock import TimelockAnalysis
from pyeegent.core.analysis import CfgLike, check_names
from pyeegent.core.history import Container
from pyeegent.core.identity import labels_with, values_by_trial
from pyeegent.core.labels import canonical
from pyeegent.core.recording import as_recording, channel_labels, sampling_rate
from pyeegent.core.selection import pick_trials
from pyeegent.fieldtrip.cfg import from_matlab, take
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing import (
    AppendData,
    CutPieces,
    DefineTrials,
    Realign,
    SelectData,
)

_REDEFINITIONS = ("trl", "toilim", "offset", "length")


@twin()
def ft_redefinetrial(cfg: CfgLike, data: xr.DataArray) -> xr.DataArray:
    """Cut, crop or shift trials, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        One of `trl` (samples from 1), `toilim` (s), `offset` (samples added to each time axis)
        and `length` (s, with `overlap`). Also `trials` (from 1) and `minlength` (s).
    data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.arange(1, 11), fsample=10)
    >>> pe.ft_redefinetrial({"trl": [[1, 3, -1], [5, 8, -1]]}, data).values[:, 0]
    array([[ 1.,  2.,  3., nan],
           [ 5.,  6.,  7.,  8.]])
    """
    options, data = from_matlab(cfg), as_recording(data)
    known = dict.fromkeys([*_REDEFINITIONS, "overlap", "trials", "minlength"])
    check_names("ft_redefinetrial", options, known)
    if len(take(options, *_REDEFINITIONS)) > 1 or not options:
        raise ValueError("ft_redefinetrial takes one of trl, toilim, offset and length at a time.")
    count = data.sizes["trial"]
    if "offset" in options:
        given = options["offset"]
        if (by_label := labels_with("offset", given)) is not None:
            given = values_by_trial(data, by_label, "offset")
        offsets = np.array(_checks.vector(_checks.integer(), fractions=False)("offset", given))
    if "trials" in options:
        selection = SelectData(trials=options["trials"])
        if "offset" in options and offsets.size == count:  # one for each trial before selection
            offsets = offsets[pick_trials(data, selection.trials)]
        data = as_recording(selection.run(data))
    if "trl" in options:
        data = DefineTrials(trl=options["trl"]).run(data)
    if "offset" in options:
        data = Realign(zero=-offsets / sampling_rate(data)).run(data)
    if pieces := take(options, "length", "overlap"):
        data = CutPieces(pieces).run(data)
    if take(options, "toilim", "minlength"):
        crop = SelectData(latency=options.get("toilim"), minlength=options.get("minlength"))
        data = as_recording(crop.run(data))
    return data


@twin()
def ft_selectdata(cfg: CfgLike, data: Container) -> Container:
    """Keep some channels, trials and times, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `preprocessing.SelectData`, except that `trials` counts from 1.
    data : xarray.DataArray or xarray.Dataset
        A recording or a result.

    Returns
    -------
    xarray.DataArray or xarray.Dataset

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> pe.ft_selectdata({"trials": [1, 4], "channel": "Fz"}, data).trial.values
    array([0, 3])
    """
    return SelectData(from_matlab(cfg)).run(data)


@twin()
def ft_appenddata(cfg: CfgLike, *data: xr.DataArray) -> xr.DataArray:
    """Join recordings along trials, or along channels if they share none, as in MATLAB.

    Parameters
    ----------
    cfg : dict or path or None
        `appenddim`, "rpt" or "chan", overrides that choice.
    *data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> pe.ft_appenddata({}, data, data).shape
    (8, 19, 641)
    """
    options = from_matlab(cfg)
    labels = [canonical(x) for part in data for x in channel_labels(as_recording(part))]
    options.setdefault("appenddim", "channel" if len(set(labels)) == len(labels) else "trial")
    return AppendData(options).run(*data)


@twin()
def ft_timelockanalysis(cfg: CfgLike, data: xr.DataArray) -> xr.Dataset:
    """The event-related potential, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `TimelockAnalysis`, except that `trials` counts from 1. A recording is
        already what ``keeptrials='yes'`` would give, so only "no" is accepted.
    data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    xarray.Dataset, shape (channel, time)
        `avg`, `var` and `dof`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> int(pe.ft_timelockanalysis({"trials": "1:3"}, data).dof.max())
    3
    """
    options = from_matlab(cfg)
    if _checks.flag("keeptrials", options.pop("keeptrials", False)):
        raise ValueError("A recording is already trial x channel x time. Use ft_selectdata on it.")
    return TimelockAnalysis(options).run(data)
