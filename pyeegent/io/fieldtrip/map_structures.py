"""Results as the freq, timelock, connectivity and stat structures that FieldTrip plots."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.alignment import align_axis
from pyeegent.core.history import history
from pyeegent.core.networks import NODES
from pyeegent.core.recording import coords_along
from pyeegent.core.results import ENTROPIES
from pyeegent.core.times import on_one_axis
from pyeegent.io.fieldtrip import clusters
from pyeegent.io.fieldtrip.edits import fingerprints
from pyeegent.io.fieldtrip.layout import BOOKKEEPING, FURTHER, MEASURES, WEIGHTS, Layout
from pyeegent.io.fieldtrip.structures import (
    NO_TRIALINFO,
    channel_fields,
    is_field_name,
    sampleinfo_field,
    trialinfo_fields,
)
from pyeegent.io.matfile import Struct
from pyeegent.io.sidecar import write_sidecar

_SPECTRAL = ("freq", "scale", "band")
_ERPS = ("avg", "individual")
_NO_CHANNEL = "all"  # the label of a result that has no channels
_OF_THE_TEST = (*clusters.NULLS, *clusters.SCALARS)
_TEST_OPTIONS = ("method", "statistic", "correctm", "alpha", "tail", "clusteralpha", "minnbchan")


def _measure(result: xr.Dataset) -> str:
    """The variable whose axes the structure gets."""
    known = [name for name in MEASURES if name in result.data_vars]
    return known[0] if known else str(max(result.data_vars, key=lambda x: result[x].ndim))


def _recorded(result: xr.Dataset, option: str) -> Any:
    """An option of the last step that was given it."""
    values = (step.options.get(option) for step in reversed(history(result)))
    return next((value for value in values if value is not None), None)


def _is_network(result: xr.Dataset) -> bool:
    steps = {step.name for step in history(result)}
    paired = NODES[1] in result[_measure(result)].dims
    return paired or bool(steps & {"ConnectivityAnalysis", "NetworkAnalysis"})


def _spectral_axis(values: xr.DataArray) -> str | None:
    """The dimension for `freq`, or what a selection left of it. An ERP's labels are no axis."""
    dims = [x for x in _SPECTRAL if x in values.dims]
    left = [x for x in (*_SPECTRAL, "timescale") if x in coords_along(values)]
    return next(iter(dims + left * (values.name not in _ERPS)), None)


def kind_of(result: xr.Dataset) -> str | None:
    """The structure that a result becomes, if there is one for it."""
    if not result.data_vars:
        return None
    name = _measure(result)
    if name == "stat":
        return "stat"
    if _is_network(result):
        return "network"
    if "channel" not in result.coords and name not in MEASURES:
        return None
    return "freq" if _spectral_axis(result[name]) else "timelock"


def _band_centres(result: xr.Dataset) -> NDArray[Any]:
    """In Hz if the history tells them apart, or else counted from 1."""
    limits, names = _recorded(result, "bands") or {}, np.ravel(result["band"])
    centres = np.array([np.mean(limits[name]) for name in names if name in limits])
    return centres if np.unique(centres).size == names.size else np.arange(names.size) + 1.0


def _frequencies(result: xr.Dataset, values: xr.DataArray) -> tuple[str, Any]:
    """The dimension that `freq` stands for, and the value in `freq` of each of its labels."""
    dim = _spectral_axis(values)
    if dim is None:  # FieldTrip plots networks only by frequency
        band = _recorded(result, "foilim") or (0, 0)
        return "freq", np.mean([band], axis=1) if _is_network(result) else None
    if dim == "band":
        return dim, _band_centres(result)
    ticks = "freq" if dim == "freq" else "timescale"
    if ticks not in values.coords or values[ticks].dtype.kind not in "iuf":
        raise ValueError(f"FieldTrip needs numbers along {dim}. Add the coordinate {ticks}.")
    return "freq" if dim == "freq" else "scale", np.ravel(values[ticks]).astype(np.float64)


def _field_of(name: str, values: xr.DataArray, repeat: str | None) -> str:
    """Where FieldTrip's functions look for a measure, unless they are told otherwise."""
    if name == "avg" and repeat:
        return "individual" if repeat == "subject" else "trial"
    if name == "weight":
        return {x: field for field, x in WEIGHTS.items()}.get(values.attrs.get("long_name"), name)  # type: ignore[arg-type]
    return "powspctrm" if name in (*ENTROPIES, "bandpower") else name


def _layout(result: xr.Dataset) -> Layout:
    main = _measure(result)
    values = result[main]
    spectral, freq = _frequencies(result, values)
    further = [str(dim) for dim in values.dims if dim not in (*NODES, spectral, "time")]
    if len(further) > 1:
        raise ValueError(
            "A FieldTrip structure holds channels, freq, time and one further dimension, but this "
            f"result has {listing(values.dims)}. Select from it first, or use pe.save."
        )
    repeat = next(iter(further), None)
    names = {main: main} | {
        str(name): str(name) for name, x in result.data_vars.items() if {*x.dims} == {*values.dims}
    }
    renamed = {main: _field_of(main, values, repeat), "clustering": "clustering_coef"}
    free = {name: field for name, field in renamed.items() if field not in result.data_vars}
    forms = {
        str(name): (tuple(map(str, x.dims)), x.shape, x.dtype.name)
        for name, x in result.data_vars.items()
    }
    return Layout({free.get(x, x): x for x in names}, forms, repeat, spectral, freq)


def _on_fieldtrips_axes(result: xr.Dataset, layout: Layout) -> xr.Dataset:
    """The variables that share the measure's axes, with freq and time rising."""
    laid = result[list(layout.names.values())]
    if "channel" not in laid.dims:
        laid = laid.expand_dims(
            "channel" if "channel" in laid.coords else {"channel": [_NO_CHANNEL]}
        )
    if "time" in laid.coords and "time" not in laid.dims and not laid["time"].dims:
        laid = laid.expand_dims("time")
    if layout.freq is not None:
        laid = laid.drop_vars([layout.spectral, "freq"], errors="ignore")
        if layout.spectral not in laid.dims:
            laid = laid.expand_dims(layout.spectral)
        laid = laid.rename({layout.spectral: "freq"}).assign_coords(freq=layout.freq)
    for axis in {"freq", "time"} & set(laid.dims):
        if axis not in laid.coords or laid[axis].dtype.kind not in "iuf":
            raise ValueError(f"FieldTrip needs numbers along {axis}. Add them as its coordinate.")
        if not laid.indexes[axis].is_monotonic_increasing:
            laid = laid.sortby(axis)
    if NODES[1] in laid.dims:
        if sorted(map(str, laid["channel"].values)) != sorted(map(str, laid[NODES[1]].values)):
            raise ValueError(
                "FieldTrip needs the same labels along channel and channel_to. Select both, as in "
                ".sel(channel=labels, channel_to=labels)."
            )
        laid = align_axis(laid, NODES[1], laid["channel"].values, "the two axes")
        if layout.repeat and laid.sizes[layout.repeat] == 1:  # its plots take no repetitions
            laid = laid.squeeze(layout.repeat, drop=True)
    return laid.transpose(..., *(x for x in (*NODES, "freq", "time") if x in laid.dims))


def _array(values: xr.DataArray) -> NDArray[Any]:
    return np.asarray(values.values, bool if values.dtype == bool else np.float64)


def _test_options(result: xr.Dataset) -> Struct:
    """The cfg of a test, from which FieldTrip's plots tell whether p is doubled."""
    test = next((x.options for x in reversed(history(result)) if "alpha" in x.options), None)
    if test is None:
        return {}
    cfg = {"tail": 0} | {name: test[name] for name in _TEST_OPTIONS if test.get(name) is not None}
    cfg["correcttail"] = "no" if cfg["tail"] else test.get("correcttail") or "prob"
    return {name: x if isinstance(x, str) else float(x) for name, x in cfg.items()}


def _covariance(result: xr.Dataset, dims: tuple[Any, ...]) -> NDArray[Any] | None:
    """An ERP's `cov` as FieldTrip holds it, if it still lies over the ERP's channels twice."""
    order = [*(dim for dim in dims if dim not in ("channel", "time")), *NODES]
    if "cov" not in result or "time" not in dims or set(result["cov"].dims) != set(order):
        return None
    square = np.array_equal(result[NODES[0]], result[NODES[1]])
    return _array(result["cov"].transpose(*order)) if square else None


def _exportable(result: xr.Dataset) -> xr.Dataset:
    """The variables that a field can hold, with labels along their further dimension."""
    odd = [
        name
        for name, x in result.data_vars.items()
        if x.dtype.kind not in "biuf" or name in BOOKKEEPING or not is_field_name(name)
    ]
    fault = (
        f"{listing(odd)} cannot be exported: a field holds real numbers, under a name that MATLAB "
        "allows and FieldTrip does not use. Rename or convert it, or use pe.save."
    )
    if _measure(result) in odd:
        raise ValueError(fault)
    if odd:
        warn(f"{fault} The other variables were exported.")
    result = result.drop_vars(odd)
    values = result[_measure(result)]
    if not values.size:
        raise ValueError(f"There is nothing to export: {dict(values.sizes)}. Check your selection.")
    unlabelled = [x for x in values.dims if x not in (*result.coords, *NODES, *_SPECTRAL, "time")]
    result = result.assign_coords({dim: np.arange(result.sizes[dim]) for dim in unlabelled})
    return on_one_axis(result, "A FieldTrip structure")


def map_structure(result: xr.Dataset) -> Struct:
    """A result over rpt or subj, channels, freq and time, as far as it has them.

    `freq` holds the timescales of entropy in ms, and the centres of bands.
    """
    result = _exportable(result)
    if _measure(result) == "avg":  # an ERP comes back over both its axes
        result = result.expand_dims([x for x in ("time", "channel") if x in coords_along(result)])
    layout = _layout(result)
    laid = _on_fieldtrips_axes(result, layout)
    struct: Struct = {field: _array(laid[name]) for field, name in layout.names.items()}
    dims = laid[_measure(result)].dims
    if len(dims) == 1:
        struct = {field: values[:, None] for field, values in struct.items()}
    others = {str(x): result[x] for x in result.data_vars if x not in layout.names.values()}
    cfg: Struct = {}
    if "stat" in result.data_vars:
        own = [x for x in _OF_THE_TEST if x in others and others[x].dims in ((), ("permutation",))]
        struct |= {name: _array(others.pop(name)) for name in own}
        cfg |= _test_options(result)
    if clusters.has_clusters(result):
        struct |= clusters.cluster_fields(result, struct.pop("cluster"))
        del others["mass"], others["p"]
    if (covariance := _covariance(result, dims)) is not None:
        struct["cov"] = covariance
        del others["cov"]
    if others:
        cfg[FURTHER] = {name: _array(values) for name, values in others.items()}
    marks = None
    if layout.repeat and layout.repeat in dims:
        # The columns are those of the recording. Entropy has always had all its labels there.
        numbering = () if _measure(result) in ENTROPIES else NO_TRIALINFO
        trialinfo, legend = trialinfo_fields(laid, layout.repeat, numbering)
        struct, cfg = struct | trialinfo, cfg | legend
        marks = fingerprints(laid, layout.repeat)
    if layout.names.get("trial") == "avg" and "time" in dims:
        with suppress(ValueError):  # single or uneven times have no rate
            struct |= sampleinfo_field(laid["avg"], laid["time"].values[0], laid.sizes["time"])
    cfg["pyeegent"] = write_sidecar(result, layout=layout._asdict(), marks=marks)
    tokens = {"subject": "subj", "freq": "freq", "time": "time"} | dict.fromkeys(NODES, "chan")
    axes: Struct = {x: _array(laid[x])[None] for x in ("freq", "time") if x in dims}
    if layout.spectral == "scale":  # tells them from Hz even if the cfg is removed
        axes["timescales"] = axes["freq"]
    dimord = "_".join(tokens.get(str(dim), "rpt") for dim in dims)
    return struct | channel_fields(laid) | axes | {"dimord": dimord, "cfg": cfg}
