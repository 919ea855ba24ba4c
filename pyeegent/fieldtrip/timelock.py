"""The twin of ``ft_timelockanalysis``."""

import xarray as xr

from pyeegent import _checks
from pyeegent.analysis.timelock import TimelockAnalysis
from pyeegent.core.analysis import CfgLike, as_mapping
from pyeegent.core.recording import as_recording
from pyeegent.fieldtrip.cfg import from_matlab
from pyeegent.fieldtrip.preprocessing import ft_preprocessing
from pyeegent.fieldtrip.signal import SIGNAL_OPTIONS
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing.nesting import recording_of


@twin()
def ft_timelockanalysis(cfg: CfgLike, data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """The event-related potential, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `TimelockAnalysis`: `channel`, `trials` (from 1), `latency`, `keeptrials`,
        `nanmean`, `normalizevar`, `covariance`, `covariancewindow`, `removemean` and `groupby`.
        `preproc` is a cfg of `ft_preprocessing`, which runs first.
    data : xarray.DataArray, shape (trial, channel, time)
        Or an earlier ERP. Its kept trials, or the subjects of a grand average, are averaged.

    Returns
    -------
    xarray.Dataset, shape (channel, time)
        `avg`, `var` and `dof`, and `cov` if asked for. With ``keeptrials='yes'``, `avg` is
        trial x channel x time: that is FieldTrip's field `trial`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> int(pe.ft_timelockanalysis({"trials": "1:3"}, data).dof.max())
    3
    """
    recording, given = as_recording(recording_of(data)), as_mapping(cfg or None)
    # FieldTrip also takes these from outside `preproc`.
    preproc = {name: given.pop(name) for name in SIGNAL_OPTIONS if name in given}
    if preproc := preproc | as_mapping(given.pop("preproc", None) or None):
        recording = ft_preprocessing(preproc, recording)
    options = from_matlab(given, recording)
    idle = []
    if _checks.flag("keeptrials", options.get("keeptrials", False)):
        idle += ["nanmean", "normalizevar"]
    if not _checks.flag("covariance", options.get("covariance", False)):
        idle += ["covariancewindow", "removemean"]
    options = {name: value for name, value in options.items() if name not in idle}
    return TimelockAnalysis({"ties": "fieldtrip"} | options).run(recording)
