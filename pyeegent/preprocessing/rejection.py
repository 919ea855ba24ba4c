"""Rejecting trials, with a record of which went and why."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    RECORDING_STEP,
    option,
)
from pyeegent.core.history import Container, history
from pyeegent.core.recording import as_recording
from pyeegent.core.selection import check_channel, check_coordinates, cross_groups, pick_channels
from pyeegent.core.windows import Timeline, check_latency
from pyeegent.kernels.stretches import Block, map_stretches, mean_of_present
from pyeegent.preprocessing.filters import Band, butterworth, check_order, check_passband
from pyeegent.preprocessing.steps import check_band, recorded_pieces, warn_of_shared_trials

_COLUMNS = ("trial", "reason", "channel", "value", "limit")
_Verdict = tuple[int, str, int, float, float]  # as _COLUMNS, with positions for labels


def rejected_trials(container: Container) -> pd.DataFrame:
    """The trials that were rejected on the way to a recording or a result.

    Parameters
    ----------
    container : xarray.DataArray or xarray.Dataset

    Returns
    -------
    pandas.DataFrame
        One row for each trial and reason: `trial` (its label), `reason`, the worst `channel`,
        the `value` found and the `limit`. After `AppendData`, those of the first recording.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([[[0, 9]], [[0, -80]]], fsample=10, label=["Fz"])
    >>> clean = pe.preprocessing.RejectByThreshold(threshold=60).run(data)
    >>> pe.preprocessing.rejected_trials(clean)
       trial     reason channel  value  limit
    0      1  threshold      Fz   80.0   60.0
    """
    rows = [row for step in history(container) for row in step.outcome.get("rejected", ())]
    return pd.DataFrame(rows, columns=_COLUMNS)


class _Rejection(Analysis, abstract=True):
    channel: tuple[str, ...] = option(check_channel, ("EEG",))
    latency: tuple[float, float] | None = option(check_latency)

    _flow = RECORDING_STEP

    def _judge(
        self, data: xr.DataArray, windows: Sequence[slice], fsample: float
    ) -> list[_Verdict]:
        """The faults of the chosen channels, inside each trial's window."""
        raise NotImplementedError

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Return a recording (trial x channel x time) without the trials that fail.

        The others keep their labels in `trial`. `rejected_trials` lists those that went.
        """
        data = as_recording(data)
        timeline = Timeline.of(data)
        firsts, lengths = timeline.within(self.latency)
        if self.latency is not None:
            timeline.warn_of_few_trials(lengths, "latency", self.latency)
        windows = [slice(a, a + n) for a, n in zip(firsts, lengths, strict=True)]
        judged = data.isel(channel=pick_channels(data, self.channel)).astype(np.float64)
        verdicts = sorted(self._judge(judged, windows, timeline.fsample))
        kept = np.setdiff1d(np.arange(data.sizes["trial"]), [verdict[0] for verdict in verdicts])
        if not kept.size:
            _, reason, channel, value, limit = min(verdicts, key=lambda verdict: verdict[3])
            raise ValueError(
                f"Every trial would be rejected. The mildest fault is a {reason} of {value:g} in "
                f"{judged['channel'].values[channel]}, against a limit of {limit:g}. Check the "
                "data's unit, and remove offsets first."
            )
        warn_of_shared_trials(data, np.setdiff1d(np.arange(len(data)), kept), self._name)
        trials, labels = data["trial"].values.tolist(), judged["channel"].values.tolist()
        record = [
            dict(
                zip(_COLUMNS, (trials[row], reason, labels[k], float(x), float(limit)), strict=True)
            )
            for row, reason, k, x, limit in verdicts
        ]
        return self._recorded(data.isel(trial=kept), data, outcome={"rejected": record})


class RejectByThreshold(_Rejection):
    """Reject the trials in which a channel is too large, or spans too wide a range.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    channel : str or list of str
        The channels to look at.
    latency : (float, float), optional
        The seconds to look at. By default, the whole trial.
    threshold : float, optional
        The largest absolute value allowed, in the data's unit.
    range : float, optional
        The largest maximum minus minimum allowed, in the data's unit.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([[[0, 9]], [[-150, 80]]], fsample=10)
    >>> pe.preprocessing.RejectByThreshold(range=200).run(data).trial.values
    array([0])
    """

    threshold: float | None = option(_checks.number(above=0))
    range: float | None = option(_checks.number(above=0))

    def _reconcile(self, given: set[str]) -> None:
        if not given & {"threshold", "range"}:
            raise ValueError("RejectByThreshold needs threshold or range, in the data's unit.")

    def _judge(
        self, data: xr.DataArray, windows: Sequence[slice], fsample: float
    ) -> list[_Verdict]:
        verdicts: list[_Verdict] = []
        values, peaks, ranges = data.values, *np.zeros((2, *data.shape[:2]))
        # A jump from one piece to the next is no range.
        for row, first, length in zip(*recorded_pieces(data, Timeline.of(data)), strict=True):
            window = windows[row]
            piece = values[row, :, max(first, window.start) : min(first + length, window.stop)]
            high = np.fmax.reduce(piece, axis=1, initial=-np.inf)
            low = np.fmin.reduce(piece, axis=1, initial=np.inf)
            with np.errstate(invalid="ignore"):  # a channel that is infinite throughout
                spans = np.nan_to_num(high - low, nan=np.inf, posinf=np.inf)
            peaks[row] = np.maximum(peaks[row], np.maximum(high, -low))
            ranges[row] = np.maximum(ranges[row], spans)
        for row in range(len(values)):
            sizes = {"threshold": peaks[row], "range": ranges[row]}
            for reason, limit in ("threshold", self.threshold), ("range", self.range):
                if limit is not None and sizes[reason].max() > limit:
                    verdicts.append(
                        (row, reason, sizes[reason].argmax(), sizes[reason].max(), limit)
                    )
        return verdicts


def _check_cutoff(name: str, value: Any) -> float | str:
    return "auto" if str(value).lower() == "auto" else _checks.number(above=0)(name, value)


class RejectByZValue(_Rejection):
    """Reject the trials with a burst of power in a band, as from muscles or the eyes.

    Each channel's band-passed Hilbert envelope is z-scored over all trials. The sum over the
    channels, divided by the root of their number, must stay below the cut-off. Kloosterman et
    al. (2020) use ``bpfreq=(110, 125), cutoff="auto"`` for muscles, and
    ``bpfreq=(1, 15), latency=(-0.1, 0.1)`` with a cut-off of 4 for the vertical EOG and 6 for the
    horizontal.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    channel : str or list of str
        The channels to look at.
    latency : (float, float), optional
        The seconds in which a burst counts. The z-values always rest on whole trials.
    bpfreq : (float, float)
        The band in Hz.
    bpfiltord : int
        The Butterworth filter's order.
    cutoff : float or "auto"
        The largest z-value allowed. "auto" is the absolute value of the lowest one, plus 1.
    boxcar : float
        Seconds over which the envelope is smoothed. FieldTrip's default for muscles is 0.2.
    groupby : str or list of str, optional
        Trial coordinates, such as the block, within which z-values and "auto" are taken.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> data[3, :, 300:310:2] += 100
    >>> muscle = pe.preprocessing.RejectByZValue(bpfreq=(110, 125), cutoff=10)
    >>> pe.preprocessing.rejected_trials(muscle.run(data)).trial.tolist()
    [3]
    """

    bpfreq: Band = option(check_passband, required=True)
    bpfiltord: int = option(check_order, 4)
    cutoff: float | str = option(_check_cutoff, required=True)
    boxcar: float = option(_checks.number(least=0, most=100), 0.0)
    groupby: tuple[str, ...] | None = option(check_coordinates)

    def _judge(
        self, data: xr.DataArray, windows: Sequence[slice], fsample: float
    ) -> list[_Verdict]:
        check_band("bpfreq", self.bpfreq, fsample)
        bandpass = butterworth([("bandpass", self.bpfreq, self.bpfiltord)], fsample)
        width = round(self.boxcar * fsample) | 1

        def envelope(block: Block) -> Block:
            # Mirror images keep the Hilbert transform from joining a stretch's two ends.
            length = block.shape[1]
            mirrored = np.pad(bandpass(block), ((0, 0), (0, max(length - 2, 0))), "reflect")
            amplitude = np.abs(scipy.signal.hilbert(mirrored))[:, :length]
            return scipy.ndimage.uniform_filter1d(amplitude, width, mode="mirror")

        verdicts: list[_Verdict] = []
        for rows in cross_groups(data, self.groupby):
            z = map_stretches(envelope, data.values[rows])
            z -= mean_of_present(z, axis=(0, 2))[0][:, None]
            spread = np.sqrt(mean_of_present(z**2, axis=(0, 2))[0])
            z /= np.where(spread > 0, spread, np.nan)[:, None]  # a flat channel has no say
            mean, counts = mean_of_present(z, axis=1)
            combined = mean * np.sqrt(counts)
            if not counts.any():
                raise ValueError("There are no z-values: the chosen channels are flat or NaN.")
            limit = abs(np.nanmin(combined)) + 1 if self.cutoff == "auto" else float(self.cutoff)
            for row, scores, trace in zip(rows, z, combined, strict=True):
                if (trace[windows[row]] > limit).any():
                    peak = windows[row].start + np.nanargmax(trace[windows[row]])
                    reason = "z-value in {:g} to {:g} Hz".format(*self.bpfreq)
                    verdicts.append(
                        (row, reason, int(np.nanargmax(scores[:, peak])), trace[peak], limit)
                    )
        return verdicts
