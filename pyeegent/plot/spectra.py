"""A first look at the spectrum of whole trials."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from pyeegent._messages import collecting, warn
from pyeegent.plot import figures, means
from pyeegent.plot.scalp import is_mappable, placed_channels, scalp_map
from pyeegent.plot.sensor_groups import sensor_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _spectrum(values: xr.DataArray, channel: str | Sequence[str] | None, ax: "Axes") -> None:
    """A line for each condition. Trials, times and any further dimensions are averaged."""
    others = [dim for dim in values.dims if dim not in ("channel", "freq")]
    lines = [dim for dim in others if dim not in ("trial", "time")][:1]
    averaged = [dim for dim in others if dim not in lines]
    mean, words = means.average(values, averaged, channel=channel)
    figures.draw_lines(mean, "freq", mean["freq"], None, ax, "A spectrum")
    over = f"mean over {' and '.join(map(str, averaged))}" if averaged else ""
    title = ", ".join(filter(None, [words["channel"], figures.literal(over)]))
    # A change from a baseline can be negative.
    logarithmic = bool((mean > 0).any() and not (mean < 0).any())
    ax.set(xlabel="Frequency (Hz)", title=title, yscale="log" if logarithmic else "linear")


def spectrum_overview(values: xr.DataArray, channel: str | Sequence[str] | None) -> "Figure":
    """A spectrum for each kind of sensor, and the first kind's mean power on the scalp."""
    import matplotlib.pyplot as plt

    groups, left_out = sensor_groups(values)
    drawn = groups if channel is None else {"": values}
    mapped = next((x for x in groups.values() if x.notnull().any() and is_mappable(x)), None)
    panels = len(drawn) + (mapped is not None)
    figure = plt.figure(figsize=(5.2 * panels, 3.9), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    notes = [left_out] if channel is None else []
    with collecting() as said:
        for (name, group), ax in zip(drawn.items(), axes, strict=False):
            _spectrum(group, channel, ax)
            ax.set_title(f"{name}: " * (len(drawn) > 1) + ax.get_title())
        if mapped is not None:
            placed, _, unplaced = placed_channels(mapped)
            others = [dim for dim in placed.dims if dim != "channel"]
            scalp_map(means.mean_over(placed, others), ax=axes[-1])
            freq = values["freq"].values
            axes[-1].set_title(f"Mean of {freq.min():.3g} to {freq.max():.3g} Hz")
            if unplaced.size:
                notes.append(f"Not on the scalp map: {unplaced.size} without a position")
    for message in dict.fromkeys(said):  # panels may say the same
        warn(message)
    if note := ". ".join(filter(None, notes)):
        figure.supxlabel(figures.literal(textwrap.fill(note, 70 * panels)), fontsize="small")
    return figure
