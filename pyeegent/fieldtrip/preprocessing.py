"""The twin of ``ft_preprocessing``, which is several steps in FieldTrip's order."""

from typing import Any

import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis, CfgLike, check_names
from pyeegent.core.history import edits_since_last_step
from pyeegent.core.recording import as_recording, channel_types
from pyeegent.core.selection import pick_channels
from pyeegent.fieldtrip.cfg import from_matlab, take
from pyeegent.fieldtrip.twin import twin
from pyeegent.io.reading import open_recording, read
from pyeegent.preprocessing import Baseline, DefineTrials, Detrend, Filter, Rereference, SelectData
from pyeegent.preprocessing.steps import run_in_turn

_FILTERS = ("lp", "hp", "bp", "bs")
# Each switch, and the options that it turns on.
_SWITCHES = {
    **{f"{kind}filter": (f"{kind}freq", f"{kind}filtord") for kind in _FILTERS},
    "reref": ("refchannel", "refmethod"),
    "demean": ("baselinewindow",),
    "detrend": (),
    "polyremoval": ("polyorder",),
}
# FieldTrip's options of which we have only this setting.
_FIXED = {
    **{f"{kind}filttype": ("but",) for kind in _FILTERS},
    **{f"{kind}filtdir": ("twopass",) for kind in _FILTERS},
    "padtype": ("mirror",),
    "dftfilter": ("no",),
    "continuous": ("yes", "no"),
}
_KNOWN = dict.fromkeys(
    ["dataset", "trl", "channel", "trials", "implicitref", *_SWITCHES, *_FIXED]
    + [name for names in _SWITCHES.values() for name in names]
)


def _switched_on(options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The switches that are on, each with its options."""
    for name, value in take(options, *_FIXED).items():
        _checks.choice(*_FIXED[name])(name, "yes" if value is True else value)
    active = {}
    for switch, names in _SWITCHES.items():
        if _checks.flag(switch, options.get(switch, False)):
            active[switch] = take(options, *names)
            if switch.endswith("filter") and names[0] not in options:
                raise ValueError(f"{switch}='yes' needs {names[0]}, in Hz.")
        elif idle := take(options, *names):
            warn(f"As in FieldTrip, {listing(idle)} has no effect without {switch}='yes'.")
    return active


def _reference(
    options: dict[str, Any], active: dict[str, Any], data: xr.DataArray
) -> list[Analysis]:
    if "reref" not in active:
        if "implicitref" in options:
            raise ValueError("implicitref needs reref='yes'.")
        return []
    types = zip(data["channel"].values, channel_types(data), strict=True)
    if others := [label for label, kind in types if kind not in ("eeg", "trigger")]:
        warn(f"Unlike in FieldTrip, only EEG is re-referenced and averaged, not {listing(others)}.")
    return [Rereference(active["reref"] | take(options, "implicitref"))]


def _filters_and_trends(active: dict[str, Any]) -> list[Analysis]:
    """FieldTrip removes the trend both before and after it filters."""
    orders = [1] * ("detrend" in active)
    if "polyremoval" in active:
        orders.insert(0, active["polyremoval"].get("polyorder", 2))
    trends: list[Analysis] = [Detrend(polyorder=order) for order in orders]
    steps: list[Analysis] = []
    if cutoffs := {k: x for kind in _FILTERS for k, x in active.get(f"{kind}filter", {}).items()}:
        steps += [*trends[:1], Filter(cutoffs)]
    steps += trends
    if "demean" in active:
        window = active["demean"].get("baselinewindow", "all")
        whole = isinstance(window, str) and window == "all"
        steps.append(Detrend(polyorder=0) if whole else Baseline(baselinewindow=window))
    return steps


def signal_steps(options: dict[str, Any], data: xr.DataArray) -> list[Analysis]:
    """The steps that FieldTrip's options of preprocessing ask for. Others are passed over."""
    active = _switched_on(options)
    return [*_reference(options, active, data), *_filters_and_trends(active)]


def _dataset(options: dict[str, Any]) -> Any:
    """The chosen channels at their own rate; for `trl`, at that in which events count samples."""
    if "trl" not in options or "channel" not in options:
        return read(options["dataset"], channel=options.pop("channel", None))
    if (opened := open_recording(options["dataset"])) is None:
        return read(options["dataset"])
    labels = opened.outline["channel"].values[
        chosen := pick_channels(opened.outline, options["channel"])
    ]
    options["channel"] = labels.tolist()
    return opened.load(chosen)


@twin()
def ft_preprocessing(cfg: CfgLike, data: xr.DataArray | None = None) -> xr.DataArray:
    """Read, cut, re-reference, filter and detrend, in FieldTrip's order.

    Parameters
    ----------
    cfg : dict or path
        `dataset`, `trl` and `trials` (both from 1), `channel`; `reref` with `refchannel`,
        `refmethod` and `implicitref`; `lpfilter`, `hpfilter`, `bpfilter` and `bsfilter`, each with
        its frequency and order; `polyremoval` with `polyorder`, `detrend`, and `demean` with
        `baselinewindow`.
    data : xarray.DataArray, shape (trial, channel, time), optional
        The recording, unless `dataset` names its file.

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> cfg = {"hpfilter": "yes", "hpfreq": 0.5, "reref": "yes", "refchannel": "all"}
    >>> [step.name for step in pe.history(pe.ft_preprocessing(cfg, data))[1:]]
    ['Rereference', 'Filter']
    """
    options = from_matlab(cfg)
    check_names("ft_preprocessing", options, _KNOWN)
    if (data is None) == ("dataset" not in options):
        raise ValueError("ft_preprocessing needs either data or cfg['dataset'], and not both.")
    active = _switched_on(options)
    later = _filters_and_trends(active)
    data = as_recording(_dataset(options) if data is None else data)
    kept = data.values if "dataset" not in options or edits_since_last_step(data) else None
    if "trl" in options:
        data = DefineTrials(trl=options["trl"]).run(data)
    if selection := take(options, "channel", "trials"):
        data = as_recording(SelectData(selection).run(data))
    return run_in_turn([*_reference(options, active, data), *later], data, kept)
