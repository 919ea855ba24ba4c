"""Reading the result of a cluster test."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.alignment import same_labels
from pyeegent.core.labels import locate_label
from pyeegent.core.recording import channel_labels
from pyeegent.core.results import ONE_TAIL, P_OF_BIN
from pyeegent.core.times import on_one_axis
from pyeegent.core.variables import main_variable


def _check_found(found: Any) -> None:
    if not isinstance(found, xr.Dataset) or not {"cluster", "mass", "p"} <= set(found.data_vars):
        raise TypeError("found must be the result of ClusterStatistics.run, as a whole Dataset.")


def tail_note(found: xr.Dataset) -> str:
    """What must follow a cluster's p if it is half the two-sided one."""
    return ONE_TAIL if found["p"].attrs.get("long_name", "").endswith(ONE_TAIL) else ""


def members(found: xr.Dataset, cluster: Any) -> tuple[xr.DataArray, int]:
    """The bins of one cluster, and its number. None asks for the first, if it is significant."""
    _check_found(found)
    if "prob" in found and found["prob"].attrs.get("long_name", "").startswith(P_OF_BIN):
        raise ValueError(
            "This is a test of single bins, which forms no clusters. Its findings are in mask, as "
            "in data.where(found.mask). For clusters, test with correctm='cluster'."
        )
    if not found.sizes["number"]:
        raise ValueError("The test found no cluster: no bin passed the threshold.")
    if cluster is None and not found["mask"].any():
        raise ValueError(
            f"No cluster is significant: the smallest p is {float(found['p'].min()):.3g}"
            f"{tail_note(found)}. To look at one anyway, give its number, as in cluster=1."
        )
    check = _checks.integer(least=1, most=int(found["number"].max()))
    number = 1 if cluster is None else check("cluster", cluster)
    inside = found["cluster"] == number
    if not inside.any():
        raise ValueError(f"Cluster {number} lies outside this selection. Give the whole result.")
    return inside, number


def cluster_table(found: xr.Dataset) -> pd.DataFrame:
    """List the clusters of a test, by rising p.

    Parameters
    ----------
    found : xarray.Dataset
        The result of `ClusterStatistics.run`.

    Returns
    -------
    pandas.DataFrame
        One row for each cluster, under its number: `sign`, `mass` (usually the sum of t), `p`,
        `bins`, `channels`, and the ends along each other axis, such as `time_from` and `time_to`
        (s) or `timescale_from` and `timescale_to` (ms). It is empty for a test of single bins.
        If both tails were tested but `p` is that of one, as FieldTrip has it without
        ``correcttail='prob'``, the last column is the doubled `p_two_sided`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pyeegent as pe
    >>> values = np.random.default_rng(0).normal(size=(8, 4)) + [0, 3, 3, 0]
    >>> data = xr.DataArray(values, {"subject": range(8), "time": [0, 0.1, 0.2, 0.3]})
    >>> found = pe.ClusterStatistics(statistic="onesampleT").run(data)
    >>> pe.stats.cluster_table(found).loc[1, ["p", "time_from", "time_to"]].tolist()
    [0.0078125, 0.1, 0.2]
    """
    _check_found(found)
    labels, masses = found["cluster"], found["mass"].values
    inside = labels.values > 0
    axes = [str(axis) for axis in labels.dims]
    if "scale" in axes and "timescale" in labels.coords:
        axes.insert(axes.index("scale") + 1, "timescale")
    ticks = {x: labels[x].variable.set_dims(labels.sizes).values[inside] for x in axes}
    groups = pd.DataFrame(ticks, index=labels.values[inside]).groupby(level=0)
    table = pd.DataFrame(
        {"sign": np.where(np.signbit(masses), -1, 1), "mass": masses, "p": found["p"].values},
        pd.Index(found["number"].values, name="cluster"),
    )
    table["bins"] = groups.size()
    for axis in axes:
        if axis == "channel":
            table["channels"] = groups[axis].unique().map(tuple)
        else:
            table[f"{axis}_from"], table[f"{axis}_to"] = groups[axis].min(), groups[axis].max()
    if tail_note(found):
        table["p_two_sided"] = np.minimum(2 * table["p"], 1.0)
    return table


def _at(values: xr.DataArray, dim: Any, ticks: np.ndarray) -> xr.DataArray:
    """The values at the cluster's ticks, all of which they must have."""
    if dim == "channel":
        own = channel_labels(values)
        return values.isel(channel=[locate_label(str(x), own, "the measure") for x in ticks])
    theirs = values[dim].values
    numeric = ticks.dtype.kind in "iuf" and theirs.dtype.kind in "iuf"
    same = np.isclose(ticks[:, None], theirs, 1e-9, 1e-9) if numeric else ticks[:, None] == theirs
    if not same.any(axis=1).all():
        raise ValueError(
            f"The cluster reaches {dim} {listing(ticks[~same.any(axis=1)])}, which the measure "
            "lacks. Compute it on the same windows and scales."
        )
    return values.isel({dim: same.argmax(axis=1)})


def cluster_mean(
    data: xr.DataArray | xr.Dataset, found: xr.Dataset, cluster: int | None = None
) -> xr.DataArray:
    """Average a measure over the bins of a cluster.

    A measure that lacks one of the cluster's axes, as power lacks `scale`, is averaged over the
    bins that the cluster touches along the others, each once. A NaN among them gives NaN.
    Testing the mean for the effect that defined the cluster is circular.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset, shape (subject, channel, ...)
        Any measure, matched to the cluster by label.
    found : xarray.Dataset
        The result of `ClusterStatistics.run`.
    cluster : int, optional
        The cluster's number. By default the first, which must then be significant.

    Returns
    -------
    xarray.DataArray, shape (subject, ...)
        In the measure's unit, over the dimensions that the cluster does not have.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pyeegent as pe
    >>> values = np.random.default_rng(0).normal(size=(8, 4)) + [0, 3, 3, 0]
    >>> data = xr.DataArray(values, {"subject": range(8), "time": [0, 0.1, 0.2, 0.3]})
    >>> found = pe.ClusterStatistics(statistic="onesampleT").run(data)
    >>> np.allclose(pe.stats.cluster_mean(data, found), values[:, 1:3].mean(axis=1))
    True
    """
    inside, values = members(found, cluster)[0], main_variable(data)
    shared = [dim for dim in inside.dims if dim in values.dims]
    if not shared:
        raise ValueError(
            f"The cluster lies over {listing(inside.dims)}, but the measure has none of them."
        )
    values = on_one_axis(values, "A cluster's mean") if "time" in shared else values
    inside = inside.any([dim for dim in inside.dims if dim not in shared])
    for dim in shared:
        inside = inside.isel({dim: inside.any([x for x in shared if x != dim]).values})
        values = _at(values, dim, inside[dim].values)
    if (
        "scale" in shared
        and all("timescale" in x.coords for x in (inside, values))
        and not same_labels(inside["timescale"].values, values["timescale"].values)
    ):
        raise ValueError(
            "The measure's scales are other timescales than the cluster's. Compute both at one "
            "sampling rate."
        )
    mask = xr.DataArray(inside.variable)
    total = values.astype(np.float64).where(mask, 0).sum(shared, skipna=False, keep_attrs=True)
    return total.copy(data=total.values / int(mask.sum())).rename(values.name)
