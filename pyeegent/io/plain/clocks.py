"""Columns of times and sample numbers: telling them from signals, and what they say."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.io.tables.measured import clock_form, seconds_per

_ROLES = {
    "time": r"t|(\w+ )?time ?(stamps?|points?|s)?(:.*| \w+)?|latency|elapsed|date|datetime"
    r"|s|secs?|seconds|ms|msec|milliseconds",
    "index": r"i|n|#|nr|idx|index|row|samples?( ?(index|number|num|nr|no|id))?|frame",
    "counter": r"(\w+ )?counter|pack(et|age) ?(num(ber)?|id|index)",
    "trial": r"(trial|epoch|segment)( ?(index|number|num|nr|no|id))?",
}
_ELECTRODE = r"(eeg ?)?[a-z]{1,4} ?(\d+|z)h?"
_USUAL_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
_RATE_TOLERANCE = 0.005  # a device's clock drifts by less; 250 and 256 Hz differ by more
_TIME_OF_DAY_FROM = 1e8  # seconds; such times count from a date, not from the recording's start
_GLANCE = 256
_MOST_DELAY = 1.0  # seconds that a headset's samples may wait before they are stamped


class Steps(NamedTuple):
    """How a column rises, in its own unit."""

    mean: float  # within pieces
    spread: float
    jumps: NDArray[np.intp]  # the first sample after each


class Clock(NamedTuple):
    """The pieces that a column of times or sample numbers shows."""

    borders: NDArray[np.intp]
    seconds: NDArray[np.float64]  # at each sample
    restarts: bool


def role_of(label: str, unit: str = "") -> str | None:
    """'time', 'index', 'counter' or 'trial', if that is what a column's name or unit says."""
    name = " ".join(re.split(r"[\s_.]+", label.casefold())).strip()
    role = next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)
    # Skin conductance comes in uS.
    timed = clock_form(unit) or (seconds_per(unit) and not unit.endswith("S"))
    return "time" if timed and role in (None, "index") else role


def steps_of(column: NDArray[Any]) -> Steps | None:
    """None unless the column rises nearly throughout. Rounding and jitter make no jumps."""
    steps = np.diff(column.astype(np.float64))
    if not np.isfinite(steps).all() or not (steps > 0).any():
        return None
    median, large = np.quantile(steps[steps > 0], [0.5, 0.95], method="lower")
    jitter = 4 * (large - median)
    jumps = (steps > median + max(median / 2, jitter)) | (steps < -jitter)
    within = steps[~jumps]
    if jumps.sum() > max(steps.size > 3, 0.05 * steps.size) or within.mean() <= 0:
        return None
    return Steps(float(within.mean()), float(np.ptp(within)), np.flatnonzero(jumps) + 1)


def _fits(steps: Steps, length: int, period: float) -> bool:
    doubt = _RATE_TOLERANCE * period + steps.spread * (steps.jumps.size + 1) / length
    return abs(steps.mean - period) <= doubt


def is_ramp(column: NDArray[Any], label: str, fsample: float | None) -> bool:
    """Whether a column that has no clock's name runs like one."""
    if column.size < 4 or re.fullmatch(_ELECTRODE, label.casefold()):
        return False
    glance = np.diff(column[:_GLANCE].astype(np.float64))
    if (glance < 0).mean() > 0.05 or (glance > 0).mean() < 0.2:
        return False
    if (steps := steps_of(column)) is None:
        return False
    if steps.spread <= 1e-3 * steps.mean:
        return True
    # Rounded or jittered times keep close to a line between their jumps, which no signal does.
    piece = max(np.split(column.astype(np.float64), steps.jumps), key=len)
    astray = np.abs(piece - np.linspace(piece[0], piece[-1], piece.size)).max()
    fitting = fsample and any(_fits(steps, column.size, 1 / fsample / x) for x in _USUAL_UNITS)
    straight = astray <= steps.spread and piece.size >= _GLANCE
    return bool(straight or (fitting and piece.size >= 32 and astray <= 0.02 * np.ptp(piece)))


def _scales(role: str | None, unit: str, fsample: float) -> tuple[float, ...]:
    """The seconds that 1 in a column may stand for. The likeliest comes first."""
    if stated := 1.0 if clock_form(unit) else seconds_per(unit):
        return (stated,)
    return (*_USUAL_UNITS, 1 / fsample) if role == "time" else (1 / fsample, *_USUAL_UNITS)


def suggested_rate(column: NDArray[Any], role: str | None, unit: str) -> str:
    """A sentence on the rate that a column of times bears out, or nothing."""
    steps = steps_of(column)
    if steps is None or (role != "time" and steps.mean == 1):
        return ""
    if stated := 1.0 if clock_form(unit) else seconds_per(unit):
        return f" Its times give {1 / (steps.mean * stated):.5g} Hz."
    scale, name = (1.0, "seconds") if steps.mean < 0.1 else (1e-3, "milliseconds")
    return f" If its times are in {name}, they give {1 / (steps.mean * scale):.5g} Hz."


def _of_arrivals(column: NDArray[Any], name: str, unit: str, fsample: float) -> Clock | None:
    """An even clock for times that were stamped in bursts, and on the whole fit `fsample`."""
    if column.size < _GLANCE or not np.isfinite(column).all():
        return None
    even, elapsed = np.arange(column.size) / fsample, column - np.float64(column[0])
    slope = np.polyfit(even, elapsed, 1)[0]
    for scale in _scales("time", unit, fsample):
        astray = np.ptp(elapsed - slope * even) * scale
        dated = column[0] * scale > _TIME_OF_DAY_FROM or clock_form(unit)
        if not (dated and 0.5 < slope * scale < 2 and 0.5 / fsample < astray <= _MOST_DELAY):
            continue
        if abs(slope * scale - 1) > _RATE_TOLERANCE:
            raise ValueError(
                f"{name} gives {fsample / (slope * scale):.5g} Hz on the whole, which does not "
                f"fit fsample={fsample:g}. Correct fsample, or delete those values"
            )
        warn(
            f"{name} strays by up to {astray:.2g} s from even steps, as times of arrival do. "
            "The samples were taken as evenly spaced, so a shorter loss goes unnoticed."
        )
        return Clock(np.empty(0, np.intp), even, False)
    return None


def read_clock(
    column: NDArray[Any], name: str, role: str | None, unit: str, fsample: float
) -> Clock:
    """What a column of times or sample numbers says. One that belies `fsample` is an error."""
    steps, scales = steps_of(column), _scales(role, unit, fsample)
    scale = next((x for x in scales if steps and _fits(steps, column.size, 1 / fsample / x)), None)
    uneven = scale is None or (column[1:] < column[:-1]).any()
    if uneven and (clock := _of_arrivals(column, name, unit, fsample)):
        return clock
    if steps is None:
        raise ValueError(
            f"{name} should rise from sample to sample, but has blanks or does not rise. Mend "
            "it, or delete it"
        )
    if scale is None:
        raise ValueError(
            f"{name} rises by {steps.mean:.6g} a sample, which does not fit fsample={fsample:g}."
            f"{suggested_rate(column, role, unit)} Correct fsample, or delete those values"
        )
    seconds = column.astype(np.float64) * scale
    counts_from_1 = role != "time" and steps.mean == 1 and column[0] == 1
    if counts_from_1 or seconds[0] > _TIME_OF_DAY_FROM:
        seconds = (column.astype(np.float64) - float(column[0])) * scale
    restarts = bool((seconds[steps.jumps] < seconds[steps.jumps - 1]).any())
    return Clock(steps.jumps, seconds, restarts)


def start_of(seconds: NDArray[np.float64], fsample: float) -> float:
    """A piece's first time, moved onto a sample if only rounding keeps it off one."""
    first = float(seconds[0])
    rounding = float(np.ptp(np.diff(seconds[:_GLANCE]))) if seconds.size > 1 else 0.0
    nearest = round(first * fsample) / fsample
    return nearest if abs(nearest - first) <= rounding else first
