"""Units in a table's head, and times in its cells."""

import re
from collections.abc import Sequence
from typing import Any

_SECONDS_PER = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis(econds?)?": 1e-3,
    r"[u\u03bc](s|secs?)|microseconds?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
_CLOCKS = {r"(mm?|min):(ss?|sec)([.,][s0f]+)?": "m:ss", r"hh?:mm:ss([.,][s0f]+)?": "h:mm:ss"}
_OTHER_UNITS = (
    r"[nu\u03bcm]?v|(nano|micro|milli)?volts?|[fp]t|t/m|ft/cm|k?hz|%|a\.u\.?|au|db|bpm|[cm]m|kg"
    r"|deg(rees)?|°c?|k?ohms?|samples?|frames?|years?|yrs?|days?|counts?|px|pixels?|hh?:mm"
)
_NO_UNIT = ("", "-", "--", "n/a", "na", "none")
_BRACKETED = r"[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]"
_CLOCK_TIME = re.compile(r"([-+]?)(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)", re.ASCII)


def _look_up(unit: str, table: dict[str, Any]) -> Any:
    return next((x for names, x in table.items() if re.fullmatch(names, unit.casefold())), None)


def seconds_per(unit: str) -> float | None:
    """The length of a unit of time, or None for any other unit."""
    return _look_up(unit, _SECONDS_PER)


def clock_form(unit: str) -> str | None:
    """'m:ss' or 'h:mm:ss', if the unit is a spelling of either."""
    return _look_up(unit, _CLOCKS)


def _is_unit(text: str) -> bool:
    return bool(
        seconds_per(text) or clock_form(text) or re.fullmatch(_OTHER_UNITS, text.casefold())
    )


def split_unit(name: str) -> tuple[str, str]:
    """The name and the unit in 'Fz (uV)', 'time [s]' or 'onset_ms'. The unit may be empty."""
    for pattern in rf"(.+?)[ _]*{_BRACKETED}", r"(.+?)(?:[ _]in[ _]|[ _/,]+)([^ _/,]+)":
        if (parts := re.fullmatch(pattern, name)) and _is_unit(parts[2]):
            return parts[1], parts[2]
    return name, ""


def as_units(cells: Sequence[Any]) -> list[str] | None:
    """The units, if this is a row of them. Beside known ones, a few may be unknown."""
    units, known, unknown = [], 0, 0
    for place, cell in enumerate(map(str, cells)):
        inner = re.fullmatch(_BRACKETED, cell)
        unit = inner[1] if inner else cell
        if unit.casefold() in _NO_UNIT or (place == 0 and unit.casefold() in ("unit", "units")):
            unit = ""
        elif _is_unit(unit):
            known += 1
        elif re.fullmatch(r"[-+\d.,:eE ]+", unit):
            return None
        else:
            unknown += not inner
        units.append(unit)
    return units if known and known >= unknown else None


def clock_parts(text: str) -> tuple[int, int | None, int, float] | None:
    """The sign, hours (None if not written), minutes and seconds of h:mm:ss or m:ss."""
    if not (parts := _CLOCK_TIME.fullmatch(text)) or (parts[2] and int(parts[3]) > 59):
        return None
    sign, hours, minutes, seconds = parts.groups()
    return (
        int(f"{sign}1"),
        int(hours) if hours else None,
        int(minutes),
        float(seconds.replace(",", ".")),
    )


def clock_seconds(text: str) -> float | None:
    """h:mm:ss or m:ss in seconds, or None for any other text."""
    if (parts := clock_parts(text)) is None:
        return None
    sign, hours, minutes, seconds = parts
    return sign * (3600 * (hours or 0) + 60 * minutes + seconds)
