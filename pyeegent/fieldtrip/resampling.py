"""The twin of ``ft_resampledata``."""

import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import CfgLike, check_names
from pyeegent.core.recording import as_recording
from pyeegent.fieldtrip.cfg import from_matlab, take
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing import Detrend, Resample, SelectData


@twin()
def ft_resampledata(cfg: CfgLike, data: xr.DataArray) -> xr.DataArray:
    """Change the sampling rate, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        `resamplefs` (Hz). Also `trials` (from 1), and `detrend` and `demean`, which come first.
    data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> pe.ft_resampledata({"resamplefs": 128, "detrend": "no"}, data).shape
    (2, 19, 321)
    """
    options = from_matlab(cfg)
    check_names(
        "ft_resampledata", options, dict.fromkeys(["resamplefs", "trials", "detrend", "demean"])
    )
    resample = Resample(take(options, "resamplefs"))
    if "trials" in options:
        data = as_recording(SelectData(trials=options["trials"]).run(data))
    for switch, order in ("detrend", 1), ("demean", 0):
        if _checks.flag(switch, options.get(switch, False)):
            data = Detrend(polyorder=order).run(data)
    return resample.run(data)
