"""Decoding the class of single trials."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import bad_outcome
from pyeegent.core.declarations import (
    Bearing,
    measuring,
    option,
)
from pyeegent.core.recording import as_recording, coords_along
from pyeegent.core.repeats import warn_of_repeats
from pyeegent.core.selection import (
    check_channel,
    check_trials,
    cross_groups,
    group_trials,
    pick_trials,
    trial_values,
)
from pyeegent.decoding import folds as folding
from pyeegent.decoding import scoring
from pyeegent.decoding.epochs import EpochRoute, Steps, check_steps, epochs_of
from pyeegent.decoding.features import MFN_CHANNELS, Mask, fit_lda, two_classes
from pyeegent.decoding.kinship import Kinship
from pyeegent.decoding.order import in_order_of_time
from pyeegent.decoding.predictor import Predictor
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.measures.networks.spatial_patterns import filter_features, fit_filters


class _Prepared(NamedTuple):
    route: EpochRoute
    epochs: Block
    starts: Block
    found: Block  # each trial's network or features
    classes: Any
    second: Mask


def _check_cv(name: str, value: Any) -> Any:
    """A scikit-learn splitter, a number of stratified folds, or pairs of choices of trials."""
    if hasattr(value, "get_n_splits"):
        return value
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return _checks.integer(least=2)(name, value)
    return tuple((check_trials(name, train), check_trials(name, test)) for train, test in value)


def _side(data: xr.DataArray, chosen: Any) -> Indices:
    """The positions of one side of a fold. Plain ones are checked with the fold."""
    plain = isinstance(chosen, tuple) and not isinstance(chosen[0], bool)
    return np.array(chosen) if plain else pick_trials(data, chosen)


class DecodingAnalysis(Analysis):
    """Predict each trial's class by linear discriminant analysis (Si et al., 2020).

    Filters and classifier are fitted on the training trials alone. Pieces of one trial stay on one
    side of a fold, and are shuffled as one.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    target : str
        The trial coordinate to predict. It must have two values.
    features : {"dsnp", "graph", "mfn"}
        Those of `DSNP` or `GraphFeatures`, on each trial's magnitude-squared coherence; or those
        of `MFNAmplitude`.
    channel : str or list of str, optional
        The network's nodes, by default all EEG. For "mfn", labels, by default F3, Fz and F4.
    foilim : (float, float)
        The band of the coherence in Hz.
    n_pairs, shrinkage : int, float
        As for `DSNP`.
    steps : list of preprocessing steps, optional
        Applied to each trial first, also by a `Predictor`: references, the Laplacian, filters,
        detrending, `Baseline` and `WaveletDenoise`.
    cv : splitter, int or list of (train, test), optional
        A scikit-learn splitter, a number of stratified folds, or positions, masks or labels such
        as ``data.trial[mask]``. By default the earlier half of the trials (by recording and
        `onset`, else by order) trains, and the later half is predicted.
    blocks : str, optional
        A trial coordinate, such as the run. The default split halves each block, a splitter gets
        them as its `groups`, and the classes are shuffled within each.
    groupby : str, optional
        A trial coordinate, for each of whose values the metrics are given too.
    numrandomization : int
        Shuffles of the classes for the p-value, each with a new fit; 0 for none.
    seed : int
        Seeds the shuffles.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(40, seed=0)
    >>> data[::2, 0] += data[::2, 1]  # two channels are coupled in every other trial
    >>> data.coords["choice"] = ("trial", ["accept", "reject"] * 20)
    >>> result = pe.decoding.DecodingAnalysis(target="choice", numrandomization=99).run(data)
    >>> float(result.accuracy), float(result.majority_rate), float(result.p)
    (1.0, 0.5, 0.01)
    """

    target: str = option(_checks.text, required=True)
    features: str = option(_checks.choice("dsnp", "graph", "mfn"), "dsnp")
    channel: tuple[str, ...] = option(check_channel)
    foilim: tuple[float, float] = option(_checks.interval(least=0), (1.0, 20.0))
    n_pairs: int = option(_checks.integer(least=1), 3)
    shrinkage: float = option(_checks.number(least=0, most=0.999), 0.0)
    steps: Steps | None = option(check_steps)
    cv: Any = option(
        _check_cv, personal=lambda cv: isinstance(cv, tuple), instead="a number of folds"
    )
    blocks: str | None = option(_checks.text)
    groupby: str | None = option(_checks.text)
    numrandomization: int = option(_checks.integer(least=0), 1000)
    seed: int = option(_checks.integer(least=0), 0, bearing=Bearing.INCIDENTAL)

    _flow = measuring("trial", "label", variables=("score", "accuracy"))

    def _reconcile(self, given: set[str]) -> None:
        if self.channel is None:
            self._set("channel", MFN_CHANNELS if self.features == "mfn" else ("EEG",))
        unused = {"dsnp": (), "graph": ("n_pairs", "shrinkage")}
        names = unused.get(self.features, ("n_pairs", "shrinkage", "foilim"))
        self._unused(f"with features={self.features!r}", *names)
        if not self.numrandomization:
            self._unused("without permutations", "seed")
            if isinstance(self.cv, int | tuple):
                self._unused("with these folds and no permutations", "blocks")

    def _folds(
        self, data: xr.DataArray, starts: Block, kin: Kinship, second: Mask
    ) -> scoring.Folds:
        if self.cv is None:
            blocks = cross_groups(data, self.blocks and [self.blocks])
            if kin.are_trials(blocks):  # to halve each would test the trials that were learnt
                blocks = [np.arange(len(data))]
            ordered = [in_order_of_time(data, x, starts, kin.duration, second) for x in blocks]
            return folding.halves(ordered, kin, second)
        if isinstance(self.cv, tuple):
            pairs = [(_side(data, train), _side(data, test)) for train, test in self.cv]
            return folding.checked(pairs, len(data))
        groups = None
        if self.blocks and hasattr(self.cv, "get_n_splits"):
            groups = trial_values(data, self.blocks, "blocks")
        return folding.split(self.cv, groups, kin, second)

    def _prepare(self, data: xr.DataArray) -> _Prepared:
        classes, second = two_classes(trial_values(data, self.target, "target"), repr(self.target))
        epochs, starts = epochs_of(data)
        route = EpochRoute(data, epochs.shape[2], self.options)
        epochs = epochs[:, route.needed].astype(np.float64)
        found = route(epochs, data["trial"].values, starts)
        everyone = np.arange(len(data))
        harm = "A copy is no further evidence of its class."
        warn_of_repeats(data, everyone, np.zeros_like(everyone), harm, relabelled=True)
        return _Prepared(route, epochs, starts, found, classes, second)

    def _filters(self, networks: Block, second: Mask) -> Block:
        return fit_filters(networks, second, self.n_pairs, self.shrinkage)[0]

    def run(self, data: xr.DataArray) -> xr.Dataset:
        """Decode a recording (trial x channel x time) whose trials are alike in length.

        Returns
        -------
        xarray.Dataset
            Over the tested trials, `truth`, `prediction` and `score` (positive for the second
            `label`, and the sum of `score_parts`); `accuracy`, `majority_rate` and `p`; over
            `label`, `precision`, `recall` and `f_measure`; with `groupby`, the metrics
            `..._by_group`; and for DSNP the first fold's `filters` (channel x filter). A trial
            that several folds test gets their mean score.
        """
        data = as_recording(data)
        route, _, starts, found, classes, second = self._prepare(data)
        kin = Kinship.of(data, starts, (route.samples - 0.5) / route.fsample, second)
        folds = self._folds(data, starts, kin, second)

        def features_of(fold: int, labels: Mask) -> Block:
            if self.features != "dsnp":
                return found
            return filter_features(found, self._filters(found[folds[fold][0]], labels))

        items = xr.Dataset(coords=coords_along(data, "trial") | coords_along(data))
        blocks = cross_groups(data, [self.blocks]) if self.blocks else ()
        shuffles = self.numrandomization, self.seed, blocks, kin.units
        result = scoring.decode(items, classes, second, folds, features_of, *shuffles)
        folding.warn_of_leaks(folds, kin, blocks)
        if self.groupby:
            tested = np.unique(np.concatenate([test for _, test in folds]))
            result = scoring.by_group(result, *group_trials(data.isel(trial=tested), self.groupby))
        if self.features == "dsnp":
            filters = self._filters(found[folds[0][0]], second[folds[0][0]])
            result["filters"] = (("channel", "filter"), filters, {"long_name": "Filter weight"})
            result = result.assign_coords(route.nodes.coords)
        if not hasattr(self.cv, "get_n_splits"):
            return self._recorded(result, data)
        # A splitter does not fit in a history, but its folds do.
        pairs = [[part.tolist() for part in fold] for fold in folds]
        needed = self.blocks if self.numrandomization else None
        return self._recorded(result, data, {"splitter": repr(self.cv)}, cv=pairs, blocks=needed)

    def fit(self, data: xr.DataArray) -> Predictor:
        """Fit on all the trials of a recording (trial x channel x time), for new epochs.

        The options that only `run` uses, from `cv` on, play no part.
        """
        data = as_recording(data)
        route, epochs, starts, found, classes, second = self._prepare(data)
        if min(second.sum(), (~second).sum()) < 2:
            raise ValueError(f"Fitting needs two trials or more of each class of {self.target!r}.")
        # Consecutive pieces have no times that new epochs would have to share.
        anywhere = not route.timed and np.ptp(starts) * route.fsample > route.samples / 2
        axis = data["time"].variable[: route.samples]
        times = axis.values + (0 if anywhere else np.median(starts) - axis.values[0])
        coords = {"time": ("time", times, axis.attrs), "label": classes}
        model = xr.Dataset(coords=coords_along(data, "channel") | coords)
        bounds = [-np.inf, np.inf] if anywhere else [starts.min(), starts.max()]
        model["epoch_starts"] = ("bound", bounds, {"units": "s"})
        if self.features == "mfn":
            model["typical_sd"] = np.median(epochs.std(axis=2))
        if self.features == "dsnp":
            model["filters"] = (("node", "filter"), self._filters(found, second))
            found = filter_features(found, model["filters"].values)
        weights, intercept = fit_lda(found, second)
        model = model.assign(lda_weights=("feature", weights), lda_intercept=intercept)
        outcome = bad_outcome(data, np.arange(data.sizes["channel"]))
        return Predictor(self._recorded(model, data, outcome, cv=None))
