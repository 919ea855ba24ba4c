"""Event-related potentials."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.block_warnings import judged_by_all_channels
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    measuring_each_channel,
    option,
)
from pyeegent.core.recording import as_recording, channel_units, coords_along, on_shared_axis
from pyeegent.core.repeats import COUNTED_TWICE, warn_of_repeats
from pyeegent.core.selection import (
    TRIALS,
    Trials,
    check_channel,
    group_trials,
    pick_channels,
    pick_trials,
)
from pyeegent.core.windows import Timeline, check_latency
from pyeegent.kernels.stretches import mean_of_present

_NAMES = {"avg": "Amplitude", "var": "Variance", "dof": "Trials used"}


class TimelockAnalysis(Analysis):
    """The event-related potential: the mean over the trials that have each sample.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    channel : str or list of str
        Labels, "all", types ("EEG"), wildcards ("F*") and exclusions ("-Fp1").
    trials : "all" or array_like
        Positions that count from 0, or a mask of booleans. A mask with labels, and labels such
        as ``data.trial[mask]``, are joined by label.
    latency : (float, float), optional
        The seconds to keep.
    groupby : str, optional
        A coordinate along `trial`. Each of its values gets its own ERP.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([[[1, 2]], [[3, 6]]], fsample=10)
    >>> pe.TimelockAnalysis().run(data).avg.values
    array([[2., 4.]])
    """

    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    trials: Trials = TRIALS
    latency: tuple[float, float] | None = option(check_latency, bearing=Bearing.SELECTION)
    groupby: str | None = option(_checks.text, bearing=Bearing.SELECTION)

    @property
    def _flow(self) -> Flow:
        return measuring_each_channel("time", self.groupby, variables=tuple(_NAMES))

    def run(self, data: xr.DataArray) -> xr.Dataset:
        """Average a recording (trial x channel x time) whose trials share a time axis.

        Returns
        -------
        xarray.Dataset, shape (channel, time)
            `avg` in the data's unit, `var` (ddof 1; write ``erp["var"]``), and `dof`, the trials
            at each sample. `groupby` adds a last dimension.
        """
        data = as_recording(data)
        trials = pick_trials(data, self.trials)
        chosen = data.isel(trial=trials, channel=pick_channels(data, self.channel))
        chosen = on_shared_axis(chosen, "An ERP")
        timeline = Timeline.of(chosen)
        firsts, lengths = timeline.within(self.latency)
        if self.latency is not None:
            timeline.warn_of_few_trials(lengths, "latency", self.latency)
        firsts, stops = firsts[lengths > 0], (firsts + lengths)[lengths > 0]
        chosen = chosen.isel(time=slice(firsts.min(), stops.max()))
        levels, groups = (
            group_trials(chosen, self.groupby)
            if self.groupby
            else (np.zeros(1), np.zeros(trials.size, np.int64))
        )
        with judged_by_all_channels():
            warn_of_repeats(data, trials, groups, COUNTED_TWICE)
        moments = []
        for group in range(levels.size):
            values = chosen.values[groups == group].astype(np.float64)
            mean, counts = mean_of_present(values, axis=0)
            squares = mean_of_present((values - mean) ** 2, axis=0)[0]
            moments.append(
                (mean, squares * counts / np.where(counts > 1, counts - 1, np.nan), counts)
            )
        last = self.groupby or "group"
        erp = xr.Dataset(
            {
                name: (("channel", "time", last), np.stack(arrays, -1), {"long_name": _NAMES[name]})
                for name, arrays in zip(_NAMES, zip(*moments, strict=True), strict=True)
            },
            coords_along(chosen) | coords_along(chosen, "channel") | coords_along(chosen, "time"),
        )
        if len(units := set(channel_units(chosen))) == 1 and units != {"unknown"}:
            erp["avg"].attrs["units"] = units.pop()
        erp = erp.assign_coords({last: levels}) if self.groupby else erp.isel(group=0)
        return self._recorded(erp, data)
