"""The twin of ``ft_resampledata``."""

from fractions import Fraction
from typing import Any

import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.analysis import Analysis, CfgLike, check_names
from pyeegent.core.history import Container
from pyeegent.core.recording import as_recording, sampling_rate
from pyeegent.fieldtrip.cfg import from_matlab, take
from pyeegent.fieldtrip.signal import baseline_window, chosen_trials, filter_steps, switched_on
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing import Baseline, Detrend, Resample, SelectData
from pyeegent.preprocessing.nesting import OnAverages, as_trials
from pyeegent.preprocessing.resampling import simple_ratio
from pyeegent.preprocessing.steps import run_in_turn
from pyeegent.preprocessing.trends import BaselineTrend

_RATIO_TOLERANCE = 1e-6
_LOWPASS = ("lpfilter", "lpfreq", "lpfilttype", "lpfiltord")
_FORMER_NAMES = {"blc": "demean", "resamplemethod": "method", "fsample": "resamplefs"}
_KNOWN = dict.fromkeys(
    ["resamplefs", "method", "trials", "detrend", "demean", "baselinewindow", *_LOWPASS]
)


def _checked(cfg: CfgLike) -> dict[str, Any]:
    options = {_FORMER_NAMES.get(name, name): x for name, x in from_matlab(cfg).items()}
    if "time" in options:
        raise ValueError(
            "ft_resampledata cannot interpolate to cfg['time']. Give resamplefs, or use "
            "data.interp(time=...)."
        )
    if _checks.flag("sampleindex", options.pop("sampleindex", False)):
        raise ValueError(
            "sampleindex='yes' is not needed: data.onset + data.time is the second of the "
            "recording at any rate. Leave it out."
        )
    check_names("ft_resampledata", options, _KNOWN)
    return options


def _near_fraction(x: Fraction) -> Fraction:
    """As in MATLAB's rat, the first continued fraction of nearest integers that is close enough."""
    rest, last, before = x, (1, 0), (0, 1)
    while True:
        whole = round(rest)
        last, before = (whole * last[0] + before[0], whole * last[1] + before[1]), last
        if abs(Fraction(*last) / x - 1) < _RATIO_TOLERANCE:
            return Fraction(*last)
        rest = 1 / (rest - whole)


def _reachable(asked: float, fsample: float) -> float:
    """The rate that was asked for, or where that is no simple fraction, FieldTrip's beside it."""
    near = fsample / _near_fraction(Fraction(fsample) / Fraction(asked))
    if simple_ratio(asked, fsample) or not simple_ratio(near, fsample):
        return asked
    warn(
        f"resamplefs={asked:g} Hz is no simple fraction of {fsample:.10g} Hz. As in FieldTrip, the "
        f"new rate is {near:.12g} Hz."
    )
    return near


def _steps(options: dict[str, Any], data: xr.DataArray) -> list[Analysis]:
    window, steps = baseline_window(options, data), list[Analysis]()
    if _checks.flag("detrend", options.get("detrend", False)):
        steps.append(BaselineTrend(baselinewindow=window) if window else Detrend(polyorder=1))
    if _checks.flag("demean", options.get("demean", False)):
        steps.append(Baseline(baselinewindow=window) if window else Detrend(polyorder=0))
    resample = Resample(take(options, "resamplefs", "method"))
    rate = _reachable(resample.resamplefs, sampling_rate(data))
    resample = Resample(method=resample.method, resamplefs=rate)
    if resample.method == "resample":
        # The filter sees the baseline beyond the edges, and those steps have made that 0.
        edges = {"padtype": "zero"} if steps else {"padtype": "mean", "baselinewindow": window}
        resample = Resample(resample.options | edges)
    elif window and not steps:
        warn("As in FieldTrip, baselinewindow has no effect here without demean='yes'.")
    return [*steps, *filter_steps(switched_on(take(options, *_LOWPASS))), resample]


@twin("channel", "resample", "origfs")
def ft_resampledata(cfg: CfgLike, data: Container) -> Any:
    """Change the sampling rate, called as in MATLAB.

    The new samples lie on a grid through time 0, and carry their true times. They have FieldTrip's
    values if the earliest trial starts on that grid. A rate that is no simple fraction of the old
    one is missed by up to a millionth, with a warning.

    Parameters
    ----------
    cfg : dict or path
        `resamplefs` (Hz), and `method`: "resample", or without its filter "downsample", "mean" or
        "median". Before that come `trials` (from 1); `detrend` and `demean`, fitted within
        `baselinewindow` (s); and `lpfilter` with `lpfreq`, `lpfilttype` and `lpfiltord`.
    data : xarray.DataArray or xarray.Dataset
        A recording (trial x channel x time), or an ERP.

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        An ERP comes back as a Dataset, without `var` and `dof`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> pe.ft_resampledata({"resamplefs": 128, "detrend": "no"}, data).shape
    (2, 19, 321)
    """
    options = _checked(cfg)
    if isinstance(data, xr.Dataset):
        erp = chosen_trials(options, data)
        return OnAverages(steps=_steps(options, as_trials(erp))).run(erp)
    data = as_recording(data)
    selection = [SelectData(trials=options["trials"])] if "trials" in options else []
    return run_in_turn([*selection, *_steps(options, data)], data, data.values)
