"""Finding the samples that are artifacts, in segments of channel x time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, find_stretches

Mask = NDArray[np.bool_]


def spans_of(marked: Mask, begin: int) -> Indices:
    """The first and last sample of each run, in a trace that starts at the sample `begin`."""
    _, firsts, lengths = find_stretches(marked[None])
    return np.column_stack([firsts, firsts + lengths - 1]) + begin


def _moments(traces: list[Block]) -> tuple[float, float]:
    """The mean and SD of one channel's segments. The SD of a flat or empty one is NaN."""
    samples = np.concatenate(traces)
    samples = samples[np.isfinite(samples)]
    if not samples.size or samples.min() == samples.max():
        return 0.0, np.nan
    return samples.mean(), samples.std()


def combined_scores(segments: Sequence[Block], cumulative: bool, zscore: bool) -> Iterator[Block]:
    """One trace a segment: the channels' sum over the root of their number, or their maximum.

    Each channel is z-scored over all segments.
    """
    height = len(segments[0])
    moments = [_moments([x[k] for x in segments]) if zscore else (0, 1) for k in range(height)]
    if all(np.isnan(spread) for _, spread in moments):
        raise ValueError("There are no z-values: the chosen channels are flat or NaN.")
    for segment in segments:
        trace = np.full(segment.shape[1], 0.0 if cumulative else np.nan)
        for samples, (mean, spread) in zip(segment, moments, strict=True):
            z = (samples - mean) / spread
            trace = trace + np.where(np.isnan(z), 0, z) if cumulative else np.fmax(trace, z)
        yield trace / np.sqrt(height) if cumulative else trace


def widened(marked: Mask, samples: int) -> Mask:
    """Each run with so many samples more on both sides."""
    wide = marked.copy()
    for first, last in spans_of(marked, 0):
        wide[max(first - samples, 0) : last + samples + 1] = True
    return wide


def overlaid(masks: Sequence[Mask], begins: Indices) -> Indices:
    """The runs that segments mark in the recording. Where they overlap, the later one decides."""
    first = begins.min()
    marked = np.zeros((begins + [x.size for x in masks]).max() - first, bool)
    for mask, begin in zip(masks, begins - first, strict=True):
        marked[begin : begin + mask.size] = mask
    return spans_of(marked, first)


def beyond_limits(trace: Block, limits: dict[str, Any]) -> Mask:
    """The samples at or beyond `min` or `max`, from `onset` to `offset`, or all beyond `range`."""
    if np.fmax.reduce(trace) - np.fmin.reduce(trace) >= limits.get("range", np.inf):
        return np.ones(trace.size, bool)
    marked = (trace <= limits.get("min", -np.inf)) | (trace >= limits.get("max", np.inf))
    if "onset" in limits:
        sign = np.sign(limits["onset"])
        rises = spans_of(sign * trace >= sign * limits["onset"], 0)[:, 0]
        falls = np.append(np.flatnonzero(sign * trace <= sign * limits["offset"]), trace.size)
        for rise, fall in zip(rises, falls[np.searchsorted(falls, rises, "right")], strict=True):
            marked[rise : fall + 1] = True
    return np.asarray(marked)
