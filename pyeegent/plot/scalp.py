"""Scalp maps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.montage import GIVE_POSITIONS, channel_positions, flatten
from pyeegent.core.neighbours import islands
from pyeegent.core.selection import pick_channels
from pyeegent.plot import figures, means

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FEWEST_CHANNELS = 4
_HEAD_RADIUS = 0.1


def placed_channels(values: xr.DataArray) -> tuple[xr.DataArray, np.ndarray, np.ndarray]:
    """The scalp channels that have a position, those positions, and the labels of the rest."""
    values = values.isel(channel=pick_channels(values, means.scalp_channels(values)))
    points = channel_positions(values).values
    placed = np.isfinite(points).all(axis=1)
    return values.isel(channel=placed), points[placed], values["channel"].values[~placed]


def is_mappable(values: xr.DataArray) -> bool:
    """Whether enough channels have a position for a scalp map."""
    return "channel" in values.dims and placed_channels(values)[1].shape[0] >= FEWEST_CHANNELS


def on_head(flat: np.ndarray) -> np.ndarray:
    """Flattened positions in the coordinates of the drawn head."""
    return flat * _HEAD_RADIUS / max(np.hypot(*flat.T).max(), np.pi / 2)


def _one_at_each_place(places: np.ndarray, values: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolation would heed only one of the sensors at a place, such as planar gradiometers."""
    sites = islands(scipy.spatial.distance.cdist(places, places) < 1e-3 * _HEAD_RADIUS)
    counts = np.bincount(sites)
    if counts.max() > 1:
        warn(
            f"{listing(values['channel'].values[counts[sites] > 1], limit=6)} share their "
            "positions, so the scalp map shows the mean at each. To avoid that, select or combine "
            "the channels first."
        )
    return places[np.unique(sites, return_index=True)[1]], np.bincount(
        sites, values.values
    ) / counts


def scalp_map(
    result: figures.Result,
    *,
    time: float | Sequence[float] | None = None,
    scale: float | Sequence[float] | None = None,
    clim: Sequence[float] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw one value for each EEG channel on the head, seen from above with the nose up.

    All channels are averaged over the same times and scales. A warning says what NaN left out.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray, shape (channel, ...)
        An entropy result, or any variable over channels. Positions are those of
        `channel_positions`.
    time : float or (float, float), optional
        The nearest time, or a range to average, in seconds. By default, the mean of all.
        Three or more values name single times.
    scale : int or (int, int), optional
        A scale, or a range to average, in samples. By default, the mean of all.
        Three or more values name single scales.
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

    values = figures.main_variable(result)
    if "channel" not in values.dims:
        raise ValueError("A scalp map needs the dimension channel.")
    # Channels that are not drawn have no say in which bins are averaged.
    values, points, unplaced = placed_channels(values)
    values, words = means.average(values, time=time, scale=scale)
    values = figures.only(values, ["channel"], "A scalp map")
    finite = np.isfinite(values.values)
    if finite.sum() < FEWEST_CHANNELS:
        raise ValueError(
            f"A scalp map needs {FEWEST_CHANNELS} channels with a position and a value, but there "
            f"are {finite.sum()}. Use 10-20 labels, {GIVE_POSITIONS}"
        )
    if left_out := [*unplaced, *values["channel"].values[~finite]]:
        warn(f"The scalp map leaves out {listing(left_out)}: no position, or no value.")
    means.require_one_unit(values[finite])
    places, heights = _one_at_each_place(on_head(flatten(points)[finite]), values[finite])
    colours = figures.colour_scale(heights, clim)
    figure, ax = figures.canvas(ax)
    image, _ = mne.viz.plot_topomap(
        heights,
        places,
        sphere=_HEAD_RADIUS,
        # Cubic interpolation overshoots, and so draws peaks where no channel has one.
        image_interp="linear",
        # A few channels say nothing of the rest of the head.
        extrapolate="head" if len(places) >= 16 else "local",
        contours=0,
        res=128,
        sensors="k.",
        cmap=colours["cmap"],
        vlim=(colours["vmin"], colours["vmax"]),
        axes=ax,
        show=False,
    )
    ax.figure.colorbar(image, ax=ax, label=figures.caption(values), shrink=0.8)
    ax.set_title(", ".join(filter(None, words.values())))
    return figure
