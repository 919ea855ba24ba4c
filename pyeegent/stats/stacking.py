"""Laying the results of subjects or conditions over each other, bin for bin."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent._messages import brief, listing, warn
from pyeegent.core.history import SameContainer, history, with_step
from pyeegent.core.recording import channel_labels
from pyeegent.core.selection import align_channels
from pyeegent.stats.subjects import label_keys, locate

# Steps whose options rightly differ between recordings and between conditions.
_PERSONAL_STEPS = ("DefineTrials", "ICA", "Realign", "SelectData")
# Options that may differ between subjects without changing what is measured.
_INCIDENTAL = (
    "cv",
    "trials",
    "channel",
    "toi",
    "timescales",
    "foi",
    "backend",
    "mem_available",
    "allowgpu",
    "seed",
)


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape:
        return False
    if first.dtype.kind in "iuf" and second.dtype.kind in "iuf":
        return bool(np.allclose(first, second, rtol=1e-9, atol=1e-9))
    return bool((first == second).all())


def align_axis(part: SameContainer, dim: Hashable, ticks: np.ndarray, names: str) -> SameContainer:
    """`part` in the order of `ticks`, all of which it must have. `names` words the two sides."""
    own = part[dim].values
    if np.array_equal(own, ticks):
        return part
    if dim == "channel_to":
        model = xr.DataArray(ticks, {"channel": ticks})
        rows = xr.DataArray(np.arange(own.size), {"channel": own})
        order = align_channels([model, rows], [names, names])[1].values
    elif _same(np.sort(own), np.sort(ticks)):
        order = np.argsort(own, kind="stable")[np.argsort(np.argsort(ticks, kind="stable"))]
    else:
        raise ValueError(
            f"{dim} differs between {names}: {brief(ticks.tolist())} and {brief(own.tolist())}. "
            "Compute them with the same options, or select what they share."
        )
    part = part.isel({dim: order})
    return part.assign_coords({dim: (dim, ticks, part[dim].attrs)})


def align_bins(
    parts: Sequence[SameContainer], names: Sequence[str], free: str | None = None
) -> list[SameContainer]:
    """Containers with the first one's bins in its order. Only the dimension `free` may differ."""
    first = parts[0]
    for part, name in zip(parts, names, strict=True):
        if set(part.dims) != set(first.dims):
            raise ValueError(
                f"The dimensions of {name} are {listing(part.dims)}, but those of {names[0]} are "
                f"{listing(first.dims)}. Select or average until they agree."
            )
    aligned = list(parts)
    if "channel" in first.dims and any(channel_labels(x) != channel_labels(first) for x in parts):
        aligned = align_channels(parts, names)
    for index, name in list(enumerate(names))[1:]:
        part, both = aligned[index], f"{names[0]} and {name}"
        for dim in first.dims:
            if dim not in ("channel", free):
                part = align_axis(part, dim, first[dim].values, both)
        # The same scales at another sampling rate are other timescales.
        timed = "timescale" in first.coords and "timescale" in part.coords
        if timed and not _same(first["timescale"].values, part["timescale"].values):
            raise ValueError(f"The timescales of {both} differ. Resample to one rate first.")
        aligned[index] = part
    return aligned


def check_units(parts: Sequence[xr.DataArray], names: Sequence[str]) -> None:
    """Refuse values whose stated units differ."""
    units = {
        x.attrs["units"]: name for x, name in zip(parts, names, strict=True) if "units" in x.attrs
    }
    if len(units) > 1:
        stated = listing(f"{name} is in {unit}" for unit, name in units.items())
        raise ValueError(f"The units differ: {stated}. Convert them to one.")


def two_samples(
    first: xr.DataArray, second: xr.DataArray, dim: str, paired: bool
) -> tuple[xr.DataArray, xr.DataArray]:
    """Two samples over the same bins; if paired, of the same subjects in the same order."""
    names = "the first sample", "the second sample"
    for sample, name in zip((first, second), names, strict=True):
        require_dim(sample, dim, name)
    check_units([first, second], names)
    first, second = align_bins([first, second], names, dim)
    if paired:
        if (dim in first.coords) != (dim in second.coords):
            raise ValueError(f"Only one sample has {dim} labels. Label both, so that they pair up.")
        locate(second[dim].values, first[dim].values, names[0], dim)
        second = second.isel({dim: locate(first[dim].values, second[dim].values, names[1], dim)})
    return first, second.transpose(*first.dims)


def require_dim(values: xr.DataArray, dim: str, name: str) -> None:
    """Refuse values that lack the dimension of the observations, or repeat a label along it."""
    if dim not in values.dims:
        raise ValueError(
            f"There is no dimension {dim!r} in {name}, only {listing(values.dims)}. Join subjects "
            "with pe.stats.stack_subjects, or name the dimension to test across with dim=."
        )
    label_keys(values[dim].values, name, dim)


def _labelled(results: Any) -> tuple[list[Any], list[Any]]:
    if isinstance(results, xr.Dataset | xr.DataArray):
        raise TypeError("stack_subjects takes a dict or a list of results, one for each subject.")
    parts = list(results.values() if isinstance(results, Mapping) else results)
    kinds = {type(part) for part in parts}
    if kinds not in ({xr.Dataset}, {xr.DataArray}):
        found = listing(sorted(kind.__name__ for kind in kinds)) or "nothing"
        raise TypeError(f"stack_subjects takes all Datasets or all DataArrays, but got {found}.")
    if any("subject" in part.dims for part in parts):
        raise ValueError("A result has the dimension subject already. Give one for each subject.")
    if isinstance(results, Mapping):
        return list(results), parts
    if not all("subject" in part.coords for part in parts):
        raise ValueError(
            "The results have no subject labels. Give a dict, as in {'s01': first, 's02': second}."
        )
    return [part["subject"].item() for part in parts], parts


def warn_of_other_options(parts: Sequence[Any], names: Sequence[str]) -> None:
    """A joint result keeps only the first history, which would hide a part analysed otherwise."""
    models: dict[tuple[str, int], tuple[dict[str, Any], str]] = {}
    for part, name in zip(parts, names, strict=True):
        seen: Counter[str] = Counter()
        for step in history(part):
            if not step.name[:1].isupper() or step.name in _PERSONAL_STEPS:
                continue
            seen[step.name] += 1
            model, owner = models.setdefault((step.name, seen[step.name]), (step.options, name))
            for key, value in step.options.items():
                if key not in _INCIDENTAL and value != model.get(key, value):
                    warn(
                        f"In {step.name}, {name} has {key}={brief(value)}, but {owner} has "
                        f"{brief(model[key])}. Their values may not be comparable."
                    )
                    return


def stack_subjects(results: Mapping[Any, SameContainer] | Sequence[SameContainer]) -> SameContainer:
    """Join the results of subjects along a new dimension, `subject`.

    Channels and all other axes are matched by label. One that a subject lacks is an error.

    Parameters
    ----------
    results : dict or list
        Datasets or DataArrays by subject label. In a list, each needs a scalar coordinate
        `subject`.

    Returns
    -------
    xarray.Dataset or xarray.DataArray, shape (subject, ...)
        With the first subject's order of bins, channel positions and history.

    Examples
    --------
    >>> import pyeegent as pe
    >>> erp = pe.TimelockAnalysis().run(pe.simulate.irregularity_task(n_trials=3, seed=0))
    >>> turned = erp.isel(channel=slice(None, None, -1))
    >>> group = pe.stats.stack_subjects({"s01": erp, "s02": turned})
    >>> group.avg.dims, float(group.avg.std("subject").max())
    (('subject', 'channel', 'time'), 0.0)
    """
    labels, parts = _labelled(results)
    names = [f"subject {key}" for key in label_keys(labels, "the results")]
    tables = [x if isinstance(x, xr.Dataset) else x.to_dataset(name="values") for x in parts]
    for table, name in zip(tables, names, strict=True):
        if set(table) != set(tables[0]):
            raise ValueError(f"{name} has {listing(table)}, but {names[0]} {listing(tables[0])}.")
    for variable in tables[0]:
        check_units([table[variable] for table in tables], names)
    parts = [x.drop_vars("subject", errors="ignore") for x in align_bins(parts, names)]
    first = parts[0]
    shared = {name: x.variable for name, x in first.coords.items() if "channel" in x.dims}
    everywhere = set.intersection(*(set(x.coords) for x in parts)) - set(shared)
    parts = [x.drop_vars(set(x.coords) - everywhere) for x in parts]
    stacked = xr.concat(parts, "subject", coords="different", compat="equals", join="exact")
    stacked = stacked.assign_coords(shared).assign_coords(subject=labels)
    warn_of_other_options(parts, names)
    return with_step(stacked, "stack_subjects", {}, first)
