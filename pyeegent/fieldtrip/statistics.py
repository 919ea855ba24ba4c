"""The twins of FieldTrip's statistics over channels, frequencies and times."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import CfgLike, as_mapping, check_names
from pyeegent.core.history import Container
from pyeegent.core.variables import spectral_dim
from pyeegent.fieldtrip import design, inference
from pyeegent.fieldtrip.cfg import from_matlab_for_spectra, take
from pyeegent.fieldtrip.inputs import require_inputs
from pyeegent.fieldtrip.observations import Observations, TimelockObservations
from pyeegent.fieldtrip.twin import twin
from pyeegent.stats.cluster.analysis import ClusterStatistics
from pyeegent.stats.subjects import numbers

_LEFTOVERS = (
    "computestat", "computecritval", "computeprob", "layout", "elec", "grad",
    "template", "neighbourdist", "keeptrials", "keepindividual",
)  # fmt: skip
_OPTIONS = {
    name: declared
    for name, declared in (ClusterStatistics._declared | Observations._declared).items()
    if name not in ("dim", "levels", "nearest", "intersect")
} | {"randomseed": None}


def _parameter(asked: Any, data: Container) -> Any:
    """The variable for FieldTrip's field."""
    if asked is None:
        return "individual" if "individual" in getattr(data, "data_vars", ()) else None
    field = _checks.text("parameter", asked)
    return None if field == "trial" and isinstance(data, xr.DataArray) else field


def _samples(values: xr.DataArray, statistic: str, options: dict[str, Any]) -> design.Samples:
    toolbox = inference.is_toolbox(options)
    if statistic == "onesampleT" and not (toolbox and "design" in options):
        if unused := list(take(options, "design", "ivar", "uvar")):
            raise ValueError(f"{listing(unused)} has no effect with 'onesampleT'. Leave it out.")
        return design.Samples([values])
    matrix = design.as_matrix(options.get("design"), values)
    if not toolbox:
        uvar = options.get("uvar", 2 if statistic == "actvsblT" else None)
        return design.split(values, statistic, matrix, options.get("ivar", 1), uvar)
    matrix = design.in_order_of_appearance(matrix)
    if statistic != "onesampleT":
        return design.split(values, statistic, matrix, 1, 2 if statistic == "depsamplesT" else None)
    if matrix[0].max() > 1:
        raise ValueError("'ttest' takes a design of one condition. For two, use 'paired-ttest'.")
    return design.Samples([values])


def _drop_absent_axes(options: dict[str, Any], data: Container) -> None:
    """Remove the selections and means that FieldTrip passes over for these data."""
    axes = {"time": ("latency", "avgovertime"), spectral_dim(data): ("frequency", "avgoverfreq")}
    for dim, names in axes.items():
        for name in take(options, *names) if dim not in data.dims else ():
            if str(options.pop(name)).lower() not in ("all", "no", "false"):
                warn(f"As in FieldTrip, {name} has no effect on data without the dimension {dim}.")


def _statistics(step: type[Observations], cfg: CfgLike, data: Sequence[Container]) -> xr.Dataset:
    options = from_matlab_for_spectra(cfg, *data)
    if (neighbours := as_mapping(cfg or None).get("neighbours")) is not None:
        options["neighbours"] = neighbours  # [] means none here, not the default
    if "dim" in options:
        raise ValueError("dim has no effect here: design says what the observations are.")
    inference.take_fixed(options)
    check_names(step._name, options, _OPTIONS)
    if isinstance(options.get("design"), pd.Series | xr.DataArray):
        raise ValueError(
            "design is matched to the data by position, so its labels would be ignored. Give a "
            "plain array, or use ClusterStatistics, which joins by label."
        )
    if not data:
        raise ValueError(f"{step._name} needs data, as in {step._name}(cfg, *results).")
    require_inputs(step._name, data)
    if pasted := "method" in options:  # FieldTrip refuses a cfg without it
        _drop_absent_axes(options, data[0])
    before = take(options, *step._declared)
    if "design" in options:
        before["design"] = numbers(options["design"], "design")
    parameter = _parameter(options.get("parameter"), data[0])
    values = step(before, parameter=parameter, nearest=True, intersect=pasted).run(*data)
    rules = inference.read_rules(options)
    samples = _samples(values, rules["statistic"], options)
    test = inference.build_test(rules | {"levels": samples.levels}, values)
    return test.run(*samples.inputs, covariates=samples.covariates)


@twin(*_LEFTOVERS)
def ft_freqstatistics(cfg: CfgLike, *data: Container) -> xr.Dataset:
    """Test power or entropy in every bin, with a correction for their number, as in MATLAB.

    As in FieldTrip, a two-tailed Monte Carlo `prob` is that of one tail unless
    ``correcttail='prob'``, and `alpha` holds for each tail unless `correcttail` is set. A cfg
    without `method`, which FieldTrip refuses, always gets doubled p, and a default `alpha` of 0.05
    for both tails together.

    Unlike in FieldTrip, a relabelling that ties with the data counts against them. With
    ``numrandomization='all'`` the data's own labelling is such a tie, so p is larger by at least
    1 / relabellings, and never 0. `mask` is FieldTrip's except where that lifts p above its limit.
    That is most felt with few subjects, with "maxsize", and with corrections such as "fdr", which
    FieldTrip passes with a p of 0.

    Parameters
    ----------
    cfg : dict or path
        `design` has a column for each observation. Its row `ivar` holds the conditions 1 and 2
        (more for an F), or the behaviour. Its row `uvar` holds the subjects of a test within
        subjects, and must not contradict their own labels. Rows count from 1.

        `statistic` is one of `ClusterStatistics` or "indepsamplesregrT", by either of
        FieldTrip's names. "partialcorrelationT" takes the rows after the first as covariates.
        `method` is "montecarlo", "analytic", or "stats" with the `statistic` "ttest",
        "paired-ttest", "ttest2" or "anova1". Without `correctm`, "montecarlo" forms clusters and
        warns, for FieldTrip would not.

        `parameter`, `channel`, `latency` (s) and `frequency` (Hz; for entropy, ms of timescale)
        select, the last two from the bin nearest to one limit to that nearest to the other.
        `avgoverchan`, `avgoverfreq` and `avgovertime` then average.

        As in `ClusterStatistics`: `type`, `correctm`, `alpha`, `tail`, `correcttail`,
        `numrandomization`, `randomseed` (or `seed`), `neighbours`, `minnbchan`, `clusteralpha`,
        `clusterthreshold`, `clustercritval`, `clusterstatistic`, `wcm_weight` and `n_jobs`. Those
        without effect are passed over. `clustertail` must equal `tail`, `resampling` must be
        "permutation", and `cvar` and `wvar` empty.
    *data : xarray.Dataset or xarray.DataArray, shape (channel, ...)
        In the order of the design's columns. Each is one observation, or several along `subject`
        or `trial`. Channels and bins that one lacks are left out before any mean, with a warning,
        unless the cfg has no `method`. Periods that share at most one bin are each averaged whole.

    Returns
    -------
    xarray.Dataset, shape (channel, ...)
        As from `ClusterStatistics.run`, for condition 1 less condition 2. MATLAB's
        ``stat.posclusters(1).prob`` is ``stat.p[stat.mass > 0][0]``, its `clusterstat` is `mass`,
        and its bins are ``stat.posclusterslabelmat == 1``.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=8, seed=0)
    >>> power = pe.FrequencyAnalysis(toi=[-0.4, 0.4], foi="30:4:60", keeptrials=True).run(data)
    >>> cfg = pe.Cfg(method="montecarlo", correctm="cluster", correcttail="prob")
    >>> cfg.statistic, cfg.numrandomization = "depsamplesT", "all"
    >>> cfg.design, cfg.ivar, cfg.uvar = [[1] * 8 + [2] * 8, [*range(1, 9)] * 2], 1, 2
    >>> stat = pe.ft_freqstatistics(cfg, power.sel(time=0.4), power.sel(time=-0.4))
    >>> bool(stat.mask.sel(channel="Fz").any())
    True
    """
    return _statistics(Observations, cfg, data)


@twin(*_LEFTOVERS, "frequency", "avgoverfreq")
def ft_timelockstatistics(cfg: CfgLike, *data: Container) -> xr.Dataset:
    """Test ERPs or single trials in every bin, with a correction for their number, as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        The options of `ft_freqstatistics`, without `frequency` and `avgoverfreq`. `parameter` is
        "avg", "individual" or "trial", and follows from the data by default.
    *data : xarray.Dataset or xarray.DataArray, shape (..., channel, time)
        In the order of the design's columns: ERPs, each one observation; grand averages that kept
        their subjects; or recordings, whose trials are the observations.

    Returns
    -------
    xarray.Dataset, shape (channel, time)
        As from `ft_freqstatistics`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=12, seed=0)
    >>> cfg = pe.Cfg(method="analytic", statistic="indepsamplesT", correctm="holm")
    >>> cfg.design, cfg.latency, cfg.avgovertime = [1] * 6 + [2] * 6, [0.2, 0.4], "yes"
    >>> stat = pe.ft_timelockstatistics(cfg, data[:6] + 100, data[6:])
    >>> bool(stat.mask.all()), int(stat.df)
    (True, 10)
    """
    return _statistics(TimelockObservations, cfg, data)
