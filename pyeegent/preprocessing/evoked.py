"""Removing the baseline and the evoked response."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    RECORDING_STEP,
    option,
)
from pyeegent.core.recording import as_recording, on_shared_axis
from pyeegent.core.selection import check_coordinates, cross_groups
from pyeegent.core.times import LOCK_TO_STARTS, shares_time
from pyeegent.core.windows import Timeline
from pyeegent.kernels.stretches import mean_of_present
from pyeegent.preprocessing.steps import finite_samples, signal_channels


class Baseline(Analysis):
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

    _flow = RECORDING_STEP

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Correct a recording (trial x channel x time), and return one in the same unit."""
        data = as_recording(data)
        firsts, lengths = Timeline.of(data).within(self.baselinewindow, "baselinewindow")
        values, channels = finite_samples(data), signal_channels(data)
        lost = []
        for name, trial, first, length in zip(
            data["trial"].values, values, firsts, lengths, strict=True
        ):
            means, counts = mean_of_present(trial[channels, first : first + length], axis=1)
            if not np.isnan(trial[channels[counts == 0]]).all():
                lost.append(name)
            trial[channels] -= means[:, None]
        if lost:
            warn(
                f"Channels without a sample in baselinewindow became NaN in trial {listing(lost)}."
                + ("" if shares_time(data) else f" {LOCK_TO_STARTS}")
            )
        return self._recorded(data.copy(deep=False, data=values), data)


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

    _flow = RECORDING_STEP

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Subtract from a recording (trial x channel x time) whose trials share a time axis."""
        given = as_recording(data)
        data = on_shared_axis(given, "An ERP")
        values, channels = finite_samples(data), signal_channels(data)
        lone = 0
        for rows in cross_groups(data, self.groupby):
            if rows.size < 2:
                raise ValueError(
                    f"Trial {data['trial'].values[rows[0]]} is alone in its condition, so nothing "
                    "would be left of it. Leave it out, or group by less."
                )
            erp, counts = mean_of_present(values[np.ix_(rows, channels)], axis=0)
            values[np.ix_(rows, channels)] -= np.where(counts > 1, erp, np.nan)
            lone += int((counts == 1).any(axis=0).sum())
        if lone:
            warn(f"{lone} samples that only one trial of a condition has became NaN.")
        return self._recorded(data.copy(deep=False, data=values), given)
