"""The options of time-resolved multiscale entropy, and the shape of its result."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.analysis.entropy.job import LARGEST_DEFAULT_SCALE, EntropyJob
from pyeegent.core.analysis import Analysis
from pyeegent.core.block_warnings import judged_by_all_channels
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    measuring_each_channel,
    option,
)
from pyeegent.core.recording import as_recording, coords_along
from pyeegent.core.results import ENTROPIES, ENTROPY_VARIABLES, entropy_result
from pyeegent.core.selection import (
    TRIALS,
    Trials,
    check_channel,
    group_trials,
    pick_channels,
    pick_trials,
)
from pyeegent.core.times import without_starts
from pyeegent.core.windows import Timeline
from pyeegent.kernels.backends import DEFAULT_MEMORY, Backend, check_backend, get_backend
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.threads import check_n_jobs, thread_count
from pyeegent.measures.multiscale.engine import Estimator
from pyeegent.measures.multiscale.estimators import (
    FuzzyEstimator,
    PermutationEstimator,
    SampleEstimator,
)
from pyeegent.measures.series.permutation import MAX_ORDER

DEFAULT_TIMWIN = 0.5
_RADIUS_RULES = ("perscale_toi_sp", "perscale_toi", "per_scale", "per_toi")


class EntropyAnalysis(Analysis):
    """Time-resolved modified multiscale entropy (mMSE), as in ``ft_entropyanalysis``.

    At each time scale the trials are filtered and coarse-grained. Around each `toi`, the windows
    of all trials are pooled, and their entropy is computed without any pattern crossing from one
    trial into the next (Kloosterman et al., 2020). An option that would have no effect is
    refused.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    method : {"sampen", "permen", "fuzzen"}
        Sample entropy, permutation entropy or fuzzy entropy.
    toi : array_like, optional
        Window centres in seconds. Without them, whole trials are pooled.
    timwin : float, default 0.5
        Window length in seconds.
    timescales : array_like of int, optional
        Scales, in samples. By default, all up to 42 that leave enough samples.
    m : int
        Pattern length in samples.
    r : float
        The radius, as a share of the SD. For "fuzzen" the default is 0.2.
    tolerance : float, optional
        An absolute radius in the data's unit, in place of `r`.
    recompute_r : {"perscale_toi_sp", "perscale_toi", "per_scale", "per_toi"}
        Whose SD: each starting point's pooled samples, the filtered windows, the filtered whole
        trials, or the unfiltered windows.
    nomatch : {"nan", "bound"}
        The entropy of a bin without a match: NaN, or the MATLAB toolbox's ln(n (n - 1)).
    n : float
        For "fuzzen", how sharply similarity falls with distance.
    t_lag : int
        For "permen", the lag within a pattern, in coarse-grained samples.
    nrm : bool
        For "permen", divide by ln(m!).
    coarsegrainmethod : {"filtskip", "pointavg"}
        Filter and keep every s-th sample from each starting point, or average runs of s samples.
    filtmethod : {"lp", "hp", "bp", "no"}
        The filter of "filtskip".
    polyremoval : int
        Order of the polynomial removed from each trial: 0 is the mean, -1 nothing.
    minsamples : int
        A bin is NaN if a starting point pools fewer samples.
    channel : str or list of str
        Labels, "all", types ("EEG"), wildcards ("F*") and exclusions ("-Fp1").
    trials : "all" or array_like
        Positions that count from 0, or a mask of booleans. A mask with labels, and labels such
        as ``data.trial[mask]``, are joined by label.
    groupby : str, optional
        A coordinate along `trial`. Each of its values gets its own result.
    keeptrials : bool
        Give each trial its own result.
    backend : {"auto", "numba", "numpy", "cupy"}
        What counts the matches. All give the same counts.
    n_jobs : int, optional
        Threads. By default, all cores.
    mem_available : float
        Working memory in bytes. It limits the threads and the "numpy" back end's tiles.
    allowgpu : bool
        Whether "auto" may use a GPU.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=20, seed=0)
    >>> mse = pe.EntropyAnalysis(toi=[-0.4, 0.4], timescales=range(1, 11)).run(data)
    >>> dict(mse.sampen.sel(channel="Fz").sizes)
    {'scale': 10, 'time': 2}
    """

    method: str = option(_checks.choice(*ENTROPIES), "sampen")
    toi: tuple[float, ...] | None = option(
        _checks.vector(_checks.number(), unique=True), bearing=Bearing.SELECTION
    )
    timwin: float | None = option(_checks.number(above=0), DEFAULT_TIMWIN)
    timescales: tuple[int, ...] | None = option(
        _checks.vector(_checks.integer(least=1, most=10**9), unique=True, fractions=False),
        bearing=Bearing.SELECTION,
        axis="scale",
    )
    m: int = option(_checks.integer(least=1, most=10**6), 2)
    r: float | None = option(_checks.number(above=0), 0.5)
    tolerance: float | None = option(_checks.number(least=0))
    recompute_r: str | None = option(
        _checks.choice(*_RADIUS_RULES, aliases={"perscale": "per_scale"}), _RADIUS_RULES[0]
    )
    nomatch: str | None = option(_checks.choice("nan", "bound"), "nan")
    n: float = option(_checks.number(above=0), 2.0)
    t_lag: int = option(_checks.integer(least=1, most=10**6), 1)
    nrm: bool = option(_checks.flag, True)
    coarsegrainmethod: str = option(
        _checks.choice("filtskip", "pointavg", aliases={"filt_skip": "filtskip"}), "filtskip"
    )
    filtmethod: str = option(_checks.choice("lp", "hp", "bp", "no"), "lp")
    polyremoval: int = option(_checks.integer(least=-1, most=50), 0)
    minsamples: int = option(_checks.integer(least=0), 100)
    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    trials: Trials = TRIALS
    groupby: str | None = option(_checks.text, bearing=Bearing.SELECTION)
    keeptrials: bool = option(_checks.flag, False)
    backend: str = option(check_backend, "auto", bearing=Bearing.NONE)
    n_jobs: int | None = option(check_n_jobs, bearing=Bearing.NONE)
    mem_available: float = option(_checks.number(least=1000), DEFAULT_MEMORY, bearing=Bearing.NONE)
    allowgpu: bool = option(_checks.flag, True, bearing=Bearing.NONE)

    @property
    def _matching(self) -> bool:
        """Whether samples are compared in pairs, so that a repeated one counts as a match."""
        return self.method != "permen"

    @property
    def _flow(self) -> Flow:
        variables = (*self._estimator(get_backend("numpy")).blanks, "ntrials")
        last = self.groupby or (self.keeptrials and "trial")
        return measuring_each_channel("scale", self.toi and "time", last, variables=variables)

    def _reconcile(self, given: set[str]) -> None:
        if self.toi is None:
            if "timwin" in given:
                raise ValueError("timwin needs toi, the windows' centres in seconds.")
            self._set("timwin", None)
        if self.method == "permen":
            _checks.integer(least=2, most=MAX_ORDER)("With method='permen', m", self.m)
            self._unused("with method='permen'", "r", "tolerance", "recompute_r", "nomatch")
        else:
            self._unused(f"with method={self.method!r}", "t_lag", "nrm")
        self._unused(f"with method={self.method!r}", "nomatch" if self.method == "fuzzen" else "n")
        if self.method == "fuzzen" and not given & {"r", "tolerance"}:
            self._set("r", 0.2)
        if self.tolerance is not None:
            if "r" in given:
                raise ValueError("Give r (a share of the SD) or tolerance (absolute), not both.")
            self._unused("with an absolute tolerance", "r", "recompute_r")
        if self.coarsegrainmethod == "pointavg" and self.filtmethod != "no":
            self._unused("with coarsegrainmethod='pointavg', which does not filter", "filtmethod")
            self._set("filtmethod", "no")
        if self.backend == "cupy" and not self.allowgpu:
            raise ValueError("backend='cupy' needs allowgpu. Leave one of them out.")
        if self.keeptrials and self.groupby is not None:
            raise ValueError(
                "Give groupby or keeptrials, not both. keeptrials keeps the trial coordinates, "
                "so its result can be grouped afterwards."
            )

    def run(self, data: xr.DataArray) -> xr.Dataset:
        """Compute the entropy.

        Parameters
        ----------
        data : xarray.DataArray, shape (trial, channel, time)
            A recording in any unit, with its dimensions in any order.

        Returns
        -------
        xarray.Dataset, shape (channel, scale, time)
            `sampen` (nats), `r` (the mean radius, in the data's unit), `matches_m` and
            `matches_m1` (the counts B and A) and `ntrials` (the trials used); or `fuzzen`, `r`
            and `ntrials`; or `permen` and `ntrials`.
            `timescale` (ms) lies along `scale`. Without `toi` there is no `time`.
            `groupby` and `keeptrials` add a last dimension.
        """
        data = as_recording(data)
        channels = pick_channels(data, self.channel)
        trials = pick_trials(data, self.trials)
        labelled = data.isel(channel=slice(0), time=slice(0)).isel(trial=trials)
        groups, last_axis = self._groups(labelled)
        timeline = Timeline.of(data)[trials]

        # A task holds about a dozen float64 copies of one channel.
        per_thread = 12 * 8 * trials.size * data.sizes["time"]
        threads = max(min(thread_count(self.n_jobs), int(self.mem_available // per_thread)), 1)
        if per_thread > self.mem_available:
            warn(f"One channel takes up to {per_thread:.2g} bytes, which is over mem_available.")
        tasks = channels.size * len(self.timescales or range(LARGEST_DEFAULT_SCALE))
        allowed = "numba" if self.backend == "auto" and not self.allowgpu else self.backend
        backend = get_backend(allowed, self.mem_available / threads, max(threads // tasks, 1))
        job = EntropyJob(
            data=data,
            channels=channels,
            trials=trials,
            groups=groups,
            timeline=timeline,
            toi=self.toi,
            timwin=self.timwin,
            coarsegrainmethod=self.coarsegrainmethod,
            filtmethod=self.filtmethod,
            polyremoval=self.polyremoval,
            minsamples=self.minsamples,
            estimator=self._estimator(backend),
        )
        scales = job.choose_scales(self.timescales)
        with judged_by_all_channels():
            job.warn_of_unfit_trials(self._matching)
        found = job.run(scales, threads)

        carried = {name: x[channels] for name, x in coords_along(data, "channel").items()}
        carried |= coords_along(data) | last_axis
        if self.toi:  # they are each trial's own times already
            carried = without_starts(carried)
        last = self.groupby or "trial"
        axes: dict[str, Any] = {"channel": carried["channel"], "scale": list(scales)}
        axes |= {"time": list(self.toi)} if self.toi else {}
        axes |= {last: last_axis[last]} if last_axis else {}
        shape = [len(axis) for axis in axes.values()]
        arrays = {name: values.reshape(shape) for name, values in found.items()}
        result = entropy_result(arrays, axes, 1000 * np.array(scales) / timeline.fsample)
        if self.method == "permen":
            result["permen"].attrs["units"] = "normalised" if self.nrm else "nats"
        for name, coord in carried.items():
            if name not in axes or name == "scale":
                result.coords[f"trialinfo_{name}" if name in result.variables else name] = coord
        return self._recorded(result, data, timescales=scales, backend=backend.name)

    def _groups(self, data: xr.DataArray) -> tuple[Indices, dict[Hashable, Any]]:
        """Each trial's group, and the coordinates of the groups' axis if there is one."""
        if self.keeptrials:
            return np.arange(data.sizes["trial"]), coords_along(data, "trial")
        if self.groupby is None:
            return np.zeros(data.sizes["trial"], np.int64), {}
        if self.groupby in ENTROPY_VARIABLES:
            raise ValueError(f"groupby={self.groupby!r} clashes with a variable. Rename it.")
        levels, groups = group_trials(data, self.groupby)
        return groups, {self.groupby: levels}

    def _estimator(self, backend: Backend) -> Estimator:
        if self.method == "permen":
            return PermutationEstimator(self.m, self.t_lag, self.nrm, backend)
        shared = self.m, self.r, self.recompute_r, self.tolerance, backend
        if self.method == "fuzzen":
            return FuzzyEstimator(*shared, self.n)
        return SampleEstimator(*shared, self.nomatch == "bound")
