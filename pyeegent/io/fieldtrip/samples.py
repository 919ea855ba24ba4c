"""The samples and times of a FieldTrip structure. The samples stay in the file until needed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.recording import GRID_TOLERANCE, rate_of
from pyeegent.io.mat.values import Stored
from pyeegent.io.matfile import Struct, scalar, stored_numbers, unread
from pyeegent.io.source import portions
from pyeegent.kernels.pools import Indices

SAMPLE_FIELDS = ("trial", "individual", "avg")


def check_shape(found: tuple[int, ...], shape: Sequence[int], field: str) -> None:
    """Refuse a field of another shape, but for the axes of length 1, which MATLAB drops."""
    if [size for size in found if size != 1] != [size for size in shape if size != 1]:
        raise ValueError(f"its {field} is {found}, but its labels and axes say {tuple(shape)}")


@dataclass(frozen=True)
class Trials:
    """Each of `arrays` is trial x channel x time, and holds as many trials as the others."""

    arrays: list[Stored]
    width: int
    starts: NDArray[np.float64]
    lengths: Indices
    fsample: float

    def blocks(self, firsts: Indices, stops: Indices) -> Iterator[tuple[slice, int, NDArray[Any]]]:
        """These samples of each trial: which trials, from which sample, and their values."""
        count = len(self.lengths) // len(self.arrays)
        with self.arrays[0].kept_open():
            for k, array in enumerate(self.arrays):
                rows = slice(k * count, (k + 1) * count)
                span = int(firsts[rows.start]), int(stops[rows.start])
                for first, block in array.columns(count * self.width, *span):
                    yield rows, first, block.reshape(count, self.width, -1, order="F")


def _arrays_and_times(struct: Struct, width: int) -> tuple[list[Stored], list[NDArray[Any]]]:
    field = next(name for name in SAMPLE_FIELDS if name in struct)
    values, axes = unread(struct, field), unread(struct, "time")
    if field == "trial" and isinstance(values, list):
        axes = axes if isinstance(axes, list) else [axes]
        if len(values) != len(axes) or not values:
            raise ValueError(f"it has {len(values)} trials, and {len(axes)} time axes")
        times = [stored_numbers(axis, "time").whole().ravel() for axis in axes]
        arrays = [stored_numbers(trial, "trial") for trial in values]
        for k, (array, axis) in enumerate(zip(arrays, times, strict=True)):
            if array.size or axis.size:
                check_shape(array.shape, (width, axis.size), f"trial{{{k + 1}}}")
        return arrays, times
    axis, array = stored_numbers(axes, "time").whole().ravel(), stored_numbers(values, field)
    dimord = str(struct.get("dimord", "chan_time"))
    if not dimord.endswith("chan_time"):
        raise ValueError(
            f"its dimord is {dimord!r}. Convert it with ft_checkdata(data, 'datatype', 'raw')"
        )
    count = max(array.size // max(width * axis.size, 1), 1)
    check_shape(array.shape, (count, width, axis.size), field)
    return [array], [axis] * count


def _rate(struct: Struct, times: Sequence[NDArray[Any]]) -> float:
    """The rate that the time axes bear out. `fsample` is exact where it agrees with them."""
    longest = max(times, key=len)
    if longest.size < 2 or not longest[-1] > longest[0]:
        raise ValueError("none of its trials has a rising time axis of two samples or more")

    def first_misfit(rate: float) -> int | None:
        for index, axis in enumerate(times):
            rounding = 2 * np.spacing(max(axis.max(initial=0), -axis.min(initial=0)))
            for first, stop in portions(0, axis.size, 1, axis.size):
                even = float(axis[0]) + np.arange(first, stop) / rate
                if not (np.abs(axis[first:stop] - even) <= GRID_TOLERANCE / rate + rounding).all():
                    return index
        return None

    stated = scalar(struct.get("fsample"))
    if isinstance(stated, float) and stated > 0 and first_misfit(stated) is None:
        return stated
    rate = rate_of(longest if longest.dtype.kind == "f" else longest.astype(np.float64))
    if (misfit := first_misfit(rate)) is not None:
        raise ValueError(
            f"its time{{{misfit + 1}}} does not rise in even steps of 1/{rate:g} s. Resample it "
            "with ft_resampledata"
        )
    if isinstance(stated, float):
        warn(f"fsample is {stated:g} Hz, but the time axes give {rate:g} Hz, which was used.")
    return rate


def trials_of(struct: Struct, width: int) -> Trials:
    """The trials of a structure with so many channels. An average is one trial."""
    arrays, times = _arrays_and_times(struct, width)
    fsample = _rate(struct, times)
    starts = np.array([axis[0] if axis.size else 0 for axis in times], np.float64)
    if times[0].dtype == np.float32:  # undo its rounding, so that the trials share a grid
        whole = np.round(starts * fsample) / fsample
        starts = np.where(np.abs(whole - starts) <= 2**-22 * np.abs(starts), whole, starts)
    return Trials(arrays, width, starts, np.array([axis.size for axis in times]), fsample)
