"""The one place that says when two labels name the same channel, and of what type it is."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pyeegent._messages import listing, suggestion, warn

# The four electrodes that the 10-10 system renamed.
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_EARS = ("a1", "a2", "m1", "m2")
_REFERENCES = ("ref", "le", "ar", "av", "avg", "car", "a12", "a1a2", *_EARS)
_TYPE_PATTERNS = {
    "eog": r"eog|^[vh]eo[glru]?$|^(lo|io|so)[12]$|^[lr]oc\b",
    "ecg": r"e[ck]g",
    "emg": r"emg|^(chin|submental)(?![a-z])|^(legs?[ /]?[\dlr]?|[lr] ?leg\d?|[lr]at)$",
    "trigger": r"^(status|trig(ger)?s?|trg|mark(er)?s?|mkr|events?|stim(ulus)?|sti|uppt|sync|ttl"
    r"|din|dig(ital)?[ _-]?(in(put)?|trig(ger)?))([ _-]?(\d+|chan(nel)?|in(put)?|codes?))?$"
    r"|^events?[ /_-]|^events?mark",
    "meg": r"^meg ?\d|^m[lrz][cfopt]\d\d",
    "misc": r"^(exg|aux|misc|bip|ergo?|gsr|eda|[uh]?adc|hdac|htrg|dc|hlc|sclk|temp)"
    r"([ _-]?(\d+|left|right))?$"
    r"|^(acc(el)?|gyro)[ _-]?[xyz]$|^[xyz]_dir$|^(eeg )?[am][12] ?- ?[am][12]$"
    # The types of EDF+, and what sleep laboratories and headsets record. Short ones stand alone,
    # since depth electrodes and brain regions begin with the same letters.
    r"|^(pr|hr|ibi|pos|bursts|suppr)$|^(temp|erg|mcg) |^cq_"
    r"|^(resp(iration)?|temperature|s[ap][o0]2|osat|light|sound|(et)?co2|pleth?|ppg|pulse|photic"
    r"|photo(diode|sensor)?|(air|nasal)? ?flow|therm(istor)?|thor(ax)?|abd(o|omen)?|chest|snore"
    r"|(body ?)?position|heart ?rate|battery|counter|timestamps?|impedances?|hypnogram"
    r"|accelerometer|validation|(left|right) aux)(?![a-z])"
    # Nihon Kohden's ground, spare inputs and reference voltages.
    r"|^\$|^pol (e|x\d+|pg\d|b[np]\d)(-ref)?$",
}
CHANNEL_TYPES = ("eeg", *_TYPE_PATTERNS, "component")


def label_key(label: Any) -> str:
    """A label as text, in which 7, 7.0 and '7' are the same."""
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label)) if whole else str(label)


@lru_cache(maxsize=4096)
def canonical(label: str) -> str:
    """A label without what vendors add to it: 'EEG Fp1-REF', 'FP1' and 'Fp1.' give 'fp1'."""
    name = re.sub(r"^eeg[ _-]+(?=[a-z])", "", label.strip().casefold()).rstrip(". ")
    site, _, reference = (part.strip() for part in name.partition("-"))
    if reference in _REFERENCES and not (site in _EARS and reference in _EARS):
        name = site
    return _RENAMED.get(name, name)


def guess_type(label: str, default: str = "eeg") -> str:
    """The type that a label declares, or else the default."""
    name = label.strip().casefold()
    # Clinical exports put the same prefix and reference on every input.
    bare = re.sub(r"^(eeg|pol) +|-(ref|le)$", "", name)
    found = (
        x for x, marks in _TYPE_PATTERNS.items() if re.search(marks, name) or re.search(marks, bare)
    )
    return next(found, default)


def known_type(stated: object, default: str) -> str:
    """Our name for a type as FieldTrip, EEGLAB or MNE state it, or the default if they do not."""
    name = stated.strip().casefold() if isinstance(stated, str) else ""
    if name in CHANNEL_TYPES:
        return name
    if name in ("", "unknown"):
        return default
    if name.startswith(("meg", "mag", "grad")):
        return "meg"
    if name.startswith(("eeg", "csd", "scalp")):
        return "eeg"
    return "trigger" if "trigger" in name else guess_type(name, "misc")


def find_label(wanted: str, labels: Sequence[str]) -> int | None:
    """The position of the channel that `wanted` names, if any. The exact spelling wins."""
    if wanted in labels:
        return labels.index(wanted)
    key = canonical(wanted)
    found = [index for index, label in enumerate(labels) if canonical(label) == key]
    if len(found) > 1:
        rivals = listing(repr(labels[index]) for index in found)
        raise ValueError(
            f"The channel {wanted!r} could be any of {rivals}. Spell it as the data do."
        )
    return found[0] if found else None


def locate_label(wanted: str, labels: Sequence[str], where: str = "the data") -> int:
    """The position of the channel that `wanted` names. A missing one is an error."""
    index = find_label(wanted, labels)
    if index is None:
        raise ValueError(
            f"There is no channel {wanted!r} in {where}.{suggestion(wanted, labels)} "
            f"The channels there are {listing(labels, limit=40)}."
        )
    return index


def distinct_labels(stated: Sequence[Any]) -> list[str]:
    """A file's labels as text that differs. Repeated ones get -0, -1 and so on, as in MNE."""
    texts = (unicodedata.normalize("NFC", label_key(x)).strip() for x in stated)
    labels = [text or f"chan{k}" for k, text in enumerate(texts)]
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    taken = set(labels)
    for label in repeated:
        free = (name for k in itertools.count() if (name := f"{label}-{k}") not in taken)
        labels = [next(free) if x == label else x for x in labels]
        taken.update(labels)
    if repeated:
        warn(f"Several channels have the label {listing(repeated)}. They get -0, -1 and so on.")
    return labels
