"""Twins of FieldTrip's functions that cut and join trials."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.analysis import Analysis, CfgLike, check_names
from pyeegent.core.history import Container
from pyeegent.core.identity import labels_with, values_by_trial
from pyeegent.core.labels import canonical
from pyeegent.core.recording import as_recording, channel_labels, sampling_rate
from pyeegent.core.selection import check_trials, pick_trials
from pyeegent.core.windows import Timeline
from pyeegent.fieldtrip.cfg import from_matlab, given_fields, take
from pyeegent.fieldtrip.events import FILE_FIELDS, LEFT_BY_DEFINITION
from pyeegent.fieldtrip.signal import chosen_trials
from pyeegent.fieldtrip.twin import twin
from pyeegent.kernels.rounding import matlab_round
from pyeegent.preprocessing import AppendData, CutPieces, DefineTrials, Realign, SelectData
from pyeegent.preprocessing.continuous import JoinPieces
from pyeegent.preprocessing.cropping import CropTrials, for_each_trial
from pyeegent.preprocessing.epoch_onsets import CountEpochs, starts_off_zero
from pyeegent.preprocessing.nesting import OnAverages, as_trials
from pyeegent.preprocessing.numbering import sample_numbers
from pyeegent.preprocessing.placement import known_zeros, round_half_up

_CROPS = ("toilim", "begsample", "endsample")
_WAYS = ("trl", "toilim", "begsample", "offset", "length", "continuous")
_KNOWN = dict.fromkeys([*_WAYS, "endsample", "overlap", "trials", "minlength"])
_FEW_SAMPLES = 3


def _by_position(name: str, given: Any, data: xr.DataArray) -> Any:
    by_label = labels_with(name, given)
    return given if by_label is None else values_by_trial(data, by_label, name)


def _realignment(options: dict[str, Any], data: xr.DataArray) -> Analysis:
    offsets = np.array(
        _checks.vector(_checks.number(), fractions=False)("offset", options["offset"])
    )
    if (offsets % 1).any() and np.abs(offsets).max() < _FEW_SAMPLES:
        warn("offset is rounded to whole samples, but looks like seconds. Multiply it by the rate.")
    if offsets.size > 1:
        trials = pick_trials(data, options.get("trials", "all"))
        offsets = for_each_trial("offset", offsets, len(data), trials)
    return Realign(zero=-matlab_round(offsets) / sampling_rate(data))


def _warn_of_crossed_offsets(cfg: CfgLike, options: dict[str, Any], count: int) -> None:
    """`trials` are sorted, and offsets that are listed along with them are not."""
    if not isinstance(trials := options.get("trials"), tuple) or "offset" not in options:
        return
    offsets = _checks.vector(_checks.number(), fractions=False)("offset", options["offset"])
    asked = check_trials("trials", given_fields(cfg)["trials"], first=1)
    if asked != trials and len(trials) == len(offsets) < count and len(set(offsets)) > 1:
        warn(
            "As in FieldTrip, the first offset goes to the earliest of the chosen trials, not to "
            "the one that trials names first. Sort both by trial, or give every trial an offset."
        )


def _pieces(options: dict[str, Any], fsample: float) -> Analysis:
    """Where half a sample is rounded otherwise in FieldTrip, its whole samples are asked for."""
    asked = CutPieces(take(options, "length", "overlap"))
    size = max(matlab_round(asked.length * fsample), 1)
    stride = max(matlab_round((1 - asked.overlap) * size), 1)
    return CutPieces(
        length=asked.length if round_half_up(asked.length * fsample) == size else size / fsample,
        overlap=asked.overlap
        if max(round_half_up(size * (1 - asked.overlap)), 1) == stride
        else 1 - stride / size,
    )


def _warn_of_forgotten_numbers(data: xr.DataArray) -> None:
    """FieldTrip numbers the samples anew on resampling, while `onset` stays true."""
    if (zeros := known_zeros(data)) is None or not np.isfinite(zeros).all():
        return
    numbering = sample_numbers(data, timeline := Timeline.of(data))
    origins = round_half_up((timeline.origins + zeros) * timeline.fsample)
    if numbering.resampled and (origins != numbering.origins).any():
        warn(
            f"trl counts samples of the whole recording at {timeline.fsample:g} Hz, where the "
            f"first trial begins at {origins[0] + timeline.firsts[0] + 1}. After resampling, "
            "FieldTrip counts from 1 through one trial after the other. If your trl does so, cut "
            "before you resample, or use begsample and endsample."
        )


def _redefinition(options: dict[str, Any], data: xr.DataArray) -> list[Analysis]:
    """The steps for FieldTrip's options, in its order."""
    if take(options, *_CROPS):
        return [CropTrials(take(options, *_CROPS, "trials", "minlength"))]
    steps: list[Analysis] = [SelectData(trials=options["trials"])] if "trials" in options else []
    if "trl" in options:
        _warn_of_forgotten_numbers(data)
        steps[:0] = [CountEpochs()] if starts_off_zero(data) else []
        steps.append(DefineTrials(trl=options["trl"], keeptrialinfo=len(options["trl"][0]) == 3))
    elif "offset" in options:
        steps.append(_realignment(options, data))
    elif "length" in options:
        steps.append(_pieces(options, sampling_rate(data)))
    elif "continuous" in options:
        steps.append(JoinPieces())
    if "minlength" in options:
        steps.append(SelectData(minlength=options["minlength"]))
    return steps


def _on_averages(options: dict[str, Any], erp: xr.Dataset) -> xr.Dataset:
    erp, rest = chosen_trials(options, erp), take(options, *_CROPS, "offset")
    alike = all(np.size(x) <= 1 + (name == "toilim") for name, x in rest.items())
    if not alike or options.keys() - {*rest, "trials"}:
        raise ValueError(
            "An ERP takes trials, and one toilim, offset, or begsample and endsample for all. "
            "Redefine the trials before you average."
        )
    return OnAverages(steps=_redefinition(rest, as_trials(erp))).run(erp)


@twin(*LEFT_BY_DEFINITION)
def ft_redefinetrial(cfg: CfgLike, data: Container) -> Any:
    """Cut, crop, shift or rejoin trials, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        One of these:

        - `trl`: rows of first and last sample (from 1) and offset. Further columns replace
          `trialinfo`. What `ft_definetrial` and `ft_rejectartifact` return serves as it is.
        - `toilim`: two times in seconds, or two for each trial.
        - `begsample` with `endsample`: samples from 1 at each trial's start; one, or one each.
        - `offset`: samples to add to the time axes, rounded; one, or one each.
        - `length` in seconds, with the share `overlap`.
        - ``continuous='yes'``: joins the trials that touch or overlap in the recording.

        `trials` (from 1) comes first, and `minlength` (seconds, or 'maxperlen') last.
    data : xarray.DataArray or xarray.Dataset
        A recording (trial x channel x time); or an ERP, to be cropped or shifted as a whole.

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        An ERP comes back as a Dataset, without `var` and `dof`.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.arange(1, 11), fsample=10)
    >>> pe.ft_redefinetrial({"trl": [[1, 3, -1], [5, 8, -1]]}, data).values[:, 0]
    array([[ 1.,  2.,  3., nan],
           [ 5.,  6.,  7.,  8.]])
    """
    options = from_matlab(cfg)
    if "trl" in options:  # what ft_definetrial returns still says how it came by its trl
        options = {
            k: x for k, x in options.items() if k not in (*FILE_FIELDS, "trialdef", "continuous")
        }
    check_names("ft_redefinetrial", options, _KNOWN)
    if not _checks.flag("continuous", options.get("continuous", False)):
        options.pop("continuous", None)
    if "length" not in options and _checks.number()("overlap", options.pop("overlap", 0)):
        raise ValueError("overlap needs length, the seconds in a piece.")
    if len(take(options, *_WAYS)) > 1 or not options:
        raise ValueError(
            "ft_redefinetrial takes one of trl, toilim, begsample, offset, length and continuous "
            "at a time."
        )
    if isinstance(data, xr.Dataset):
        return _on_averages(options, data)
    data = as_recording(data)
    for name, given in take(options, "offset", "begsample", "endsample").items():
        options[name] = _by_position(name, given, data)
    _warn_of_crossed_offsets(cfg, options, len(data))
    for step in _redefinition(options, data):
        data = step.run(data)
    return data


@twin("tolerance", "appendsens")
def ft_appenddata(cfg: CfgLike, *data: xr.DataArray) -> xr.DataArray:
    """Join recordings along trials, or along channels if they share none, as in MATLAB.

    Parameters
    ----------
    cfg : dict or path or None
        `appenddim`, "rpt" or "chan", overrides that choice. `keepsampleinfo` is as in
        `preprocessing.AppendData`, and "ifmakessense" by default.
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
    options = {"appenddim": "auto", "keepsampleinfo": "ifmakessense"} | from_matlab(cfg)
    if not data:
        raise ValueError("ft_appenddata needs recordings, as in ft_appenddata(cfg, *recordings).")
    labels = [canonical(x) for part in data for x in channel_labels(as_recording(part))]
    if options["appenddim"] == "auto":
        options["appenddim"] = "channel" if len(set(labels)) == len(labels) else "trial"
    append = AppendData(options)
    return append.run(*data) if data[1:] else as_recording(data[0]).copy()
