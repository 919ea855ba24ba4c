"""A test's findings as a labelled result."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent.core.results import ONE_TAIL, P_OF_BIN, P_OF_CLUSTER
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.stats.cluster.binwise import significant
from pyeegent.stats.cluster.conditions import Variance
from pyeegent.stats.cluster.job import Clusters
from pyeegent.stats.cluster.models import Model
from pyeegent.stats.cluster.rules import CORRELATIONS, Rules

_MASSES = {
    "maxsum": "Sum of {}",
    "maxsize": "Bins, with the cluster's sign",
    "max": "Peak {}",
    "wcm": "Weighted sum of {} beyond the threshold",
}


def _first_bins(labels: Indices, bins: xr.DataArray) -> Indices:
    """Where each cluster starts, in MATLAB's order within each channel."""
    axes = sorted(range(bins.ndim), key=lambda k: (bins.dims[k] != "channel", -k))
    numbers, firsts = np.unique(labels.reshape(bins.shape).transpose(axes), return_index=True)
    return firsts[numbers > 0]


def _numbered(labels: Indices, order: Indices) -> Indices:
    """The labels of the clusters in `order` as 1, 2 and so on, and of all others as 0."""
    numbers = np.zeros(labels.max() + 1, np.int64)
    numbers[order + 1] = np.arange(1, order.size + 1)
    return numbers[labels]


def _reported(p: Block, rules: Rules) -> Block:
    return np.minimum(rules._p_factor * p, 1.0)


def nulls(null: Block) -> dict[str, Any]:
    """The variables for each relabelling's largest and smallest value."""
    return {
        "posdistribution": ("permutation", null[:, 0]),
        "negdistribution": ("permutation", null[:, 1]),
    }


def critical_values(low: Any, high: Any, model: Model, bins: xr.DataArray) -> dict[str, Any]:
    """The size of the laxest threshold; and each sign's own, unless that says it all."""
    sizes = np.abs([np.broadcast_to(x, bins.size)[model.tested] for x in (low, high)])
    variables: dict[str, Any] = {"critval": float(sizes.min())}
    if np.ptp(sizes[np.isfinite(sizes)]) > 1e-9:
        for name, x in ("negcritval", low), ("poscritval", high):
            each = np.where(model.tested, x, np.nan).reshape(bins.shape)
            variables[name] = (bins.dims, each) if np.ndim(x) else float(x)
    return variables


def labelled(
    rules: Rules, model: Model, bins: xr.DataArray, found: Clusters | Block, further: dict[str, Any]
) -> xr.Dataset:
    """The result for clusters, or for the one-sided p of each bin."""
    tested, (r,) = model.tested, model.observed()
    letter = "F" if isinstance(model, Variance) else "t"
    if clustered := isinstance(found, Clusters):
        labels, masses, p = found.labels, found.masses, _reported(found.p, rules)
        prob = np.concatenate([[1.0], p])[labels]
    else:
        labels, masses, p = np.zeros(r.size, np.int64), np.empty(0), np.empty(0)
        prob = _reported(found, rules)
    ties = [_first_bins(labels, bins)] if rules.clusterstatistic == "maxsize" else []
    order = np.lexsort((*ties, -np.abs(masses), p))
    prob = np.where(tested, prob, np.nan)
    tail = ONE_TAIL if rules._p_factor < rules._sides else ""
    maps = {
        "stat": (np.where(tested, model.stat(r), np.nan), letter),
        "prob": (prob, (P_OF_CLUSTER if clustered else P_OF_BIN) + tail),
        "mask": (
            significant(prob, rules._p_limit, rules.correctm),
            "In a significant cluster" if clustered else "Significant",
        ),
        "cluster": (_numbered(labels, order), "Number of the cluster"),
        "tested": (tested, "Tested"),
    }
    if rules.statistic in CORRELATIONS:
        maps["rho"] = np.where(tested, r.clip(-1, 1), np.nan), f"{rules.type.title()} correlation"
    for word, negative in [("positive", False), ("negative", True)] * clustered:
        own = _numbered(labels, order[np.signbit(masses[order]) == negative])
        maps[f"{word[:3]}clusterslabelmat"] = own, f"Number among the {word} clusters"
    variables: dict[str, Any] = {
        name: (bins.dims, x.reshape(bins.shape), {"long_name": words})
        for name, (x, words) in maps.items()
    }
    mass = _MASSES[rules.clusterstatistic or "maxsum"].format(letter)
    variables |= {
        "mass": ("number", masses[order], {"long_name": mass}),
        "p": ("number", p[order], {"long_name": P_OF_CLUSTER + tail} if tail else {}),
        "df": model.error_df if rules.method == "analytic" else model.df,
    }
    if isinstance(model, Variance):
        variables |= {"dfnum": model.dfnum, "dfdenom": model.df}
    variables |= further
    coords = {
        f"data_{name}" if name in variables else name: x.variable for name, x in bins.coords.items()
    }
    return xr.Dataset(variables, coords | {"number": np.arange(1, p.size + 1)})
