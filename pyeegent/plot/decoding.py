"""Figures of decoding results."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent.core.history import history
from pyeegent.plot import figures
from pyeegent.plot.scalp import scalp_map
from pyeegent.stats import subjects

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PARTS = {
    "dsnp": ("filters with large eigenvalues", "filters with small eigenvalues"),
    "graph": ("clustering and local efficiency", "global efficiency and path length"),
    "mfn": ("the first channels' MFN", "the last channels' MFN"),
    None: ("the flexible mean", "the robust mean"),
}


def _require(result: xr.Dataset, name: str, source: str) -> xr.DataArray:
    if not isinstance(result, xr.Dataset) or name not in result:
        raise ValueError(f"This figure needs the variable {name}, from {source}.")
    return result[name]


def filter_maps(result: xr.Dataset, *, ax: "Sequence[Axes] | None" = None) -> "Figure":
    """Draw the DSNP filters on the scalp, each scaled to a largest weight of 1.

    A filter's weights say how channels are combined, not where the classes differ.

    Parameters
    ----------
    result : xarray.Dataset
        From `decoding.DecodingAnalysis`, with `filters` (channel x filter).
    ax : list of matplotlib.axes.Axes, optional
        One for each filter. By default, a new figure with one pair in each column.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(20).assign_coords(choice=("trial", ["a", "b"] * 10))
    >>> result = pe.decoding.DecodingAnalysis(target="choice", numrandomization=0).run(data)
    >>> pe.plot.filter_maps(result).savefig("filters.png")
    """
    import matplotlib.pyplot as plt

    filters = _require(result, "filters", "DecodingAnalysis with features='dsnp'")
    count = filters.sizes["filter"]
    if ax is None:
        grid = plt.subplots(
            2, count // 2, figsize=(1.8 * count, 6), layout="constrained", squeeze=False
        )[1]
        ax = [*grid[0], *grid[1, ::-1]]
    axes = np.ravel(np.asarray(ax, object))
    if axes.size != count:
        raise ValueError(f"ax must hold {count} axes, one for each filter, but holds {axes.size}.")
    for index, panel in enumerate(axes):
        weights = filters.isel(filter=index)
        figure = scalp_map(
            (weights / abs(weights).max()).assign_attrs(filters.attrs), clim=(-1, 1), ax=panel
        )
        end = "large" if index < count // 2 else "small"
        panel.set_title(f"Filter {index} ({end} eigenvalue)")
    return figure


def feature_scatter(result: xr.Dataset, *, ax: "Axes | None" = None) -> "Figure":
    """Draw the tested trials or subjects by their features, with the LDA's boundary.

    Each axis is one half of the features, weighted as the LDA weights them. The two add up to the
    score, so the line is the true boundary however many features and folds there are.

    Parameters
    ----------
    result : xarray.Dataset
        From `decoding.DecodingAnalysis` or `decoding.FlexibilityDecoding`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(20).assign_coords(choice=("trial", ["a", "b"] * 10))
    >>> result = pe.decoding.DecodingAnalysis(target="choice", numrandomization=0).run(data)
    >>> pe.plot.feature_scatter(result).savefig("features.png")
    """
    parts = _require(result, "score_parts", "a decoding").transpose(..., "part")
    figure, ax = figures.canvas(ax)
    for label, marker in zip(result["label"].values, "o^", strict=True):
        x, y = parts.values[result["truth"].values == label].T
        ax.scatter(x, y, marker=marker, alpha=0.8, label=figures.literal(f" {label}"))
    ax.axline((0, 0), slope=-1, color="0.3", linestyle="--", label=" LDA boundary")
    names = _PARTS[next((x.options.get("features") for x in history(result)[-1:]), None)]
    ax.set(xlabel=f"Score from {names[0]}", ylabel=f"Score from {names[1]}")
    ax.set_title(
        f"Accuracy {float(result['accuracy']):.2f}, majority class "
        f"{float(result['majority_rate']):.2f}"
    )
    ax.legend()
    return figure


def _levels(chance: Any, groups: xr.DataArray) -> np.ndarray:
    """The level of chance for each group of bars: by label, or by position if it has none."""
    if not isinstance(chance, Mapping) and np.ndim(chance) == 0:
        return np.full(groups.size, float(chance))
    dim = str(groups.name)
    chance = subjects.one_each(chance, "chance", dim)
    levels, labels = subjects.numbers(chance, "chance"), subjects.labels_of(chance, dim)
    # Unnamed numbers may be a table's rows, unless they are the very labels of the bars.
    if labels is None and isinstance(chance, pd.Series) and set(groups.values) <= set(chance.index):
        labels = chance.index.tolist()
    if labels is not None:
        return levels[subjects.locate(groups.values, labels, "chance", dim)]
    if levels.size not in (1, groups.size):
        raise ValueError(
            f"chance has {levels.size} values, but there are {groups.size} groups of bars. Give "
            f"one number, or one for each {dim}."
        )
    return np.full(groups.size, levels)


def accuracy_bars(
    accuracy: xr.DataArray, *, chance: Any = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw accuracies as bars, grouped by subject, with one colour for each method.

    Parameters
    ----------
    accuracy : xarray.DataArray, shape (subject, method)
        From 0 to 1. The dimension that groups the bars may have another name.
    chance : float, or array_like, Series, dict or DataArray of shape (subject,), optional
        A level to mark, such as each subject's `majority_rate`. Labelled values are looked up.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import xarray as xr, pyeegent as pe
    >>> labels = {"subject": ["s01", "s02"], "method": ["dsnp", "mfn"]}
    >>> accuracy = xr.DataArray([[0.9, 0.6], [0.8, 0.5]], labels)
    >>> pe.plot.accuracy_bars(accuracy, chance=0.5).savefig("accuracy.png")
    """
    dim = next((str(x) for x in accuracy.dims if x != "method"), "subject")
    accuracy = figures.only(accuracy, [dim, "method"], "A bar chart of accuracies")
    levels = None if chance is None else _levels(chance, accuracy[dim])
    figure, ax = figures.canvas(ax)
    places, width = np.arange(len(accuracy)), 0.8 / accuracy.sizes["method"]
    for index, method in enumerate(accuracy["method"].values):
        left = places - 0.4 + index * width
        ax.bar(
            left,
            accuracy.values[:, index],
            width,
            align="edge",
            label=figures.literal(f" {method}"),
        )
    if levels is not None:
        ax.hlines(levels, places - 0.45, places + 0.45, "0.1", "dashed", label=" chance")
    ax.set_xticks(places, [figures.literal(name) for name in accuracy[dim].values])
    ax.set(xlabel=figures.literal(dim.capitalize()), ylabel="Accuracy", ylim=(0, 1))
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
