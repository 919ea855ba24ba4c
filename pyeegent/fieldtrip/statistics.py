"""The twin of FieldTrip's Monte Carlo cluster test, with its design matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Cfg, as_mapping, check_names
from pyeegent.core.history import Container, with_step
from pyeegent.core.selection import pick_channels
from pyeegent.core.variables import between, main_variable
from pyeegent.core.windows import check_latency
from pyeegent.fieldtrip.cfg import from_matlab
from pyeegent.kernels.stretches import Block
from pyeegent.stats.cluster.analysis import ClusterStatistics
from pyeegent.stats.stacking import align_bins, check_units
from pyeegent.stats.subjects import finite, numbers

_ONLY = {
    "method": "montecarlo",
    "correctm": "cluster",
    "clusterstatistic": "maxsum",
    "clusterthreshold": "parametric",
}
_AVERAGES = {"avgoverchan": "channel", "avgoverfreq": "freq", "avgovertime": "time"}
_DESIGN = ("design", "ivar", "uvar")


def _reduced(values: xr.DataArray, options: dict[str, Any]) -> xr.DataArray:
    """The selections and averages that come before the test."""
    if "channel" in options:
        values = values.isel(channel=pick_channels(values, options["channel"]))
    if (latency := check_latency("latency", options.get("latency", "all"))) is not None:
        values = between(values, "time", latency, "latency")
    if not (isinstance(band := options.get("frequency", "all"), str) and band == "all"):
        values = between(values, "freq", _checks.interval()("frequency", band), "frequency")
    for name, dim in _AVERAGES.items():
        if _checks.flag(name, options.get(name, False)):
            if dim not in values.dims:
                raise ValueError(
                    f"{name} needs the dimension {dim}, but got {listing(values.dims)}."
                )
            values = values.mean(dim, skipna=False, keep_attrs=True)
    return values


def _observations(parts: Sequence[xr.DataArray]) -> xr.DataArray:
    """All inputs along `subject`, in the order of the design's columns."""
    names = [f"input {k + 1}" for k in range(len(parts))]
    check_units(parts, names)
    rows = []
    for part in parts:
        dim = next((dim for dim in ("subject", "trial") if dim in part.dims), None)
        # The design says who and what each observation is.
        part = part.drop_vars([x for x, c in part.coords.items() if not c.dims or dim in c.dims])
        rows.append(part.rename({dim: "subject"}) if dim else part.expand_dims("subject"))
    rows = align_bins(rows, names, "subject")
    stacked = xr.Variable.concat([row.variable for row in rows], "subject")
    return xr.DataArray(stacked, rows[0].coords, name=parts[0].name)


def _design_row(design: Block, name: str, value: Any) -> Block:
    row = _checks.integer()(name, value)
    if not 1 <= row <= len(design):
        raise ValueError(
            f"{name}={row} is not a row of design, which has {len(design)}. The ft_ functions "
            "count from 1, as MATLAB does."
        )
    return finite(design[row - 1], f"row {row} of design", list(range(1, design.shape[1] + 1)))


def _samples(values: xr.DataArray, statistic: str, options: dict[str, Any]) -> list[xr.DataArray]:
    """The arguments of `ClusterStatistics.run`."""
    count = values.sizes["subject"]
    values = values.assign_coords(subject=np.arange(1, count + 1))
    if statistic == "onesampleT":
        if unused := [name for name in _DESIGN if name in options]:
            raise ValueError(f"{listing(unused)} has no effect with 'onesampleT'. Leave it out.")
        return [values]
    if "design" not in options:
        raise ValueError("ft_freqstatistics needs design, with a column for each observation.")
    if isinstance(options["design"], pd.Series | xr.DataArray):
        raise ValueError(
            "design is matched to the data by position, so its labels would be ignored. Give a "
            "plain array, or use ClusterStatistics, which joins by label."
        )
    design = np.atleast_2d(numbers(options["design"], "design"))
    design = design.T if design.shape == (count, 1) else design
    if design.ndim != 2 or design.shape[1] != count:
        raise ValueError(
            f"design needs a column for each of the {count} observations, but is {design.shape}."
        )
    levels = _design_row(design, "ivar", options.get("ivar", 1))
    if (statistic == "depsamplesT") != ("uvar" in options):
        raise ValueError(
            "uvar, the row of design that numbers the subjects, is needed for 'depsamplesT' and "
            "refused otherwise. For 'correlationT', put the behaviour in the row ivar."
        )
    if statistic == "correlationT":
        return [values, xr.DataArray(levels, {"subject": values["subject"].values})]
    if set(levels) != {1, 2}:
        raise ValueError(
            f"The row ivar of design must hold the conditions 1 and 2, but holds "
            f"{listing(f'{x:g}' for x in np.unique(levels))}."
        )
    if "uvar" in options:
        values = values.assign_coords(subject=_design_row(design, "uvar", options["uvar"]))
    return [values.isel(subject=levels == level) for level in (1, 2)]


def _two_sided_alpha(test: ClusterStatistics, options: dict[str, Any]) -> float:
    """The alpha for doubled p that gives the mask which FieldTrip gives."""
    correcttail = _checks.choice("no", "alpha", "prob")(
        "correcttail", options.get("correcttail", "no")
    )
    if test.tail or correcttail != "no" or "alpha" not in options:
        return test.alpha
    if test.alpha > 0.025:
        warn(
            f"As in FieldTrip, alpha={test.alpha:g} without correcttail holds for each tail, so "
            f"mask has an error rate of {2 * test.alpha:g}. Set correcttail='prob' for "
            f"{test.alpha:g} in all."
        )
    return 2 * test.alpha


def ft_freqstatistics(cfg: Cfg, *data: Container) -> xr.Dataset:
    """The cluster-based permutation test of entropy, power or ERPs, called as in MATLAB.

    Two-sided `prob` is always doubled, as with ``correcttail='prob'``. An `alpha` given without
    `correcttail` holds for each tail, as in FieldTrip, so 0.025 gives the same `mask` as there.

    Parameters
    ----------
    cfg : dict or path
        The options of `ClusterStatistics` except `dim`. `design` has a column for each
        observation; its row `ivar` holds the conditions 1 and 2, or the behaviour, and its row
        `uvar` the subjects of a paired test. Rows count from 1. Also `frequency`, `avgoverchan`,
        `avgoverfreq`, `avgovertime`, `correcttail`, `randomseed`, and `clustertail` if it equals
        `tail`. `method` may be "montecarlo", `correctm` "cluster", `clusterstatistic` "maxsum" and
        `clusterthreshold` "parametric".
    *data : xarray.Dataset or xarray.DataArray, shape (channel, ...)
        In the order of the design's columns. Each is one observation, or several along `subject`
        or `trial`.

    Returns
    -------
    xarray.Dataset, shape (channel, ...)
        As from `ClusterStatistics.run`, for condition 1 less condition 2.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=8, seed=0)
    >>> power = pe.FrequencyAnalysis(toi=[-0.4, 0.4], foi="30:4:60", keeptrials=True).run(data)
    >>> design = [[1] * 8 + [2] * 8, [*range(1, 9)] * 2]
    >>> cfg = {"statistic": "depsamplesT", "design": design, "ivar": 1, "uvar": 2}
    >>> found = pe.ft_freqstatistics(cfg, power.sel(time=0.4), power.sel(time=-0.4))
    >>> bool(found.mask.sel(channel="Fz").any())
    True
    """
    options = from_matlab(cfg)
    if (neighbours := as_mapping(cfg or None).get("neighbours")) is not None:
        options["neighbours"] = neighbours  # [] means none here, not the default
    for name, only in _ONLY.items():
        _checks.choice(only)(name, options.pop(name, only))
    if "dim" in options:
        raise ValueError("dim has no effect here: design says what the observations are.")
    if "randomseed" in options:
        if "seed" in options:
            raise ValueError("Give randomseed or seed, not both: they mean the same.")
        options["seed"] = options.pop("randomseed")
    own = [*_DESIGN, *_AVERAGES, "frequency", "correcttail", "clustertail"]
    check_names("ft_freqstatistics", options, ClusterStatistics._declared | dict.fromkeys(own))
    spent = [*own, "channel", "latency", "parameter"]
    test = ClusterStatistics({name: x for name, x in options.items() if name not in spent})
    if _checks.integer()("clustertail", options.get("clustertail", test.tail)) != test.tail:
        raise ValueError(f"clustertail must equal tail, which is {test.tail}.")
    if not data:
        raise ValueError("ft_freqstatistics needs data, as in ft_freqstatistics(cfg, *results).")
    parts = [_reduced(main_variable(part, options.get("parameter")), options) for part in data]
    before = {name: np.asarray(x).tolist() for name, x in options.items() if name in spent}
    values = with_step(_observations(parts), "ft_freqstatistics", before, data[0])
    test = ClusterStatistics(test.options, alpha=_two_sided_alpha(test, options))
    if "channel" not in values.dims:  # FieldTrip scripts give neighbours even with avgoverchan
        test = ClusterStatistics(test.options, neighbours={})
    return test.run(*_samples(values, test.statistic, options))
