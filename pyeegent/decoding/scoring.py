"""Folds, the permutation test and the labelled result, for any two-class decoding."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.progress import progress
from pyeegent.decoding.features import Mask, fit_lda
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block

Folds = Sequence[tuple[Indices, Indices]]
# From a fold's number and its training items' classes to the features of all items.
FeaturesOf = Callable[[int, Mask], Block]


def score_parts(folds: Folds, second: Mask, features_of: FeaturesOf) -> Block:
    """Item x 2: what the first and the last half of the features add to each test item's score.

    An item that several folds test gets their mean, and one that none tests NaN.
    """
    sums, counts = np.zeros((second.size, 2)), np.zeros((second.size, 1))
    for index, (train, test) in enumerate(folds):
        counts[test] += 1
        if second[train].all() or not second[train].any():  # only after a shuffle
            sums[test] += 1 if second[train[0]] else -1
            continue
        features = features_of(index, second[train])
        weights, intercept = fit_lda(features[train], second[train])
        centre = features[train].mean(axis=0)
        halves = np.array_split((features[test] - centre) * weights, 2, axis=1)
        sums[test] += (
            np.column_stack([x.sum(axis=1) for x in halves]) + (intercept + centre @ weights) / 2
        )
    return sums / np.where(counts > 0, counts, np.nan)


def _share(hits: Mask, among: Mask) -> float:
    return float(hits[among].mean()) if among.any() else np.nan


def _metrics(truth: Mask, predicted: Mask) -> dict[str, Any]:
    hits = truth == predicted
    sides = [(truth == side, predicted == side) for side in (False, True)]
    involved = [int(real.sum() + said.sum()) for real, said in sides]
    return {
        "accuracy": hits.mean(),
        "majority_rate": max(truth.mean(), 1 - truth.mean()),
        "precision": [_share(hits, said) for _, said in sides],
        "recall": [_share(hits, real) for real, _ in sides],
        "f_measure": [
            2 * (real & said).sum() / n if n else np.nan
            for (real, said), n in zip(sides, involved, strict=True)
        ],
    }


def _exchangeable(
    second: Mask, tested: Mask, blocks: Sequence[Indices], units: Indices
) -> tuple[list[Indices], Indices]:
    """The sets within which classes are shuffled, and the item whose class each item takes.

    Each set keeps its share of the classes, and holds the first item of each of its units.
    """
    heads = np.unique(units, return_index=True)[1]
    too_few = np.bincount(second[heads], minlength=2).min() < 2
    leaders = np.arange(second.size) if too_few else heads[units]
    if blocks and all(np.unique(second[rows]).size == 1 for rows in blocks):
        warn(
            "Each block holds one class, so p comes from shuffles across blocks, and cannot tell "
            "the classes from anything else that differs between the blocks."
        )
        blocks = ()
    elif too_few:
        warn(
            "All pieces of one class come from one trial, so p comes from shuffling pieces, and "
            "cannot tell the class from that trial. Use several trials of each class."
        )
    leading = leaders == np.arange(second.size)
    sides = tested & leading, ~tested & leading
    sets = [rows[side[rows]] for rows in blocks or [np.arange(second.size)] for side in sides]
    return sets, leaders


def decode(
    items: xr.Dataset,
    classes: NDArray[Any],
    second: Mask,
    folds: Folds,
    features_of: FeaturesOf,
    numrandomization: int,
    seed: int | None,
    blocks: Sequence[Indices] = (),
    units: Indices | None = None,
) -> xr.Dataset:
    """Test each fold. `items` has the coordinates of the one dimension of trials or subjects.

    Items with one number in `units`, which count from 0, are shuffled as one.
    """
    (dim,) = items.dims
    for train, _ in folds:
        counts = np.bincount(second[train], minlength=2)
        if counts.min() < 2:
            raise ValueError(
                f"Training needs two or more of each class, but has {counts[0]} of "
                f"{classes[0].item()!r} and {counts[1]} of {classes[1].item()!r}. If the classes "
                "come one after the other, split within each with blocks=, or give a stratified cv."
            )
    parts = score_parts(folds, second, features_of)
    tested = ~np.isnan(parts[:, 0])
    truth, predicted = second[tested], parts[tested].sum(axis=1) > 0
    variables: dict[str, Any] = {
        "truth": (dim, classes[truth.astype(int)]),
        "prediction": (dim, classes[predicted.astype(int)]),
        "score": (dim, parts[tested].sum(axis=1), {"long_name": "LDA score"}),
        "score_parts": ((dim, "part"), parts[tested]),
    }
    for name, value in _metrics(truth, predicted).items():
        variables[name] = (("label",) * np.ndim(value), value)
    if numrandomization:
        rng, as_good = np.random.default_rng(seed), 0
        units = np.arange(second.size) if units is None else units
        sets, leaders = _exchangeable(second, tested, blocks, units)
        with progress(numrandomization, "Permutations") as advance:
            for _ in range(numrandomization):
                shuffled = second.copy()
                for rows in sets:
                    shuffled[rows] = rng.permutation(second[rows])
                shuffled = shuffled[leaders]
                scores = score_parts(folds, shuffled, features_of)[tested].sum(axis=1)
                as_good += ((scores > 0) == shuffled[tested]).sum() >= (predicted == truth).sum()
                advance(1)
        variables["p"] = (as_good + 1) / (numrandomization + 1)
    taken = {*variables, "label", "part", "group", "filters", "filter"} & set(items.coords)
    items = items.isel({dim: tested}).rename({name: f"trialinfo_{name}" for name in taken})
    return xr.Dataset(variables, items.coords).assign_coords(label=classes)


def by_group(result: xr.Dataset, levels: NDArray[Any], groups: Indices) -> xr.Dataset:
    """The result with its metrics for each group of the tested trials too."""
    truth, predicted = (
        result[x].values == result["label"].values[1] for x in ("truth", "prediction")
    )
    found = [_metrics(truth[groups == k], predicted[groups == k]) for k in range(levels.size)]
    variables = {
        f"{name}_by_group": (("group", *result[name].dims), [each[name] for each in found])
        for name in found[0]
    }
    return result.assign(variables).assign_coords(group=levels)
