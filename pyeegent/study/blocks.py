"""Running a chain on a file, its leading steps a block of channels at a time.

The outcome is that of the whole recording. From the first step on at which blocks would not give
that, the channels are taken together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from pyeegent._messages import collecting, listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.block_warnings import joined_warnings
from pyeegent.core.declarations import Channels, Kind
from pyeegent.core.history import (
    CHOSEN_FOR,
    EDITED,
    Container,
    history,
    with_steps_of_whole,
)
from pyeegent.core.recording import (
    DIMS,
    as_recording,
    channel_labels,
    channel_types,
    column_zeros,
    filled_stretches,
    sampling_rate,
    trial_extents,
)
from pyeegent.core.seals import seal_of
from pyeegent.core.selection import pick_channels
from pyeegent.core.text import PathLike
from pyeegent.core.windows import Timeline
from pyeegent.io.reading import open_recording, read, whole_of
from pyeegent.io.source import Opened
from pyeegent.kernels.pools import Indices
from pyeegent.study.block_parts import Output, Trace

TrialCounts = list[tuple[str, int | None]]

_SMALL = 2**22  # samples of a recording that is simply read whole
# Each block is another pass over the file, so they are few unless that makes them huge.
_BLOCKS, _SMALLEST_BLOCK, _LARGEST_BLOCK = 16, 2**20, 2**26
_SHRUNK = 4  # once a recording is so many times smaller, an analysis takes it whole


def open_file(path: PathLike, variable: str | None, **matrix: Any) -> Opened | Container:
    """A recording that is yet to be loaded, or else whatever the file holds."""
    return open_recording(path, variable, **matrix) or read(path, variable, **matrix)


def open_for(
    channel: Any, path: PathLike, variable: str | None, **matrix: Any
) -> tuple[Opened | Container, bool]:
    """As `open_file`, for work on these channels; and whether they are selected already.

    They are if they hold no EEG and have another rate, which they then keep, as in `read`.
    """
    with collecting() as warnings:
        source, selected = open_file(path, variable, **matrix), False
    # Resampling always gives a warning, which spares other files the second reading.
    if warnings and channel and isinstance(source, Opened):
        kinds = np.array(channel_types(source.outline))[pick_channels(source.outline, channel)]
        if not np.isin(kinds, ("eeg", "meg")).any():
            with collecting() as own:
                alone = read(path, variable, channel=channel, **matrix)
            if (rate := sampling_rate(alone)) != (common := sampling_rate(source.outline)):
                own.append(
                    f"{listing(channel_labels(alone))} is read at its own rate of {rate:g} Hz, "
                    f"not at the recording's {common:g} Hz."
                )
                source, warnings, selected = alone, own, True
    for message in warnings:
        warn(message)
    return source, selected


def whole_if_small(source: Opened | Container) -> Opened | Container:
    """The samples themselves, unless they are worth taking in blocks."""
    if isinstance(source, Opened):
        outline = source.outline
        if outline.size > _SMALL and set(outline.dims) == set(DIMS) and "channel" in outline.coords:
            return source
    return whole_of(source)


def _blocks(outline: xr.DataArray, channels: Indices) -> list[Indices]:
    each = outline.size // outline.sizes["channel"]
    size = np.clip(each * channels.size / _BLOCKS, _SMALLEST_BLOCK, _LARGEST_BLOCK)
    return np.array_split(channels, -(-channels.size // max(int(size // each), 1)))


def timeline_of(source: Opened | Container) -> Timeline:
    """Where the trials lie, by the samples of all channels."""
    if not isinstance(source, Opened):
        return Timeline.of(as_recording(source))
    outline = as_recording(source.outline)
    count, height, width = outline.shape
    firsts, stops = np.full(count, width), np.zeros(count, np.int64)
    for channels in _blocks(outline, np.arange(height)):
        begins, ends = trial_extents(as_recording(source.load(channels)))
        firsts, stops = np.minimum(firsts, np.where(ends, begins, width)), np.maximum(stops, ends)
        if not firsts.any() and (stops == width).all():
            break
    return Timeline(sampling_rate(outline), column_zeros(outline), np.minimum(firsts, stops), stops)


class _NotInBlocksError(Exception):
    """The stage that has to take the channels together."""


@dataclass(eq=False)
class _Stage:
    """One step, and what the blocks have shown of it so far."""

    analysis: Analysis
    kept: Indices  # the file's channels that it gives
    trace: Trace = field(default_factory=Trace)
    warnings: list[tuple[int, list[str]]] = field(default_factory=list)
    agreed: dict[str, Any] = field(default_factory=dict)
    error: ValueError | None = None

    def _agree(self, topic: str, value: Any) -> None:
        if self.agreed.setdefault(topic, value) != value:
            raise _NotInBlocksError(self)

    def _check_times(self, block: Container) -> None:
        if self.analysis._flow.channels is Channels.TIMED_TOGETHER:
            self._agree("times", np.array(filled_stretches(as_recording(block))).tobytes())

    def run(self, block: Container, channels: Indices) -> Container | None:
        """What the step gives for these channels; None if it leaves them out, or fails."""
        analysis, flow = self.analysis, self.analysis._flow
        chosen = np.flatnonzero(np.isin(channels, self.kept))
        if chosen.size < channels.size:
            if analysis._alters:  # to an analysis, the other channels still tell the times
                self._check_times(block)
            if not chosen.size:
                return None
            block = block.isel(channel=chosen)
        self._check_times(block)
        if flow.picks:
            analysis = type(analysis)(analysis.options | {flow.picks: "all"})
        try:
            with collecting() as warnings:
                output: Container = analysis.run(block)
        except ValueError as error:
            if flow.channels is Channels.APART:
                raise
            # It is the recording's fault only if every block has it.
            self._agree("step", None)
            self.error = self.error or ValueError(str(error))
            return None
        self.warnings.append((chosen.size, warnings))
        step = history(output)[-1]
        decided = {key: x for key, x in step.outcome.items() if key not in (EDITED, CHOSEN_FOR)}
        self._agree("step", (step.options, decided))
        if isinstance(output, xr.DataArray):
            self.trace.add(output)
        return output


def _leading_stages(analyses: Sequence[Analysis], outline: xr.DataArray) -> list[_Stage]:
    stages, kept = [], np.arange(len(channel_labels(outline)))
    names = outline.coords.to_dataset()
    for analysis in analyses:
        if (flow := analysis._flow).channels is Channels.TOGETHER:
            break
        if flow.picks:
            kept = kept[pick_channels(names.isel(channel=kept), getattr(analysis, flow.picks))]
        stages.append(_Stage(analysis, kept))
        if flow.gives is Kind.RESULT:
            break
    return stages


def _channels_to_load(first: _Stage, outline: xr.DataArray) -> Indices:
    """A selection spares the others, unless the history has to tell this recording by them."""
    analysis = first.analysis
    is_own = any(x.is_own(getattr(analysis, name)) for name, x in analysis._declared.items())
    if analysis._alters or is_own:
        return np.arange(outline.sizes["channel"])
    return first.kept


def _run_stages(opened: Opened, stages: Sequence[_Stage]) -> tuple[Container, TrialCounts]:
    outline, loaded, output = opened.outline, Trace(), Output(stages[-1].kept.size)
    wanted, loading = _channels_to_load(stages[0], outline), []
    for channels in _blocks(outline, wanted):
        with collecting() as warnings:
            block: Any = opened.load(channels)
        loading.append((channels.size, warnings))
        loaded.add(block)
        for stage in stages:
            shrunk = _SHRUNK * block.size / channels.size <= outline.size / outline.sizes["channel"]
            if shrunk and stage.analysis._flow.gives is Kind.RESULT:
                raise _NotInBlocksError(stage)
            if (block := stage.run(block, channels)) is None:
                break
            channels = np.intersect1d(channels, stage.kept)
        else:
            output.add(block)
        del block
    for warnings_by_block in loading, *(stage.warnings for stage in stages):
        for message in joined_warnings(warnings_by_block):
            warn(message)
    if error := next((stage.error for stage in stages if stage.error), None):
        raise error
    steps = [
        ({x: getattr(stage.analysis, x) for x in [stage.analysis._flow.picks] if x}, stage.trace)
        for stage in stages
    ]
    is_all_read = wanted.size == outline.sizes["channel"]
    whole = with_steps_of_whole(  # type: ignore[type-var]
        output.whole(),
        len(history(outline)),
        loaded.seal() if is_all_read else seal_of(outline.coords.to_dataset()),
        [(options, trace.seal() if trace.trials else None) for options, trace in steps],
    )
    counts = [(x.analysis._name, x.trace.trials) for x in stages if x.trace.trials]
    return whole, [("read", loaded.trials), *counts]


def _run_leading(opened: Opened, analyses: Sequence[Analysis]) -> tuple[Any, TrialCounts, int]:
    """What the leading steps give, and how many they are."""
    while stages := _leading_stages(analyses, opened.outline):
        try:
            return *_run_stages(opened, stages), len(stages)
        except _NotInBlocksError as stop:
            analyses = analyses[: stages.index(stop.args[0])]
    return whole_of(opened), [("read", opened.outline.sizes["trial"])], 0


def run_chain(
    source: Opened | Container, analyses: Sequence[Analysis]
) -> tuple[Container, TrialCounts]:
    """What the steps give, and the trials that each recording on their way has."""
    data = whole_if_small(source)
    if isinstance(data, Opened):
        data, trials, done = _run_leading(data, analyses)
    else:
        trials, done = [("read", data.sizes.get("trial"))], 0
    for analysis in analyses[done:]:
        if isinstance(data := analysis.run(data), xr.DataArray):
            trials.append((analysis._name, data.sizes.get("trial")))
    return data, trials
