"""Scalp maps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.montage import channel_positions, flatten
from pyeegent.core.selection import pick_channels
from pyeegent.plot import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FEWEST_CHANNELS = 4
_HEAD_RADIUS = 0.1


def placed_channels(values: xr.DataArray) -> tuple[xr.DataArray, np.ndarray, np.ndarray]:
    """The scalp channels that have a position, those positions, and the labels of the rest."""
    values = values.isel(channel=pick_channels(values, figures.scalp_channels(values)))
    points = channel_positions(values).values
    placed = np.isfinite(points).all(axis=1)
    return values.isel(channel=placed), points[placed], values["channel"].values[~placed]


def on_head(flat: np.ndarray) -> np.ndarray:
    """Flattened positions in the coordinates of the drawn head."""
    return flat * _HEAD_RADIUS / max(np.hypot(*flat.T).max(), np.pi / 2)


def scalp_map(
    result: figures.Result,
    *,
    time: float | Sequence[float] | None = None,
    scale: float | Sequence[float] | None = None,
    clim: Sequence[float] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw one value for each EEG channel on the head, seen from above with the nose up.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray, shape (channel, ...)
        An entropy result, or any variable over channels. Positions are those of
        `channel_positions`.
    time : float or (float, float), optional
        The nearest time, or a range to average, in seconds. By default, the mean of all.
    scale : int or (int, int), optional
        A scale, or a range to average, in samples. By default, the mean of all.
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
    >>> mse = pe.EntropyAnalysis(toi=[0, 0.4], timescales=range(1, 6)).run(data)
    >>> pe.plot.scalp_map(mse, time=0.4, scale=(1, 3)).savefig("scalp.png")
    """
    import mne

    values, when = figures.average_within(figures.main_variable(result), "time", time)
    values, scales = figures.average_within(values, "scale", scale)
    values, points, unplaced = placed_channels(figures.only(values, ["channel"], "A scalp map"))
    finite = np.isfinite(values.values)
    if finite.sum() < FEWEST_CHANNELS:
        raise ValueError(
            f"A scalp map needs {FEWEST_CHANNELS} channels with a position and a value, but there "
            f"are {finite.sum()}. Use 10-20 labels, or add the coordinates x, y and z."
        )
    if left_out := [*unplaced, *values["channel"].values[~finite]]:
        warn(f"The scalp map leaves out {listing(left_out)}: no position, or no value.")
    colours = figures.colour_scale(values.values, clim)
    figure, ax = figures.canvas(ax)
    image, _ = mne.viz.plot_topomap(
        values.values[finite],
        on_head(flatten(points)[finite]),
        sphere=_HEAD_RADIUS,
        # Cubic interpolation overshoots, and so draws peaks where no channel has one.
        image_interp="linear",
        # A few channels say nothing of the rest of the head.
        extrapolate="head" if finite.sum() >= 16 else "local",
        contours=0,
        res=128,
        sensors="k.",
        cmap=colours["cmap"],
        vlim=(colours["vmin"], colours["vmax"]),
        axes=ax,
        show=False,
    )
    ax.figure.colorbar(image, ax=ax, label=figures.caption(values), shrink=0.8)
    ax.set_title(", ".join(filter(None, [when, scales])))
    return figure
