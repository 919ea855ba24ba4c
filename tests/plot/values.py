"""Results whose values tell their own channel, scale and time."""

import numpy as np
import xarray as xr

from tests.signals import TEN_TWENTY


def coded(channels=1.0):
    """100 x the channel's position (times `channels`) + the scale + the time."""
    coords = {"channel": TEN_TWENTY, "scale": [1, 2, 3, 4], "time": [-0.4, -0.2, 0.0, 0.2]}
    values = 100 * channels * np.arange(19)[:, None, None] + np.add.outer(
        coords["scale"], coords["time"]
    )
    result = xr.DataArray(values, coords, name="sampen")
    return result.assign_coords(timescale=("scale", [4.0, 8, 12, 16], {"units": "ms"}))


def scalp(ax):
    """The finite values of a scalp map."""
    return np.ma.masked_invalid(ax.images[0].get_array()).compressed()


def mesh(ax):
    return np.ma.filled(ax.collections[0].get_array(), np.nan)
