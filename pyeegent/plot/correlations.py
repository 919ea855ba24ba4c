"""Correlations across subjects and within them."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pyeegent.plot import figures
from pyeegent.stats import subjects
from pyeegent.stats.correlation import partial_correlation, repeated_measures, rmcorr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _label(values: Any, given: str | None, default: str) -> str:
    if given is None and isinstance(values, xr.DataArray):
        return figures.caption(values)
    return figures.literal((getattr(values, "name", None) or default) if given is None else given)


def _finish(ax: "Axes", x: Any, y: Any, xlabel: str | None, ylabel: str | None, title: str) -> None:
    simulated = any("simulated" in getattr(values, "coords", ()) for values in (x, y))
    title = title.replace("= -", "= \N{MINUS SIGN}") + (" (simulated)" if simulated else "")
    ax.set(xlabel=_label(x, xlabel, "x"), ylabel=_label(y, ylabel, "y"), title=title)


def change_scatter(
    x: Any,
    y: Any,
    *,
    outliers: Any = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw one change against another, one dot a subject, with the least-squares line.

    The title gives Pearson's r and Spearman's rho but no p, which would be circular for the mean
    of a cluster.

    Parameters
    ----------
    x, y : array_like, Series, dict or DataArray, shape (subject,)
        Labelled values are looked up for the subjects of x. Plain ones pair by position.
    outliers : array_like or Series of bool, shape (subject,), optional
        As from `pyeegent.stats.mahalanobis_outliers`. They are drawn as labelled crosses, and
        left out of the line and the correlations.
    xlabel, ylabel : str, optional
        By default, the variables' names and units.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> x, y = [1, 2, 3, 4, 5, 2], [1, 2, 4, 4, 5, 6]
    >>> far = pe.stats.mahalanobis_outliers(x, y, share=0.2)
    >>> pe.plot.change_scatter(x, y, outliers=far).savefig("scatter.png")
    """
    given = {"x": x, "y": y} | ({} if outliers is None else {"outliers": outliers})
    values, labels = subjects.joined(given)
    if not np.isin(values[:, 2:], (0, 1)).all():
        raise ValueError("outliers must hold True or False for each subject.")
    points, far = values[:, :2], values[:, 2:].any(axis=1)
    across, up = points[~far].T
    r, rho = (partial_correlation(across, up, type=kind).r for kind in ("pearson", "spearman"))
    figure, ax = figures.canvas(ax)
    ax.scatter(across, up, color="C0", edgecolors="w", s=55, zorder=3)
    ends = np.array([across.min(), across.max()])
    ax.plot(ends, up.mean() + r * up.std() / across.std() * (ends - across.mean()), color="k")
    if far.any():
        ax.scatter(*points[far].T, color="C3", marker="x", label="Outlier, not in the fit")
        for row in np.flatnonzero(far):
            name = figures.literal(labels[row] if labels else f"row {row}")
            ax.annotate(name, points[row], (6, -3), textcoords="offset points", color="C3", size=8)
        ax.margins(0.1)
        ax.legend()
    _finish(ax, x, y, xlabel, ylabel, f"r = {r:.2f}, rho = {rho:.2f}, n = {across.size}")
    return figure


def subject_slopes(
    x: Any,
    y: Any,
    subject: Any = None,
    *,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw each subject's slope of y on x, about their own means, and the slope that they share.

    Parameters
    ----------
    x, y, subject : array_like, shape (observation,)
        As for `pyeegent.stats.rmcorr`, whose r and p are the title.
    xlabel, ylabel : str, optional
        By default, the variables' names and units.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> x, y = [1, 2, 3, 4, 5, 6], [3, 2, 2, 9, 8, 6]
    >>> pe.plot.subject_slopes(x, y, list("aaabbb")).savefig("slopes.png")
    """
    table = repeated_measures(x, y, subject)
    found = rmcorr(table["x"], table["y"], table["subject"])
    centred = table[["x", "y"]] - table.groupby("subject").transform("mean")
    figure, ax = figures.canvas(ax)
    ax.scatter(centred["x"], centred["y"], s=10, color="0.6")
    entry = "Each subject"
    for _, own in centred.groupby(table["subject"]):
        across, up = own.to_numpy().T
        if np.ptp(across) > 0:
            ends = np.array([across.min(), across.max()])
            ax.plot(ends, ends * (across @ up) / (across @ across), "0.6", lw=0.9, label=entry)
            entry = "_"
    ends = np.array([centred["x"].min(), centred["x"].max()])
    ax.plot(ends, found.slope * ends, "k", lw=2.5, label="Common slope")
    ax.legend(title="About each subject's mean")
    _finish(ax, x, y, xlabel, ylabel, f"rmcorr r = {found.r:.2f}, p = {found.p:.2g}")
    return figure
