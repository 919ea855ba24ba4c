"""From labelled samples, behaviour and covariates to the model of a cluster test."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.alignment import align_bins
from pyeegent.kernels.stretches import Block
from pyeegent.stats import subjects
from pyeegent.stats.cluster.conditions import Groups, RepeatedMeasures, WeightedConditions
from pyeegent.stats.cluster.models import (
    Model,
    RankRegression,
    Regression,
    SignFlips,
    TwoGroups,
    WholeMaps,
)
from pyeegent.stats.contrasts import SIDES, require_dim

Select = Callable[[xr.DataArray], xr.DataArray]


def in_order(values: xr.DataArray, dim: str) -> xr.DataArray:
    """Observations x channel x the other axes, with all but the channels sorted by label.

    Bins then touch as their values do, and a seed means the same whatever the input's order.
    """
    axes: list[Hashable] = [axis for axis in values.dims if axis not in (dim, "channel")]
    for axis in axes:
        if axis == "channel_to":
            raise ValueError("Edges form no clusters here. Test networks with pe.stats.edge_test.")
        unordered = (
            axis in ("subject", "trial", "condition") or values[axis].dtype.kind not in "iuf"
        )
        if unordered and values.sizes[axis] > 1:
            raise ValueError(
                f"Clusters cannot run along {axis}, whose values have no order. Select one, as in "
                f".isel({axis}=0), or average with .mean({axis!r})."
            )
    axes.sort(key=lambda axis: (axis == "time", str(axis)))
    for axis in [dim, *axes]:
        ticks = values[axis].values
        order = np.argsort(ticks.astype(str) if ticks.dtype == object else ticks, kind="stable")
        if (np.diff(order) < 0).any():
            values = values.isel({axis: order})
    steps = np.diff(values["time"].values) if "time" in axes else np.empty(0)
    if steps.size and steps.max() > 2.5 * steps.min():
        warn(
            f"time jumps by {steps.max():g} s, and clusters will run across that gap. Test each "
            "period by itself, with latency."
        )
    return values.transpose(dim, *(["channel"] if "channel" in values.dims else []), *axes)


def _flat(values: xr.DataArray, name: str = "the data") -> Block:
    return subjects.numbers(values, name).reshape(len(values), -1)


def _complete(samples: dict[str, xr.DataArray], dim: str) -> tuple[list[Block], NDArray[np.bool_]]:
    """The samples as subject x bin, with zeros in each bin that any subject lacks."""
    blocks = [_flat(sample, name) for name, sample in samples.items()]
    lacking = [~np.isfinite(block) for block in blocks]
    missing = np.any([gaps.any(axis=0) for gaps in lacking], axis=0)
    if not missing.any():
        return blocks, missing
    owners = listing(
        f"{dim} {label} of {name}"
        for (name, sample), gaps in zip(samples.items(), lacking, strict=True)
        for label in sample[dim].values[gaps.any(axis=1)]
    )
    if missing.all():
        raise ValueError(f"Every bin is NaN in some {dim}: see {owners}. Leave such a {dim} out.")
    warn(
        f"{missing.sum()} of {missing.size} bins are left out and join no cluster: they are NaN "
        f"or infinite in {owners}. See `tested` in the result."
    )
    return [np.where(missing, 0.0, block) for block in blocks], missing


def _checked(model: Model, missing: NDArray[np.bool_], dim: str) -> Model:
    idle = ~model.tested & ~missing
    if (idle | missing).all():
        raise ValueError(f"The values do not vary across {dim}s in any bin, so there is no t.")
    if idle.any():
        warn(
            f"{idle.sum()} of {idle.size} bins are left out and join no cluster: their values, or "
            f"a covariate's, do not vary across {dim}s. See `tested` in the result."
        )
    return model


def one_sample(values: xr.DataArray, dim: str) -> Model:
    """The test of a mean against 0."""
    subjects.require(len(values), 3, "a one-sample cluster test", dim)
    (block,), missing = _complete({"the data": values}, dim)
    return _checked(SignFlips.of(block, block), missing, dim)


def contrast(first: xr.DataArray, second: xr.DataArray, dim: str, paired: bool) -> Model:
    """The test of the first sample less the second, which are aligned."""
    if paired:
        subjects.require(len(first), 3, "a paired cluster test", dim)
    else:
        subjects.require(min(len(first), len(second)), 2, "each group of a cluster test", dim)
    (a, b), missing = _complete({"the first sample": first, "the second sample": second}, dim)
    model = SignFlips.of(a - b, a) if paired else TwoGroups.between(np.vstack([a, b]), len(a))
    return _checked(model, missing, dim)


def sample_name(place: int) -> str:
    """What errors call one of several samples."""
    return SIDES[place] if place < len(SIDES) else f"sample {place + 1}"


def _complete_samples(
    samples: Sequence[xr.DataArray], dim: str, least: int
) -> tuple[list[Block], NDArray[np.bool_]]:
    subjects.require(min(map(len, samples)), least, "each sample of this test", dim)
    return _complete({sample_name(k): x for k, x in enumerate(samples)}, dim)


def variance(samples: Sequence[xr.DataArray], dim: str, paired: bool) -> Model:
    """The test of any difference between the means of aligned samples."""
    blocks, missing = _complete_samples(samples, dim, 3 if paired else 2)
    model = RepeatedMeasures.of(blocks) if paired else Groups.of(blocks)
    return _checked(model, missing, dim)


def slope(samples: Sequence[xr.DataArray], levels: Sequence[float] | None, dim: str) -> Model:
    """The test of each subject's slope over aligned samples, which lie at these levels."""
    at = np.arange(len(samples)) if levels is None else np.array(levels)
    if at.size != len(samples):
        raise ValueError(f"levels has {at.size} values, but there are {len(samples)} samples.")
    blocks, missing = _complete_samples(samples, dim, 3)
    return _checked(WeightedConditions.of(blocks, at - at.mean()), missing, dim)


def activation(active: xr.DataArray, baseline: xr.DataArray, dim: str) -> Model:
    """The test of each time of one sample against the other's mean over time."""
    if "time" not in active.dims:
        raise ValueError("'actvsblT' needs the dimension time. Without it, use 'depsamplesT'.")
    changes = [
        x - other.reduce(_mean_of_known, "time").variable
        for x, other in ((active, baseline), (baseline, active))
    ]
    blocks, missing = _complete_samples(changes, dim, 3)
    return _checked(WeightedConditions.of(blocks, np.array([1.0, 0.0])), missing, dim)


def _mean_of_known(values: Block, axis: int) -> Block:
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return values.sum(axis, np.float64, where=known) / known.sum(axis)


def _for_each_bin(
    covariate: xr.DataArray, name: str, values: xr.DataArray, dim: str, select: Select
) -> xr.DataArray:
    """A covariate over the bins of `values`. It repeats along the axes that it lacks."""
    require_dim(covariate, dim, name)
    if dim not in covariate.coords:
        raise ValueError(f"There are no {dim} labels in {name}. Add them with assign_coords.")
    if further := [axis for axis in covariate.dims if axis not in values.dims]:
        raise ValueError(
            f"The data have no dimension {listing(further)}, but {name} has. Select one value, or "
            f"make each a covariate with .to_dataset({further[0]!r})."
        )
    rows = subjects.locate(values[dim].values, covariate[dim].values, name, dim)
    lacked = [axis for axis in values.dims if axis not in covariate.dims]
    model = values.isel(dict.fromkeys(lacked, 0), drop=True)
    covariate = align_bins([model, select(covariate).isel({dim: rows})], ["the data", name], dim)[1]
    return values.copy(data=covariate.variable.set_dims(values.sizes).transpose(*values.dims).data)


def correlation(
    values: xr.DataArray,
    behaviour: Any,
    covariates: Any,
    method: str,
    dim: str,
    select: Select,
    whole_maps: bool = False,
) -> Model:
    """The test of a partial correlation. `select` cuts a covariate down as the data were."""
    if dim not in values.coords:
        raise ValueError(
            f"The data have no {dim} labels, by which behaviour is joined. Add them with "
            f"assign_coords({dim}=[...])."
        )
    labels = values[dim].values.tolist()
    given = subjects.named_covariates(covariates, dim)
    purpose = f"a cluster test of correlations with {len(given)} covariates"
    subjects.require(len(values), len(given) + 4, purpose, dim)
    target = subjects.values_for(labels, behaviour, "the behaviour", dim)[:, None]
    maps = {
        name: _for_each_bin(x, name, values, dim, select)
        for name, x in given.items()
        if isinstance(x, xr.DataArray) and x.ndim > 1
    }
    (block, *blocks), missing = _complete({"the data": values} | maps, dim)
    columns = {
        name: subjects.values_for(labels, x, name, dim)[:, None]
        for name, x in given.items()
        if name not in maps
    }
    columns |= dict(zip(maps, blocks, strict=True))
    model = Regression.of(block, target, columns, method)
    if whole_maps:
        model = WholeMaps.around(model, block, method)
    elif method == "spearman" and columns:
        model = RankRegression.around(model, block, columns)
    return _checked(model, missing, dim)
