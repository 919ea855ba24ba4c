"""Removing the baseline and the evoked response."""

from itertools import product

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.block_warnings import tally
from pyeegent.core.declarations import (
    TRIAL_STEP,
    option,
)
from pyeegent.core.recording import as_recording, on_shared_axis
from pyeegent.core.selection import check_coordinates, cross_groups
from pyeegent.core.times import LOCK_TO_STARTS, shares_time
from pyeegent.core.windows import Timeline
from pyeegent.kernels.spans import MASK_SPAN, SPAN, spans
from pyeegent.kernels.stretches import Block, mean_of_present
from pyeegent.preprocessing.steps import (
    OverwritingStep,
    finite_samples,
    recorded_pieces,
    signal_channels,
    spare_samples,
)


class Baseline(OverwritingStep):
    """Subtract from each trial and channel its mean in a window.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    baselinewindow : (float, float)
        Seconds; the nearest sample at each end is included. A trial that covers part of it uses
        that part. One that has no sample there becomes NaN, with a warning.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([[1, 3, 5, 9]], fsample=10, tmin=-0.1)
    >>> pe.preprocessing.Baseline(baselinewindow=(-0.1, 0)).run(data).values
    array([[[-1.,  1.,  3.,  7.]]])
    """

    baselinewindow: tuple[float, float] = option(_checks.interval(), required=True)

    _flow = TRIAL_STEP

    def _overwrite(self, data: xr.DataArray, values: Block) -> None:
        timeline = Timeline.of(data)
        firsts, lengths = timeline.within(self.baselinewindow, "baselinewindow")
        channels = signal_channels(data)
        is_signal, lost = np.isin(np.arange(values.shape[1]), channels)[:, None], []
        names, stops = data["trial"].values, firsts + lengths
        for row, first, length in zip(*recorded_pieces(data, timeline), strict=True):
            trial = values[row, :, first : first + length]
            window = values[row, :, max(first, firsts[row]) : min(first + length, stops[row])]
            means = np.zeros((len(trial), 1))
            for rows in spans(len(trial), MASK_SPAN // max(window.shape[1], 1)):
                means[rows, 0] = mean_of_present(window[rows], axis=1)[0]
            if any(not np.isnan(trial[k]).all() for k in channels[np.isnan(means[channels, 0])]):
                lost.append(names[row])
            np.subtract(trial, means, out=trial, where=is_signal)
        if lost := list(dict.fromkeys(lost)):
            text = "Channels without a sample in baselinewindow became NaN in trial {lost}."
            warn(tally(text + ("" if shares_time(data) else f" {LOCK_TO_STARTS}"), lost=lost))


class SubtractERP(Analysis):
    """Subtract the mean of its condition from each trial, which leaves the induced activity.

    A sample that only one trial of a condition has would be exactly 0, and becomes NaN instead.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    groupby : str or list of str, optional
        Trial coordinates, such as condition and session, each combination of which has its own
        ERP. By default, all trials share one.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([[[1, 2]], [[3, 6]]], fsample=10)
    >>> pe.preprocessing.SubtractERP().run(data).values[:, 0]
    array([[-1., -2.],
           [ 1.,  2.]])
    """

    groupby: tuple[str, ...] | None = option(check_coordinates)

    _flow = TRIAL_STEP

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Subtract from a recording (trial x channel x time) whose trials share a time axis."""
        given = as_recording(data)
        data = on_shared_axis(given, "An ERP")
        is_given = np.may_share_memory(data.values, given.values)
        values = finite_samples(data) if is_given else spare_samples(data)
        channels, lone = signal_channels(data), 0
        for rows in cross_groups(data, self.groupby):
            if rows.size < 2:
                raise ValueError(
                    f"Trial {data['trial'].values[rows[0]]} is alone in its condition, so nothing "
                    "would be left of it. Leave it out, or group by less."
                )
            single = np.zeros(values.shape[2], bool)
            # NumPy would add up a lone column in another order.
            for channel, span in product(channels, spans(single.size, max(SPAN // rows.size, 4))):
                erp, counts = mean_of_present(values[rows, channel, span], axis=0)
                values[rows, channel, span] -= np.where(counts > 1, erp, np.nan)
                single[span] |= counts == 1
            lone += int(single.sum())
        if lone:
            warn(f"{lone} samples that only one trial of a condition has became NaN.")
        return self._recorded(data.copy(deep=False, data=values), given)
