"""The twin of FieldTrip's Monte Carlo cluster test, with its design matrix."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import CfgLike, as_mapping, check_names
from pyeegent.core.history import Container, resealed
from pyeegent.core.labels import label_key
from pyeegent.fieldtrip.cfg import from_matlab, take
from pyeegent.fieldtrip.observations import OWN_LABEL, Observations
from pyeegent.fieldtrip.twin import twin
from pyeegent.kernels.stretches import Block
from pyeegent.stats.cluster.analysis import ClusterStatistics
from pyeegent.stats.subjects import finite, labels_of, locate, numbers

_ONLY = {
    "method": "montecarlo",
    "correctm": "cluster",
    "clusterstatistic": "maxsum",
    "clusterthreshold": "parametric",
}
_DESIGN = ("design", "ivar", "uvar")


def _design_row(design: Block, name: str, value: Any) -> Block:
    row = _checks.integer()(name, value)
    if not 1 <= row <= len(design):
        raise ValueError(
            f"{name}={row} is not a row of design, which has {len(design)}. The ft_ functions "
            "count from 1, as MATLAB does."
        )
    return finite(design[row - 1], f"row {row} of design", list(range(1, design.shape[1] + 1)))


def _design_by_label(design: Any, labels: np.ndarray) -> Block:
    """The design in the order of the observations, where it is labelled with their labels."""

    def ordered(row: Any) -> Block:
        own = labels_of(row) if np.ndim(row) == 1 else None
        keys = list(map(label_key, own or ()))
        if keys == list(labels) or set(keys).isdisjoint(labels):
            return numbers(row, "design")
        return numbers(row, "design")[locate(labels, keys, "design", "subject")]

    if isinstance(design, pd.DataFrame):
        upright = design.shape == (labels.size, 1)
        design = [row for _, row in (design.T if upright else design).iterrows()]
    if not isinstance(design, list | tuple):
        return numbers(design, "design")
    return np.array([ordered(row) for row in design])


def _samples(values: xr.DataArray, statistic: str, options: dict[str, Any]) -> list[xr.DataArray]:
    """The arguments of `ClusterStatistics.run`."""
    count = values.sizes["subject"]
    if statistic == "onesampleT":
        if unused := [name for name in _DESIGN if name in options]:
            raise ValueError(f"{listing(unused)} has no effect with 'onesampleT'. Leave it out.")
        return [values]
    if "design" not in options:
        raise ValueError("ft_freqstatistics needs design, with a column for each observation.")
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
        units = _design_row(design, "uvar", options["uvar"])
        values = values.assign_coords(subject=_paired(values[OWN_LABEL].values, units, levels == 1))
    return [resealed(values.isel(subject=levels == level)) for level in (1, 2)]


def _paired(labels: np.ndarray, units: Block, first: np.ndarray) -> Block:
    """The row uvar, unless the observations' own labels pair them otherwise."""
    sides = [pd.Series(units[side], labels[side]) for side in (first, ~first)]
    if any("" in side.index or not side.index.is_unique for side in sides):
        return units
    shared = sides[0].index.intersection(sides[1].index)
    if not (crossed := shared[sides[0][shared].values != sides[1][shared].values]).size:
        return units
    fault = f"The row uvar of design pairs {listing(crossed)} with others than themselves."
    if not len(shared) == len(sides[0]) == len(sides[1]):
        raise ValueError(
            f"{fault} Give both conditions the same subjects, or drop the coordinate of their "
            "labels if the design is right."
        )
    warn(f"{fault} They were paired by their labels instead. Put both conditions in one order.")
    return np.asarray(sides[0][labels].values)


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


@twin()
def ft_freqstatistics(cfg: CfgLike, *data: Container) -> xr.Dataset:
    """The cluster-based permutation test of entropy, power or ERPs, called as in MATLAB.

    Two-sided `prob` is always doubled, as with ``correcttail='prob'``. An `alpha` given without
    `correcttail` holds for each tail, as in FieldTrip, so 0.025 gives the same `mask` as there.

    Parameters
    ----------
    cfg : dict or path
        The options of `ClusterStatistics` except `dim`. `design` has a column for each
        observation; its row `ivar` holds the conditions 1 and 2, or the behaviour, and its row
        `uvar` the subjects of a paired test, which must not contradict their own labels. Rows
        count from 1. Also `frequency`, `avgoverchan`,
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
    check_names("ft_freqstatistics", options, ClusterStatistics._declared | Observations._declared)
    if isinstance(options.get("design"), pd.Series | xr.DataArray):
        raise ValueError(
            "design is matched to the data by position, so its labels would be ignored. Give a "
            "plain array, or use ClusterStatistics, which joins by label."
        )
    given_design = options.get("design")
    if "design" in options:
        options["design"] = numbers(options["design"], "design")
    before = take(options, *Observations._declared)
    test = ClusterStatistics({name: x for name, x in options.items() if name not in before})
    if _checks.integer()("clustertail", options.get("clustertail", test.tail)) != test.tail:
        raise ValueError(f"clustertail must equal tail, which is {test.tail}.")
    if not data:
        raise ValueError("ft_freqstatistics needs data, as in ft_freqstatistics(cfg, *results).")
    values = Observations(before).run(*data)
    if given_design is not None:
        options["design"] = _design_by_label(given_design, values[OWN_LABEL].values)
    test = ClusterStatistics(test.options, alpha=_two_sided_alpha(test, options))
    if "channel" not in values.dims:  # FieldTrip scripts give neighbours even with avgoverchan
        test = ClusterStatistics(test.options, neighbours={})
    return test.run(*_samples(values, test.statistic, options))
