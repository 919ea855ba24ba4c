"""Continuous recordings with borders in them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent._messages import warn
from pyeegent.core.arrays import from_array

_MOST_PADDING = 8


def from_pieces(
    samples: NDArray[np.floating],
    fsample: float,
    label: Sequence[str],
    borders: ArrayLike,
    starts: ArrayLike | None = None,
    **channels: Any,
) -> xr.DataArray:
    """A recording whose gap-free pieces are its trials, each at its own time in the file.

    `borders` are the samples with which a new piece begins. `starts` are the times of all pieces,
    if they are not back to back.
    """
    total = samples.shape[1]
    cuts = np.unique(np.asarray(borders, np.int64))
    cuts = cuts[(cuts > 0) & (cuts < total)]
    times = np.append(0, cuts) / fsample if starts is None else np.asarray(starts, np.float64)
    pieces = np.split(samples, cuts, axis=1)
    padded = len(pieces) * max(piece.shape[1] for piece in pieces)
    columns = np.round((times - times[0]) * fsample).astype(np.int64)
    span = columns[-1] + pieces[-1].shape[1]
    if padded > _MOST_PADDING * span:
        joined = np.full((len(samples), span), np.nan)
        for piece, column in zip(pieces, columns, strict=True):
            joined[:, column : column + piece.shape[1]] = piece
        touching = columns[1:][~np.isnan(joined[0, columns[1:] - 1])]
        joined[:, touching] = np.nan
        if touching.size:
            warn(
                f"The recording has {cuts.size} borders, between pieces too unequal to be padded. "
                f"It is one trial, and the first sample after {touching.size} borders is NaN."
            )
        pieces, times = [joined], times[:1]
    onsets = {"onset": np.zeros(len(pieces))}
    return from_array(pieces, fsample, label, times, trialinfo=onsets, **channels)
