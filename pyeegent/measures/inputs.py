"""What all measures do to plain arrays: check them, and flag series that have no value."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyeegent._messages import listing, warn
from pyeegent.kernels.stretches import Block

Measured = np.float64 | NDArray[np.float64]


def as_series(x: ArrayLike, shortest: int, setting: str, name: str = "x") -> Block:
    """`x` as float64 with at least `shortest` samples along its last axis."""
    values = np.asanyarray(x)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but its type is {values.dtype}.")
    length = values.shape[-1] if values.ndim else 1
    if length < shortest:
        cure = " Time must be the last axis." if values.ndim > 1 else ""
        raise ValueError(
            f"{name} has {length} samples, but {setting} needs at least {shortest}.{cure}"
        )
    return np.ascontiguousarray(np.ma.filled(values.astype(np.float64, copy=False), np.nan))


def name_series(chosen: NDArray[np.bool_], name: str = "x") -> str:
    """The chosen series as the user would index them."""
    if chosen.ndim == 0:
        return name
    return listing((f"{name}{index}" for index in np.argwhere(chosen).tolist()), limit=5)


def usable_series(series: Block, name: str = "x", flat_too: bool = False) -> NDArray[np.bool_]:
    """Which series are finite and not flat. Warns of the others."""
    low, high = series.min(axis=-1), series.max(axis=-1)
    finite = (low > -np.inf) & (high < np.inf)
    flat = finite & (low == high) & (not flat_too)
    if not finite.all():
        warn(
            f"The result is NaN for {name_series(~finite, name)}: it holds NaN or infinity. "
            "EntropyAnalysis pools the stretches between gaps."
        )
    if flat.any():
        warn(f"The result is NaN for {name_series(flat, name)}: it is flat.")
    return np.asarray(finite & ~flat)


def measure_usable(
    series: Block, measure: Callable[[Block], NDArray[Any]], flat_too: bool = False
) -> Measured:
    """Apply a measure of rows to the usable series, and give NaN for the rest."""
    # For one sound series, the masks below would take as long as the quickest measures.
    if series.ndim == 1 and -np.inf < series.min() < series.max() < np.inf:
        return measure(series[None])[0]
    usable = usable_series(series, flat_too=flat_too)
    if usable.size and usable.all():
        return measure(series.reshape(-1, series.shape[-1])).reshape(usable.shape)[()]
    found = np.full(usable.shape, np.nan)
    if usable.any():
        found[usable] = measure(series[usable])
    return found[()]


def unit_gain(peak: ArrayLike) -> NDArray[np.float64]:
    """The power of two that brings `peak` near 1: it rounds nothing, and rules out underflow."""
    return np.ldexp(1.0, -np.maximum(np.frexp(peak)[1], -1000))
