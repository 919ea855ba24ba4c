"""A fitted classifier for epochs as they arrive."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyeegent.core.history import history
from pyeegent.core.labels import locate_label
from pyeegent.core.recording import as_recording, channel_labels, channel_units, sampling_rate
from pyeegent.core.text import PathLike
from pyeegent.decoding.epochs import EpochRoute
from pyeegent.io import hdf5
from pyeegent.kernels.stretches import Block
from pyeegent.measures.networks.spatial_patterns import filter_features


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
        self._route = EpochRoute(model, history(model)[-1].options)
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

    def _from_recording(self, data: xr.DataArray) -> Block:
        route, data = self._route, as_recording(data)
        samples = self._checked(data.values, channel_labels(data), sampling_rate(data))
        if abs(data["time"].values[0] - route.times[0]) > 0.5 / route.fsample:
            raise ValueError(
                f"The epoch starts at {data['time'].values[0]:g} s, but those of the training at "
                f"{route.times[0]:g} s."
            )
        units = dict(zip(channel_labels(data), channel_units(data), strict=True))
        for label, trained in zip(route.labels, self._units, strict=True):
            unit = list(units.values())[locate_label(label, list(units))]
            if unit != trained and "unknown" not in (unit, trained):
                raise ValueError(f"Channel {label} is in {unit}, but was in {trained} in training.")
        return samples

    def _checked(self, samples: Any, label: Sequence[str], fsample: float) -> Block:
        route, labels = self._route, [str(name) for name in label]
        if abs(fsample / route.fsample - 1) > 1e-6:
            raise ValueError(
                f"The sampling rate is {fsample:g} Hz, but the predictor was fitted at "
                f"{route.fsample:g} Hz. Resample first."
            )
        places = [locate_label(name, labels, "the epoch") for name in route.labels]
        if samples.ndim != 3 or samples.shape[1:] != (len(labels), route.times.size):
            raise ValueError(
                f"An epoch must be {len(labels)} channels x {route.times.size} samples, as in "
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
            single, samples = "trial" not in epoch.dims, self._from_recording(epoch)
        elif label is None or fsample is None:
            raise ValueError("Plain samples need label and fsample, so that they can be checked.")
        else:
            values = np.asarray(epoch)
            single = values.ndim == 2
            samples = self._checked(values[None] if single else values, label, fsample)
        found = self._route(samples, np.arange(len(samples)))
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
