"""The twin of ``ft_definetrial``."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import CfgLike, check_names
from pyeegent.core.arrays import as_text
from pyeegent.core.cfg import Cfg
from pyeegent.fieldtrip.cfg import from_matlab, take
from pyeegent.fieldtrip.events import (
    Header,
    check_representation,
    copy_of,
    file_of,
    given_events,
    no_events,
)
from pyeegent.fieldtrip.twin import twin
from pyeegent.io.reading import NoEventsError
from pyeegent.preprocessing.events import check_values, event_key
from pyeegent.preprocessing.numbering import to_samples
from pyeegent.preprocessing.trials import check_trl

_GENERAL, _SHOW = "ft_trialfun_general", "ft_trialfun_show"
_OF_EVENTS = ("eventtype", "eventvalue", "prestim", "poststim")
_TRIALDEF = dict.fromkeys(
    [*_OF_EVENTS, "length", "triallength", "ntrials", "overlap", "detectflank"]
)
_BRAINVISION_CODE = re.compile(r"[SR]\s*(\d{1,3})")
_SECONDS = _checks.number(least=-1e6, most=1e6)


def _is_infinite(name: str, value: Any) -> bool:
    return [str(x).lower() for x in _checks.items(name, value)] == ["inf"]


def _summary(events: pd.DataFrame) -> str:
    lines = []
    for kind, values in events.groupby(events["type"].map(as_text))["value"]:
        counts = values.dropna().map(as_text).value_counts().sort_index()
        shown = listing((f"{value!r} ({count})" for value, count in counts.items()), 100)
        lines.append(f"eventtype {kind!r}: " + (f"eventvalue {shown}" if shown else "no values"))
    return "\n".join(lines) or "There are no events."


def _segments(trialdef: dict[str, Any], fsample: float, total: int) -> Any:
    """The recording whole, or in pieces whose times run on."""
    if idle := take(trialdef, *_OF_EVENTS):
        warn(f"As in FieldTrip, {listing(idle)} has no effect beside length or ntrials.")
    length = trialdef.get("triallength", trialdef.get("length", np.inf))
    count = _checks.integer(least=1)("ntrials", trialdef.get("ntrials", 1))
    if _is_infinite("length", length):
        if count > 1:
            raise ValueError(f"ntrials={count} needs trialdef.length, in seconds.")
        return np.array([[1, total, 0]])
    size = to_samples(_checks.number(above=0, most=1e9)("length", length), fsample)
    overlap = _checks.number(least=0, most=0.9999)("overlap", trialdef.get("overlap", 0))
    if (stride := to_samples(1 - overlap, size)) < 1:
        raise ValueError("length and overlap leave no sample from one trial to the next.")
    begins = np.arange(0, total - size + 1, stride)
    if begins.size < count:
        raise ValueError(
            f"The recording lasts {total / fsample:g} s, which holds {begins.size} trials of "
            f"{size / fsample:g} s, and not {count}. Lower length or ntrials."
        )
    begins = begins[:count] if "ntrials" in trialdef else begins
    return np.column_stack([begins + 1, begins + size, begins])


def _chosen(events: pd.DataFrame, trialdef: dict[str, Any]) -> pd.DataFrame:
    chosen = events
    for column, wanted in ("type", "trial"), ("value", None):
        name = f"event{column}"
        if (wanted := trialdef.get(name, wanted)) is None:
            continue
        keys, values = chosen[column].map(event_key), check_values(name, wanted)
        if len(values) == 1 and re.fullmatch(r"\[?\d+(:\d+)+\]?", values[0]):
            values += check_values(name, _checks.vector(_checks.integer())(name, values[0]))
            values = values[:1] if values[0] in set(keys) else values[1:]
        if column == "type":  # BioSemi's channel is Status, and FieldTrip calls it STATUS
            values = tuple(x if x in set(keys) or x != "Status" else "STATUS" for x in values)
        absent = [repr(x) for x in values if event_key(x) not in set(keys)]
        if len(absent) == len(values):
            raise ValueError(
                f"No trials were defined: no event has the {name} {listing(absent)}. Choose "
                f"among these, or cut pieces with trialdef.length.\n{_summary(events)}"
            )
        if absent:
            warn(f"No event has the {name} {listing(absent)}.")
        chosen = chosen[keys.isin([event_key(x) for x in values])]
    return chosen


def _code(value: Any) -> float | str:
    """An event's value as a number, which BrainVision's 'S  1' is too; or else as its text."""
    if isinstance(value, str) and value:
        return float(code[1]) if (code := _BRAINVISION_CODE.fullmatch(value)) else value
    return float(value) if isinstance(value, Real) else np.nan


def _with_values(samples: Any, values: list[Any], representation: str | None) -> Any:
    codes = [_code(x) for x in values]
    if representation == "table" or (not representation and str in map(type, codes)):
        table = pd.DataFrame(samples, columns=["begsample", "endsample", "offset"])
        return table.assign(eventvalue=values)
    column = np.array([np.nan if isinstance(x, str) else x for x in codes])
    if np.isnan(column).all():
        return samples
    return np.column_stack([samples, column if (column % 1).any() else column.astype(np.int64)])


def _around_events(
    options: dict[str, Any], trialdef: dict[str, Any], events: pd.DataFrame, hdr: tuple[float, int]
) -> Any:
    (fsample, total), chosen = hdr, _chosen(events, trialdef)
    begins, offsets, lengths = (
        chosen[x].to_numpy(np.int64) for x in ("sample", "offset", "duration")
    )
    if "prestim" in trialdef:
        prestim = _SECONDS("prestim", trialdef["prestim"])
        offsets = np.full_like(begins, to_samples(-prestim, fsample))
        begins = begins + offsets
    if "poststim" in trialdef:
        if "prestim" not in trialdef:
            raise ValueError("poststim needs prestim too, which may be 0.")
        size = to_samples(_SECONDS("poststim", trialdef["poststim"]) + prestim, fsample)
        if size < 1:
            raise ValueError(
                "prestim and poststim leave no samples. prestim is positive for a trial that "
                "starts before its event."
            )
        lengths = np.full_like(begins, size)
    ends = begins + np.maximum(lengths, 1) - 1
    inside = (begins >= 1) & (ends <= total)
    if not inside.any():
        raise ValueError(
            f"None of the {inside.size} trials lies inside the recording, which lasts "
            f"{total / fsample:g} s. prestim and poststim are in seconds."
        )
    if not inside.all():
        warn(
            f"As in FieldTrip, {(~inside).sum()} of {inside.size} trials were left out, as they "
            "reach beyond the recording."
        )
    representation = options.get("representation")
    return _with_values(
        np.column_stack([begins, ends, offsets])[inside],
        chosen["value"][inside].tolist(),
        representation and check_representation("representation", representation),
    )


def _extent(hdr: Any) -> tuple[float, int]:
    """A header's rate and its number of samples."""
    if not isinstance(hdr, Mapping) or not {"Fs", "nSamples"} <= set(hdr):
        raise _checks.refusal("hdr", "a dict with Fs and nSamples", hdr)
    count = _checks.integer(least=1)
    total = count("hdr.nSamples", hdr["nSamples"]) * count("hdr.nTrials", hdr.get("nTrials", 1))
    return _checks.number(above=0)("hdr.Fs", hdr["Fs"]), total


def _header_and_events(options: dict[str, Any], trialdef: dict[str, Any]) -> dict[str, Any]:
    """`hdr` and `event`, from the cfg or else from its file."""
    path, found = file_of(options), take(options, "hdr", "event")
    header = Header(path) if path is not None and len(found) < 2 else None
    if header is not None:
        found.setdefault("hdr", header.as_cfg())
    if "event" in found and "hdr" in found:
        found["event"] = given_events(found["event"], _extent(found["hdr"])[0])
    elif header is not None:
        flank = _checks.choice("up")("detectflank", trialdef.get("detectflank", "up"))
        try:
            found["event"] = header.events(flank)
        except NoEventsError:
            found["event"] = no_events()
    return found


def _from_function(trialfun: Any, cfg: Cfg) -> dict[str, Any]:
    found = trialfun(cfg)
    paired = isinstance(found, tuple) and len(found) == 2 and np.ndim(found[0]) != 1
    trl, event = found if paired else (found, cfg.get("event", no_events()))
    if trl is None or not np.size(trl):
        raise ValueError("No trials were defined: trialfun must return trl, or trl and event.")
    check_trl("The trl of trialfun", trl, first=1)
    return {"trl": trl if isinstance(trl, pd.DataFrame) else np.atleast_2d(trl), "event": event}


@twin()
def ft_definetrial(cfg: CfgLike) -> Cfg:
    """Say which samples of a file become trials, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        `dataset` (or `headerfile` or `datafile`) names the file. `trialdef` holds

        - `eventtype` and `eventvalue`, with `prestim` and `poststim` (s). Without those two a
          trial lasts as long as its event. ``eventtype='?'`` prints the types and values. Types
          are FieldTrip's: "Stimulus" and "Response" (BrainVision), "STATUS" (BDF), "annotation"
          (EDF+), "trigger" or the events' field `code` or `value` (EEGLAB), the trigger channel's
          label (FIF), and "trial" for the epochs of a file;
        - or `length` (also `triallength`; s, or inf), with `ntrials` and `overlap` (0 to below 1).

        `event` replaces the file's events: a table or a list of dicts with `type`, `value` and
        `sample` (from 1), or a table of `read_events`. `hdr`, with `Fs` and `nSamples`, replaces
        its header. `representation` is "numeric" or "table". `trialfun` is "ft_trialfun_general",
        or a function that takes the cfg and returns `trl`, or `trl` and `event`. It finds in
        ``cfg.hdr`` and ``cfg.event`` what ``ft_read_header`` and ``ft_read_event`` would give.

    Returns
    -------
    Cfg
        The given fields; `event`, a DataFrame of `type`, `value`, `sample` (from 1), `offset` and
        `duration` (samples); and `trl`, shape (n_trials, 3 or 4): first and last sample (from 1),
        offset, and the event's value, where 'S  1' is 1. If values are other text, `trl` is a
        DataFrame, as it is a table in MATLAB.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> codes = np.isin(np.arange(100), [20, 60]) * 7
    >>> pe.save(pe.from_array([np.ones(100), codes], 10, label=["Fz", "Status"]), "codes.h5")
    >>> cfg = pe.Cfg(dataset="codes.h5")
    >>> cfg.trialdef = {"eventtype": "Status", "prestim": 0.5, "poststim": 1}
    >>> pe.ft_definetrial(cfg).trl
    array([[16, 30, -5,  7],
           [56, 70, -5,  7]])
    """
    options, result = from_matlab(cfg), copy_of(cfg)
    if (path := file_of(options)) is not None:
        result.dataset = path
    if "trl" in options:
        if take(options, "trialdef", "trialfun"):
            warn("As in FieldTrip, the cfg's trl is kept. To define trials anew, del cfg.trl.")
        return Cfg(event=no_events()) | result
    trialfun = options.get("trialfun", _GENERAL)
    if callable(trialfun):
        return result | _from_function(trialfun, result.copy() | _header_and_events(options, {}))
    if trialfun not in (_GENERAL, _SHOW):
        cure = " Write your own in Python, and give the function itself, not its name."
        raise _checks.refusal("trialfun", f"{_GENERAL!r} or a function", trialfun, cure)
    if not isinstance(given := options.get("trialdef", {}), Mapping):
        raise _checks.refusal("trialdef", "a dict, such as {'eventtype': '?'}", given)
    check_names("ft_definetrial's trialdef", trialdef := from_matlab(given), _TRIALDEF)
    if "ntrials" in trialdef and _is_infinite("ntrials", trialdef["ntrials"]):
        del trialdef["ntrials"]
    found = _header_and_events(options, trialdef)
    if "hdr" not in found:
        raise ValueError("ft_definetrial needs cfg.dataset, the file to define trials in.")
    events, extent = found.get("event", no_events()), _extent(found["hdr"])
    if trialfun == _SHOW or _checks.items("eventtype", trialdef.get("eventtype")) == ["?"]:
        print(_summary(events))
        return result | {"event": events}
    if take(trialdef, "length", "triallength", "ntrials"):
        return result | {"event": events, "trl": _segments(trialdef, *extent)}
    return result | {"event": events, "trl": _around_events(options, trialdef, events, extent)}
