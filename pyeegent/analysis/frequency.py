"""Power in sliding windows."""

from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis, CfgLike, as_mapping
from pyeegent.core.block_warnings import judged_by_all_channels, tally
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    measuring_each_channel,
    option,
)
from pyeegent.core.limits import require_room
from pyeegent.core.progress import progress
from pyeegent.core.recording import as_recording, channel_units, coords_along
from pyeegent.core.repeats import COUNTED_TWICE, warn_of_repeats
from pyeegent.core.selection import (
    TRIALS,
    Trials,
    check_channel,
    group_trials,
    pick_channels,
    pick_trials,
)
from pyeegent.core.times import without_starts
from pyeegent.core.variables import between
from pyeegent.core.windows import Timeline
from pyeegent.kernels.filters import remove_polynomial
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, map_stretches
from pyeegent.measures.series import power
from pyeegent.preprocessing.steps import check_band, finite_samples

Bands = dict[str, tuple[float, float]]
_RESERVED = ("powspctrm", "bandpower", "ntrials", "freq", "band")
_ANY_COUNT = 10_000  # so many frequencies are allowed however short the window is
_positive = _checks.number(above=0)


def _one_or_each(name: str, value: Any) -> float | tuple[float, ...]:
    values = _checks.vector(_positive)(name, value)
    return values[0] if len(values) == 1 else values


def _for_each_foi(name: str, value: Any, foi: Any) -> Any:
    """Values that are labelled by frequency, in the order of `foi`."""
    series = (
        value.to_series() if isinstance(value, xr.DataArray) and "freq" in value.indexes else value
    )
    if not isinstance(series, pd.Series) or series.index.name not in ("freq", "foi"):
        return value
    wanted = np.array(_checks.vector(_positive)("foi", foi))
    same = np.isclose(wanted[:, None], series.index.to_numpy(np.float64))
    if (absent := same.sum(axis=1) != 1).any():
        raise ValueError(
            f"{name} is labelled, but has no single value for {listing(wanted[absent])} Hz."
        )
    return series.to_numpy()[same.argmax(axis=1)]


def _check_bands(name: str, value: Any) -> Bands:
    if not isinstance(value, Mapping) or not value:
        raise _checks.refusal(name, "a dict such as {'theta': (3, 7), 'alpha': (8, 12)}", value)
    return {
        _checks.text("A band's name", band): _checks.interval(least=0)(f"The band {band!r}", limits)
        for band, limits in value.items()
    }


class FrequencyAnalysis(Analysis):
    """Hann or multitaper power in sliding windows, as in ``ft_freqanalysis`` with "mtmconvol".

    The windows are those of `EntropyAnalysis` with the same `toi` and `timwin`. Each trial's
    power is averaged over the trials that hold the whole window.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    toi : array_like
        Window centres in seconds.
    timwin : float or array_like
        Window length in seconds: one, or one for each `foi`.
    foi : array_like, optional
        Frequencies in Hz. By default, the multiples of 1 / `timwin` up to the Nyquist frequency.
    taper : {"hanning", "dpss"}
        One Hann taper, or round(2 x `timwin` x `tapsmofrq`) - 1 Slepian tapers.
    tapsmofrq : float or array_like, optional
        For "dpss", the smoothing to each side in Hz: one, or one for each `foi`.
    scaling : {"bin", "density"}
        FieldTrip's power in a bin one over the window's length wide, or power per Hz.
    bands : dict, optional
        Names and limits in Hz, as in ``{"theta": (3, 7)}``. Each gets the mean over its `foi`.
    polyremoval : int
        Order of the polynomial removed from each trial: 0 is the mean, -1 nothing.
    channel : str or list of str
        Labels, "all", types ("EEG"), wildcards ("F*") and exclusions ("-Fp1").
    trials : "all" or array_like
        Positions that count from 0, or a mask of booleans. A mask with labels, and labels such
        as ``data.trial[mask]``, are joined by label.
    groupby : str, optional
        A coordinate along `trial`. Each of its values gets its own result.
    keeptrials : bool
        Give each trial its own result.

    Examples
    --------
    The bins of a sine of amplitude 4 add up to its variance, 8.

    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(4 * np.sin(2 * np.pi * 10 * np.arange(2000) / 1000), fsample=1000)
    >>> found = pe.FrequencyAnalysis(toi=[1.0], timwin=1.0).run(data)
    >>> float(found.powspctrm.idxmax("freq").squeeze()), round(float(found.powspctrm.sum()), 1)
    (10.0, 8.0)
    """

    toi: tuple[float, ...] = option(
        _checks.vector(_checks.number(), unique=True), required=True, bearing=Bearing.SELECTION
    )
    timwin: float | tuple[float, ...] = option(_one_or_each, 0.5)
    foi: tuple[float, ...] | None = option(
        _checks.vector(_positive, unique=True), bearing=Bearing.SELECTION, axis="freq"
    )
    taper: str = option(_checks.choice("hanning", "dpss", aliases={"hann": "hanning"}), "hanning")
    tapsmofrq: float | tuple[float, ...] | None = option(_one_or_each)
    scaling: str = option(_checks.choice("bin", "density"), "bin")
    bands: Bands | None = option(_check_bands)
    polyremoval: int = option(_checks.integer(least=-1, most=50), 0)
    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    trials: Trials = TRIALS
    groupby: str | None = option(_checks.text, bearing=Bearing.SELECTION)
    keeptrials: bool = option(_checks.flag, False)

    @property
    def _flow(self) -> Flow:
        variables = ("powspctrm", "ntrials", *["bandpower"] * bool(self.bands))
        last = self.groupby or (self.keeptrials and "trial")
        return measuring_each_channel(
            "freq", self.bands and "band", "time", last, variables=variables
        )

    def __init__(self, cfg: CfgLike = None, **options: Any) -> None:
        given = as_mapping(cfg) | options
        for name in "timwin", "tapsmofrq":
            if name in given:
                given[name] = _for_each_foi(name, given[name], given.get("foi"))
        super().__init__(**given)

    def _reconcile(self, given: set[str]) -> None:
        if self.taper == "hanning":
            self._unused("with taper='hanning'", "tapsmofrq")
        elif self.tapsmofrq is None:
            raise ValueError("taper='dpss' needs tapsmofrq, the smoothing to each side in Hz.")
        for name in "timwin", "tapsmofrq":
            if isinstance(each := getattr(self, name), tuple) and len(each) != len(self.foi or ()):
                raise ValueError(
                    f"{name} has {len(each)} values, but foi has {len(self.foi or ())}. Give one, "
                    "or one for each foi."
                )
        if self.tapsmofrq is not None:
            for timwin, smoothing in np.broadcast(self.timwin, self.tapsmofrq):
                if power.slepian_count(timwin, smoothing) < 1:
                    raise ValueError(
                        f"tapsmofrq={smoothing:g} leaves no taper for timwin={timwin:g}. Make it "
                        f"at least {1 / timwin:g} Hz, or use taper='hanning'."
                    )
        if self.keeptrials and self.groupby is not None:
            raise ValueError("Give groupby or keeptrials, not both.")
        if self.groupby in _RESERVED:
            raise ValueError(f"groupby={self.groupby!r} clashes with the result's own. Rename it.")

    def run(self, data: xr.DataArray) -> xr.Dataset:
        """Compute the power.

        Parameters
        ----------
        data : xarray.DataArray, shape (trial, channel, time)
            A recording in any unit, with its dimensions in any order.

        Returns
        -------
        xarray.Dataset, shape (channel, freq, time)
            `powspctrm`, in the data's unit squared (per Hz for "density"), and `ntrials`. With
            `bands`, also `bandpower` (channel x band x time). `groupby` and `keeptrials` add a
            last dimension.
        """
        data = as_recording(data)
        channels = pick_channels(data, self.channel)
        trials = pick_trials(data, self.trials)
        chosen = data.isel(time=slice(0)).isel(trial=trials, channel=channels)
        last = self.groupby or "trial"
        carried: dict[Hashable, Any] = {**coords_along(chosen), **coords_along(chosen, "channel")}
        groups = np.zeros(trials.size, np.int64)
        if self.groupby:
            carried[last], groups = group_trials(chosen, self.groupby)
        elif self.keeptrials:
            carried |= without_starts(coords_along(chosen, "trial"))  # toi are own times already
            groups = np.arange(trials.size)
        timeline = Timeline.of(data)[trials]
        foi = self._frequencies(timeline)

        with judged_by_all_channels():
            warn_of_repeats(data, trials, groups, COUNTED_TWICE)
        grouped = timeline[np.flatnonzero(groups >= 0)]
        held = timeline.windows(self.toi, float(np.min(self.timwin)))[1][:, groups >= 0]
        grouped.warn_of_few_trials(held, "toi", self.toi)
        sums, counts = self._sums(data, trials, channels, groups, timeline, foi)
        self._warn_of_missing(counts == 0, chosen["channel"].values, timeline)
        dims, attrs = ("channel", "freq", "time", last), {"long_name": "Power"}
        if len(units := set(channel_units(chosen))) == 1 and units != {"unknown"}:
            attrs["units"] = f"{units.pop()}^2{'/Hz' if self.scaling == 'density' else ''}"
        result = xr.Dataset(
            {
                "powspctrm": (dims, sums / np.where(counts > 0, counts, np.nan), attrs),
                "ntrials": (dims, counts, {"long_name": "Trials used"}),
            },
            {f"trialinfo_{x}" if x in _RESERVED else x: coord for x, coord in carried.items()},
        ).assign_coords(
            freq=("freq", foi, {"long_name": "Frequency", "units": "Hz"}),
            time=("time", list(self.toi), {"long_name": "Time", "units": "s"}),
        )
        if not self.groupby and not self.keeptrials:
            result = result.isel(trial=0)
        if self.bands:
            result["bandpower"] = _band_means(result["powspctrm"], self.bands)
        return self._recorded(result, data, foi=tuple(foi.tolist()))

    def _frequencies(self, timeline: Timeline) -> Block:
        shortest, fsample = float(np.min(self.timwin)), timeline.fsample
        timeline.windows(self.toi, shortest)  # refuses milliseconds before they size anything
        if shortest * fsample < 4:
            raise ValueError(f"timwin={shortest:g} s holds under 4 samples. Make it longer.")
        if self.tapsmofrq is not None:
            check_band("tapsmofrq", self.tapsmofrq, fsample)
        if self.foi is None:
            return np.arange(1, int(shortest * fsample / 2 + 1e-9) + 1) / shortest
        foi = np.array(self.foi)
        if foi.size > max(_ANY_COUNT, 10 * (longest := round(np.max(self.timwin) * fsample))):
            raise ValueError(
                f"foi has {foi.size:,} frequencies, but a window of {longest} samples tells only "
                f"{longest // 2} apart. Use a larger step."
            )
        check_band("foi", foi, fsample, closed=True)
        if (slow := foi * np.array(self.timwin) < 1 - 1e-9).any():
            warn(
                f"The window holds less than a cycle of {listing(foi[slow])} Hz, whose power is "
                "then mostly that of other frequencies. Use a longer timwin."
            )
        return foi

    def _sums(
        self,
        data: xr.DataArray,
        trials: Indices,
        channels: Indices,
        groups: Indices,
        timeline: Timeline,
        foi: Block,
    ) -> tuple[Block, Indices]:
        """The sum of the trials' power, and their number, as channel x freq x time x group."""
        shape = (channels.size, foi.size, len(self.toi), groups.max() + 1)
        require_room(
            np.prod(shape, dtype=float) * 5,
            "A result of {:,} channels x {:,} frequencies x {:,} windows x {:,} groups".format(
                *shape
            ),
            "Ask for fewer foi or toi.",
        )
        sums, counts = np.zeros(shape), np.zeros(shape, np.int64)
        settings: dict[tuple[float, float], list[int]] = {}
        for row, (timwin, smoothing, _) in enumerate(
            np.broadcast(self.timwin, self.tapsmofrq or 0, foi)
        ):
            settings.setdefault((float(timwin), float(smoothing)), []).append(row)
        windows = {timwin: timeline.windows(self.toi, timwin) for timwin, _ in settings}
        tapers, fsample = cache(power.tapers), timeline.fsample
        with progress(channels.size, "Power") as advance:
            for channel, position in enumerate(channels):
                samples = finite_samples(data.isel(channel=[position]).isel(trial=trials))[:, 0]
                if self.polyremoval >= 0:
                    samples = map_stretches(
                        lambda x: remove_polynomial(x, self.polyremoval), samples
                    )
                for (timwin, smoothing), rows in settings.items():
                    for pieces, times, owners in _pieces(samples, *windows[timwin], groups):
                        length = pieces.shape[1]
                        shapes = tapers(length, fsample, timwin, smoothing or None)
                        found = power.density(pieces, shapes, foi[rows], fsample)
                        found *= fsample / length if self.scaling == "bin" else 1
                        place = np.array(rows), times[:, None], owners[:, None]
                        np.add.at(sums[channel], place, found)
                        np.add.at(counts[channel], place, 1)
                advance(1)
        return sums, counts

    def _warn_of_missing(self, empty: np.ndarray, labels: np.ndarray, timeline: Timeline) -> None:
        if empty.all():
            raise ValueError(f"No window of these channels is free of NaN. {timeline.describe()}")
        if empty.any():
            times = [f"{x:g}" for x in np.array(self.toi)[empty.any(axis=(0, 1, 3))]]
            text = (
                "The power is NaN in some bins at toi {times} of channel {names}: no trial holds "
                f"the whole window without NaN. See ntrials in the result. {timeline.describe()}"
            )
            warn(tally(text, times=times, names=labels[empty.any(axis=(1, 2, 3))]))


def _pieces(
    samples: Block, firsts: Indices, lengths: Indices, groups: Indices
) -> Iterator[tuple[Block, Indices, Indices]]:
    """Batches of gap-free windows of one length, with each one's toi and group."""
    for length in np.unique(lengths[lengths > 0]):
        times, rows = np.nonzero((lengths == length) & (groups >= 0))
        views = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1)
        for part in np.array_split(np.arange(rows.size), rows.size * length // 2**21 + 1):
            pieces = views[rows[part], firsts[times[part], rows[part]]]
            whole = np.isfinite(pieces).all(axis=1)
            yield pieces[whole], times[part][whole], groups[rows[part]][whole]


def _band_means(spectrum: xr.DataArray, bands: Bands) -> xr.DataArray:
    foi = np.sort(spectrum["freq"].values)
    means = []
    for name, (low, high) in bands.items():
        inside = between(spectrum, "freq", (low, high), f"bands[{name!r}]")
        step = np.diff(foi).max(initial=0) + 1e-9
        if low < foi[0] - step or high > foi[-1] + step:
            raise ValueError(
                f"The band {name!r} runs from {low:g} to {high:g} Hz, but foi only from "
                f"{foi[0]:g} to {foi[-1]:g} Hz. Widen foi, or narrow the band."
            )
        means.append(inside.mean("freq", skipna=False, keep_attrs=True).variable)
    joined = xr.Variable.concat(means, "band").transpose("channel", "band", ...)
    return xr.DataArray(joined).assign_coords(band=list(bands))
