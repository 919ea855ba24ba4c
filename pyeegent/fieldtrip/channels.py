"""What a selection of channels means to FieldTrip: it may count, and may name absent ones."""

from typing import Any

import numpy as np

from pyeegent import _checks
from pyeegent._messages import listing, suggestion, warn
from pyeegent.core.history import Container
from pyeegent.core.recording import channel_labels
from pyeegent.core.selection import check_channel, is_absent


def _numbered(name: str, entries: list[Any], labels: list[str]) -> list[str]:
    """The labels for a mask, or for positions from 1."""
    if all(isinstance(entry, bool) for entry in entries):
        if len(entries) != len(labels):
            raise ValueError(
                f"{name} is a mask of {len(entries)} values, but there are {len(labels)} channels."
            )
        return [label for label, chosen in zip(labels, entries, strict=True) if chosen]
    numbers = np.array(_checks.vector(_checks.integer(), fractions=False)(name, entries))
    if (outside := numbers[(numbers < 1) | (numbers > len(labels))]).size:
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
    """A selection as the analyses take it: without numbers, and without labels that none has."""
    entries, labels = _checks.items(name, value), list(channel_labels(data[0]))
    if _counts(entries, data[0]):
        chosen = _numbered(name, entries, labels)
        if any(_numbered(name, entries, list(channel_labels(x))) != chosen for x in data[1:]):
            raise ValueError(
                f"{name} counts channels, but the inputs have them in different orders. Give "
                "their labels."
            )
        return check_channel(name, chosen)
    entries = list(check_channel(name, entries))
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
