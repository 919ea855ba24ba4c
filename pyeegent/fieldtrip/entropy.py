"""Twins of the mMSE toolbox's functions."""

import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.analysis.entropy.analysis import EntropyAnalysis
from pyeegent.core.analysis import CfgLike
from pyeegent.fieldtrip.cfg import from_matlab
from pyeegent.fieldtrip.twin import twin


@twin()
def ft_entropyanalysis(cfg: CfgLike, data: xr.DataArray) -> xr.Dataset:
    """Time-resolved modified multiscale entropy, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `EntropyAnalysis`, except that `trials` counts from 1.
    data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    xarray.Dataset, shape (channel, scale, time)
        As from `EntropyAnalysis.run`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> cfg = {"toi": "-0.2:0.2:0.6", "timescales": "1:4", "trials": "1:5"}
    >>> pe.ft_entropyanalysis(cfg, data).sampen.shape
    (19, 4, 5)
    """
    options = from_matlab(cfg, data)
    if options.get("coarsegrainmethod") == "pointavg" and options.get("filtmethod") in ("hp", "bp"):
        idle = options.pop("filtmethod")
        warn(f"filtmethod={idle!r} has no effect, as coarsegrainmethod='pointavg' does not filter.")
    return EntropyAnalysis(options).run(data)


@twin("r", "recompute_r")
def ft_permentropyanalysis(cfg: CfgLike, data: xr.DataArray) -> xr.Dataset:
    """Time-resolved multiscale permutation entropy, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `EntropyAnalysis` with ``method="permen"``; `trials` counts from 1.
    data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    xarray.Dataset, shape (channel, scale, time)
        `permen` and `ntrials`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> pe.ft_permentropyanalysis({"toi": [0, 0.4], "timescales": "1:4", "m": 3}, data).permen.shape
    (19, 4, 2)
    """
    options = from_matlab(cfg, data)
    method = _checks.choice("permen")("method", options.get("method", "permen"))
    return EntropyAnalysis(options, method=method).run(data)
