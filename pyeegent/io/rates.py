"""Channels that were recorded at different rates."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from pyeegent._messages import listing, warn
from pyeegent.io.source import Channel, Source
from pyeegent.kernels.pools import Indices


def own_rate(source: Source, channel: Channel) -> float:
    """The rate at which a channel is stored."""
    return channel.fsample or source.fsample


def common_rate(source: Source, channels: Sequence[Channel]) -> float:
    """The highest rate of the EEG among these channels; without any, of the other signals."""
    brain = [x for x in channels if x.kind in ("eeg", "meg")]
    signals = [x for x in channels if x.kind != "trigger"]
    return max((own_rate(source, x) for x in brain or signals or channels), default=source.fsample)


def at_rate(source: Source, positions: ArrayLike, fsample: float) -> Indices:
    """The first samples at this rate that lie at or after these stored positions."""
    return np.ceil(np.multiply(positions, fsample / source.fsample) - 1e-6).astype(np.int64)


def piece_edges(source: Source, fsample: float) -> tuple[Indices, NDArray[np.float64]]:
    """At this rate: where each piece begins and the last one ends, and each piece's time."""
    stored = np.array([0, *source.borders, source.length], np.int64)
    edges = at_rate(source, stored, fsample)
    if source.starts is None:
        return edges, edges[:-1] / fsample
    later = edges / fsample - stored / source.fsample
    return edges, np.asarray(source.starts, np.float64) + later[:-1]


def warn_of_resampling(source: Source, channels: Sequence[Channel], fsample: float) -> None:
    """Say which signals do not come at their own rate."""
    signals = [x for x in channels if x.kind != "trigger"]
    for word, sign, loss in (
        ("lower", -1, "Their entropy at the finest scales is not the signal's. "),
        ("higher", 1, ""),
    ):
        if names := [x.label for x in signals if sign * (own_rate(source, x) - fsample) > 0]:
            warn(
                f"{listing(names)} were recorded at a {word} rate, and are resampled to "
                f"{fsample:g} Hz. {loss}To get one at its own rate, read it alone, with "
                f"channel={names[0]!r}."
            )


def resampled_signal(trace: NDArray[Any], ratio: float, count: int) -> NDArray[np.float64]:
    """A gap-free trace at `ratio` times its rate, in `count` samples."""
    if ratio > 1:
        import mne

        # In volts, so that even the rounding is that of MNE's reader.
        volts = mne.filter.resample(trace * 1e-6, count, trace.size, npad=0, verbose="error")
        return np.asarray(volts * 1e6)
    step, level = Fraction(ratio).limit_denominator(100_000), trace.mean()
    slower = scipy.signal.resample_poly(trace - level, *step.as_integer_ratio(), padtype="edge")
    return np.pad(slower + level, (0, max(count - slower.size, 0)), "edge")[:count]


def resampled_codes(trace: NDArray[Any], ratio: float, count: int) -> NDArray[np.float64]:
    """Codes at `ratio` times their rate. They are held, and no brief one is lost."""
    if ratio > 1:
        return trace[np.minimum((np.arange(count) / ratio + 1e-6).astype(int), trace.size - 1)]
    nearest = np.ceil((np.arange(count) - 0.5) / ratio - 1e-6).astype(int).clip(0, trace.size - 1)
    high, low = np.maximum.reduceat(trace, nearest), np.minimum.reduceat(trace, nearest)
    return np.where(high >= -low, high, low)
