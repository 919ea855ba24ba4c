"""Joining the results of subjects."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from pyeegent._messages import listing
from pyeegent.core.alignment import align_bins
from pyeegent.core.counts import as_table, stacked_counts
from pyeegent.core.history import Container, SameContainer, history, trial_counts, with_step
from pyeegent.core.joins import check_units, joined_attrs, joined_coords
from pyeegent.core.labels import label_key
from pyeegent.core.likeness import STACKING, unlike_histories
from pyeegent.core.results import is_free_of_unit
from pyeegent.core.times import on_one_axis, shares_time
from pyeegent.stats.subjects import label_keys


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


def with_own_label(part: SameContainer, label: Any, labels: Sequence[Any]) -> SameContainer:
    """A part without its scalar `subject`. Another label than the given one is kept beside it."""
    if "subject" not in part.coords:
        return part
    own = label_key(part["subject"].values.flat[0])
    if own == label_key(label):
        return part.drop_vars("subject")
    if own in map(label_key, labels):
        raise ValueError(
            f"The result given for subject {label} has the coordinate subject={own}, which is "
            "another of the subjects. Correct the label, or drop that coordinate."
        )
    return part.drop_vars("source_subject", errors="ignore").rename(subject="source_subject")


def _check_variables(parts: Sequence[SameContainer], names: Sequence[str]) -> None:
    tables = [dict(x.data_vars) if isinstance(x, xr.Dataset) else {"": x} for x in parts]
    for table, name in zip(tables, names, strict=True):
        if set(table) != set(tables[0]):
            raise ValueError(f"{name} has {listing(table)}, but {names[0]} {listing(tables[0])}.")
    # Beside an entropy, the radius may stay in each subject's own unit, which is kept.
    by_channel = not is_free_of_unit(next(iter(tables[0].values()), xr.DataArray()))
    for number, variable in enumerate(tables[0]):
        check_units([table[variable] for table in tables], names, by_channel and not number)


def stack_subjects(results: Mapping[Any, SameContainer] | Sequence[SameContainer]) -> SameContainer:
    """Join the results of subjects along a new dimension, `subject`.

    Channels and all other axes are matched by label. One that a subject lacks is an error, as are
    other units or types of channel. A coordinate that differs comes to lie along `subject`.
    Subjects that were analysed differently give a warning.

    Parameters
    ----------
    results : dict or list
        Datasets or DataArrays by subject label. In a list, each needs a scalar coordinate
        `subject`.

    Returns
    -------
    xarray.Dataset or xarray.DataArray, shape (subject, ...)
        With the first subject's order of bins and history. A channel is `bad` if it is in any
        subject, and lies at the mean of its positions.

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
    own = [with_own_label(x, label, labels) for x, label in zip(parts, labels, strict=True)]
    return stack(own, labels, names, originals=parts)[0]


def on_own_times(parts: Sequence[SameContainer]) -> list[SameContainer]:
    """The parts with own times in `time`, unless some have trials that differ in them."""
    if all("time" in x.dims and shares_time(x) for x in parts):
        return [on_one_axis(x, "Stacking") for x in parts]
    return list(parts)


def stack(
    given: Sequence[SameContainer],
    labels: Sequence[Any],
    names: Sequence[str],
    originals: Sequence[Container],
    copy: bool = True,
) -> tuple[SameContainer, xr.DataArray | None]:
    """The parts along `subject`, and the counts of trials behind them if those are known.

    `originals` are the parts as their last steps left them. Without `copy`, a lone part lends its
    values.
    """
    aligned = align_bins(on_own_times(given), names)
    _check_variables(aligned, names)
    parts = [part.expand_dims("subject") for part in aligned]
    coords = joined_coords(parts, names, "subject")
    bare = [part.reset_coords(drop=True) for part in parts]
    stacked = xr.concat(bare, "subject", join="exact") if copy or bare[1:] else bare[0]
    stacked = stacked.assign_coords(coords).assign_coords(subject=list(labels))
    stacked.attrs = joined_attrs(parts)
    counts = stacked_counts(aligned, [trial_counts(part) for part in given], "subject")
    counts = None if counts is None else counts.assign_coords(subject=list(labels))
    table = None if counts is None else as_table(counts)
    outcome = unlike_histories(given, names)
    first = next((part for part in originals if history(part)), given[0])
    return with_step(stacked, STACKING, {}, first, outcome, table), counts
