"""Two samples that are about to be compared: laid over each other, and checked for likeness."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.alignment import align_bins
from pyeegent.core.counts import counts_for
from pyeegent.core.history import trial_counts
from pyeegent.core.joins import check_types, check_units
from pyeegent.core.likeness import unlike_histories
from pyeegent.core.times import on_one_axis
from pyeegent.kernels.stretches import Block
from pyeegent.stats.subjects import label_keys, locate

SIDES = ("the first sample", "the second sample")
# Counts of trials differ systematically from this ratio on, unless chance explains it.
_UNEQUAL_RATIO, _CHANCE = 1.05, 0.05


def require_dim(values: xr.DataArray, dim: str, name: str) -> None:
    """Refuse values that lack the dimension of the observations, or repeat a label along it."""
    if dim not in values.dims:
        raise ValueError(
            f"There is no dimension {dim!r} in {name}, only {listing(values.dims)}. Join subjects "
            "with pe.stats.stack_subjects, or name the dimension to test across with dim=."
        )
    label_keys(values[dim].values, name, dim)


def two_samples(
    first: xr.DataArray, second: xr.DataArray, dim: str, paired: bool, names: Sequence[str] = SIDES
) -> tuple[xr.DataArray, xr.DataArray]:
    """Two samples over the same bins; if paired, of the same subjects in the same order."""
    for sample, name in zip((first, second), names, strict=True):
        require_dim(sample, dim, name)
    samples = [on_one_axis(x, "A contrast") if "time" in x.dims else x for x in (first, second)]
    first, second = align_bins(samples, names, dim)
    if paired:
        if (dim in first.coords) != (dim in second.coords):
            raise ValueError(f"Only one sample has {dim} labels. Label both, so that they pair up.")
        locate(second[dim].values, first[dim].values, names[0], dim)
        second = second.isel({dim: locate(first[dim].values, second[dim].values, names[1], dim)})
    return first, second.transpose(*first.dims)


def trials_each(given: Any, values: xr.DataArray, dim: Any) -> Block | None:
    """How many trials lie behind each observation, if that is known."""
    table = trial_counts(given)
    if table is None or (counts := counts_for(values, table)) is None:
        return None
    each = counts.mean([x for x in counts.dims if x != dim]).values
    return np.broadcast_to(each, values.sizes.get(dim, 1))


def _differ_systematically(first: Block, second: Block, paired: bool) -> bool:
    if paired:
        usable = (first > 0) & (second > 0)
        groups = [np.log(first[usable] / second[usable])]
    else:
        groups = [np.log(x[x > 0]) for x in (first, second)]
    if min(x.size for x in groups) < 2:
        return False
    gap = abs(groups[0].mean() - sum(x.mean() for x in groups[1:]))
    error = np.sqrt(sum(x.var(ddof=1) / x.size for x in groups))
    critical = scipy.stats.t.isf(_CHANCE / 2, sum(x.size - 1 for x in groups))
    return bool(gap >= np.log(_UNEQUAL_RATIO) and gap > critical * error)


def check_contrast(
    given: tuple[Any, Any],
    samples: tuple[xr.DataArray, xr.DataArray],
    dim: Any,
    paired: bool,
    names: Sequence[str] = SIDES,
) -> dict[str, Any]:
    """Refuse unlike units, and warn of unlike steps, options and counts of trials.

    `given` is what the user passed, and `samples` its aligned values. Returns what the test's
    outcome must keep of the second history.
    """
    check_units(samples, names)
    check_types(samples, names)
    unlike = unlike_histories(given, names)
    first, second = (trials_each(*pair, dim) for pair in zip(given, samples, strict=True))
    if first is not None and second is not None and _differ_systematically(first, second, paired):
        other = names[1].removesuffix(" sample")
        warn(
            f"The first sample pools {np.nanmean(first):.1f} trials on average, and {other} "
            f"{np.nanmean(second):.1f}. Entropy and other estimates depend on the amount of data, "
            "so that alone can give an effect. Analyse equally many trials on both sides."
        )
    return unlike


def shared_coords(first: xr.DataArray, second: xr.DataArray, dim: str) -> dict[Any, xr.Variable]:
    """The coordinates that describe a contrast. It belongs to neither side's condition."""
    coords = {
        name: x
        for name, x in first.coords.variables.items()
        if dim not in x.dims and (x.dims or x.equals(second.coords.variables.get(name)))
    }
    if marks := [x["bad"].variable for x in (first, second) if "bad" in x.coords]:
        coords |= {"bad": marks[0] | marks[-1]} if marks[0].dims == ("channel",) else {}
    return coords
