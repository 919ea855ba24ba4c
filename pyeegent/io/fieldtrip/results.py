"""FieldTrip structures that hold results: multiscale entropy, and the ERPs that we exported."""

import numpy as np
import xarray as xr

from pyeegent._messages import warn
from pyeegent.core.results import ENTROPIES, entropy_result
from pyeegent.io.fieldtrip.edits import sidecar_of
from pyeegent.io.fieldtrip.recordings import labels_of, read_recording, shaped
from pyeegent.io.matfile import Struct, is_empty, numbers, substruct

_COUNTS = ("matches_m", "matches_m1", "ntrials")


def _typed(name: str, values: np.ndarray) -> np.ndarray:
    """Counts as integers, unless they have been averaged."""
    whole = name in (*_COUNTS, "dof") and bool((values == values.round()).all())
    return values.astype(np.int64 if whole else np.float64)


def is_entropy(struct: Struct) -> bool:
    """Whether a structure holds multiscale entropy."""
    return {"label", "timescales"} <= struct.keys() and any(x in struct for x in ENTROPIES)


def _scales(struct: Struct, timescales: np.ndarray) -> np.ndarray:
    """The scales in samples, which the toolbox keeps only among its options."""
    for field in "config", "cfg":
        stated = substruct(struct, field).get("timescales")
        if isinstance(stated, np.ndarray) and stated.size == timescales.size:
            scales = stated.ravel().astype(np.int64)
            if np.allclose(timescales / scales, timescales[0] / scales[0]):
                return scales
    ratios = timescales / timescales.min()
    smallest = next((k for k in range(1, 1000) if np.allclose(ratios * k, (ratios * k).round())), 1)
    warn(
        f"The file does not give the scales in samples, so the smallest was set to {smallest}. "
        "The coordinate timescale (ms) is exact."
    )
    return (ratios * smallest).round().astype(np.int64)


def read_entropy(struct: Struct) -> xr.Dataset:
    """An entropy structure, in the shape that `EntropyAnalysis` gives."""
    labels, timescales = labels_of(struct), numbers(struct, "timescales").ravel().astype(float)
    scales, sidecar = _scales(struct, timescales), sidecar_of(struct)
    times = None if is_empty(struct.get("time")) else numbers(struct, "time").ravel().astype(float)
    axes: dict[str, object] = {"channel": labels, "scale": scales}
    if times is not None:
        axes["time"] = times
    if last := sidecar.get("last_dimension"):
        # Numbered for now: `apply_sidecar` finds out which of the exported ones these are.
        values = numbers(struct, next(name for name in ENTROPIES if name in struct))
        bins = len(labels) * scales.size * (1 if times is None else times.size)
        axes[last] = np.arange(values.size // bins)
    shape = [np.size(axis) for axis in axes.values()]  # type: ignore[arg-type]
    variables = {
        name: _typed(name, shaped(numbers(struct, name), shape, name))
        for name in (*ENTROPIES, "r", *_COUNTS)
        if name in struct
    }
    if "r" in variables and not sidecar and not np.array_equal(scales, np.arange(scales.size) + 1):
        warn(
            "The MATLAB toolbox can dilute r with zeros unless timescales is 1:N, as it is not "
            "here. The entropy is not affected."
        )
    return entropy_result(variables, axes, timescales)


def read_time_series(struct: Struct) -> xr.DataArray | xr.Dataset:
    """A recording; or, for an ERP that `export` wrote, the result that it was."""
    data, names = read_recording(struct), sidecar_of(struct).get("variables")
    if not names:
        return data
    shape, dims = data.shape[1:], data.dims[1:]
    arrays = {name: shaped(numbers(struct, name), shape, name) for name in names if name in struct}
    variables = {name: (dims, _typed(name, x)) for name, x in arrays.items()}
    return xr.Dataset(variables, {dim: data[dim].variable for dim in dims})
