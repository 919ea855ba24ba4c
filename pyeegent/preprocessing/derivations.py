"""New channels as weighted sums of the recorded ones."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import bad_channels
from pyeegent.core.declarations import RECORDING_STEP, option
from pyeegent.core.labels import guess_type, locate_label
from pyeegent.core.recording import (
    as_recording,
    channel_labels,
    channel_types,
    coords_along,
)
from pyeegent.kernels.pools import Indices
from pyeegent.preprocessing import mixing
from pyeegent.preprocessing.references import blank_like, common_unit
from pyeegent.preprocessing.steps import warn_of_infinity


def _check_labels(name: str, value: Any) -> tuple[str, ...]:
    labels = tuple(_checks.text(f"Each of {name}", x) for x in _checks.items(name, value))
    if not labels or len(set(labels)) < len(labels):
        raise _checks.refusal(name, "one or more labels, each of them once", value)
    return labels


def _check_weights(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    try:
        weights = np.array(value.toarray() if hasattr(value, "toarray") else value, float, ndmin=2)
    except (TypeError, ValueError):
        weights = np.full((1, 1), np.nan)
    if weights.ndim != 2 or not np.isfinite(weights).all():
        raise _checks.refusal(name, "a matrix of finite numbers", value)
    return tuple(map(tuple, weights.tolist()))


class ApplyMontage(Analysis):
    """Replace the channels by weighted sums of them, as FieldTrip's montages do.

    A new channel is bad if one of its terms is. Only a copy of one channel, or a channel that
    keeps its label, keeps its position.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    labelold, labelnew : list of str
        The labels before and after.
    tra : array_like, shape (n_new, n_old)
        The weights.
    """

    labelold: tuple[str, ...] = option(_check_labels, required=True)
    labelnew: tuple[str, ...] = option(_check_labels, required=True)
    tra: tuple[tuple[float, ...], ...] = option(_check_weights, required=True)

    _flow = RECORDING_STEP

    def _reconcile(self, given: set[str]) -> None:
        if (shape := np.shape(self.tra)) != (len(self.labelnew), len(self.labelold)):
            raise ValueError(
                f"tra must have a row for each of the {len(self.labelnew)} labelnew and a column "
                f"for each of the {len(self.labelold)} labelold, but is {shape[0]} x {shape[1]}."
            )

    def _described(self, data: xr.DataArray, terms: list[Indices]) -> dict[Any, Any]:
        """The coordinates of the new channels, each of which is made of some old ones."""
        labels, types, bad = channel_labels(data), channel_types(data), bad_channels(data)
        models, kinds, units = [], [], []
        for label, some in zip(self.labelnew, terms, strict=True):
            own = [k for k in some if labels[k] == label or some.size == 1]
            models.append(own[0] if own else -1)
            shared = {types[k] for k in own or some}
            kinds.append(guess_type(label, shared.pop() if len(shared) == 1 else "eeg"))
            units.append(common_unit(data, some if some.size else np.array([0]), label))
        coords = {
            name: ("channel", np.append(x.values, blank_like(x))[models], x.attrs)
            for name, x in coords_along(data, "channel").items()
        }
        known: dict[str, Any] = {
            "channel": list(self.labelnew),
            "chantype": kinds,
            "chanunit": units,
        }
        if bad.any():
            known["bad"] = [bad[some].any() for some in terms]
        return coords | {name: ("channel", x) for name, x in known.items()}

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Transform a recording (trial x channel x time). A gap in a term is a gap in the sum."""
        data, weights = as_recording(data), np.array(self.tra)
        old = np.array([locate_label(label, channel_labels(data)) for label in self.labelold])
        channels = self._described(data, [old[row != 0] for row in weights])
        warn_of_infinity(data)
        values = mixing.weighted_sums(weights, data.values, old)
        return self._recorded(mixing.with_channels(data, values, channels), data)
