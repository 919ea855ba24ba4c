"""Reading results that lie over a dimord: spectra, ERPs, networks and statistics."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.arrays import from_array, trial_coords
from pyeegent.core.networks import NODES
from pyeegent.core.recording import coords_along
from pyeegent.core.results import ENTROPIES, ENTROPY_VARIABLES
from pyeegent.io.fieldtrip import clusters
from pyeegent.io.fieldtrip.channels import channel_details, labels_of, with_file_units
from pyeegent.io.fieldtrip.dimord import REPEATS, Sizes, fits, shape_of, sizes_of, ticks_of
from pyeegent.io.fieldtrip.edits import sidecar_of
from pyeegent.io.fieldtrip.layout import BOOKKEEPING, MEASURES, WEIGHTS, Layout, as_exported
from pyeegent.io.fieldtrip.recordings import trial_columns
from pyeegent.io.fieldtrip.timescales import holds_timescales, scales_of, timescales_of
from pyeegent.io.matfile import Struct, numbers, unread

_COMPLEX = ("fourierspctrm", "crsspctrm")
_OVER_OTHER_AXES = ("cov", "trial", "topo", "unmixing")  # even if their sizes happen to fit
_COUNTS = ("matches_m", "matches_m1", "ntrials", "dof")
_SHOWN = ENTROPY_VARIABLES | {
    "powspctrm": {"long_name": "Power"},
    "avg": {"long_name": "Amplitude"},
    "individual": {"long_name": "Amplitude"},
    "freq": {"long_name": "Frequency", "units": "Hz"},
    "time": {"long_name": "Time", "units": "s"},
    "timescale": {"long_name": "Timescale", "units": "ms"},
}
_ROUNDING = 1e-6


def is_result(struct: Struct) -> bool:
    """Whether a structure holds values over channels, or over pairs of them."""
    return any(name in struct for name in ("label", "labelcmb")) and any(
        name in struct for name in ("dimord", "freq", "stat")
    )


def _data_fields(struct: Struct) -> list[str]:
    """The fields that may hold values, the likeliest measure first."""
    names = [x for x in struct if x not in BOOKKEEPING and not x.endswith("dimord")]
    names = [x for x in names if not isinstance(unread(struct, x), str)]
    return sorted(names, key=lambda x: MEASURES.index(x) if x in MEASURES else len(MEASURES))


def _readable(struct: Struct, names: Iterable[str]) -> list[str]:
    """Those of real numbers by channel. Beside `labelcmb`, only power is known to be."""
    real = [x for x in names if x not in _COMPLEX and shape_of(struct, x)]
    return [x for x in real if "labelcmb" not in struct or x.startswith("powspctrm")]


def _refusal(struct: Struct, names: list[str]) -> ValueError:
    if any(name in struct for name in _COMPLEX):
        return ValueError(
            f"its {listing(names)} holds complex spectra. In MATLAB, turn them into power with "
            "ft_freqdescriptives, or into coherence with ft_connectivityanalysis"
        )
    if "labelcmb" in struct:
        return ValueError(
            f"its {listing(names) or 'data'} lies over the pairs in labelcmb. In MATLAB, make it "
            "chan_chan with ft_checkdata(data, 'cmbrepresentation', 'full')"
        )
    return ValueError(
        f"none of its fields ({listing(names or struct)}) holds real numbers for its channels. If "
        "they are complex, take abs() in MATLAB"
    )


def _main_sizes(struct: Struct, fields: list[str], known: Sizes) -> tuple[str, Sizes]:
    """The field that the dimord describes. A known measure must fit it, or else any field."""
    faults = []
    for field in fields:
        try:
            pairs = field.endswith("spctrm") and field != "powspctrm"
            return field, sizes_of(struct, field, known, pairs)
        except ValueError as fault:
            if field in MEASURES:
                raise
            faults.append(fault)
    raise faults[0]


def _variable(struct: Struct, field: str, sizes: Sizes) -> xr.Variable:
    values = numbers(struct, field).reshape(tuple(sizes.values())).astype(np.float64, copy=False)
    if field in ("mask", "tested") and np.isin(values, (0, 1)).all():
        values = values.astype(bool)
    elif field in _COUNTS and (values == values.round()).all():
        values = values.astype(np.int64)
    return xr.Variable(list(sizes), values)


def _variables(struct: Struct, fields: list[str], sizes: Sizes) -> dict[str, xr.Variable]:
    """The fields over the measure's axes, or over those without the repetitions."""
    pooled = {dim: size for dim, size in sizes.items() if dim not in REPEATS.values()}
    dimord = struct.get(f"{fields[0]}dimord") or struct.get("dimord")
    found: dict[str, xr.Variable] = {}
    for field in fields:
        fitting = [x for x in (sizes, pooled) if fits(shape_of(struct, field), x)]
        own = struct.get(f"{field}dimord") or dimord
        if fitting and own == dimord and (not found or field not in _OVER_OTHER_AXES):
            found[field] = _variable(struct, field, fitting[0])
    return found


def _plain(ticks: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without the rounding errors of MATLAB's ranges, so that ``.sel(time=0.3)`` finds its bin."""
    return np.where(np.abs(ticks - ticks.round(9)) < 1e-13, ticks.round(9) + 0.0, ticks)


def _as_weight(result: xr.Dataset) -> xr.Dataset:
    """The measure under the name `weight`, if it is a strength from 0 to 1."""
    field = next(iter(result.data_vars))
    values = result[field]
    if field not in WEIGHTS or ((values < 0) | (values > 1 + _ROUNDING)).any():
        return result
    weight = values.clip(max=1).assign_attrs(long_name=WEIGHTS[str(field)])
    return result.assign({field: weight}).rename({field: "weight"})


def _with_details(result: xr.Dataset, struct: Struct) -> xr.Dataset:
    """With what the structure says of its channels and repetitions."""
    stub = from_array(np.zeros((1, result.sizes["channel"], 2)), 1.0, **channel_details(struct))
    result = result.assign_coords(coords_along(with_file_units(stub, struct), "channel"))
    for dim in set(REPEATS.values()) & set(result.dims):
        count = result.sizes[dim]
        for name, (_, values) in trial_coords(trial_columns(struct, count), count).items():
            result.coords[f"trialinfo_{name}" if name in result else name] = dim, values
    return result


def _in_our_terms(result: xr.Dataset, struct: Struct) -> xr.Dataset:
    """A structure that was made in MATLAB, as our own analyses would shape it."""
    axes = [axis for axis in ("freq", "time") if axis in result.coords]
    result = result.assign_coords({x: (result[x].dims, _plain(result[x].values)) for x in axes})
    if "freq" in result.dims and holds_timescales(struct):
        timescales = timescales_of(struct, result["freq"].values)
        result = result.rename(freq="scale").assign_coords(
            scale=scales_of(struct, timescales), timescale=("scale", timescales)
        )
    entropies = [name for name in ENTROPIES if name in result]
    if "powspctrm" in result and any(result[x].equals(result["powspctrm"]) for x in entropies):
        result = result.drop_vars("powspctrm")
    result = result.transpose(*(x for x in REPEATS.values() if x in result.dims), "channel", ...)
    if NODES[1] in next(iter(result.data_vars.values())).dims:
        result = _as_weight(result).transpose(..., *NODES)
        result = result.squeeze("freq") if result.sizes.get("freq") == 1 else result
    if "clustering_coef" in result and "clustering" not in result:
        result = result.rename(clustering_coef="clustering")
    if "stat" in result and "tested" not in result:
        result["tested"] = result["stat"].notnull()
    clusters.name_p(result, struct)
    for name in _SHOWN.keys() & result.variables.keys():
        result[name].attrs.update(_SHOWN[name])
    return _with_details(result, struct)


def read_result(struct: Struct) -> xr.Dataset:
    """A freq, timelock, connectivity or stat structure as a result."""
    names, sidecar = _data_fields(struct), sidecar_of(struct)
    layout = Layout.of(sidecar) if sidecar.get("variables") else None
    fields = [x for x in _readable(struct, names) if x not in clusters.CLUSTER_FIELDS]
    if layout:
        fields.sort(key=lambda field: field != next(iter(layout.names), None))
    if not fields or "label" not in struct:
        raise _refusal(struct, names)
    labels = labels_of(struct)
    axes: dict[str, Any] = dict.fromkeys(NODES, labels)
    for axis, field in ("freq", "timescales"), ("freq", "freq"), ("time", "time"):
        if (ticks := ticks_of(struct, field)) is not None:
            axes[axis] = ticks
    main, sizes = _main_sizes(struct, fields, {dim: len(x) for dim, x in axes.items()})
    coords = {dim: axes.get(dim, np.arange(size)) for dim, size in sizes.items()}
    coords = {x: axes[x][0] for x in ("freq", "time") if len(axes.get(x, ())) == 1} | coords
    variables = _variables(struct, fields[fields.index(main) :], sizes)
    renamed = {x: y for x, y in layout.names.items() if y not in variables} if layout else {}
    if main == "trial":
        renamed.setdefault("trial", "avg")  # as TimelockAnalysis keeps trials
    result = xr.Dataset({renamed.get(field, field): x for field, x in variables.items()}, coords)
    paired = {x: n for x, n in sizes.items() if x != "time"} | {NODES[1]: len(labels)}
    if "cov" not in result and "freq" not in sizes and fits(shape_of(struct, "cov"), paired):
        result = result.assign(cov=_variable(struct, "cov", paired)).assign_coords(
            channel_to=labels
        )
    if "stat" in struct:
        result = result.assign(clusters.read_test(struct))
        # As our own tests do, one from MATLAB has these variables even without clusters.
        if any(x in struct for x in clusters.CLUSTER_FIELDS) or not (layout or "p" in result):
            result = result.assign(clusters.read_clusters(struct, sizes).data_vars)
        names = [name for name in names if name not in clusters.CLUSTER_FIELDS]
    if left := [name for name in names if renamed.get(name, name) not in result.data_vars]:
        warn(
            f"These fields were left out, since they are not real numbers over the axes of {main}: "
            f"{listing(left)}."
        )
    return as_exported(result, struct, layout) if layout else _in_our_terms(result, struct)


def is_dressed(struct: Struct) -> bool:
    """Whether entropy has other axes than those that the toolbox gave it, as a group's has."""
    if "freq" not in struct and REPEATS.keys().isdisjoint(str(struct.get("dimord")).split("_")):
        return False
    sizes = {x: int(np.prod(shape_of(struct, x) or 1)) for x in ("timescales", "time")}
    field = next(name for name in ENTROPIES if name in struct)
    return not sidecar_of(struct).get("last_dimension") and not fits(
        shape_of(struct, field), {"channel": len(labels_of(struct))} | sizes
    )
