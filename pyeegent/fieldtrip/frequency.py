"""The twin of ``ft_freqanalysis``."""

from typing import Any

import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.analysis.frequency import options as checks
from pyeegent.analysis.frequency.analysis import PER_FOI, FrequencyAnalysis
from pyeegent.analysis.frequency.grid import multiples
from pyeegent.core.analysis import CfgLike
from pyeegent.core.recording import as_recording, sampling_rate
from pyeegent.fieldtrip.cfg import from_matlab
from pyeegent.fieldtrip.twin import twin
from pyeegent.kernels.margins import PADTYPES
from pyeegent.measures.series.power import MULTITAPERS
from pyeegent.preprocessing.nesting import recording_of

_CURES = {
    "output": (
        "pow",
        "For coupling between channels, give the recording to ft_connectivityanalysis.",
    ),
    "keeptapers": ("no", "The power is the mean over the tapers; keeptrials keeps the trials."),
    "calcdof": ("no", "The result has ntrials."),
    "precision": ("double", "Convert the result with .astype('float32')."),
    "correctt_ftimwin": ("no", "Choose a pad that has each foi as a bin, or set t_ftimwin."),
}
# What FieldTrip's methods pass over.
_IDLE = {
    "mtmconvol": ("width", "gwidth"),
    "mtmfft": ("toi", "timwin", "width", "gwidth"),
    "wavelet": ("timwin", "taper", "tapsmofrq"),
}


def _refuse_other_output(options: dict[str, Any]) -> None:
    for name, (only, cure) in _CURES.items():
        try:
            _checks.choice(only)(name, options.pop(name, only))
        except ValueError:
            raise ValueError(f"ft_freqanalysis has only {name}={only!r}. {cure}") from None
    if str(options.get("method")).lower() == "tfr":
        raise ValueError(
            "Use method='wavelet' for 'tfr'. It has the same wavelets, scaled otherwise."
        )


def _drop_idle(options: dict[str, Any], method: str) -> None:
    """Leave out what FieldTrip ignores, with a warning, since it was probably meant to count."""
    idle = [name for name in _IDLE[method] if options.pop(name, None) is not None]
    single = method != "wavelet" and _taper(options) not in MULTITAPERS
    if single and options.pop("tapsmofrq", None) is not None:
        idle.append("tapsmofrq")
    if idle:
        names = listing("t_ftimwin" if name == "timwin" else name for name in idle)
        taper = f" and taper={_taper(options)!r}" * single
        warn(f"With method={method!r}{taper}, {names} has no effect, here as in FieldTrip.")
    if method == "mtmconvol":  # its windows never reach the padding
        _checks.choice(*PADTYPES)("padtype", options.pop("padtype", "zero"))
    if method == "mtmfft" and "tapsmofrq" in options:
        options["tapsmofrq"], *others = _checks.vector(checks.positive)(
            "tapsmofrq", options["tapsmofrq"]
        )
        if set(others) - {options["tapsmofrq"]}:
            warn("With method='mtmfft', only the first tapsmofrq counts, here as in FieldTrip.")


def _taper(options: dict[str, Any]) -> str:
    taper = _checks.text("taper", options.get("taper", "dpss")).strip().lower()
    return "hann_with_zeros" if taper == "hann" else taper


def _drop_zero_hz(options: dict[str, Any]) -> None:
    """FieldTrip gives no 0 Hz over time. Its window may be infinite, as in 5 ./ cfg.foi."""
    foi = checks.check_foi("foi", options["foi"])
    if 0 not in foi or len(foi) == 1:
        return
    for name in options.keys() & PER_FOI:
        each = checks.for_each_foi(name, options[name], foi)
        if len(each := _checks.vector(lambda _, value: value)(name, each)) == len(foi):
            options[name] = [value for value, freq in zip(each, foi, strict=True) if freq]
    options["foi"] = [freq for freq in foi if freq]


def _frequencies_of_the_window(options: dict[str, Any], data: xr.DataArray, pasted: bool) -> Any:
    """The default of `FrequencyAnalysis`, whose labels do not depend on the trials' length."""
    timwin = checks.positive("t_ftimwin", options.get("timwin", FrequencyAnalysis(toi=0).timwin))
    if pasted:  # FieldTrip refuses any other cfg
        warn(
            f"Without foi, the frequencies are {1 / timwin:g} Hz apart, one over t_ftimwin. For "
            "FieldTrip's, which are one over the trials' length apart, set pad='maxperlen'."
        )
    return multiples(timwin, sampling_rate(as_recording(data)), None)


@twin("channelcmb")
def ft_freqanalysis(cfg: CfgLike, data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Power over frequency, or over frequency and time, with FieldTrip's rules and numbers.

    Frequencies round to multiples of 1 / `pad`, and times to samples. `freq` and `time` stay as
    they were asked for, and `freq_rounded` and `time_rounded` hold FieldTrip's. So two that round
    to one bin are both kept, with a warning, where FieldTrip gives the bin once; baselines and
    the ``avgover*`` options count it once. With `foilim`, or `toi` as text, the labels are the
    rounded values.

    Parameters
    ----------
    cfg : dict or path
        `method`: "mtmfft" for whole trials, "mtmconvol" with `toi` and `t_ftimwin`, or "wavelet"
        with `toi`, `width` and `gwidth`. `foi` or `foilim`; by default all bins, but for
        "mtmconvol" without `pad` the multiples of 1 / `t_ftimwin`. `taper` ("dpss" by default),
        `tapsmofrq`, `pad` ("maxperlen" by default), `padtype`, `polyremoval`,
        `keeptrials`, `channel`, and `trials`, which counts from 1. `output` is "pow". See
        `FrequencyAnalysis`, whose `groupby`, `bands` and `scaling` work too. A percentage in `toi`
        is the step, as in FieldTrip's code, though its help calls it the overlap. An option that
        the method has no use for gives a warning.
    data : xarray.DataArray, shape (trial, channel, time)
        Or an ERP, for the evoked power. The subjects of a grand average count as trials.

    Returns
    -------
    xarray.Dataset, shape (channel, freq, time)
        As from `FrequencyAnalysis.run`. There is no `time` for "mtmfft", whose power falls as
        `pad` grows: give recordings that are to be compared the same `pad` in seconds.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=10, seed=0)
    >>> cfg = {"method": "mtmconvol", "taper": "hanning", "foi": "4:2:30", "t_ftimwin": 0.5}
    >>> pe.ft_freqanalysis(cfg | {"toi": "-0.2:0.2:0.6"}, data).powspctrm.shape
    (19, 14, 5)
    >>> cfg = {"method": "mtmfft", "tapsmofrq": 2, "foilim": [1, 40], "pad": 4}
    >>> pe.ft_freqanalysis(cfg, data).powspctrm.shape
    (19, 157)
    """
    data = recording_of(data)
    options = from_matlab(cfg, data)
    _refuse_other_output(options)
    pasted = options.keys() >= {"method", "t_ftimwin"}
    if "t_ftimwin" in options:
        if "timwin" in options:
            raise ValueError("Give t_ftimwin or timwin, not both: they mean the same.")
        options["timwin"] = options.pop("t_ftimwin")
    implied = "mtmconvol" if options.keys() & {"toi", "timwin"} else "mtmfft"
    method = checks.check_method("method", options.get("method", implied))
    _drop_idle(options, method)
    if method != "wavelet":
        options["taper"] = _taper(options)
    if method != "mtmfft" and "foi" in options:
        _drop_zero_hz(options)
    if method == "mtmconvol" and not options.keys() & {"foi", "foilim", "pad"}:
        options["foi"] = _frequencies_of_the_window(options, data, pasted)
    return FrequencyAnalysis({"pad": "maxperlen"} | options | {"method": method}).run(data)
