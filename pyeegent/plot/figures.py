"""What all figures share: the values to draw, their captions, and axes to draw on."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pyeegent._messages import listing
from pyeegent.core.variables import main_variable as main_variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LEGEND_ENTRIES = 12
Result = xr.Dataset | xr.DataArray


def literal(text: object) -> str:
    """Text that matplotlib will not read as a formula."""
    return str(text).replace("$", r"\$")


def canvas(ax: "Axes | None") -> "tuple[Figure, Axes]":
    """The user's axes and their figure, or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def caption(values: xr.DataArray) -> str:
    """A variable's name with its unit."""
    name = values.attrs.get("long_name") or values.name or "Value"
    return literal(f"{name} ({values.attrs['units']})" if "units" in values.attrs else name)


def only(values: xr.DataArray, dims: Sequence[str], figure: str) -> xr.DataArray:
    """The values over exactly these dimensions."""
    values = values.squeeze(
        [dim for dim in values.dims if dim not in dims and values.sizes[dim] == 1]
    )
    if missing := [dim for dim in dims if dim not in values.dims]:
        cure = " Compute the entropy with toi." if missing == ["time"] else ""
        raise ValueError(f"{figure} needs the dimension {listing(missing)}.{cure}")
    if further := [dim for dim in values.dims if dim not in dims]:
        raise ValueError(
            f"{figure} cannot show {listing(further)} as well. Select one value, as in "
            f".isel({further[0]}=0), or average with .mean({further[0]!r})."
        )
    return values.transpose(*dims)


def colour_scale(values: np.ndarray, clim: Sequence[float] | None) -> dict[str, Any]:
    """Colours that are symmetric about zero if the values have both signs, as differences do."""
    if not np.isfinite(values).any():
        raise ValueError("There is nothing to draw: all the chosen values are NaN.")
    low, high = clim if clim is not None else (np.nanmin(values), np.nanmax(values))
    if not low < 0 < high:
        return {"cmap": "viridis", "vmin": low, "vmax": high}
    if clim is None:
        low, high = -max(-low, high), max(-low, high)
    return {"cmap": "RdBu_r", "vmin": low, "vmax": high}


def draw_lines(
    values: xr.DataArray,
    dim: str,
    x: xr.DataArray,
    label: str | None,
    ax: "Axes | None",
    figure: str,
) -> "tuple[Figure, Axes]":
    """Draw values against `x` along `dim`, with a line for each value of one further dimension."""
    further = [str(name) for name in values.dims if name != dim and values.sizes[name] > 1][:1]
    x = only(x.broadcast_like(values), [*further, dim], figure).sortby(dim)
    values = only(values, [*further, dim], figure).sortby(dim)
    names = [f"{name} {level}" for name in further for level in values[name].values] or [""]
    whole, ax = canvas(ax)
    marker = "." if values.sizes[dim] <= 50 else None
    for name, *line in zip(names, np.atleast_2d(x), np.atleast_2d(values), strict=True):
        entry = ", ".join(filter(None, [label, name]))
        # A leading underscore would hide the entry.
        ax.plot(
            *line, marker=marker, label=literal(f" {entry}" if entry[:1] == "_" else entry) or None
        )
    ax.set_ylabel(caption(values))
    if (label or further) and len(names) <= _MOST_LEGEND_ENTRIES:
        ax.legend(frameon=False)
    return whole, ax
