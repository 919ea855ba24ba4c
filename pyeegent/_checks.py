"""Checks that turn what a user typed into a plain, immutable value.

A check takes an option's name and its value. It accepts text as well, so that Python, YAML
files and command-line flags all mean the same.
"""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from pyeegent._messages import brief, listing, suggestion

Check = Callable[[str, Any], Any]

MAX_RANGE_LENGTH = 1_000_000
_YES = ("yes", "true", "on", "1")
_NO = ("no", "false", "off", "0")


def refusal(name: str, expected: str, value: object, cure: str = "") -> ValueError:
    """The error for an option: what is allowed, and what came."""
    return ValueError(f"{name} must be {expected}, but got {brief(value)}.{cure}")


def _plain(value: Any) -> Any:
    """NumPy, pandas and xarray objects as Python lists and scalars."""
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _single(value: Any) -> Any:
    """Unwrap one-item sequences, since MATLAB does not tell them from scalars."""
    value = _plain(value)
    while isinstance(value, list | tuple) and len(value) == 1:
        value = _plain(value[0])
    return value


def _to_float(name: str, value: Any, expected: str) -> float:
    value = _single(value)
    if isinstance(value, str):
        try:
            return float(value.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            cure = " Write decimals with a point." if "," in value else ""
            raise refusal(name, expected, value, cure) from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refusal(name, expected, value)
    return float(value)


def number(
    *, above: float | None = None, least: float | None = None, most: float | None = None
) -> Check:
    """A finite number within the given bounds."""
    bounds = {"above": above, "of at least": least, "of at most": most}
    limits = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if at is not None)
    expected = f"a finite number {limits}".strip()

    def check(name: str, value: Any) -> float:
        parsed = _to_float(name, value, expected)
        if (
            not math.isfinite(parsed)
            or (above is not None and parsed <= above)
            or (least is not None and parsed < least)
            or (most is not None and parsed > most)
        ):
            raise refusal(name, expected, value)
        return parsed

    return check


def integer(*, least: int | None = None, most: int | None = None) -> Check:
    """A whole number within the given bounds; 2.0 counts, since MATLAB has only doubles."""
    bounds = {"of at least": least, "of at most": most}
    limits = " and ".join(f"{word} {at}" for word, at in bounds.items() if at is not None)
    expected = f"a whole number {limits}".strip()
    low, high = -(2**53) if least is None else least, 2**53 if most is None else most

    def check(name: str, value: Any) -> int:
        parsed = _to_float(name, value, expected)
        if not parsed.is_integer() or not low <= parsed <= high:
            raise refusal(
                name,
                expected,
                int(parsed) if abs(parsed) < 2**53 and parsed.is_integer() else value,
            )
        return int(parsed)

    return check


def flag(name: str, value: Any) -> bool:
    """A boolean, FieldTrip's 'yes' or 'no', or 1 or 0."""
    value = _single(value)
    if isinstance(value, str) and value.strip().lower() in _YES + _NO:
        return value.strip().lower() in _YES
    if isinstance(value, numbers.Real) and value in (0, 1):
        return bool(value)
    raise refusal(name, "True, False, 'yes' or 'no'", value)


def choice(*allowed: str, aliases: Mapping[str, str] | None = None) -> Check:
    """One of a few words, in any letter case."""
    spellings = {word.lower(): word for word in allowed} | dict(aliases or {})

    def check(name: str, value: Any) -> str:
        value = _single(value)
        # Other YAML readers turn a bare `no` into False.
        word = "no" if value is False else str(value).strip().lower()
        if word not in spellings:
            expected = f"one of {listing(map(repr, allowed))}"
            raise refusal(name, expected, value, suggestion(value, allowed))
        return spellings[word]

    return check


def text(name: str, value: Any) -> str:
    """A non-empty string."""
    value = _single(value)
    if not isinstance(value, str) or not value:
        raise refusal(name, "a name, as text", value)
    return value


def items(name: str, value: Any) -> list[Any]:
    """A scalar or a vector of any kind as a flat list."""
    value = _plain(value)
    if isinstance(value, Mapping):
        raise refusal(name, "a value or a list", value)
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if isinstance(value, range) and value[MAX_RANGE_LENGTH:]:
        raise refusal(name, f"at most {MAX_RANGE_LENGTH:,} values", value)
    found = [_single(item) for item in value]
    if len(found) == 1 and isinstance(found[0], list | tuple | range):
        return items(name, found[0])
    return found


def _expand_range(name: str, token: str) -> list[float]:
    """MATLAB's first:last or first:step:last, in decimal so that the last value is kept."""
    expected = "numbers, or a range such as 1:42 or -0.2:0.05:0.6"
    if re.search(r"(^|:)0\d", token):
        raise refusal(name, expected, token, " If that is a time, write it in seconds.")
    try:
        first, *middle, last = (Decimal(part) for part in token.split(":"))
        (step,) = middle or [Decimal(1)]
        count = math.floor((last - first) / step + Decimal("1e-9")) + 1
    except (ArithmeticError, InvalidOperation, ValueError):
        raise refusal(name, expected, token) from None
    if not 1 <= count <= MAX_RANGE_LENGTH:
        raise refusal(name, f"a range of 1 to {MAX_RANGE_LENGTH:,} values", token)
    return [float(first + step * index) for index in range(count)]


def _split_vector(name: str, value: str, fractions: bool) -> list[Any]:
    """The numbers in text such as '[1:4 8, 16]'."""
    if fractions and "." not in value and re.search(r"\d,\d", value):
        cure = " Write decimals with a point, and put a space between numbers."
        raise refusal(name, "free of commas that could be decimal commas", value, cure)
    tidy = re.sub(r"\s*:\s*", ":", value.replace("\N{MINUS SIGN}", "-")).strip(" [];")
    found: list[Any] = []
    for token in filter(None, re.split(r"[\s,;]+", tidy)):
        found += _expand_range(name, token) if ":" in token else [token]
        if len(found) > MAX_RANGE_LENGTH:
            raise refusal(name, f"at most {MAX_RANGE_LENGTH:,} values", value)
    return found


def vector(
    element: Check, *, length: int | None = None, unique: bool = False, fractions: bool = True
) -> Check:
    """One or more numbers as a tuple. Text may hold MATLAB ranges."""

    def check(name: str, value: Any) -> tuple[Any, ...]:
        found: list[Any] = []
        for item in items(name, value):
            found += _split_vector(name, item, fractions) if isinstance(item, str) else [item]
            if len(found) > MAX_RANGE_LENGTH:
                raise refusal(name, f"at most {MAX_RANGE_LENGTH:,} values", value)
        if not found or length not in (None, len(found)):
            raise refusal(name, f"{length or 'one or more'} numbers", value)
        parsed = tuple(element(f"Each value of {name}", item) for item in found)
        if unique and len(set(parsed)) < len(parsed):
            raise refusal(name, "free of repeated values", value)
        return parsed

    return check


def interval(*, least: float | None = None) -> Check:
    """Two numbers, the lower one first. Either may be infinite."""
    end = vector(lambda name, value: _to_float(name, value, "a number"), length=2)

    def check(name: str, value: Any) -> tuple[float, float]:
        low, high = end(name, value)
        if not low <= high or (least is not None and low < least):
            bound = "" if least is None else f" of at least {least:g}"
            raise refusal(name, f"two numbers{bound}, the lower one first", value)
        return low, high

    return check
