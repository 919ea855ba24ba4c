"""The results of all recordings in one container."""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.history import Container
from pyeegent.stats import stack_subjects
from pyeegent.study.jobs import RECORD, Job


def _blanks(result: Container) -> dict[Hashable, Any]:
    """What stands for no value where NaN would turn a mask true, or text into objects."""
    variables = result.variables if isinstance(result, xr.Dataset) else result.coords.variables
    blank = {"b": False, "U": ""}
    return {name: blank[x.dtype.kind] for name, x in variables.items() if x.dtype.kind in blank}


def _is_stretch(axis: NDArray[Any], union: NDArray[Any]) -> bool:
    return bool((np.diff(np.searchsorted(union, np.sort(axis))) == 1).all())


def _padded(results: Mapping[str, Container]) -> dict[str, Container]:
    """Results over the same trials and times, with NaN where one has none."""
    padded = dict(results)
    for dim in "trial", "time":
        if not all(dim in result.indexes for result in padded.values()):
            continue
        axes = [result[dim].values for result in padded.values()]
        if any(not np.array_equal(axis, axes[0]) for axis in axes):
            axes = [axis.round(9) if axis.dtype.kind == "f" else axis for axis in axes]
            union = reduce(np.union1d, axes)
            if dim == "time" and not all(_is_stretch(axis, union) for axis in axes):
                raise ValueError(
                    "The results lie at different times. Resample the recordings alike."
                )
            for (name, result), axis in zip(list(padded.items()), axes, strict=True):
                own = result.assign_coords({dim: result[dim].copy(data=axis)})
                padded[name] = own.reindex({dim: union}, fill_value=_blanks(own))
    return padded


def gather(jobs: Sequence[Job], results: Sequence[Container]) -> Container:
    """One dimension for `subject`, and one for each other field. Channels must be the same."""
    named = {job.name: result.copy() for job, result in zip(jobs, results, strict=True)}
    for result in named.values():
        del result.attrs[RECORD]
    stacked: Container = stack_subjects(_padded(named))  # type: ignore[type-var]
    fields = ["subject", *(name for name in jobs[0].fields if name != "subject")]
    labels = {name: ("subject", [job.fields[name] for job in jobs]) for name in fields}
    if len(fields) == 1:
        return stacked.assign_coords(labels)
    stacked = stacked.drop_vars("subject").rename(subject="recording")
    stacked = stacked.assign_coords(
        {name: ("recording", values) for name, (_, values) in labels.items()}
    )
    crossed = stacked.set_index(recording=fields).unstack("recording", fill_value=_blanks(stacked))
    crossed = crossed.transpose(*fields, ...)
    if absent := int(np.prod([crossed.sizes[name] for name in fields])) - len(jobs):
        warn(f"{absent} combinations of {' and '.join(fields)} have no result, and are NaN.")
    plain = {name: xr.Variable(name, crossed[name].values.astype(str)) for name in fields}
    return crossed.assign_coords(plain)
