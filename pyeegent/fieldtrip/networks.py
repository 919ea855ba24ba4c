"""Twins of FieldTrip's functions for networks."""

import xarray as xr

from pyeegent import _checks
from pyeegent.analysis.connectivity import ConnectivityAnalysis
from pyeegent.analysis.network import METRICS, NetworkAnalysis
from pyeegent.core.analysis import CfgLike
from pyeegent.core.history import Container
from pyeegent.fieldtrip.cfg import from_matlab
from pyeegent.fieldtrip.twin import twin


@twin()
def ft_connectivityanalysis(cfg: CfgLike, data: xr.DataArray) -> xr.Dataset:
    """Networks from a recording. Unlike in FieldTrip, no frequency analysis comes first.

    Parameters
    ----------
    cfg : dict or path
        The options of `ConnectivityAnalysis`, except that `trials` counts from 1 and `method` is
        "coh" by default, as in FieldTrip.
    data : xarray.DataArray, shape (trial, channel, time)

    Returns
    -------
    xarray.Dataset, shape (trial, time, channel, channel_to)
        As from `ConnectivityAnalysis.run`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> pe.ft_connectivityanalysis({"foilim": [8, 13], "trials": "1:2"}, data).weight.shape
    (2, 19, 19)
    """
    return ConnectivityAnalysis({"method": "coh"} | from_matlab(cfg, data)).run(data)


@twin()
def ft_networkanalysis(cfg: CfgLike, data: Container) -> xr.Dataset:
    """Graph metrics, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `NetworkAnalysis`; or `method`, which names one metric and gives it for
        each node where it can. FieldTrip's "clustering_coef" and "charpath" are understood.
    data : xarray.Dataset or xarray.DataArray, shape (..., channel, channel_to)

    Returns
    -------
    xarray.Dataset
        As from `NetworkAnalysis.run`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> nets = pe.ft_connectivityanalysis({"foilim": [8, 13]}, pe.simulate.irregularity_task(4))
    >>> pe.ft_networkanalysis({"method": "clustering_coef"}, nets).clustering.shape
    (4, 19)
    """
    options = from_matlab(cfg, data)
    _checks.choice("weight", "cohspctrm")("parameter", options.pop("parameter", "weight"))
    if "method" in options and "metrics" not in options:
        names = {"clustering_coef": "clustering", "charpath": "path_length"}
        metric = _checks.choice(*METRICS, aliases=names)("method", options.pop("method"))
        options = {
            "metrics": metric,
            "nodal": metric in ("clustering", "local_efficiency"),
        } | options
    return NetworkAnalysis(options).run(data)
