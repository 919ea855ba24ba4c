"""Units as files spell them."""

import re
import unicodedata

from pyeegent.core.labels import guess_type

# The micro sign, and what becomes of it in a wrong code page.
_MICRO = "u|micro|mikro|mc|\u03bc|\xe2\u03bc|\xee1\u20444|\xe6|\u0192\xea|\ufffd+|\\?+"
_MICROVOLTS = {"": 1e6, "m|milli": 1e3, _MICRO: 1.0, "n|nano": 1e-3, "p|pico": 1e-6}
_UNSTATED = re.compile(
    r"|-+|\?+|n/?a|none|nan|unknown|unspecified|a\.? ?u\.?|arb.*|adc|adu|lsb|raw|z|1"
    r"|(adc?|raw)? ?(count|unit|bit|digit)s?"
)


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip(" \t[]()").lower()


def conversion(unit: str) -> tuple[float, str]:
    """The factor for samples in this unit, and the unit that results: voltages become "uV"."""
    for prefix, gain in _MICROVOLTS.items():
        if re.fullmatch(rf"({prefix})[ -]?(v|volts?)", _plain(unit)):
            return gain, "uV"
    return 1.0, "unknown" if _plain(unit) in ("", "n/a") else unit.strip()


def type_by_unit(label: str, unit: str) -> str:
    """The type that a label declares. Failing that, what measures no voltage is no EEG."""
    plain = _plain(unit)
    voltage = conversion(plain.partition("/")[0])[1] == "uV"  # also for a current source density
    if voltage or _UNSTATED.fullmatch(plain) or label.lower().startswith("eeg"):
        return guess_type(label)
    return guess_type(label, "meg" if re.fullmatch(r"[fp]?t(/c?m)?", plain) else "misc")
