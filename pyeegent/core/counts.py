"""How many trials lie behind a result. The table travels in the history, so with each variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent.core.labels import label_key

_COUNTS = ("ntrials", "dof")
_MOST_TIMES = 200


def as_table(counts: xr.DataArray) -> dict[str, Any]:
    """Counts as JSON, without the axes along which they are all the same."""
    known = list(map(str, counts.dims))
    for dim in counts.dims:
        if dim not in counts.coords or (counts == counts.isel({dim: 0}, drop=True)).all():
            counts = counts.mean([dim])
    axes = {str(dim): list(map(_key, counts[dim].values)) for dim in counts.dims}
    return {"dims": sorted(known), "axes": axes, "values": counts.values.round(2).tolist()}


def _key(label: Any) -> str:
    return label_key(round(label, 7) if isinstance(label, float) else label)


def table_of(result: xr.DataArray | xr.Dataset) -> dict[str, Any] | None:
    """The table of a result that has a variable which counts pooled trials."""
    if not isinstance(result, xr.Dataset) or not (names := [x for x in _COUNTS if x in result]):
        return None
    counts = result[names[0]].reset_coords(drop=True)
    if "trial" in counts.dims or not counts.size or counts.dtype.kind not in "iuf":
        return None
    if (counts < 0).any() or not (counts > 0).any():  # a difference between results
        return None
    fine = [x for x in ("channel", "scale", "freq") if x in counts.dims]
    return as_table(counts.max(fine + ["time"] * (counts.sizes.get("time", 0) > _MOST_TIMES)))


def counts_for(values: xr.DataArray | xr.Dataset, table: dict[str, Any]) -> xr.DataArray | None:
    """The counts at the labels that `values` still has; None if it has other labels now."""
    if "subject" in values.dims and not any(
        values[x].dims == ("subject",) for x in table["dims"] if x in (*values.coords, *values.dims)
    ):
        return None  # put together by hand, under the first subject's history
    counts = xr.DataArray(np.array(table["values"], np.float64), dims=list(table["axes"]))
    for dim, keys in table["axes"].items():
        if dim not in values.coords:  # averaged away
            counts = counts.mean(dim)
            continue
        places = {key: place for place, key in enumerate(keys)}
        rows = [places.get(_key(x)) for x in np.ravel(values[dim].values)]
        if None in rows:
            return None
        counts = counts.isel({dim: rows})
        along = values[dim].dims  # another dimension, if this coordinate only labels it
        counts = counts.rename({dim: along[0]}) if len(along) == 1 else counts.mean(dim)
        if len(along) == 1 and along[0] in values.coords:
            counts = counts.assign_coords({along[0]: values[along[0]].values})
    return counts


def stacked_counts(
    parts: Sequence[Any], tables: Sequence[dict[str, Any] | None], dim: str
) -> xr.DataArray | None:
    """The counts of aligned parts along the new dimension `dim`, if all are known."""
    found = []
    for part, table in zip(parts, tables, strict=True):
        if table is None or (counts := counts_for(part, table)) is None:
            return None
        found.append(counts.expand_dims(dim))
    axes = {x: y[x].variable for y in found for x in y.dims if x != dim and x in y.coords}
    sizes = {x: y.sizes[x] for y in found for x in y.dims if x != dim}
    blocks = [x.variable.set_dims({dim: x.sizes[dim]} | sizes) for x in found]
    return xr.DataArray(xr.Variable.concat(blocks, dim), axes)
