"""What a reader knows of a recording before any sample is loaded."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent.kernels.pools import Indices


@dataclass(frozen=True)
class Channel:
    """One channel. Its label may repeat or be empty, as in the file."""

    label: str
    kind: str
    unit: str
    position: Sequence[float] = (np.nan, np.nan, np.nan)  # in metres, the nose along y
    bad: bool = False
    fsample: float | None = None  # if it is not the source's


@dataclass(frozen=True)
class Event:
    """`onset` is in seconds on the clock of `Source.starts`: in epochs, the trial's own time."""

    onset: float
    duration: float
    type: str
    value: Any
    fields: Mapping[str, Any] = field(default_factory=dict)  # further columns
    epoch: int | None = None


@dataclass(frozen=True)
class Source:
    """Samples that are stored back to back, and what the file says about them.

    `samples(channels, start, stop)` gives channel x time in the channels' units. It is asked for a
    little at a time, and for channels of one rate, in whose samples `start` and `stop` count.
    All other positions count stored samples at `fsample`, from 0.
    """

    channels: Sequence[Channel]
    fsample: float
    length: int
    samples: Callable[[Indices, int, int], NDArray[Any]]
    borders: Sequence[int] = ()  # where each piece but the first begins, in rising order
    starts: Sequence[float] | None = None  # each piece's time in seconds, if not back to back
    # If the pieces are trials with time axes of their own: their coordinates, which may be none.
    epochs: Mapping[str, ArrayLike] | None = None
    gaps: Sequence[tuple[int, int]] = ()  # stretches that the file only fills up
    events: Callable[[], Sequence[Event]] = tuple
    # The bits of a trigger channel that are its code. With none, `events` are all the events.
    code_bits: int = -1
    finish: Callable[[xr.DataArray], xr.DataArray] | None = None  # adds what has no field here


class Opened(NamedTuple):
    """A recording whose channels can be loaded a few at a time.

    `load(channels)` equals the whole recording at those positions along `channel`.
    """

    outline: xr.DataArray  # every coordinate and the shape, with values that may mean nothing
    load: Callable[[Indices], xr.DataArray]


class Format(NamedTuple):
    """A kind of file. `open` takes the path, and the `variable` if the format has several."""

    name: str
    suffixes: tuple[str, ...]  # in lower case
    open: Callable[..., Source | xr.DataArray]
    recognises: Callable[[Path], bool] | None = None  # where formats share an ending
    has_variables: bool = False
