"""Entropy over timescale and time."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pyeegent._messages import collecting, warn
from pyeegent.core.times import on_one_axis
from pyeegent.plot import figures, means
from pyeegent.plot.scalp import is_mappable, placed_channels, scalp_map
from pyeegent.plot.sensor_groups import sensor_groups
from pyeegent.plot.spectra import spectrum_overview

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

    Every bin is a mean over the same channels. A warning says what NaN left out.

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
    values, words = means.average(figures.main_variable(result), channel=channel)
    values = figures.only(values, ["scale", "time"], "A timescale map").sortby(["scale", "time"])
    timescales = values["timescale"].values
    colours = figures.colour_scale(values.values, clim)
    figure, ax = figures.canvas(ax)
    x, y = _edges(values["time"].values, 0.1), _edges(timescales, timescales[0])
    mesh = ax.pcolormesh(x, y.clip(0), values.values, rasterized=True, **colours)
    ax.set(xlabel="Time (s)", ylabel="Timescale (ms)", title=words["channel"], facecolor="0.75")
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

    Every point is a mean over the same channels and times. A warning says what NaN left out.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray, shape (channel, scale, ...)
        An entropy result, or one variable.
    channel : str or list of str, optional
        The channels to average, chosen as in `EntropyAnalysis`. By default, all EEG.
    time : float or (float, float), optional
        The nearest time, or a range to average, in seconds. By default, the mean of all.
        Three or more values name single times.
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
    values, words = means.average(figures.main_variable(result), channel=channel, time=time)
    figure, ax = figures.draw_lines(
        values, "scale", values["timescale"], label, ax, "An entropy curve"
    )
    title = ", ".join(filter(None, [words["channel"], "" if label else words["time"]]))
    ax.set(xlabel="Timescale (ms)", title=title)
    return figure


def _change(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    """Each bin less its mean before time 0 (or over all time), which would hide the change."""
    times = values["time"].values
    before = times < 0 if (times < 0).any() and (times >= 0).any() else np.ones(times.size, bool)
    baseline, words = means.average(values.isel(time=before), time=None)
    change = (values - baseline).assign_attrs(values.attrs, long_name="Change")
    return change, f"Change from baseline ({words['time']})"


def _curves(
    groups: dict[str, xr.DataArray], channel: str | Sequence[str] | None, ax: "Axes"
) -> None:
    """A curve for each kind of sensor."""
    for name, group in groups.items():
        label = f"{name}, n = {group.sizes['channel']}" if len(groups) > 1 else None
        entropy_curve(group, channel=channel, label=label, ax=ax)
    if len(groups) > 1:
        ax.set_title("Mean of each kind of channel")
    if not any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        words = "No value: the signals are flat or too short"
        ax.text(0.5, 0.5, words, ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
    elif (timescales := np.unique(group["timescale"])).size == 1:
        ax.set_xticks(timescales, [f"{timescales[0]:.3g}"])


def _scalp_panel(values: xr.DataArray, ax: "Axes") -> None:
    """The values on the scalp, or if they have times, their change where it is largest."""
    peak = None
    if values.sizes.get("time", 1) > 1:
        values = _change(values)[0]
        with collecting():  # this mean only chooses the window
            size = means.mean_over(means.mean_over(values, ["scale"]) ** 2, ["channel"])
        peak = float(size.idxmax("time"))
    scalp_map(values, time=peak, ax=ax)


def overview(result: figures.Result, *, channel: str | Sequence[str] | None = None) -> "Figure":
    """Draw a first look at an entropy result, as the command's ``--plot`` does.

    The panels are entropy against timescale; and, where the result allows, its map over time,
    the map of its change from the windows centred before time 0, and a scalp map of that change
    in the window where it is largest. Conditions or trials are averaged in the maps.

    Power gets its spectrum, and a scalp map of its mean.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray, shape (channel, scale or freq, ...)
    channel : str or list of str, optional
        The channels to average outside the scalp map. By default, EEG and each kind of MEG sensor
        get a curve, and the maps show the first. A note names what is left out, such as channels
        that are marked as bad.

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

    values = on_one_axis(figures.main_variable(result), "An overview")
    if "freq" in values.dims and "scale" not in values.dims:
        return spectrum_overview(values, channel)
    further = [dim for dim in values.dims if dim not in ("channel", "scale", "time")]
    groups, left_out = sensor_groups(values)
    averaged = groups if channel is None else {"": values}
    valued = bool(values.notnull().any())
    timed = valued and values.sizes.get("time", 1) > 1
    mapped = next((name for name, group in groups.items() if valued and is_mappable(group)), None)
    panels = 1 + 2 * timed + (mapped is not None)
    rows, columns = (2, 2) if panels == 4 else (1, panels)
    figure = plt.figure(figsize=(5.2 * columns, 3.9 * rows), layout="constrained")
    axes = iter(figure.subplots(rows, columns, squeeze=False).flat)
    notes = [left_out] if channel is None else []
    with collecting() as said:
        _curves(averaged, channel, next(axes))
        if timed:
            name, group = next(iter(averaged.items()))
            pooled, words = means.average(group, further, channel=channel)
            for shown, title in (pooled, words["channel"]), _change(pooled):
                timescale_map(shown, ax=(ax := next(axes)))
                ax.set_title(f"{name}: {title}" if len(averaged) > 1 else title)
        if mapped is not None:
            on_scalp, _, unplaced = placed_channels(groups[mapped])
            _scalp_panel(means.mean_over(on_scalp, further), ax := next(axes))
            if len(groups) > 1:
                ax.set_title(f"{mapped}: {ax.get_title()}")
            if unplaced.size:
                notes.append(f"Not on the scalp map: {unplaced.size} without a position")
    for message in dict.fromkeys(said):  # panels may say the same
        warn(message)
    if further:
        figure.suptitle(figures.literal(f"Maps show the mean over {further[0]}"))
    if note := ". ".join(filter(None, notes)):
        figure.supxlabel(figures.literal(textwrap.fill(note, 70 * columns)), fontsize="small")
    return figure
