"""The SD of the very samples whose entropy is measured."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pyeegent.analysis.entropy.analysis import EntropyAnalysis
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    Flow,
)
from pyeegent.core.history import history
from pyeegent.core.recording import channel_units
from pyeegent.core.selection import Trials
from pyeegent.kernels.backends import Backend
from pyeegent.kernels.scales import coarsen
from pyeegent.measures.multiscale.engine import Batch, Channel, Estimator, Values


@dataclass(frozen=True)
class _SDEstimator:
    """The radius that r = 1 would give, without any counting."""

    backend: Backend
    shortest: int

    @property
    def blanks(self) -> dict[str, float]:
        return {"r": np.nan}

    def estimate(self, channel: Channel, batch: Batch) -> Values:
        spreads = [
            self.backend.standard_deviations(coarse.samples, coarse.layout)
            for coarse in coarsen(channel, batch.scales, np.float32, self.backend)
        ]
        return {"r": batch.mean(np.concatenate(spreads)) / channel.gain}


class _Radius(EntropyAnalysis, abstract=True):
    _matching = False

    def _estimator(self, backend: Backend) -> Estimator:
        return _SDEstimator(backend, self.m + 1)


def _shared(name: str) -> Any:
    """An option of the entropy, with its check and its default."""
    return EntropyAnalysis._declared[name]


class SignalSD(Analysis):
    """The signal's standard deviation by window and scale, as a control for entropy.

    Trials are filtered, coarse-grained and pooled as in `EntropyAnalysis`. The result is the SD
    (ddof 0) of each starting point's pooled samples, averaged over the starting points. It is NaN
    where a flat or short signal would leave the entropy NaN, with the same warnings.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    toi, timwin, timescales, coarsegrainmethod, filtmethod, polyremoval, minsamples : optional
        The windows and scales, as in `EntropyAnalysis`.
    channel, trials, groupby, keeptrials, backend, n_jobs : optional
        What to analyse and how, as in `EntropyAnalysis`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=40, seed=0)
    >>> found = pe.SignalSD(toi=[0, 0.4], timescales=[1, 8]).run(data)
    >>> found.sd.dims, round(float(found.sd.sel(scale=1).mean()))
    (('channel', 'scale', 'time'), 10)
    """

    toi: tuple[float, ...] | None = _shared("toi")
    timwin: float | None = _shared("timwin")
    timescales: tuple[int, ...] | None = _shared("timescales")
    coarsegrainmethod: str = _shared("coarsegrainmethod")
    filtmethod: str = _shared("filtmethod")
    polyremoval: int = _shared("polyremoval")
    minsamples: int = _shared("minsamples")
    channel: tuple[str, ...] = _shared("channel")
    trials: Trials = _shared("trials")
    groupby: str | None = _shared("groupby")
    keeptrials: bool = _shared("keeptrials")
    backend: str = _shared("backend")
    n_jobs: int | None = _shared("n_jobs")

    @property
    def _flow(self) -> Flow:
        return replace(_Radius(self.options)._flow, variables=("sd", "ntrials"))

    def _reconcile(self, given: set[str]) -> None:
        checked = EntropyAnalysis({name: getattr(self, name) for name in given})
        for name in self._declared:
            self._set(name, getattr(checked, name))

    def run(self, data: xr.DataArray) -> xr.Dataset:
        """Compute the SD of a recording (trial x channel x time).

        Returns
        -------
        xarray.Dataset, shape (channel, scale, time)
            `sd` in the data's unit, and `ntrials`, over the axes of `EntropyAnalysis.run`.
        """
        found = _Radius(self.options).run(data)
        if "sd" in found.coords:
            found = found.rename(sd="trialinfo_sd")
        result = found.rename(r="sd")
        result["sd"].attrs = {"long_name": "Signal SD"}
        if len(units := set(channel_units(result))) == 1 and units != {"unknown"}:
            result["sd"].attrs["units"] = units.pop()
        used = history(found)[-1].options
        return self._recorded(result, data, timescales=used["timescales"], backend=used["backend"])
