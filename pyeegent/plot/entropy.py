"""Entropy over timescale and time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pyeegent.plot import figures
from pyeegent.plot.scalp import FEWEST_CHANNELS, placed_channels, scalp_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _edges(centres: np.ndarray, lone_width: float) -> np.ndarray:
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5]) * lone_width
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def timescale_map(
    result: figures.Result,
    *,
    channel: str | Sequence[str] | None = None,
    clim: Sequence[float] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw entropy as colour, over time (s) and timescale (ms). NaN bins are grey.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray, shape (channel, scale, time)
        An entropy result, or one variable, such as a difference between conditions.
    channel : str or list of str, optional
        The channels to average, chosen as in `EntropyAnalysis`. By default, all EEG.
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
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> mse = pe.EntropyAnalysis(toi=[0, 0.2, 0.4], timescales=range(1, 6)).run(data)
    >>> pe.plot.timescale_map(mse, channel="Fz").savefig("map.png")
    """
    values, title = figures.average_channels(figures.main_variable(result), channel)
    values = figures.only(values, ["scale", "time"], "A timescale map").sortby(["scale", "time"])
    timescales = values["timescale"].values
    colours = figures.colour_scale(values.values, clim)
    figure, ax = figures.canvas(ax)
    x, y = _edges(values["time"].values, 0.1), _edges(timescales, timescales[0])
    mesh = ax.pcolormesh(x, y.clip(0), values.values, rasterized=True, **colours)
    ax.set(xlabel="Time (s)", ylabel="Timescale (ms)", title=title, facecolor="0.75")
    ax.figure.colorbar(mesh, ax=ax, label=figures.caption(values))
    return figure


def entropy_curve(
    result: figures.Result,
    *,
    channel: str | Sequence[str] | None = None,
    time: float | Sequence[float] | None = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw entropy against timescale (ms), with one line for each condition if there are any.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray, shape (channel, scale, ...)
        An entropy result, or one variable.
    channel : str or list of str, optional
        The channels to average, chosen as in `EntropyAnalysis`. By default, all EEG.
    time : float or (float, float), optional
        The nearest time, or a range to average, in seconds. By default, the mean of all.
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
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> mse = pe.EntropyAnalysis(timescales=range(1, 6)).run(data)
    >>> pe.plot.entropy_curve(mse, channel=["F3", "Fz", "F4"]).savefig("curve.png")
    """
    values, title = figures.average_channels(figures.main_variable(result), channel)
    values, when = figures.average_within(values, "time", time)
    figure, ax = figures.draw_lines(
        values, "scale", values["timescale"], label, ax, "An entropy curve"
    )
    ax.set(xlabel="Timescale (ms)", title=", ".join(filter(None, [title, "" if label else when])))
    return figure


def _change(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    """Each bin less its mean before time 0 (or over all time), which would hide the change."""
    times = values["time"].values
    before = times < 0 if (times < 0).any() and (times >= 0).any() else np.ones(times.size, bool)
    baseline, when = figures.average_within(values.isel(time=before), "time", None)
    change = (values - baseline).assign_attrs(values.attrs, long_name="Change")
    return change, f"Change from baseline ({when})"


def overview(result: figures.Result, *, channel: str | Sequence[str] | None = None) -> "Figure":
    """Draw a first look at an entropy result, as the command's ``--plot`` does.

    The panels are entropy against timescale; and, where the result allows, its map over time,
    the map of its change from the windows centred before time 0, and a scalp map of that change
    in the window where it is largest. Conditions or trials are averaged in the maps.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray, shape (channel, scale, ...)
    channel : str or list of str, optional
        The channels to average outside the scalp map. By default, all EEG.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> mse = pe.EntropyAnalysis(toi=[-0.4, 0, 0.4], timescales=range(1, 6)).run(data)
    >>> pe.plot.overview(mse, channel="Fz").savefig("overview.png")
    """
    import matplotlib.pyplot as plt

    values = figures.main_variable(result)
    further = [dim for dim in values.dims if dim not in ("channel", "scale", "time")]
    pooled = values.mean(further, keep_attrs=True)
    timed = pooled.sizes.get("time", 1) > 1
    on_scalp = placed_channels(pooled)[0] if "channel" in pooled.dims else pooled[:0]
    mappable = (
        len(on_scalp.dropna("channel", how="all")) >= FEWEST_CHANNELS if on_scalp.size else False
    )
    panels = 1 + 2 * timed + mappable
    rows, columns = (2, 2) if panels == 4 else (1, panels)
    figure = plt.figure(figsize=(5.2 * columns, 3.9 * rows), layout="constrained")
    axes = iter(figure.subplots(rows, columns, squeeze=False).flat)
    entropy_curve(values, channel=channel, ax=next(axes))
    peak = None
    if timed:
        timescale_map(pooled, channel=channel, ax=next(axes))
        change, words = _change(pooled)
        timescale_map(change, channel=channel, ax=(ax := next(axes)))
        ax.set_title(words)
        if mappable:
            on_scalp = _change(on_scalp)[0]
            peak = float((on_scalp.mean("scale") ** 2).mean("channel").idxmax("time"))
    if mappable:
        scalp_map(on_scalp, time=peak, ax=next(axes))
    if further:
        figure.suptitle(figures.literal(f"Maps show the mean over {further[0]}"))
    return figure
