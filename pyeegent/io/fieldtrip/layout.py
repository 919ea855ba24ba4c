"""How an exported result was laid over FieldTrip's axes and fields, and the way back."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.results import ENTROPIES
from pyeegent.core.times import START
from pyeegent.io.fieldtrip.clusters import CLUSTER_FIELDS
from pyeegent.io.fieldtrip.dimord import REPEATS, fits, shape_of
from pyeegent.io.fieldtrip.edits import apply_sidecar, sidecar_of
from pyeegent.io.fieldtrip.timescales import scales_of
from pyeegent.io.matfile import Struct, numbers, substruct
from pyeegent.io.sidecar import places_among

# FieldTrip's fields that are a network's `weight`, with the long names that tell them apart.
WEIGHTS = {"cohspctrm": "Coherence", "plvspctrm": "Phase-locking value"}
BOOKKEEPING = (
    *("label", "labelcmb", "freq", "time", "timescales", "fsample", "trialinfo", "sampleinfo"),
    *("dimord", "cfg", "config", "hdr", "elec", "grad", "opto", "cumtapcnt", "cumsumcnt"),
)
MEASURES = ("stat", *ENTROPIES, "powspctrm", *WEIGHTS, "weight", "individual", "avg")
FURTHER = (
    "variables"  # in the cfg: those over other axes, which FieldTrip's functions would misread
)


class Layout(NamedTuple):
    """What the sidecar of a result says of its structure."""

    names: dict[str, str]  # the variable in each field, the measure first
    forms: dict[str, tuple[tuple[str, ...], tuple[int, ...], str]]  # dimensions, shape and type
    repeat: str | None  # the dimension that rpt or subj stands for
    spectral: str  # the one that freq stands for
    freq: Any  # the value in freq of each of its labels

    @classmethod
    def of(cls, sidecar: dict[str, Any]) -> "Layout":
        """The stated layout, or else the one that versions up to 0.2 always used."""
        if "layout" in sidecar:
            return cls(**sidecar["layout"])
        coords = sidecar["coords"]
        dims = [x for x in coords if coords[x][0] == (x,) and x not in ("channel", "scale", "time")]
        entropy = next((name for name in ENTROPIES if name in sidecar["variables"]), None)
        if entropy is None or "timescale" not in coords:
            return cls({}, {}, None, "freq", None)
        repeat = next(iter(dims), None)
        return cls({"powspctrm": entropy}, {}, repeat, "scale", coords["timescale"][1])


def _with_own_axes(
    result: xr.Dataset, struct: Struct, layout: Layout, stored: dict[str, Any]
) -> xr.Dataset:
    for dim in set(REPEATS.values()) & set(result.dims):
        result = result.rename({dim: layout.repeat}) if layout.repeat not in (dim, None) else result
    if "freq" not in result.dims or layout.spectral == "freq":
        return result
    freq = result["freq"].values
    places = places_among(np.ravel(layout.freq), freq)
    result = result.rename(freq=layout.spectral)
    if places is not None and layout.spectral in stored:
        return result.assign_coords({layout.spectral: np.ravel(stored[layout.spectral][1])[places]})
    if places is None and layout.spectral == "scale" and "timescale" in stored:
        timescale = ("scale", freq, stored["timescale"][2])
        return result.assign_coords(scale=scales_of(struct, freq), timescale=timescale)
    return result


def _with_own_dimensions(result: xr.Dataset, layout: Layout, stored: dict[str, Any]) -> xr.Dataset:
    """Without the axes that only FieldTrip needed, and with freq and time in their old order."""
    sizes = {x: n for form in layout.forms.values() for x, n in zip(*form[:2], strict=True)}
    result = result.squeeze(
        [x for x, n in result.sizes.items() if n == 1 and x not in sizes], drop=True
    )
    if layout.repeat and layout.repeat not in result.dims and sizes.get(layout.repeat) == 1:
        result = result.expand_dims({layout.repeat: [0]})
    for dim in {layout.spectral, "time"} & set(result.dims) & set(stored):
        places = places_among(np.ravel(stored[dim][1]), result[dim].values)
        if places is not None and places.size == sizes.get(dim):
            result = result.isel({dim: np.argsort(places)})
    return result


def _with_further_variables(
    result: xr.Dataset, struct: Struct, layout: Layout, stored: dict[str, Any]
) -> xr.Dataset:
    fields, lost = substruct(substruct(struct, "cfg"), FURTHER), []
    for name in (x for x in layout.forms if x in fields):
        dims, shape, _ = layout.forms[name]
        sizes = dict(zip(dims, shape, strict=True))
        shared = [dim for dim in dims if dim in result.dims]
        places = {x: places_among(stored[x][1], result[x].values) for x in shared if x in stored}
        if any(x is None for x in places.values()) or not (
            0 in shape or fits(shape_of(fields, name), sizes)
        ):
            lost.append(name)
            continue
        own = {x: y for x, y in stored.items() if y[0] and set(y[0]) <= set(dims) - set(shared)}
        values = xr.Variable(dims, numbers(fields, name).reshape(shape)).isel(places)
        result = result.assign({name: values}).assign_coords(own)
    if lost:
        warn(f"{listing(lost)} no longer fit the axes, which were changed, and were left out.")
    return result


def _in_own_form(values: xr.DataArray, dims: tuple[str, ...], dtype: str) -> xr.Variable:
    """In the old order of dimensions, and in the old type if the numbers still have it."""
    variable = values.variable.transpose(..., *(dim for dim in dims if dim in values.dims))
    with np.errstate(invalid="ignore", over="ignore"):
        typed = variable.astype(dtype)
    return typed if np.array_equal(typed, variable, equal_nan=True) else variable


def as_exported(result: xr.Dataset, struct: Struct, layout: Layout) -> xr.Dataset:
    """A structure's values as the result that `export` was given, as far as edits allow."""
    sidecar: dict[str, Any] = sidecar_of(struct) | {"last_dimension": layout.repeat}
    result = _with_own_axes(result, struct, layout, sidecar["coords"])
    # One label says nothing of an axis that was lengthened in MATLAB, as in stacking subjects.
    stored = sidecar["coords"] = {
        name: x for name, x in sidecar["coords"].items() if x[0] or result.sizes.get(name, 1) == 1
    }
    if not layout.forms:
        return apply_sidecar(result, struct, sidecar=sidecar)
    derived = [x for x in CLUSTER_FIELDS if x not in layout.forms]
    result = _with_own_dimensions(result.drop_vars(derived, errors="ignore"), layout, stored)
    result = apply_sidecar(result, struct, sidecar=sidecar)
    if START in stored:
        result = _with_starts(result, stored)
    result = _with_further_variables(result, struct, layout, stored)
    variables = {name: x.variable for name, x in result.data_vars.items()}
    for name, (dims, _, dtype) in layout.forms.items():
        if name in variables:
            del variables[name]
            variables[name] = _in_own_form(result[name], dims, dtype)
            variables[name].attrs = sidecar["variables"][name]
    return xr.Dataset(variables, result.coords, result.attrs)


def _with_starts(result: xr.Dataset, stored: dict[str, Any]) -> xr.Dataset:
    """A result without times keeps its trials' starts as any other label."""
    starts = xr.Variable(*stored[START])
    dims = [str(dim) for dim in starts.dims if dim in result.coords]
    places = {x: places_among(stored[x][1], result[x].values) for x in dims}
    if len(places) < starts.ndim or any(x is None for x in places.values()):
        return result
    return result.assign_coords({START: starts.isel(places)})
