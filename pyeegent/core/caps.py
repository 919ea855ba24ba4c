"""BioSemi's caps and EGI's nets: their names, their electrodes, and the labels that mean those."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pyeegent import _checks
from pyeegent._messages import listing, suggestion
from pyeegent.core.labels import canonical
from pyeegent.core.montage import Points, montage_sites, standard_sites

_BANK = 32  # BioSemi's inputs are A1 to A32, B1 to B32 and so on
_BIOSEMI = {f"biosemi{size}": size for size in (16, 32, 64, 128, 160, 256)}
# Each net's electrodes without its reference, and the montage that has that reference.
_EGI = {
    "GSN-HydroCel-32": (32, "GSN-HydroCel-32"),
    "GSN-HydroCel-64_1.0": (64, "GSN-HydroCel-65_1.0"),
    "GSN-HydroCel-65_1.0": (64, "GSN-HydroCel-65_1.0"),
    "GSN-HydroCel-128": (128, "GSN-HydroCel-129"),
    "GSN-HydroCel-129": (128, "GSN-HydroCel-129"),
    "GSN-HydroCel-256": (256, "GSN-HydroCel-257"),
    "GSN-HydroCel-257": (256, "GSN-HydroCel-257"),
    "EGI_256": (256, "GSN-HydroCel-257"),
}
_EGI_REFERENCE = ("cz", "vref", "ref", "vertex", "vertex reference", "e1001")
# BioSemi has eight external inputs, to which labs give names of their own.
_MOST_EXTERNAL = 8
_MOST_EXTERNAL_ON_SCALP = 2
_FILLED = 0.75  # of a cap, once its noisy electrodes have been dropped


class Electrode(NamedTuple):
    """An electrode of a cap. Its position is in metres, in the head's coordinates."""

    name: str
    position: Points


def check_cap(name: str, value: Any) -> str:
    """A cap in MNE's spelling, from that or a usual one such as 'BioSemi 64' or 'EGI 128'."""
    typed = _checks.text(name, value).strip().lower()
    known = {cap.lower(): cap for cap in (*_BIOSEMI, *_EGI)}
    if typed in known:
        return known[typed]
    words = re.sub(r"[ _-]+v?1\.0\b|channels?|\bch\b|cap|net\b", "", typed)
    maker, size = re.sub(r"[^a-z]", "", words), "-".join(re.findall(r"\d+", words))
    spellings = []
    if re.fullmatch(r"biosemi(activetwo)?(ch)?", maker):
        spellings = [f"biosemi{size}"]
    # GSN alone is the older Geodesic Sensor Net, whose numbers lie elsewhere.
    elif re.fullmatch(r"(egi|gsn|hcgsn|hydrocell?|geodesicsensor)+(ch)?", maker) and re.search(
        r"^egi(ch)?$|hcgsn|hydrocel", maker
    ):
        size = {"33": "32"}.get(size, size)
        spellings = [f"gsn-hydrocel-{size}", f"gsn-hydrocel-{size}_1.0"]
    for spelling in spellings:
        if spelling in known:
            return known[spelling]
    expected = f"one of {listing(known.values(), limit=20)}"
    raise _checks.refusal(name, expected, value, suggestion(value, known.values()))


@cache
def _electrodes(cap: str) -> tuple[Electrode, ...]:
    """In the order of the amplifier's inputs. EGI's reference comes last."""
    sites = montage_sites(cap)
    if cap in _EGI:
        sites.setdefault("Cz", montage_sites(_EGI[cap][1])["Cz"])
    return tuple(Electrode(*site) for site in sites.items())


def _biosemi_input(label: str) -> int | None:
    """The number, from 1, of an input such as 'B3', '1-B3' or 'A1 (Cz)'."""
    name = re.sub(r"^\d-| ?\(\w+\)$", "", label.strip())
    found = re.fullmatch(r"([a-h]) ?0*(\d\d?)", canonical(name))
    if not found or not 1 <= int(found[2]) <= _BANK:
        return None
    return (ord(found[1]) - ord("a")) * _BANK + int(found[2])


def _egi_input(label: str) -> int | None:
    """The number of an electrode such as 'E7', 'EEG 007' or '7'."""
    found = re.fullmatch(r"(?:e|eeg)?[ _-]?(\d{1,3})", canonical(label))
    return int(found[1]) if found else None


def _is_on_scalp(label: str) -> bool:
    name = canonical(label)
    return name in standard_sites() and not re.fullmatch(r"[am][12]|(tp|ft)(9|10)|nz", name)


def _sizes(cap: str) -> dict[str, int]:
    """The caps of the same maker, each with its number of inputs."""
    return _BIOSEMI if cap in _BIOSEMI else {name: size for name, (size, _) in _EGI.items()}


def _inputs(cap: str, labels: Sequence[str]) -> tuple[list[int | None], bool]:
    """The input that each label means, and whether the labels are numbers rather than sites."""
    if cap in _EGI:
        reference = len(_electrodes(cap))
        return [
            reference if canonical(x) in _EGI_REFERENCE else _egi_input(x) for x in labels
        ], True
    numbers = [_biosemi_input(label) for label in labels]
    if _BIOSEMI[cap] > 2 * _BANK:
        return numbers, True
    # A1, C3 and F7 are both inputs and sites, so the other labels must tell which.
    sites = {canonical(x.name): k for k, x in enumerate(_electrodes(cap), start=1)}
    named = [sites.get(canonical(label)) for label in labels]
    own = [x for x in numbers if x is not None and x <= _BIOSEMI[cap]]
    return (numbers, True) if len(own) > sum(x is not None for x in named) else (named, False)


def _misfit(
    cap: str, labels: Sequence[str], inputs: Sequence[int | None], numbered: bool
) -> str | None:
    """Why these EEG channels cannot stem from this cap."""
    pairs, count = list(zip(labels, inputs, strict=True)), len(_electrodes(cap))
    if 0 in inputs:
        return f"its electrodes count from 1, but the data have {labels[inputs.index(0)]}"
    if beyond := [label for label, k in pairs if k is not None and k > count]:
        return f"it has no electrode {listing(beyond)}"
    others = [label for label, k in pairs if k is None]
    placed = [k for k in inputs if k is not None]
    if (
        not placed
        or len(others) > min(_MOST_EXTERNAL, len(placed))
        or sum(map(_is_on_scalp, others)) > _MOST_EXTERNAL_ON_SCALP
    ):
        return f"it has no electrode {listing(others)}"
    if twins := [label for label, k in pairs if k is not None and placed.count(k) > 1]:
        return f"{listing(twins)} would share electrodes"
    # The numbers of a smaller cap are all on a larger one too, but at other places.
    sizes, reference = _sizes(cap), cap in _EGI
    numbers = [k for k in placed if k <= sizes[cap]]
    for smaller, size in sizes.items():
        filled = len(numbers) > _FILLED * size and max(numbers) <= size + reference
        if numbered and size < sizes[cap] and filled:
            return (
                f"it has {sizes[cap]} electrodes, and these look like those of {smaller}. If "
                "they are a part of the larger cap, name it before you select them"
            )
    return None


def find_electrodes(
    cap: str, labels: Sequence[str], is_eeg: Sequence[bool]
) -> list[Electrode | None]:
    """The electrode that each label means, if any. The EEG channels must fit the cap."""
    eeg = np.flatnonzero(is_eeg).tolist()
    inputs, numbered = _inputs(cap, labels)
    if fault := _misfit(cap, [labels[k] for k in eeg], [inputs[k] for k in eeg], numbered):
        raise ValueError(
            f"The cap {cap} does not fit the data: {fault}. Check the cap's name, and leave "
            "channels that are not on it out of the option channel."
        )
    electrodes = _electrodes(cap)
    return [electrodes[k - 1] if k and k <= len(electrodes) else None for k in inputs]
