"""A cluster over time, timescale and the scalp."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pyeegent._messages import listing
from pyeegent.core.montage import flatten
from pyeegent.core.times import on_one_axis
from pyeegent.plot import figures
from pyeegent.plot.entropy import _edges
from pyeegent.plot.scalp import FEWEST_CHANNELS, on_head, placed_channels, scalp_map
from pyeegent.stats.cluster.summary import members, tail_note

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LARGEST_DOT = 130


def _ticks(values: xr.DataArray, dim: object) -> tuple[np.ndarray, str]:
    axis = values["timescale" if dim == "scale" and "timescale" in values.coords else dim]
    return axis.values, "Time (s)" if dim == "time" else figures.caption(axis)


def _draw_extent(sums: xr.DataArray, ax: "Axes") -> None:
    """The sum of t over channels, which is NaN outside the cluster."""
    x, label = _ticks(sums, sums.dims[-1])
    ax.set_xlabel(label)
    if sums.ndim == 1:
        ax.stairs(sums.fillna(0).values, _edges(x, 0.1), fill=True, color="0.4")
        ax.set_ylabel(figures.caption(sums))
    else:
        y, label = _ticks(sums, sums.dims[0])
        reach = float(np.abs(sums).max())
        colours = figures.colour_scale(sums.values, (-reach, reach))
        mesh = ax.pcolormesh(_edges(x, 0.1), _edges(y, 1), sums.values, rasterized=True, **colours)
        ax.set(ylabel=label, facecolor="0.85")
        ax.figure.colorbar(mesh, ax=ax, label=figures.caption(sums))
    if sums.dims[-1] == "time" and x.min() <= 0 <= x.max():
        ax.axvline(0, color="k", linewidth=0.8)


def _draw_scalp(sums: xr.DataArray, counts: xr.DataArray, ax: "Axes") -> None:
    reach = float(np.abs(sums).max())
    scalp_map(sums, clim=(-reach, reach), ax=ax)
    shown, points, _ = placed_channels(sums)
    finite = np.isfinite(shown.values)
    bins = counts.sel(channel=shown["channel"].values).values[finite]
    x, y = on_head(flatten(points)[finite])[bins > 0].T
    sizes = _LARGEST_DOT * (0.15 + 0.85 * bins[bins > 0] / int(counts.max()))
    ax.scatter(x, y, sizes, "w", edgecolors="k", zorder=5, clip_on=False)
    ax.set_title(f"Its channels in white, sized by bins (up to {int(counts.max())})")


def cluster_map(
    found: xr.Dataset, cluster: int | None = None, *, ax: "Sequence[Axes] | None" = None
) -> "Figure":
    """Draw a cluster over time and timescale (or frequency), beside its scalp map.

    Colour is the sum of t over the cluster's bins: across channels on the left, where bins outside
    the cluster are grey, and across the other axes on the right. White dots mark its channels. A
    cluster with one axis besides the channels is drawn as a profile, and one over fewer than four
    placed channels gets no scalp map.

    Parameters
    ----------
    found : xarray.Dataset, shape (channel, scale, time)
        The result of `ClusterStatistics.run`.
    cluster : int, optional
        The cluster's number. By default the first, which must then be significant.
    ax : sequence of matplotlib.axes.Axes, optional
        Where to draw, one for each panel. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=12, seed=0)
    >>> mse = pe.EntropyAnalysis(toi="-0.4:0.2:0.6", timescales="1:4", keeptrials=True,
    ...                          minsamples=30, nomatch="bound").run(data)
    >>> change = pe.BaselineChange(baseline=(-0.4, -0.4)).run(mse)
    >>> test = pe.ClusterStatistics(statistic="onesampleT", dim="trial", latency=(0, 1))
    >>> pe.plot.cluster_map(test.run(change)).savefig("cluster.png")
    """
    import matplotlib.pyplot as plt

    inside, number = members(found, cluster)
    # Whatever the channels' units, t has none.
    stat = found["stat"].where(inside).drop_vars("chanunit", errors="ignore")
    stat = on_one_axis(stat, "A cluster map")
    letter = "F" if "dfnum" in found else "t"
    others = [dim for dim in stat.dims if dim != "channel"]
    long = [dim for dim in others if stat.sizes[dim] > 1]
    if len(long) > 2:
        raise ValueError(f"A cluster map shows two axes, not {listing(long)}. Select along one.")
    scalp = "channel" in stat.dims and len(placed_channels(stat)[0]) >= FEWEST_CHANNELS
    panels = bool(long) + scalp
    if not panels:
        raise ValueError("There is no axis to draw the cluster along. See pe.stats.cluster_table.")
    if ax is None:
        ax = plt.subplots(1, panels, figsize=(5.2 * panels, 4), layout="constrained")[1]
    axes = list(np.ravel(np.array(ax, object)))
    if len(axes) != panels:
        raise ValueError(f"ax must hold {panels} axes, one for each panel, but has {len(axes)}.")
    if scalp:
        sums = stat.sum(others).where(found["tested"].any(others)).drop_attrs(deep=False)
        _draw_scalp(sums.rename(f"Sum of {letter} in the cluster"), inside.sum(others), axes[-1])
    if long:
        sums = stat.sum([dim for dim in stat.dims if dim not in long], min_count=1)
        _draw_extent(sums.assign_attrs(long_name=f"Sum of {letter} over channels"), axes[0])
    mass, p = (float(found[name].sel(number=number)) for name in ("mass", "p"))
    words = (
        f"{'Negative' if np.signbit(mass) else 'Positive'} cluster, p = {p:.2g}{tail_note(found)}"
    )
    axes[0].set_title(words + (" (simulated)" if "simulated" in found.coords else ""))
    return figures.canvas(axes[0])[0]
