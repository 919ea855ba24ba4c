"""The steps that FieldTrip's options of preprocessing stand for, in FieldTrip's order."""

from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.recording import column_zeros, sampling_rate
from pyeegent.core.variables import nearest_tick
from pyeegent.core.windows import nearest_sample
from pyeegent.fieldtrip.cfg import take
from pyeegent.fieldtrip.references import reference_steps
from pyeegent.preprocessing import Baseline, Detrend, Filter, SelectData
from pyeegent.preprocessing.filters import KINDS
from pyeegent.preprocessing.line_noise import DFTFilter
from pyeegent.preprocessing.transforms import Transform

Switches = dict[str, dict[str, Any]]

_DESIGN = ("filttype", "filtdir", "filtdf", "filtwintype", "filtdev", "instabilityfix")
# Each switch, and the options that it turns on.
_SWITCHES = {
    **{f"{kind}filter": tuple(kind + x for x in ("freq", "filtord", *_DESIGN)) for kind in KINDS},
    "dftfilter": tuple(DFTFilter._declared),
    "medianfilter": ("medianfiltord",),
    "reref": ("refchannel", "refmethod"),
    "demean": ("baselinewindow",),
    "detrend": (),
    "polyremoval": ("polyorder",),
}
_TRANSFORMS = ("hilbert", "rectify", "boxcar", "derivative", "absdiff")
_FORMER_NAMES = {"blc": "demean", "blcwindow": "baselinewindow"}
# Words that only spell out a default, and so deserve no warning where they have no effect.
_DEFAULT_WORDS = ("no", "all", "but", "twopass", "hamming", "zero", "avg")
SIGNAL_OPTIONS = (
    *_SWITCHES,
    *(name for names in _SWITCHES.values() for name in names),
    *_TRANSFORMS,
    *_FORMER_NAMES,
    "implicitref",
    "montage",
)


def _is_word(value: Any, *words: str) -> bool:
    """Whether a value is one of these words. Other YAML readers turn a bare `no` into False."""
    word = "no" if value is False else value
    return isinstance(word, str) and word.lower() in words


def _warn_of_idle(options: dict[str, Any], reason: str) -> None:
    if idle := [name for name, value in options.items() if not _is_word(value, *_DEFAULT_WORDS)]:
        warn(f"As in FieldTrip, {listing(idle)} has no effect {reason}.")


def switched_on(options: dict[str, Any]) -> Switches:
    """The switches that are on, each with its options."""
    options = {_FORMER_NAMES.get(name, name): value for name, value in options.items()}
    active = {}
    for switch, names in _SWITCHES.items():
        if _checks.flag(switch, options.get(switch, False)):
            active[switch] = take(options, *names)
            if switch[:2] in KINDS and names[0] not in options:
                raise ValueError(f"{switch}='yes' needs {names[0]}, in Hz.")
        else:
            _warn_of_idle(take(options, *names), f"without {switch}='yes'")
    return active


def _usable(kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """One filter's options, checked, and without those that FieldTrip would pass over."""
    found = {
        name: Filter._declared[name].check(kind + name, given[kind + name])
        for name in _DESIGN
        if kind + name in given
    }
    filttype = found.get("filttype", "but")
    has_effect = {
        "instabilityfix": filttype == "but",
        "filtdf": filttype == "firws",
        "filtwintype": filttype == "firws",
        "filtdev": filttype == "firws" and found.get("filtwintype") == "kaiser",
        "filtord": filttype != "firws" or "filtdf" not in found,
    }
    idle = [name for name, matters in has_effect.items() if not matters]
    _warn_of_idle(take(given, *(kind + x for x in idle)), f"on this {filttype!r} filter")
    own = take(given, f"{kind}freq", *[f"{kind}filtord"] * has_effect["filtord"])
    return {name: x for name, x in found.items() if name not in idle} | own


def filter_steps(active: Switches) -> list[Analysis]:
    """One step for each run of bands that share their design."""
    filters = [
        Filter(_usable(kind, active[f"{kind}filter"]), edges="fieldtrip")
        for kind in KINDS
        if f"{kind}filter" in active
    ]
    return [
        Filter({name: x for each in alike for name, x in each.options.items() if x is not None})
        for _, alike in groupby(filters, lambda each: take(each.options, *_DESIGN))
    ]


def baseline_window(options: dict[str, Any], data: xr.DataArray) -> Any:
    """`baselinewindow`, or None for the whole trial.

    A limit halfway between two samples goes where rounding sends it in FieldTrip. For that, `data`
    must have a sample at time 0 if it were long enough.
    """
    if _is_word(window := options.get("baselinewindow", "all"), "all"):
        return None
    limits = list(_checks.interval()("baselinewindow", window))
    fsample = sampling_rate(data)
    starts = column_zeros(data) * fsample
    for k in (
        np.flatnonzero(np.isfinite(limits)) if np.allclose(starts, starts.round(), 0, 1e-4) else ()
    ):
        ticks = (nearest_sample(limits[k] * fsample) + np.arange(2)) / fsample
        limits[k] = float(ticks[1]) if nearest_tick(ticks, limits[k]) else limits[k]
    return limits[0], max(limits)


def channel_steps(options: dict[str, Any], active: Switches, data: xr.DataArray) -> list[Analysis]:
    """All that follows the reference. A trend is removed both before and after the filters."""
    orders = [1] * ("detrend" in active)
    if "polyremoval" in active:
        orders.insert(0, active["polyremoval"].get("polyorder", 2))
    trends: list[Analysis] = [Detrend(polyorder=order) for order in orders]
    filters = filter_steps(active)
    if "medianfilter" in active:
        filters.insert(0, Transform({"medianfiltord": 9} | active["medianfilter"]))
    steps = [*(trends[:1] if filters else ()), *filters, *trends]
    if "demean" in active:
        window = baseline_window(active["demean"], data)
        steps.append(Baseline(baselinewindow=window) if window else Detrend(polyorder=0))
    if "dftfilter" in active:
        line = dict(active["dftfilter"])
        if _is_word(line.get("dftreplace", "zero"), "zero"):
            line = take(line, "dftfreq")
            _warn_of_idle(
                take(options, "dftbandwidth", "dftneighbourwidth"), "with dftreplace='zero'"
            )
        steps.append(DFTFilter(line))
    last = Transform(
        {k: x for k, x in take(options, *_TRANSFORMS).items() if not _is_word(x, "no")}
    )
    return [*steps, last] if any(last.options.values()) else steps


def chosen_trials(options: dict[str, Any], erp: xr.Dataset) -> Any:
    """An ERP with only those of its kept trials that `trials` asks for."""
    if options.get("trials", "all") == "all":
        return erp
    if "trial" not in erp.dims:
        raise ValueError("An ERP has no trials to select. Use trials before you average.")
    return SelectData(trials=options["trials"]).run(erp)


def signal_steps(options: dict[str, Any], data: xr.DataArray) -> list[Analysis]:
    """The steps that those of the options which are `SIGNAL_OPTIONS` ask for on these data."""
    active = switched_on(options)
    return [
        *reference_steps(options, active.get("reref"), data),
        *channel_steps(options, active, data),
    ]
