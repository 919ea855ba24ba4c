"""Twins of FieldTrip's spectral functions."""

import xarray as xr

from pyeegent import _checks
from pyeegent.analysis.baseline import BaselineChange
from pyeegent.analysis.frequency import FrequencyAnalysis
from pyeegent.core.analysis import CfgLike
from pyeegent.core.history import SameContainer
from pyeegent.fieldtrip.cfg import from_matlab
from pyeegent.fieldtrip.twin import twin


@twin()
def ft_freqanalysis(cfg: CfgLike, data: xr.DataArray) -> xr.Dataset:
    """Power in sliding windows, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `FrequencyAnalysis`, with `t_ftimwin` for `timwin`. As in FieldTrip,
        `trials` counts from 1 and `taper` is "dpss" by default. `method` may be "mtmconvol",
        `output` "pow" and `keeptapers` "no". Each `foi` is computed exactly, so `pad` is refused.
    data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    xarray.Dataset, shape (channel, freq, time)
        As from `FrequencyAnalysis.run`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> cfg = {"method": "mtmconvol", "taper": "hanning", "foi": "4:2:30", "t_ftimwin": 0.5}
    >>> pe.ft_freqanalysis(cfg | {"toi": "-0.2:0.2:0.6"}, data).powspctrm.shape
    (19, 14, 5)
    """
    options = from_matlab(cfg, data)
    for name, only in {"method": "mtmconvol", "output": "pow", "keeptapers": "no"}.items():
        _checks.choice(only)(name, options.pop(name, only))
    if "pad" in options:
        raise ValueError("pad has no effect, since each foi is computed exactly. Leave it out.")
    if "t_ftimwin" in options:
        if "timwin" in options:
            raise ValueError("Give t_ftimwin or timwin, not both: they mean the same.")
        options["timwin"] = options.pop("t_ftimwin")
    return FrequencyAnalysis({"taper": "dpss"} | options).run(data)


@twin()
def ft_freqbaseline(cfg: CfgLike, data: SameContainer) -> SameContainer:
    """A result's change from its baseline, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `BaselineChange`.
    data : xarray.Dataset or xarray.DataArray, shape (channel, freq, time)

    Returns
    -------
    xarray.Dataset or xarray.DataArray, shape (channel, freq, time)
        As from `BaselineChange.run`.

    Examples
    --------
    >>> import xarray as xr, pyeegent as pe
    >>> power = xr.DataArray([2, 3], {"time": [-0.3, 0.3]})
    >>> pe.ft_freqbaseline({"baseline": [-0.5, 0], "baselinetype": "relchange"}, power).values
    array([0. , 0.5])
    """
    return BaselineChange(from_matlab(cfg, data)).run(data)
