"""Folds that keep kindred trials on one side."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pyeegent._messages import warn
from pyeegent.decoding.features import Mask
from pyeegent.decoding.kinship import Kinship
from pyeegent.decoding.scoring import Folds
from pyeegent.kernels.pools import Indices


def _trainable(folds: Folds, second: Mask) -> bool:
    return all(np.bincount(second[train], minlength=2).min() >= 2 for train, _ in folds)


def _without_overlap(folds: Folds, kin: Kinship, second: Mask) -> Folds:
    """Training does without the pieces that share samples with a test piece, if it can."""
    cleared = [(train[~kin.overlapping(train, test)], test) for train, test in folds]
    return cleared if _trainable(cleared, second) else folds


def _earlier_half(rows: Indices, families: Indices) -> Indices:
    """The whole families that come nearest to half of these trials, unless there is only one."""
    ranks = pd.factorize(families[rows])[0]
    totals = np.cumsum(np.bincount(ranks))[:-1]
    if not totals.size:
        return rows[: rows.size // 2]
    return np.asarray(rows[ranks <= np.abs(totals - rows.size // 2).argmin()])


def halves(blocks: Sequence[Indices], kin: Kinship, second: Mask) -> Folds:
    """One fold that trains on the earlier half of each block, which is in order of time."""
    for families in kin.families, np.arange(second.size):
        train = np.sort(np.concatenate([_earlier_half(rows, families) for rows in blocks]))
        folds = [(train, np.setdiff1d(np.arange(second.size), train))]
        if _trainable(folds, second):
            break
    return _without_overlap(folds, kin, second)


def checked(folds: Folds, count: int) -> Folds:
    """Refuse folds that test a training trial, or name one that is not there."""
    for train, test in folds:
        if np.intersect1d(train, test).size or max(train.max(), test.max()) >= count:
            raise ValueError(
                f"Each fold of cv must keep training and test trials apart, among the {count} "
                "positions from 0."
            )
    return folds


def split(cv: Any, groups: Any, kin: Kinship, second: Mask) -> Folds:
    """A splitter's folds. If those divide a family, it splits the families instead."""
    import sklearn.model_selection

    splitter = sklearn.model_selection.check_cv(cv, second, classifier=True)

    def folds_of(rows: Indices) -> Folds:
        pairs = splitter.split(second[rows], second[rows], None if groups is None else groups[rows])
        return checked([(np.array(a), np.array(b)) for a, b in pairs], rows.size)

    folds = folds_of(np.arange(second.size))
    if any(kin.divides(*fold) for fold in folds):
        heads = np.unique(kin.families, return_index=True)[1]
        # There may be too few families, or the splitter may insist on its own positions.
        with suppress(ValueError):
            if np.bincount(second[heads]).min() != 1:
                whole = [
                    (_members(kin.families, train), _members(kin.families, test))
                    for train, test in folds_of(heads)
                ]
                folds = whole if _trainable(whole, second) else folds
    return _without_overlap(folds, kin, second)


def _members(families: Indices, chosen: Indices) -> Indices:
    return np.flatnonzero(np.isin(families, chosen))


def warn_of_leaks(folds: Folds, kin: Kinship, blocks: Sequence[Indices]) -> None:
    """Warn of kindred trials on both sides. Whoever names a recording as a block asks for that."""
    asked = bool(blocks) and all(np.unique(kin.parents[rows]).size == 1 for rows in blocks)
    asked = asked and not kin.are_trials(blocks)
    if any(kin.overlapping(*fold).any() for fold in folds):
        warn(
            "Overlapping pieces lie on both sides of a fold, so the classifier is tested on "
            "samples that it was trained on. Cut without overlap, or leave cv out."
        )
    elif not asked and any(kin.divides(*fold) for fold in folds):
        warn(
            "Pieces or copies of one trial lie on both sides of a fold, so the classifier can "
            "recognise the trial, and its accuracy is too high. Use more whole trials of each "
            "class, and folds that keep each from_trial together."
        )
