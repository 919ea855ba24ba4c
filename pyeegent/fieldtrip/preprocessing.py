"""The twin of ``ft_preprocessing``, which is several steps in FieldTrip's order."""

from pathlib import Path
from typing import Any

import xarray as xr

from pyeegent import _checks
from pyeegent._messages import collecting, warn
from pyeegent.core.analysis import Analysis, CfgLike, check_names
from pyeegent.core.history import Container, edits_since_last_step
from pyeegent.core.recording import as_recording, sampling_rate
from pyeegent.core.selection import pick_channels
from pyeegent.core.windows import Timeline
from pyeegent.fieldtrip.cfg import from_matlab, take
from pyeegent.fieldtrip.channels import as_labels
from pyeegent.fieldtrip.events import FILE_FIELDS, LEFT_BY_DEFINITION, file_of
from pyeegent.fieldtrip.references import reference_steps
from pyeegent.fieldtrip.signal import (
    SIGNAL_OPTIONS,
    Switches,
    channel_steps,
    chosen_trials,
    switched_on,
)
from pyeegent.fieldtrip.twin import twin
from pyeegent.io.reading import open_recording, read
from pyeegent.preprocessing import DefineTrials, SelectData
from pyeegent.preprocessing.epoch_onsets import CountEpochs, lacks_onsets, starts_off_zero
from pyeegent.preprocessing.nesting import OnAverages, as_trials
from pyeegent.preprocessing.padding import WithPadding
from pyeegent.preprocessing.steps import run_in_turn

_PADDING = ("padding", "padtype", "paddir")
# FieldTrip's options that change no number here, with the settings of which that is true.
_FIXED = {
    "continuous": ("yes", "no"),
    "method": ("trial", "channel"),
    "usefftfilt": ("yes", "no"),
    "updatesens": ("yes", "no"),
    "precision": ("double", "single"),
    **dict.fromkeys(
        [
            "plotfiltresp",
            "removemcg",
            "removeeog",
            "groupchans",
            "dftinvert",
            "standardize",
            "conv",
        ],
        ("no",),
    ),
}
_KNOWN = dict.fromkeys(
    [*FILE_FIELDS, "trl", "trialdef", "channel", "trials", *SIGNAL_OPTIONS, *_PADDING, *_FIXED]
)


def _checked(cfg: CfgLike, data: Container | None) -> dict[str, Any]:
    options = from_matlab(cfg) if data is None else from_matlab(cfg, data)
    check_names("ft_preprocessing", options, _KNOWN)
    if (data is None) != bool(take(options, *FILE_FIELDS)):
        raise ValueError("ft_preprocessing needs either data or cfg['dataset'], and not both.")
    if data is None and "trialdef" in options and "trl" not in options:
        raise ValueError("cfg has trialdef but no trl. Call cfg = ft_definetrial(cfg) first.")
    for name, value in take(options, *_FIXED).items():
        if _checks.choice(*_FIXED[name])(name, "yes" if value is True else value) == "single":
            warn("precision='single' saves no memory here: the samples stay in double precision.")
    return options


def _file(options: dict[str, Any]) -> Any:
    """The file to open. Our readers find a recording's other files from its header."""
    given = take(options, *FILE_FIELDS)
    if "dataset" not in given and len({Path(x).with_suffix("") for x in given.values()}) > 1:
        raise ValueError(
            "headerfile and datafile have different names, but only the data that a header belongs "
            "to can be read. Give that header as dataset."
        )
    return file_of(given)


def _dataset(options: dict[str, Any]) -> Any:
    """The chosen channels at their own rate; for `trl`, at that in which events count samples."""
    file = _file(options)
    if "channel" not in options:
        return read(file)
    with collecting() as messages:
        opened = open_recording(file)
    if opened is None:
        return read(file)
    options["channel"] = as_labels(options["channel"], opened.outline)
    if "trl" not in options:
        return read(file, channel=options.pop("channel"))
    for message in messages:
        warn(message)
    chosen = pick_channels(opened.outline, options["channel"])
    options["channel"] = opened.outline["channel"].values[chosen].tolist()
    return opened.load(chosen)


def _padding(options: dict[str, Any], active: Switches) -> dict[str, Any]:
    """The options of `WithPadding`, or none if FieldTrip would add no padding."""
    seconds = _checks.number(least=0)("padding", options.get("padding", 0))
    padding = {"padtype": "data"} | take(options, *_PADDING)
    for name in take(padding, "padtype", "paddir"):
        padding[name] = WithPadding._declared[name].check(name, padding[name])
    if not seconds or not any(switch.endswith("filter") for switch in active):
        return {}
    if padding["padtype"] != "data" or "trl" in options:
        return padding | (take(options, "trl") if padding["padtype"] == "data" else {})
    if take(options, *FILE_FIELDS):
        warn("padding has no effect without trl, as nothing lies beside a whole recording.")
        return {}
    if "padtype" in options:
        warn("As in FieldTrip, padtype='data' needs trl. These trials are mirrored instead.")
    return padding | {"padtype": "mirror"}


def _padded(steps: list[Analysis], padding: dict[str, Any], data: xr.DataArray) -> list[Analysis]:
    if not padding:
        return steps
    step = WithPadding(padding, steps=steps)
    lengths = [row[1] - row[0] + 1 for row in step.trl] if step.trl else Timeline.of(data).lengths
    if min(lengths) > step.padding * sampling_rate(data) + 0.5:
        warn(
            f"As in FieldTrip, padding={step.padding:g} has no effect: it is the total length in "
            "seconds, and every trial is longer."
        )
    return [step]


def _on_averages(options: dict[str, Any], active: Switches, erp: xr.Dataset) -> xr.Dataset:
    if "trl" in options:
        raise ValueError("An ERP cannot be cut by trl. Cut the recording before you average.")
    data = as_trials(erp := chosen_trials(options, erp))
    steps: list[Analysis] = []
    if "channel" in options:
        steps.append(SelectData(channel=options["channel"]))
        data = as_recording(steps[0].run(data))
    steps += reference_steps(options, active.get("reref"), data)
    steps += _padded(channel_steps(options, active, data), _padding(options, active), data)
    return OnAverages(steps=steps).run(erp)


@twin(*LEFT_BY_DEFINITION)
def ft_preprocessing(cfg: CfgLike, data: Container | None = None) -> Any:
    """Read, cut, re-reference, filter and detrend, in FieldTrip's order and with its edges.

    Parameters
    ----------
    cfg : dict or path
        What `ft_definetrial` and `ft_rejectartifact` return serves as it is. In the order of
        their use, the options are:

        - `dataset` (or `headerfile` and `datafile`), `trl`, `trials` and `channel`, all from 1.
        - `padding`, the seconds of a trial with its padding, used only with a filter. `padtype`
          is "data", "mirror", "zero", "mean", "localmean" or "edge"; the first is the default,
          and needs `trl`, without which trials are mirrored. `paddir` is "both", "left" or
          "right".
        - `implicitref`; `reref` with `refchannel` and `refmethod` ("avg", "median", "rest" or
          "bipolar"); or `montage`, a dict of `labelold`, `labelnew` and `tra`.
        - `medianfilter` with `medianfiltord`.
        - `lpfilter` with `lpfreq`, `lpfiltord`, `lpfilttype` ("but", "fir", "firls" or
          "firws"), `lpfiltdir`, `lpfiltdf`, `lpfiltwintype`, `lpfiltdev` and `lpinstabilityfix`,
          as in `preprocessing.Filter`; then likewise `hpfilter`, `bpfilter` and `bsfilter`.
        - `polyremoval` with `polyorder`, and `detrend`, the first of which also precedes the
          filters; `demean` with `baselinewindow`.
        - `dftfilter` with `dftfreq`, `dftreplace` ("zero", "neighbour" or "neighbour_fft"),
          `dftbandwidth` and `dftneighbourwidth`.
        - `hilbert` ("abs", "real", "imag", "absreal", "absimag", "angle" or "unwrap_angle"),
          `rectify`, `boxcar` (s), `derivative` (per sample) and `absdiff`.
    data : xarray.DataArray or xarray.Dataset, optional
        The recording (trial x channel x time), unless `dataset` names its file; or an ERP.

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        An ERP comes back as a Dataset, without `var` and `dof`. Triggers stay as they are.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> cfg = {"hpfilter": "yes", "hpfreq": 0.5, "reref": "yes", "refchannel": "all"}
    >>> [step.name for step in pe.history(pe.ft_preprocessing(cfg, data))[1:]]
    ['Rereference', 'Filter']
    """
    data = data if data is None or isinstance(data, xr.Dataset) else as_recording(data)
    options = _checked(cfg, data)
    active = switched_on(options)
    source = _dataset(options) if data is None else data
    if isinstance(source, xr.Dataset):
        return _on_averages(options, active, source)
    padding, found = _padding(options, active), as_recording(source)
    kept = found.values if data is not None or edits_since_last_step(found) else None
    del source  # so that the whole recording can go once it is cut
    if "trl" in options and (lacks_onsets if data is None else starts_off_zero)(found):
        found = CountEpochs().run(found)
    # Trials that are padded with their neighbours are cut by that step, and selected after it.
    last = take(options, "trials") if "trl" in padding else {}
    if "trl" in options and "trl" not in padding:
        found = DefineTrials(trl=options["trl"]).run(found)
    if selection := {k: x for k, x in take(options, "channel", "trials").items() if k not in last}:
        found = as_recording(SelectData(selection).run(found))
    steps = reference_steps(options, active.get("reref"), found)
    steps += _padded(channel_steps(options, active, found), padding, found)
    found = run_in_turn([*steps, *([SelectData(last)] if last else ())], found, kept)
    return found.copy() if data is not None and found.values is kept else found
