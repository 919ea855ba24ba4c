"""The results of all recordings in one container."""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.counts import as_table
from pyeegent.core.history import Container, resealed
from pyeegent.stats.stacking import on_own_times, stack, with_own_label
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
            if dim == "time" and not reduce(np.intersect1d, axes).size:
                spans = {
                    name: f"{x.min():g} to {x.max():g} s"
                    for name, x in zip(padded, axes, strict=True)
                }
                owners = {span: name for name, span in spans.items()}
                warn(
                    "No time is in all results: "
                    f"{listing((f'{name} covers {span}' for span, name in owners.items()), 4)}. "
                    "They are padded with NaN, so a mean over subjects is of other subjects at "
                    "each time. Give them one time zero, with Realign."
                )
            for (name, result), axis in zip(list(padded.items()), axes, strict=True):
                own = result.assign_coords({dim: result[dim].copy(data=axis)})
                padded[name] = own.reindex({dim: union}, fill_value=_blanks(own))
    return padded


def _by_fields(stacked: Container, jobs: Sequence[Job]) -> Container:
    """Results that lie along `subject`, one a job, with a dimension for each field."""
    fields = ["subject", *(name for name in jobs[0].fields if name != "subject")]
    columns = {name: [job.fields[name] for job in jobs] for name in fields}
    if len(fields) == 1:
        return stacked.assign_coords(columns)
    stacked = stacked.drop_vars("subject").rename(subject="recording")
    stacked = stacked.assign_coords({name: ("recording", x) for name, x in columns.items()})
    crossed = stacked.set_index(recording=fields).unstack("recording", fill_value=_blanks(stacked))
    plain = {name: xr.Variable(name, crossed[name].values.astype(str)) for name in fields}
    return crossed.transpose(*fields, ...).assign_coords(plain)


def _apart_from_fields(result: Container, job: Job, jobs: Sequence[Job]) -> Container:
    """A result in which nothing has the name of a field. Its own labels are kept beside them."""
    subjects = [other.fields["subject"] for other in jobs]
    result = with_own_label(result.copy(deep=False), job.fields["subject"], subjects)  # type: ignore[type-var]
    del result.attrs[RECORD]
    for name in job.fields:
        if name in result.dims or (isinstance(result, xr.Dataset) and name in result.data_vars):
            raise ValueError(f"The results have {name!r} already. Rename that field in recordings.")
        if name in result.coords:
            result = result.rename({name: f"source_{name}"})
    return result


def gather(jobs: Sequence[Job], results: Sequence[Container]) -> Container:
    """One dimension for `subject`, and one for each other field. Channels must be the same."""
    names = [job.name for job in jobs]
    own: list[Any] = [
        _apart_from_fields(x, job, jobs) for job, x in zip(jobs, results, strict=True)
    ]
    parts: list[Any] = list(_padded(dict(zip(names, on_own_times(own), strict=True))).values())
    stacked, counts = stack(parts, names, names, originals=results, copy=False)
    gathered, fields = _by_fields(stacked, jobs), list(jobs[0].fields)
    if absent := int(np.prod([gathered.sizes[name] for name in fields])) - len(jobs):
        warn(f"{absent} combinations of {' and '.join(fields)} have no result, and are NaN.")
    table = None if counts is None else as_table(_by_fields(counts, jobs))  # type: ignore[arg-type]
    return resealed(gathered, table)  # type: ignore[type-var]
