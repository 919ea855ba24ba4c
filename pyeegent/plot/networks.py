"""Networks on the scalp, as a matrix, and over time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pyeegent.core.montage import flatten, required_positions
from pyeegent.core.networks import NODES, as_networks, symmetric
from pyeegent.core.times import own_times
from pyeegent.plot import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 40


def _one_network(networks: figures.Result, figure: str) -> tuple[xr.DataArray, np.ndarray]:
    """A network, and its weights with NaN on the diagonal."""
    network = figures.only(as_networks(networks), NODES, figure)
    return network, np.where(np.eye(len(network), dtype=bool), np.nan, network.values.astype(float))


def _short_label(label: object) -> str:
    return figures.literal(str(label).removeprefix("EEG ").rstrip("."))


def _draw_head(ax: "Axes") -> None:
    angles = np.linspace(0, 2 * np.pi, 200)
    outline = {"color": "0.3", "linewidth": 1.0, "zorder": 0}
    ax.plot(np.cos(angles), np.sin(angles), **outline)  # type: ignore[arg-type]
    ax.plot([-0.13, 0, 0.13], [0.99, 1.14, 0.99], **outline)  # type: ignore[arg-type]
    ax.set(aspect="equal", xlim=(-1.1, 1.1), ylim=(-1.1, 1.2))
    ax.set_axis_off()


def scalp_network(
    networks: figures.Result, *, clim: Sequence[float] | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw one network's edges on the head, nose up, with each node's area growing with its degree.

    Parameters
    ----------
    networks : xarray.DataArray or xarray.Dataset, shape (channel, channel_to)
        A mask of edges, or values, which set their colour. An edge that is 0 or NaN is not
        drawn, so choose edges with ``.where``. One with a value in one direction only has that.
    clim : (float, float), optional
        The ends of the colour scale.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=1, seed=0)
    >>> weight = pe.ConnectivityAnalysis(foilim=(8, 13)).run(data).weight
    >>> pe.plot.scalp_network(weight.where(weight > 0.25)).savefig("edges.png")
    """
    from matplotlib.collections import LineCollection

    network, weights = _one_network(networks, "A scalp network")
    weights = np.nan_to_num(weights)
    weights = symmetric(np.where(weights == 0, weights.T, weights))  # one direction is enough
    places = flatten(required_positions(network, "A scalp network"))
    places *= 0.88 / max(np.hypot(*places.T).max(), np.pi / 2)
    first, second = np.nonzero(np.triu(weights))
    order = np.argsort(np.abs(weights[first, second]))  # the strongest on top
    first, second = first[order], second[order]
    # Straight edges between nodes in a row would hide each other, so they bow towards the middle.
    begin, end, t = places[first, None], places[second, None], np.linspace(0, 1, 20)[:, None]
    bow = (end - begin)[..., ::-1] * [-1, 1]
    bow *= np.where((bow * (begin + end)).sum(axis=-1, keepdims=True) > 0, -0.25, 0.25)
    lines = LineCollection(list(begin + t * (end - begin) + t * (1 - t) * bow), linewidths=1.3)
    figure, ax = figures.canvas(ax)
    _draw_head(ax)
    ax.add_collection(lines)
    if network.dtype != bool and first.size:
        colours = figures.colour_scale(weights[first, second], clim)
        lines.set(
            array=weights[first, second],
            cmap=colours["cmap"],
            clim=(colours["vmin"], colours["vmax"]),
        )
        ax.figure.colorbar(lines, ax=ax, label=figures.caption(network), shrink=0.8)
    elif network.dtype == bool:
        ax.set_title(figures.literal(network.attrs.get("long_name", "")))
    degrees = np.count_nonzero(weights, axis=1)
    areas = 10 + 170 * degrees / max(degrees.max(), 1)
    ax.scatter(places[:, 0], places[:, 1], areas, "0.15", edgecolors="white", zorder=3)
    if len(places) <= _MOST_LABELS:
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.4}
        for label, place, area in zip(network["channel"].values, places, areas, strict=True):
            ax.annotate(
                _short_label(label), place, (0, np.sqrt(area) / 2 + 2), textcoords="offset points",
                ha="center", fontsize=8, bbox=backing,
            )  # fmt: skip
    return figure


def adjacency_matrix(
    networks: figures.Result, *, clim: Sequence[float] | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw one network as a matrix. The diagonal and NaN edges are grey.

    Parameters
    ----------
    networks : xarray.DataArray or xarray.Dataset, shape (channel, channel_to)
    clim : (float, float), optional
        The ends of the colour scale.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> nets = pe.ConnectivityAnalysis(foilim=(8, 13)).run(pe.simulate.irregularity_task(4))
    >>> pe.plot.adjacency_matrix(nets.mean("trial")).savefig("matrix.png")
    """
    network, weights = _one_network(networks, "An adjacency matrix")
    colours = figures.colour_scale(weights, clim)
    figure, ax = figures.canvas(ax)
    image = ax.imshow(weights, interpolation="nearest", **colours)
    ticks = np.arange(0, len(network), -(-len(network) // _MOST_LABELS))
    labels = [_short_label(label) for label in network["channel"].values[ticks]]
    ax.set_xticks(ticks, labels, rotation=90, fontsize=8)
    ax.set_yticks(ticks, labels, fontsize=8)
    ax.set(xlabel="To channel", ylabel="Channel", facecolor="0.75")
    ax.figure.colorbar(image, ax=ax, label=figures.caption(network))
    return figure


def time_course(
    values: figures.Result, *, label: str | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw a graph metric, an edge or an ERP against time (s).

    Parameters
    ----------
    values : xarray.DataArray, shape (time,) or (..., time)
        One further dimension, such as trial or channel, gives one line for each of its values.
    label : str, optional
        The line's entry in the legend, for drawing several on the same axes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> nets = pe.ConnectivityAnalysis(foilim=(8, 13), timwin=1, step=0.1).run(data)
    >>> pe.plot.time_course(pe.NetworkAnalysis().run(nets).clustering).savefig("course.png")
    """
    series = figures.main_variable(values)
    times = own_times(series) if "time" in series.dims else series
    figure, ax = figures.draw_lines(series, "time", times, label, ax, "A time course")
    ax.set_xlabel("Time (s)")
    return figure
