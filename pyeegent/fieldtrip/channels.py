"""What a selection of channels means to FieldTrip: it may count, and may name absent ones."""

import re
from typing import Any

import numpy as np

from pyeegent import _checks
from pyeegent._messages import listing, suggestion, warn
from pyeegent.core.history import Container
from pyeegent.core.labels import canonical
from pyeegent.core.montage import standard_sites
from pyeegent.core.recording import channel_labels
from pyeegent.core.selection import check_channel, is_absent

_EARS = "[am][12]"
# FieldTrip's groups of electrodes, as patterns of canonical labels.
_SYSTEMS = {
    "eegref": f"{_EARS}|[lr]m",
    "eeg1020": f"{_EARS}|(fp|o)[12z]|[fp][3478z]|c[34z]|t[78]",
    "eeg1010": rf"{_EARS}|(fp|o|i)[12z]|(af|f|p|po)(\d|10|z)|(fc|c|cp)[1-6z]|(ft|t|tp)([7-9]|10)",
}
_UNKNOWN_GROUPS = "eeg(bham|chwilla)|meg(ref[acglrm]?|grad|mag|planar|tan|rad)|nirs|lfp|mua|spike"


def _members(group: str, labels: list[str]) -> list[str]:
    """The labels in one of FieldTrip's groups of channels; none for any other word."""
    word = group.lower()
    if word in _SYSTEMS:
        return [x for x in labels if re.fullmatch(_SYSTEMS[word], canonical(x))]
    if word == "eeg1005":
        return [x for x in labels if canonical(x) in standard_sites()]
    if re.fullmatch("M[LRZ][CFOPT]?", group):  # the regions of a CTF helmet
        return [x for x in labels if re.match(r"M[LRZ][CFOPT]\d", x) and x.startswith(group)]
    if re.fullmatch(_UNKNOWN_GROUPS, word):
        raise ValueError(
            f"FieldTrip's group of channels {group!r} is not supported. Give their labels, or a "
            "wildcard such as 'MEG*1'."
        )
    return []


def _without_groups(entries: tuple[str, ...], data: tuple[Container, ...]) -> list[str]:
    """The entries, with each group that is named or excluded replaced by its members."""
    labels = list(dict.fromkeys(label for part in data for label in channel_labels(part)))
    found = []
    for entry in entries:
        sign = "-" * entry.startswith("-")
        is_unknown = all(is_absent(entry, part) for part in data)
        members = _members(entry.removeprefix(sign), labels) if is_unknown else []
        found += [sign + label for label in members] or [entry]
    return found


def _numbered(name: str, entries: list[Any], labels: list[str]) -> list[str]:
    """The labels for a mask, or for positions from 1."""
    if all(isinstance(entry, bool) for entry in entries):
        if len(entries) != len(labels):
            raise ValueError(
                f"{name} is a mask of {len(entries)} values, but there are {len(labels)} channels."
            )
        return [label for label, chosen in zip(labels, entries, strict=True) if chosen]
    numbers = np.array(_checks.vector(_checks.integer(), fractions=False)(name, entries))
    outside = numbers[(numbers < 1) | (numbers > len(labels))]
    if name == "channel" and 0 < outside.size < numbers.size and numbers.min() > 0:
        warn(f"channel holds {listing(outside)}, which the data lack and FieldTrip ignores.")
        numbers = numbers[numbers <= len(labels)]
    elif outside.size:
        raise ValueError(
            f"{name} holds {listing(outside)}, but the channels are 1 to {len(labels)}. The ft_ "
            "functions count from 1, as MATLAB does; a mask must hold booleans."
        )
    return [labels[number - 1] for number in dict.fromkeys(numbers)]


def _counts(entries: list[Any], data: Container) -> bool:
    """Whether the entries are numbers. Text is a label first, as the text '1' is in MATLAB."""
    if not any(isinstance(entry, str) for entry in entries):
        return bool(entries)
    numeric = all(set(str(entry)) <= set("0123456789:,[] ") for entry in entries)
    labels = channel_labels(data)
    return (
        numeric
        and all(is_absent(str(entry), data) for entry in entries)
        and (any(":" in str(entry) for entry in entries) or not any(map(str.isdigit, labels)))
    )


def as_labels(value: Any, *data: Container, name: str = "channel") -> tuple[str, ...]:
    """A selection as the analyses take it: without numbers, groups, and labels that none has."""
    entries, labels = _checks.items(name, value), list(channel_labels(data[0]))
    if _counts(entries, data[0]):
        chosen = _numbered(name, entries, labels)
        if any(_numbered(name, entries, list(channel_labels(x))) != chosen for x in data[1:]):
            raise ValueError(
                f"{name} counts channels, but the inputs have them in different orders. Give "
                "their labels."
            )
        return check_channel(name, chosen)
    entries = _without_groups(check_channel(name, entries), data)
    absent = [entry for entry in entries if all(is_absent(entry, part) for part in data)]
    kept = [entry for entry in entries if entry not in absent]

    def adds(entry: str) -> bool:
        return not entry.startswith("-") or entry in labels

    if any(map(adds, absent)) and not any(map(adds, kept)):
        return tuple(entries)  # nothing is left, so the analysis refuses the first absent one
    if absent:
        hint = suggestion(absent[0].removeprefix("-"), labels)
        warn(f"{name} names {listing(absent)}, which the data lack and FieldTrip ignores.{hint}")
    return tuple(kept or ["all"])
