"""Power in sliding windows, or of whole trials."""

from collections.abc import Hashable
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.analysis.frequency import options as checks
from pyeegent.analysis.frequency.options import Bands, PerFoi
from pyeegent.analysis.frequency.plans import Plan
from pyeegent.analysis.frequency.pooling import band_means, pooled_power
from pyeegent.core.analysis import Analysis, CfgLike, as_mapping
from pyeegent.core.block_warnings import judged_by_all_channels, tally
from pyeegent.core.declarations import Bearing, Flow, measuring_each_channel, option
from pyeegent.core.recording import as_recording, channel_units, coords_along
from pyeegent.core.repeats import COUNTED_TWICE, warn_of_repeats
from pyeegent.core.results import ROUNDED, ROUNDED_BY
from pyeegent.core.selection import (
    TRIALS,
    Trials,
    check_channel,
    group_trials,
    pick_channels,
    pick_trials,
)
from pyeegent.core.times import without_starts
from pyeegent.kernels.margins import PADTYPES
from pyeegent.kernels.pools import Indices
from pyeegent.measures.series import power

PER_FOI = ("timwin", "tapsmofrq", "width")
_RESERVED = ("powspctrm", "bandpower", "ntrials", "freq", "band", *ROUNDED.values())
_AXES = {"freq": ("Frequency", "Hz"), "time": ("Time", "s")}
_ROWS = {"channel", "component"}
_LONGEST_WINDOW = 10.0  # seconds, of whole trials
_TAPERS = _checks.choice(
    *power.SINGLE_TAPERS, *power.MULTITAPERS, aliases={"hann": "hanning", "boxcar": "rectwin"}
)


class FrequencyAnalysis(Analysis):
    """Power in sliding windows, or the spectrum of whole trials, as in ``ft_freqanalysis``.

    With `toi`, the windows are those of `EntropyAnalysis` with the same `toi` and `timwin`. Each
    trial's power is averaged over the trials that hold the whole window. Without `toi`, each
    stretch between gaps gives a spectrum, and counts in proportion to its samples.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    toi : array_like or str, optional
        Window centres in seconds; "all" for each sample; or the step as a percentage of the
        shortest window, such as "50%".
    timwin : float or array_like
        Window length in seconds: one, or one for each `foi`. Without `toi` it is the longest
        window, 10 s by default. A longer stretch is covered by such windows, which overlap by
        half (Welch's method) unless the tapers are "dpss" or "sine".
    foi : array_like, optional
        Frequencies in Hz. By default, the multiples of one over the window's length up to the
        Nyquist frequency. Give them if subjects differ in the length of their longest trial.
    taper : str
        "hanning"; round(2 x `timwin` x `tapsmofrq`) - 1 tapers "dpss" or "sine"; or "hamming",
        "blackman", "blackmanharris", "bartlett", "triang", "rectwin", "tukeywin", "gausswin" or
        "hann_with_zeros" (MATLAB's hann).
    tapsmofrq : float or array_like, optional
        For "dpss" and "sine", the smoothing to each side in Hz: one, or one for each `foi`.
    scaling : {"bin", "density"}
        FieldTrip's power in a bin one over the window's length wide, or power per Hz. For whole
        trials that length is the longest window's, or `pad`: compare recordings in which it
        differs by their density.
    bands : dict, optional
        Names and limits in Hz, as in ``{"theta": (3, 7)}``. Each gets the mean over its `foi`.
    polyremoval : int
        Order of the polynomial removed from each trial, or without `toi` from each window: 0 is
        the mean, -1 nothing.
    channel : str or list of str
        Labels, "all", types ("EEG"), wildcards ("F*") and exclusions ("-Fp1").
    trials : "all" or array_like
        Positions that count from 0, or a mask of booleans. A mask with labels, and labels such
        as ``data.trial[mask]``, are joined by label.
    groupby : str, optional
        A coordinate along `trial`. Each of its values gets its own result.
    keeptrials : bool
        Give each trial its own result.
    foilim : (float, float), optional
        Instead of `foi`, the limits in Hz of the default frequencies.
    pad : float or {"maxperlen", "nextpow2"}, optional
        The seconds that trials are padded to. With it, FieldTrip's rules hold: frequencies round
        to multiples of 1 / `pad`, and `toi` and `timwin` to samples; windows keep FieldTrip's
        distance from the edges; and whole trials are one window each, and count alike.
    padtype : {"zero", "mean", "localmean", "edge", "mirror"}, optional
        What `pad` adds to whole trials and for wavelets. By default zeros.
    method : {"wavelet", "mtmconvol", "mtmfft"}, optional
        "wavelet" takes Morlet wavelets for `taper` and `timwin`, with `pad` "maxperlen" by
        default. The others only spell out that there is a `toi`, or none.
    width : float or array_like, optional
        A wavelet's cycles in 2 pi SDs: one, or one for each `foi`. By default 7.
    gwidth : float, optional
        The SDs that a wavelet reaches to each side. By default 3.

    Examples
    --------
    The bins of a sine of amplitude 4 add up to its variance, 8.

    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(4 * np.sin(2 * np.pi * 10 * np.arange(2000) / 1000), fsample=1000)
    >>> found = pe.FrequencyAnalysis(toi=[1.0], timwin=1.0).run(data)
    >>> float(found.powspctrm.idxmax("freq").squeeze()), round(float(found.powspctrm.sum()), 1)
    (10.0, 8.0)
    >>> whole = pe.FrequencyAnalysis(foilim=(1, 40)).run(data).powspctrm
    >>> whole.dims, round(float(whole.sum()), 1)
    (('channel', 'freq'), 8.0)
    """

    toi: tuple[float, ...] | str | None = option(checks.check_toi, bearing=Bearing.SELECTION)
    timwin: PerFoi | None = option(checks.one_or_each, 0.5)
    foi: tuple[float, ...] | None = option(checks.check_foi, bearing=Bearing.SELECTION, axis="freq")
    taper: str | None = option(_TAPERS, "hanning")
    tapsmofrq: PerFoi | None = option(checks.one_or_each)
    scaling: str = option(_checks.choice("bin", "density"), "bin")
    bands: Bands | None = option(checks.check_bands)
    polyremoval: int = option(_checks.integer(least=-1, most=50), 0)
    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    trials: Trials = TRIALS
    groupby: str | None = option(_checks.text, bearing=Bearing.SELECTION)
    keeptrials: bool = option(_checks.flag, False)
    foilim: tuple[float, float] | None = option(
        _checks.interval(least=0), bearing=Bearing.SELECTION, axis="freq"
    )
    pad: float | str | None = option(checks.check_pad)
    padtype: str | None = option(_checks.choice(*PADTYPES))
    method: str | None = option(checks.check_method)
    width: PerFoi | None = option(checks.one_or_each)
    gwidth: float | None = option(checks.positive)

    @property
    def _flow(self) -> Flow:
        variables = ("powspctrm", "ntrials", *["bandpower"] * bool(self.bands))
        last = self.groupby or (self.keeptrials and "trial")
        return measuring_each_channel(
            "freq", self.bands and "band", self.toi and "time", last, variables=variables
        )

    def __init__(self, cfg: CfgLike = None, **options: Any) -> None:
        given = as_mapping(cfg) | options
        for name in given.keys() & PER_FOI:
            given[name] = checks.for_each_foi(name, given[name], given.get("foi"))
        super().__init__(**given)

    def _reconcile_method(self, given: set[str]) -> None:
        if self.method is not None and (self.method == "mtmfft") != (self.toi is None):
            raise ValueError(
                f"method={self.method!r} {'takes no' if self.toi else 'needs'} toi, the centres of "
                "windows. Whole trials are for method='mtmfft'."
            )
        if self.method == "wavelet":
            self._unused("with method='wavelet'", "timwin", "taper", "tapsmofrq")
            for name, default in {"width": 7.0, "gwidth": 3.0, "pad": "maxperlen"}.items():
                self._set(name, getattr(self, name) or default)
            return
        self._set("method", None)
        self._unused("without method='wavelet'", "width", "gwidth")
        if self.toi is None and self.pad is not None:
            self._unused("with pad, which takes each trial as one window", "timwin")
        elif self.toi is None and "timwin" not in given:
            self._set("timwin", _LONGEST_WINDOW)
        elif self.toi is None and isinstance(self.timwin, tuple):
            raise ValueError("Without toi, timwin is one length for all frequencies. Give toi.")
        if self.taper not in power.MULTITAPERS:
            self._unused(f"with taper={self.taper!r}", "tapsmofrq")
        elif self.tapsmofrq is None:
            raise ValueError(
                f"taper={self.taper!r} needs tapsmofrq, the smoothing to each side in Hz."
            )

    def _reconcile(self, given: set[str]) -> None:
        self._reconcile_method(given)
        if self.padtype == "zero":
            self._set("padtype", None)
        if self.pad is None or (self.toi and not self.method):
            self._unused("but with pad, on whole trials or wavelets", "padtype")
        if self.foi and self.foilim:
            raise ValueError("Give foi or foilim, not both.")
        if self.toi and 0 in (self.foi or ()):
            raise ValueError("With toi, each value of foi must be above 0. Leave 0 out.")
        for name in PER_FOI:
            if isinstance(each := getattr(self, name), tuple) and len(each) != len(self.foi or ()):
                raise ValueError(
                    f"{name} has {len(each)} values, but foi has {len(self.foi or ())}. Give one, "
                    "or one for each foi."
                )
        if self.tapsmofrq is not None and self.timwin is not None and self.pad is None:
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
            A recording in any unit, with its dimensions in any order. The `source` of
            `ICA.components` has `component` in place of `channel`, and so has its result.

        Returns
        -------
        xarray.Dataset, shape (channel, freq, time)
            `powspctrm`, in the data's unit squared (per Hz for "density"), and `ntrials`. With
            `bands`, also `bandpower` (channel x band x time). There is no `time` without `toi`.
            `groupby` and `keeptrials` add a last dimension. `freq` and `time` are as they were
            asked for; with `pad`, `freq_rounded` and `time_rounded` hold what was computed.
        """
        if isinstance(data, xr.DataArray) and set(data.dims) & _ROWS == {"component"}:
            numbered = data.assign_coords(component=data["component"])
            labels = ("component", numbered["component"].values.astype(str))
            sources = numbered.assign_coords(channel=labels).swap_dims(component="channel")
            result, plan = self._power(as_recording(sources))
            result = result.swap_dims(channel="component").drop_vars("channel")
        else:
            result, plan = self._power(data := as_recording(data))
        return self._recorded(result, data, **self._resolved(plan))

    def _power(self, data: xr.DataArray) -> tuple[xr.Dataset, Plan]:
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
        planned = {x.name: getattr(self, x.name) for x in fields(Plan) if x.name in self.options}
        plan = Plan.of(data, trials, **planned)
        axes = {"freq": plan.freq} | ({} if plan.time is None else {"time": plan.time})

        with judged_by_all_channels():
            warn_of_repeats(data, trials, groups, COUNTED_TWICE)
        if plan.time is not None:
            held = plan.timeline.windows(plan.time.labels, plan.shortest)[1][:, groups >= 0]
            grouped = plan.timeline[np.flatnonzero(groups >= 0)]
            grouped.warn_of_few_trials(held, "toi", plan.time.labels)
        means, counts = pooled_power(plan, data, trials, channels, groups)
        self._warn_of_missing(plan, counts, chosen["channel"].values)
        dims, attrs = ("channel", "freq", "time", last), {"long_name": "Power"}
        if len(units := set(channel_units(chosen))) == 1 and units != {"unknown"}:
            attrs["units"] = f"{units.pop()}^2{'/Hz' if self.scaling == 'density' else ''}"
        result = xr.Dataset(
            {
                "powspctrm": (dims, means, attrs),
                "ntrials": (dims, counts, {"long_name": "Trials used"}),
            },
            {f"trialinfo_{x}" if x in _RESERVED else x: coord for x, coord in carried.items()},
        )
        for dim, (labels, rounded) in axes.items():
            words, unit = _AXES[dim]
            result.coords[dim] = (dim, labels, {"long_name": words, "units": unit})
            if rounded is not None:
                described = {"long_name": f"{words} as computed", "units": unit}
                moved = {ROUNDED_BY: float(np.abs(np.subtract(rounded, labels)).max())}
                result.coords[ROUNDED[dim]] = (dim, rounded, described | moved)
        if plan.time is None:
            result = result.isel(time=0)
        if not self.groupby and not self.keeptrials:
            result = result.isel(trial=0)
        if self.bands:
            result["bandpower"] = band_means(result["powspctrm"], self.bands)
        return result, plan

    def _resolved(self, plan: Plan) -> dict[str, Any]:
        if self.pad is None and self.toi is None and self.scaling == "bin":
            return {"timwin": plan.shortest}  # so that a join warns of bins of other widths
        if self.pad is None and self.toi and not self.foilim:
            return {"foi": tuple(plan.freq.labels.tolist())}
        return {}

    def _warn_of_missing(self, plan: Plan, counts: Indices, labels: np.ndarray) -> None:
        empty, extent = counts == 0, plan.timeline.describe()
        # FieldTrip gives only NaN for windows that touch the end of the trials.
        if empty.all() and not (self.pad and self.toi):
            raise ValueError(f"No window of these channels is free of NaN. {extent}")
        if not empty.any():
            return
        names = labels[empty.any(axis=(1, 2, 3))]
        if plan.time is None:
            text = "The power is NaN in some trials or groups of channel {names}: too few samples."
            warn(tally(f"{text} See ntrials in the result.", names=names))
            return
        times = [f"{x:g}" for x in plan.time.labels[empty.any(axis=(0, 1, 3))]]
        text = (
            "The power is NaN in some bins at toi {times} of channel {names}: no trial holds "
            f"the whole window without NaN. See ntrials in the result. {extent}"
        )
        warn(tally(text, times=times, names=names))
