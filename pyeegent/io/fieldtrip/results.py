"""Opening a FieldTrip structure by its kind, and reading the toolbox's entropy."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from pyeegent._messages import warn
from pyeegent.core.results import ENTROPIES, entropy_result
from pyeegent.io.fieldtrip.channels import labels_of
from pyeegent.io.fieldtrip.dimord import fits, shape_of
from pyeegent.io.fieldtrip.edits import apply_sidecar, sidecar_of, survey_in_file
from pyeegent.io.fieldtrip.maps import is_dressed, read_result
from pyeegent.io.fieldtrip.recordings import is_recording, open_structure
from pyeegent.io.fieldtrip.samples import SAMPLE_FIELDS, check_shape
from pyeegent.io.fieldtrip.timescales import scales_of
from pyeegent.io.matfile import Struct, is_empty, numbers, unread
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


def _further_variables(struct: Struct, result: xr.Dataset, names: Iterable[str]) -> Struct:
    """Those that were exported; and a `powspctrm` that is no mere copy, as after a baseline."""
    entropy, found = next(iter(result.data_vars.values())), {}
    for name in (x for x in (*names, "powspctrm") if x in struct and x not in result):
        if not fits(shape_of(struct, name), dict(entropy.sizes)):  # type: ignore[arg-type]
            warn(
                f"{name} was left out, since it has other axes than {entropy.name}. To read it "
                f"instead, remove {entropy.name} in MATLAB."
            )
            continue
        values = _variable(struct, name, entropy.shape)
        if name != "powspctrm" or not np.array_equal(values, entropy, equal_nan=True):
            found[name] = entropy.dims, values
    return found


def read_entropy(struct: Struct) -> xr.Dataset:
    """An entropy structure, in the shape that `EntropyAnalysis` gives."""
    labels, timescales = labels_of(struct), numbers(struct, "timescales").ravel().astype(float)
    scales, sidecar = scales_of(struct, timescales), sidecar_of(struct)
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
    result = entropy_result(variables, axes, timescales)
    return result.assign(_further_variables(struct, result, sidecar.get("variables", ())))


def open_time_series(struct: Struct) -> Opened:
    """A recording with its sidecar. Its `load` also takes a slice of `time`."""
    recording = open_structure(struct)
    if sidecar_of(struct):
        outline = apply_sidecar(recording.outline, struct, survey_in_file(recording))
        recording = replace(recording, outline=outline)
    return Opened(recording.outline, recording.load)


def _is_one_bin(struct: Struct) -> bool:
    """Whether a timelock has a single time, which gives a recording no rate."""
    return not isinstance(unread(struct, "trial"), list) and shape_of(struct, "time") == (1, 1)


def open_fieldtrip(struct: Struct, as_result: bool) -> Opened | xr.Dataset:
    """A structure as what it holds. A timelock from MATLAB is a result only on request."""
    sidecar = sidecar_of(struct)
    if is_entropy(struct) and "layout" not in sidecar and not is_dressed(struct):
        return apply_sidecar(read_entropy(struct), struct)
    if sidecar.get("variables") or not is_recording(struct) or _is_one_bin(struct):
        return read_result(struct)
    if not as_result:
        return open_time_series(struct)
    if not any(shape_of(struct, field) for field in SAMPLE_FIELDS):
        raise ValueError("it holds trials, and no average. Leave out as_result")
    return read_result(struct)
