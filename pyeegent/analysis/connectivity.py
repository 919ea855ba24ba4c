"""Networks from recordings."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    measuring,
    option,
)
from pyeegent.core.limits import require_room
from pyeegent.core.networks import NODES
from pyeegent.core.progress import progress
from pyeegent.core.recording import PACKED, as_recording, coords_along
from pyeegent.core.repeats import parent_trials
from pyeegent.core.selection import (
    TRIALS,
    Trials,
    check_channel,
    pick_channels,
    pick_trials,
)
from pyeegent.core.windows import Timeline
from pyeegent.kernels.backends import Backend, check_backend, get_backend
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, Stretches
from pyeegent.kernels.threads import check_n_jobs, checkpoint, run_tasks, thread_count
from pyeegent.measures.inputs import unit_gain
from pyeegent.measures.networks.coherence import (
    Welch,
    offset_warning,
    shared_offset,
    steady_offsets,
)
from pyeegent.measures.networks.cross_symbols import CrossEntropy
from pyeegent.preprocessing.steps import recorded_pieces

_NAMES = {
    "mscoh": "Magnitude-squared coherence",
    "coh": "Coherence",
    "cpe": "1 - normalised CPE",
    "cbte": "1 - CBTE",
}
_WINDOWS_PER_TASK, _SAMPLES_PER_TASK = 128, 2**16
_SAMPLES_JUDGED = 2**20  # at once, for offsets
# Padding beyond this many times a segment only interpolates, and is refused once it takes minutes.
_MOST_PADDING, _MOST_POINTS = 64, 2e9

# Window x channel x channel, and over window x channel where an offset was removed.
_Found = tuple[Block, NDArray[np.bool_]]


class _Task(NamedTuple):
    """Some windows of one trial, between two borders."""

    trial: int
    piece: int
    windows: Indices
    starts: Indices
    samples: int


def _cross_weights(
    measure: CrossEntropy, backend: Backend, signals: Block, starts: Indices, samples: int
) -> _Found:
    """Each channel is ordered once, and each pair's symbols serve all the windows."""
    orders = [measure.orders(signal) for signal in signals]
    weights = np.ones((starts.size, len(signals), len(signals)))
    for leader, follower in permutations(range(len(signals)), 2):
        checkpoint()
        symbols = measure.symbols(orders[leader], orders[follower])
        weights[:, leader, follower] -= measure.entropies(symbols, starts, samples, backend)
    return weights.clip(0, 1), np.zeros(weights.shape[:2], bool)


def _unusable(signals: Block, starts: Indices, samples: int) -> NDArray[np.bool_]:
    """Window x channel: whether the window holds a gap, or is flat."""

    def counts(marks: NDArray[np.bool_], length: int) -> Indices:
        before = np.zeros((len(marks), marks.shape[1] + 1), np.int32)
        np.cumsum(marks, axis=1, out=before[:, 1:])
        return np.asarray(before[:, starts + length] - before[:, starts]).T

    steps = counts(signals[:, 1:] != signals[:, :-1], samples - 1)
    return np.asarray((counts(~np.isfinite(signals), samples) > 0) | (steps == 0))


def _with_offsets(
    data: xr.DataArray, pieces: Stretches, trials: Indices, channels: Indices, fsample: float
) -> NDArray[np.bool_]:
    """Piece x channel: whether it has an offset, alone or as the chosen trials all do.

    Pieces that were cut from one trial are judged together.
    """
    parents = np.arange(pieces.rows.size) if PACKED in data.attrs else parent_trials(data)
    values, chosen = data.values, np.isin(pieces.rows, trials)
    traces = [values[row, :, a : a + n] for row, a, n in zip(*pieces, strict=True)]
    found = np.zeros((parents.max() + 1, channels.size), bool)
    for parent in np.unique(parents[chosen]):
        own = np.flatnonzero(parents == parent)
        at_once = max(_SAMPLES_JUDGED // max(pieces.lengths[own].sum(), 1), 1)
        for first in range(0, channels.size, at_once):
            some = slice(first, first + at_once)
            signals = np.hstack([traces[k][channels[some]] for k in own])
            found[parent, some] = steady_offsets(signals, fsample)
    shared = [shared_offset(values[trials, k]) for k in channels]
    return np.asarray(found[parents] | shared)


class ConnectivityAnalysis(Analysis):
    """A weighted network for each trial, or for each sliding window.

    A channel whose window is flat or holds NaN has NaN edges there, with a warning.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    method : {"mscoh", "coh", "cpe", "cbte"}
        Magnitude-squared coherence, or its square root, averaged over the bins of `foilim`; or 1
        minus the normalised cross-permutation or cross-bubble transition entropy.
    timwin : float, optional
        Window length in seconds. Without it, each trial gives one network.
    step : float, optional
        Seconds from one window to the next, rounded to samples. By default `timwin`.
    foilim : (float, float)
        For coherence, the band in Hz, both edges included.
    nperseg, noverlap, nfft : int, optional
        Welch's Hamming segments, in samples. The defaults are those of MATLAB's ``mscohere``: the
        window over 4.5, half of that, and the next power of two but at least 256. Segments are
        not detrended, but a DC offset that leaks into the band is removed, with a warning.
    d : int, optional
        For the entropies, the embedding dimension: by default 5 for "cpe" and 10 for "cbte".
    tau : int
        Their lag, in samples.
    directed : bool
        For the entropies, keep the direction in which `channel` orders `channel_to`. By default
        the two directions are averaged, as graph metrics need.
    channel : str or list of str
        The nodes: labels, "all", types, wildcards and exclusions.
    trials : "all" or array_like
        Positions that count from 0, or a mask of booleans. A mask with labels, and labels such
        as ``data.trial[mask]``, are joined by label.
    backend : {"auto", "numba", "numpy"}
        What counts the entropies' symbols. Coherence is always computed by NumPy.
    n_jobs : int, optional
        Threads. By default, all cores.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> nets = pe.ConnectivityAnalysis(foilim=(8, 13), timwin=1.0, step=0.5).run(data)
    >>> dict(nets.weight.sizes)
    {'trial': 2, 'time': 4, 'channel': 19, 'channel_to': 19}
    """

    method: str = option(_checks.choice(*_NAMES), "mscoh")
    timwin: float | None = option(_checks.number(above=0, most=1e9))
    step: float | None = option(_checks.number(above=0, most=1e9))
    foilim: tuple[float, float] = option(_checks.interval(least=0))
    nperseg: int | None = option(_checks.integer(least=2))
    noverlap: int | None = option(_checks.integer(least=0))
    nfft: int | None = option(_checks.integer(least=2, most=2**24))
    d: int | None = option(_checks.integer())
    tau: int = option(_checks.integer(least=1), 1)
    directed: bool = option(_checks.flag, False)
    channel: tuple[str, ...] = option(check_channel, ("EEG",))
    trials: Trials = TRIALS
    backend: str = option(check_backend, "auto", bearing=Bearing.NONE)
    n_jobs: int | None = option(check_n_jobs, bearing=Bearing.NONE)

    @property
    def _flow(self) -> Flow:
        return measuring("trial", self.timwin and "time", *NODES, variables=("weight",))

    def _reconcile(self, given: set[str]) -> None:
        if self.timwin is None:
            self._unused("without timwin", "step")
        elif self.step is None:
            self._set("step", self.timwin)
        if self.method in ("cpe", "cbte"):
            self._unused(f"with method={self.method!r}", "foilim", "nperseg", "noverlap", "nfft")
            self._set("d", {"cpe": 5, "cbte": 10}[self.method] if self.d is None else self.d)
            CrossEntropy.checked(self.method == "cbte", self.d, self.tau)
        elif self.foilim is None or self.foilim[1] == 0:
            raise ValueError(
                f"method={self.method!r} needs foilim, the band in Hz, such as (8, 13)."
            )
        else:
            self._unused(f"with method={self.method!r}", "d", "tau", "directed")

    def _welch(self, samples: int, fsample: float) -> Welch:
        return Welch.plan(samples, fsample, self.foilim, self.nperseg, self.noverlap, self.nfft)

    def _refuse_absurd_spectra(self, tasks: list[_Task], fsample: float, channels: int) -> None:
        plan, cure = cache(self._welch), "Leave out nfft and noverlap, or lower them."
        padded, room = 0.0, 0.0
        for task in tasks:
            welch = plan(task.samples, fsample)
            room = max(room, welch.room(task.starts, channels))
            if welch.nfft > _MOST_PADDING * max(welch.nperseg, 256):
                padded += float(welch.nfft) * welch.segments(task.starts) * channels
        require_room(room * min(thread_count(self.n_jobs), len(tasks)), "The spectra", cure)
        if padded > _MOST_POINTS:
            raise ValueError(
                f"nfft={self.nfft} would transform {padded:.1e} points, nearly all of them "
                "padding, which adds no resolution. Leave out nfft, or lower it."
            )

    def _estimator(self, samples: int, fsample: float, backend: Backend) -> Callable[..., _Found]:
        """The function from finite signals and the starts of windows to their networks."""
        if self.method in ("mscoh", "coh"):
            return partial(self._welch(samples, fsample).coherence, squared=self.method == "mscoh")
        measure = CrossEntropy.checked(self.method == "cbte", self.d, self.tau)
        # With no more symbols than kinds of them, the entropy reflects the window's length.
        if samples < (shortest := measure.span + measure.kinds + 1):
            raise ValueError(
                f"A window of {samples} samples is too short for d={self.d} with tau={self.tau}, "
                f"which needs at least {shortest} ({shortest / fsample:g} s)."
            )
        return partial(_cross_weights, measure, backend, samples=samples)

    def _windows(self, timeline: Timeline) -> tuple[Indices, int]:
        """The first column of each sliding window, and their length."""
        assert self.timwin is not None and self.step is not None
        samples, stride = (int(x * timeline.fsample + 0.5) for x in (self.timwin, self.step))
        first = timeline.firsts[timeline.lengths > 0].min(initial=timeline.stops.max())
        if samples > timeline.lengths.max() or samples < 2:
            raise ValueError(
                f"No trial holds a window of timwin={self.timwin:g}. {timeline.describe()}"
            )
        if stride < 1 or self.step > 10 * timeline.lengths.max() / timeline.fsample:
            raise ValueError(
                f"step={self.step:g} is under a sample, or beyond the data. {timeline.describe()}"
            )
        return np.arange(first, timeline.stops.max() - samples + 1, stride), samples

    def _tasks(self, timeline: Timeline, trials: Indices, pieces: Stretches) -> Iterator[_Task]:
        sliding = None if self.timwin is None else self._windows(timeline)
        if (
            sliding is None
            and np.bincount(pieces.rows, minlength=trials.max() + 1)[trials].max() > 1
        ):
            raise ValueError(
                "Several pieces of the recording share a trial, and no network may cross their "
                "borders. Give timwin, or use CutPieces or DefineTrials first."
            )
        owned = ((t, k) for t, row in enumerate(trials) for k in np.flatnonzero(pieces.rows == row))
        for trial, piece in owned:
            first, stop = pieces.firsts[piece], pieces.firsts[piece] + pieces.lengths[piece]
            starts, samples = sliding or (np.array([first]), int(stop - first))
            inside = np.flatnonzero((starts >= first) & (starts + max(samples, 1) <= stop))
            stride = int(starts[1] - starts[0]) if starts.size > 1 else 1
            size = int(np.clip(max(_SAMPLES_PER_TASK, samples) // stride, 1, _WINDOWS_PER_TASK))
            for windows in (inside[k : k + size] for k in range(0, inside.size, size)):
                yield _Task(trial, int(piece), windows, starts[windows], samples)

    def run(self, data: xr.DataArray) -> xr.Dataset:
        """Compute the networks of a recording (trial x channel x time) in any unit.

        Returns
        -------
        xarray.Dataset, shape (trial, time, channel, channel_to)
            `weight`, from 0 to 1 and with 1 on the diagonal. `time` is each window's centre, and
            is absent without `timwin`. Windows outside a shorter trial are NaN.
        """
        data = as_recording(data)
        channels, trials = pick_channels(data, self.channel), pick_trials(data, self.trials)
        if channels.size < 2:
            raise ValueError("A network needs two channels or more, but channel selects one.")
        whole, backend = Timeline.of(data), get_backend(self.backend)
        timeline, pieces = whole[trials], recorded_pieces(data, whole)
        count = 1 if self.timwin is None else self._windows(timeline)[0].size
        require_room(
            float(trials.size) * count * channels.size**2,
            f"{trials.size * count:,} networks of {channels.size} channels",
            "Use a larger step, or fewer channels or trials at a time.",
        )
        tasks, values = list(self._tasks(timeline, trials, pieces)), data.values
        if not tasks:
            raise ValueError(f"No trial holds a whole window. {timeline.describe()}")
        steady = None
        if self.method in ("mscoh", "coh"):
            self._refuse_absurd_spectra(tasks, timeline.fsample, channels.size)
            steady = _with_offsets(data, pieces, trials, channels, timeline.fsample)
        plan = cache(lambda samples: self._estimator(samples, timeline.fsample, backend))
        estimators = {task.samples: plan(task.samples) for task in tasks}

        def work(task: _Task) -> _Found:
            span = slice(task.starts[0], task.starts[-1] + task.samples)
            signals = values[trials[task.trial], channels, span].astype(np.float64, copy=False)
            starts = task.starts - span.start
            unusable = _unusable(signals, starts, task.samples)
            signals[~np.isfinite(signals)] = 0
            signals *= unit_gain(np.abs(signals).max(axis=1, keepdims=True))
            known = {} if steady is None else {"offset": steady[task.piece]}
            found, demeaned = estimators[task.samples](signals, starts, **known)
            found[:, np.arange(channels.size), np.arange(channels.size)] = 1
            found[unusable[:, :, None] | unusable[:, None]] = np.nan
            found = found if self.directed else (found + found.swapaxes(1, 2)) / 2
            return found, demeaned & ~unusable

        def collect(task: _Task, outcome: _Found) -> None:
            found, demeaned = outcome
            weights[task.trial, task.windows] = found
            offset[:] |= demeaned.any(axis=0)
            spoilt[:] += np.isnan(found.diagonal(axis1=1, axis2=2)).sum(axis=0)
            advance(task.windows.size)

        coords: dict[Any, Any] = {
            name: x[trials] for name, x in coords_along(data, "trial").items()
        }
        coords |= {name: x[channels] for name, x in coords_along(data, "channel").items()}
        coords |= coords_along(data) | {"channel_to": coords["channel"].values}
        if self.timwin is not None:
            starts, samples = self._windows(timeline)
            centres = data["time"].values[0] + (starts + (samples - 1) / 2) / timeline.fsample
            coords["time"] = xr.Variable("time", centres, {"long_name": "Time", "units": "s"})
        weights = np.full((trials.size, count, *[channels.size] * 2), np.nan)
        spoilt, offset = np.zeros(channels.size, np.int64), np.zeros(channels.size, bool)
        with progress(sum(task.windows.size for task in tasks), "Networks") as advance:
            run_tasks(work, tasks, min(thread_count(self.n_jobs), len(tasks)), collect)
        if spoilt.any():
            names = listing(
                f"{x} ({n})" for x, n in zip(coords["channel_to"], spoilt, strict=True) if n
            )
            warn(f"Edges are NaN where a channel is flat or has a gap, in windows of {names}.")
        if offset.any():
            warn(offset_warning(f"channel {listing(coords['channel_to'][offset])}"))
        dims, shown = ("trial", "time", *NODES), {"long_name": _NAMES[self.method]}
        weight = xr.Variable(dims, weights, shown)[:, slice(None) if self.timwin else 0]
        ran = backend.name if self.d else "numpy"
        return self._recorded(xr.Dataset({"weight": weight}, coords), data, backend=ran)
