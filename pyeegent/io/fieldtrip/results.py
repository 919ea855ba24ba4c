"""FieldTrip structures that hold results: multiscale entropy, and the ERPs that we exported."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from pyeegent._messages import warn
from pyeegent.core.results import ENTROPIES, entropy_result
from pyeegent.io.fieldtrip.channels import labels_of
from pyeegent.io.fieldtrip.edits import apply_sidecar, sidecar_of, survey_in_file
from pyeegent.io.fieldtrip.recordings import open_structure
from pyeegent.io.fieldtrip.samples import check_shape
from pyeegent.io.matfile import Struct, is_empty, numbers, substruct
from pyeegent.io.source import Opened

_COUNTS = ("matches_m", "matches_m1", "ntrials")


def _variable(struct: Struct, name: str, shape: Sequence[int]) -> np.ndarray:
    """A field in this shape. Counts are integers, unless they have been averaged."""
    values = numbers(struct, name)
    check_shape(values.shape, shape, name)
    whole = name in (*_COUNTS, "dof") and bool((values == values.round()).all())
    return values.reshape(shape).astype(np.int64 if whole else np.float64, copy=False)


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
        name: _variable(struct, name, shape)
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
    recording, names = open_structure(struct), sidecar_of(struct).get("variables")
    if not names:
        return recording.load(np.arange(recording.trials.width))
    data = recording.outline
    shape, dims = data.shape[1:], data.dims[1:]
    variables = {name: (dims, _variable(struct, name, shape)) for name in names if name in struct}
    return xr.Dataset(variables, {dim: data[dim].variable for dim in dims})


def open_time_series(struct: Struct) -> Opened | xr.Dataset:
    """As `read_time_series` with its sidecar. A recording's `load` also takes a slice of `time`."""
    if (sidecar := sidecar_of(struct)).get("variables"):
        return apply_sidecar(read_time_series(struct), struct)  # type: ignore[return-value]
    recording = open_structure(struct)
    if sidecar:
        outline = apply_sidecar(recording.outline, struct, survey_in_file(recording))
        recording = replace(recording, outline=outline)
    return Opened(recording.outline, recording.load)
