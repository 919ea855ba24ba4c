"""A fitted classifier for epochs as they arrive."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pyeegent._messages import warn
from pyeegent.core.bad_channels import BAD_CHANNELS
from pyeegent.core.history import history
from pyeegent.core.labels import locate_label
from pyeegent.core.recording import (
    as_recording,
    channel_labels,
    channel_units,
    sampling_rate,
    split_trials,
)
from pyeegent.core.text import PathLike
from pyeegent.core.times import LOCK_TO_STARTS
from pyeegent.decoding.epochs import EpochRoute, epochs_of
from pyeegent.io import hdf5
from pyeegent.kernels.stretches import Block
from pyeegent.measures.networks.spatial_patterns import filter_features

# Units differ by a factor of 1,000 or more, and epochs of one unit by far less than this.
_OTHER_UNIT = 200


class Predictor:
    """Gives the class of new epochs. `DecodingAnalysis.fit` makes one.

    It applies the analysis's `steps` and features to each epoch, exactly as in training. What was
    done to the training data before that must be done to new epochs too.

    Parameters
    ----------
    model : xarray.Dataset
        All that was fitted, with its history. It stays available as the attribute `model`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(20).assign_coords(choice=("trial", ["a", "b"] * 10))
    >>> pe.decoding.DecodingAnalysis(target="choice").fit(data).save("predictor.h5")
    >>> pe.decoding.Predictor.load("predictor.h5").predict(data[0]) in ("a", "b")
    True
    """

    def __init__(self, model: xr.Dataset) -> None:
        if not isinstance(model, xr.Dataset) or "lda_weights" not in model:
            raise ValueError("This is not a fitted predictor. Make one with DecodingAnalysis.fit.")
        self.model = model
        fit = history(model)[-1]
        # Version 0.2 trained with bad channels in its references, and its weights expect them.
        layout = model if BAD_CHANNELS in fit.outcome else model.drop_vars("bad", errors="ignore")
        self._route = EpochRoute(layout, model.sizes["time"], fit.options)
        self._start = float(model["time"].values[0])
        # The earliest and the latest start in training. Older models have only their time axis.
        self._starts = np.asarray(model.get("epoch_starts", [self._start] * 2))
        self._units = np.array(channel_units(model))[self._route.needed]
        self._filters = model["filters"].values if "filters" in model else None
        self._weights, self._intercept = model["lda_weights"].values, float(model["lda_intercept"])
        self._classes = model["label"].values

    def save(self, path: PathLike) -> None:
        """Write the model as HDF5, as `pe.save` does."""
        hdf5.save(self.model, path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open what `save` wrote."""
        return cls(hdf5.load(path))  # type: ignore[arg-type]

    def _check_starts(self, starts: Block, axis_start: float) -> None:
        """Refuse epochs whose features would come from other times than those of the training."""
        route, (earliest, latest) = self._route, self._starts
        slack = 0.5 / route.fsample
        if not route.timed and abs(axis_start - self._start) <= slack:
            return  # such as consecutive pieces
        for start in starts[(starts < earliest - slack) | (starts > latest + slack)]:
            if route.features == "mfn":  # it finds its window in any epoch, but needs its baseline
                trained = min(map(route.baseline_samples, self._starts))
                if route.baseline_samples(start) >= trained - 1:
                    continue
            raise ValueError(
                f"The epoch starts at {start:g} s, but those of the training at {self._start:g} s. "
                f"Cut it as they were cut. {LOCK_TO_STARTS}"
            )

    def _check_size(self, samples: Block) -> None:
        """Plain samples have no unit to compare, and amplitudes are not free of it."""
        if "typical_sd" in self.model:
            ratio = np.median(samples.std(axis=2)) / float(self.model["typical_sd"])
            if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
                warn(
                    f"The samples are {ratio:.1g} times as large as in training, so they seem to "
                    "have another unit, and the scores mean nothing. Convert them first."
                )

    def _from_plain(self, epoch: Any, label: Sequence[str], fsample: float) -> tuple[Block, Block]:
        route, values = self._route, np.asarray(epoch)
        named = isinstance(epoch, pd.DataFrame) and epoch.index.dtype.kind not in "iu"
        if named and list(epoch.index) != list(label):
            raise ValueError("The epoch's rows are not named as label says. Use label=epoch.index.")
        if route.timed and np.ptp(self._starts) * route.fsample > 1:
            raise ValueError(
                "The training epochs started at different times, so plain samples cannot be "
                "placed. Give a recording, as from pe.from_array(epoch, fsample, label, tmin)."
            )
        samples = self._checked(values[None] if values.ndim == 2 else values, label, fsample)
        return samples, np.full(len(samples), self._start)

    def _from_recording(self, data: xr.DataArray) -> tuple[Block, Block]:
        route, data = self._route, as_recording(data)
        epochs, starts = epochs_of(data)
        if epochs.shape[2] > route.samples:  # one epoch, picked from among padded ones
            trials, firsts = split_trials(data)
            if all(trial.shape[1] == route.samples for trial in trials):
                epochs, starts = np.array(trials), firsts
        samples = self._checked(epochs, channel_labels(data), sampling_rate(data))
        self._check_starts(starts, float(data["time"].values[0]))
        units = dict(zip(channel_labels(data), channel_units(data), strict=True))
        for label, trained in zip(route.labels, self._units, strict=True):
            unit = list(units.values())[locate_label(label, list(units))]
            if unit != trained and "unknown" not in (unit, trained):
                raise ValueError(f"Channel {label} is in {unit}, but was in {trained} in training.")
        return samples, starts

    def _checked(self, samples: Any, label: Sequence[str], fsample: float) -> Block:
        route, labels = self._route, [str(name) for name in label]
        if abs(fsample / route.fsample - 1) > 1e-6:
            raise ValueError(
                f"The sampling rate is {fsample:g} Hz, but the predictor was fitted at "
                f"{route.fsample:g} Hz. Resample first."
            )
        places = [locate_label(name, labels, "the epoch") for name in route.labels]
        if samples.ndim != 3 or samples.shape[1:] != (len(labels), route.samples):
            raise ValueError(
                f"An epoch must be {len(labels)} channels x {route.samples} samples, as in "
                f"training, but has the shape {samples.shape[1:]}."
            )
        return np.asarray(samples[:, places], np.float64)

    def score(
        self,
        epoch: xr.DataArray | ArrayLike,
        label: Sequence[str] | None = None,
        fsample: float | None = None,
    ) -> Any:
        """The LDA score, which is positive for the second class. The arguments are `predict`'s."""
        if isinstance(epoch, xr.DataArray):
            if label is not None or fsample is not None:
                raise ValueError(
                    "A recording has its own labels and rate. Leave label and fsample out."
                )
            single, (samples, starts) = "trial" not in epoch.dims, self._from_recording(epoch)
        elif label is None or fsample is None:
            raise ValueError("Plain samples need label and fsample, so that they can be checked.")
        else:
            single, (samples, starts) = np.ndim(epoch) == 2, self._from_plain(epoch, label, fsample)
        found = self._route(samples, np.arange(len(samples)), starts)
        self._check_size(samples)
        found = found if self._filters is None else filter_features(found, self._filters)
        scores = np.array([row @ self._weights for row in found]) + self._intercept
        return float(scores[0]) if single else scores

    def predict(
        self,
        epoch: xr.DataArray | ArrayLike,
        label: Sequence[str] | None = None,
        fsample: float | None = None,
    ) -> Any:
        """The class of one epoch, or an array with the class of each.

        Parameters
        ----------
        epoch : xarray.DataArray or array_like, shape (channel, time) or (trial, channel, time)
            With the length and the unit of the training epochs. Channels are matched by label,
            and further ones are ignored.
        label : list of str, optional
            For plain samples, their channels.
        fsample : float, optional
            For plain samples, their rate in Hz.
        """
        found = self._classes[np.greater(self.score(epoch, label, fsample), 0).astype(int)]
        return found if found.ndim else found.item()
