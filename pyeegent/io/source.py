"""What a reader knows of a recording before any sample is loaded."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent._messages import warn
from pyeegent.kernels.pools import Indices

_FEWEST_VALUES, _MOST_VALUES = 2**13, 2**18


@dataclass(frozen=True)
class Channel:
    """One channel. Its label may repeat or be empty, as in the file."""

    label: str
    kind: str
    unit: str
    position: Sequence[float] = (np.nan, np.nan, np.nan)  # in metres, the nose along y
    bad: bool = False
    fsample: float | None = None  # if it is not the source's
    gain: float | None = None  # the microvolts in the file's own unit of voltage, if known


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
    # With an `onset` among them, events count on its clock and name no epoch.
    epochs: Mapping[str, ArrayLike] | None = None
    gaps: Sequence[tuple[int, int]] = ()  # stretches that the file only fills up
    events: Callable[[], Sequence[Event]] = tuple
    # The bits of a trigger channel that are its code. With none, `events` are all the events.
    code_bits: int = -1
    onset: float = 0.0  # of continuous data: where time 0 lies on the clock of the events
    # Adds coordinates and attributes to any part of the recording, before its values are there.
    finish: Callable[[xr.DataArray], xr.DataArray] | None = None


class Opened(NamedTuple):
    """A recording whose channels can be loaded a few at a time.

    `load(channels)` equals the whole recording at those positions along `channel`.
    """

    outline: xr.DataArray  # every coordinate and the shape, with values that may mean nothing
    load: Callable[[Indices], xr.DataArray]

    @classmethod
    def of(cls, data: xr.DataArray) -> "Opened":
        """A recording that is in memory already."""
        return cls(data, lambda some: data.isel(channel=some))


class Format(NamedTuple):
    """A kind of file. `open` takes the path, and then the options that the format has."""

    name: str
    suffixes: tuple[str, ...]  # in lower case
    open: Callable[..., Source | Opened | xr.DataArray | xr.Dataset]
    recognises: Callable[[Path], bool] | None = None  # where formats share an ending
    has_variables: bool = False  # `open` takes `variable`
    has_matrices: bool = False  # and then `fsample` and `orientation`
    parts: Callable[[Path], list[Path]] | None = None  # the other files of a recording
    names_its_faults: bool = False  # otherwise, any error of no known kind is taken for damage


def portions(start: int, stop: int, rows: int, total: int) -> Iterator[tuple[int, int]]:
    """Stretches that are small beside the `total` values that are being read, in so many rows."""
    step = max(min(max(total // 64, _FEWEST_VALUES), _MOST_VALUES) // rows, 1)
    return ((first, min(first + step, stop)) for first in range(start, stop, step))


def warn_of_cut(file: Path, seconds: float) -> None:
    """Say that a recording ends before its header says so."""
    warn(
        f"{file} is truncated, and is read up to its last whole record, after {seconds:g} s. If "
        "it was cut off in copying, copy it again."
    )
