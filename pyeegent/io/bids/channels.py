"""Types, units and bad channels from a channels.tsv."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.labels import guess_type, known_type
from pyeegent.io.bids.texts import Row, match_names, named_rows
from pyeegent.io.source import Channel, Source
from pyeegent.io.units import conversion, type_by_unit
from pyeegent.kernels.pools import Indices

_SPARE_INPUT = re.compile(r"(exg|aux|misc|bip)[ _-]?\d*", re.IGNORECASE)
_MICROVOLTS, _UNKNOWN = "uV", "unknown"
# Converters state one of these for every voltage, whatever the file has.
_HABITUAL_GAINS = (1.0, 1e6)


def _kind(channel: Channel, stated: str) -> str:
    if stated.lower() in ("ecog", "seeg", "dbs"):  # we have no type of their own for these
        return channel.kind
    is_reference = stated.lower().startswith(("megref", "megother"))
    return "misc" if is_reference else known_type(stated, channel.kind)


def _cannot_be_eeg(channel: Channel) -> bool:
    """Converters call every channel EEG that they know nothing of."""
    if channel.kind == "eeg" or _SPARE_INPUT.fullmatch(channel.label):
        return False
    return guess_type(channel.label) != "eeg" or type_by_unit("", channel.unit) != "eeg"


def _is_bad(table: Path, channel: Channel, row: Row) -> bool:
    status = row.get("status", "").lower()
    if status not in ("good", "bad", ""):
        raise ValueError(
            f"{table}: the status of {channel.label} must be good, bad or n/a, not {status!r}."
        )
    return status == "bad" if status else channel.bad


def _first_unit(channel: Channel, kind: str, gain: float, unit: str) -> tuple[float, str]:
    """The gain and the unit of a channel whose unit was unknown."""
    is_voltage = unit == _MICROVOLTS or (unit == _UNKNOWN and kind not in ("misc", "meg"))
    # Its format fixes the unit of voltages, and the reader only could not tell that it is one.
    if channel.gain is not None and is_voltage and gain in _HABITUAL_GAINS:
        return 1.0, _MICROVOLTS
    return gain, unit


def _contradicts(channel: Channel, gain: float, unit: str) -> bool:
    if _UNKNOWN in (unit, channel.unit) or _MICROVOLTS not in (unit, channel.unit):
        return False
    if unit != channel.unit:
        return type_by_unit("", unit) != "eeg" or unit == _MICROVOLTS  # "a.u." states nothing
    return channel.gain is not None and gain not in (channel.gain, *_HABITUAL_GAINS)


def _scaled(source: Source, gains: NDArray[np.float64]) -> Source:
    def samples(channels: Indices, start: int, stop: int) -> NDArray[Any]:
        return np.asarray(source.samples(channels, start, stop) * gains[channels, None])

    return source if (gains == 1).all() else replace(source, samples=samples)


def _rows_of(table: Path, source: Source) -> list[Row]:
    """Each channel's row, which is empty if it has none."""
    rows = named_rows(table)
    names = match_names([channel.label for channel in source.channels], list(rows))
    pairs = zip(source.channels, names, strict=True)
    if lacking := [x.label for x, name in pairs if name is None and x.kind != "trigger"]:
        spare = [name for name in rows if name not in names]
        instead = f" It has {listing(spare)} instead; correct those names." if spare else ""
        warn(
            f"{table} has no row for {listing(lacking)}, so their type, unit and status are the "
            f"recording's own.{instead}"
        )
    return [{} if name is None else rows[name] for name in names]


def with_channels(table: Path, source: Source) -> Source:
    """The source as the table describes it. A unit counts only where the file has none."""
    channels, gains, not_eeg, other_unit = [], np.ones(len(source.channels)), [], []
    for index, (channel, row) in enumerate(
        zip(source.channels, _rows_of(table, source), strict=True)
    ):
        kind, unit = _kind(channel, row.get("type", "")), channel.unit
        if kind == "eeg" and _cannot_be_eeg(channel):
            not_eeg.append(f"{channel.label} ({channel.kind})")
            kind = channel.kind
        gain, stated = conversion(row.get("units", row.get("unit", "")))
        if kind == "trigger":
            unit = _UNKNOWN
        elif unit == _UNKNOWN:
            gains[index], unit = _first_unit(channel, kind, gain, stated)
        elif _contradicts(channel, gain, stated):
            other_unit.append(f"{channel.label} ({row.get('units', row.get('unit'))})")
        channels.append(replace(channel, kind=kind, unit=unit, bad=_is_bad(table, channel, row)))
    if not_eeg:
        warn(
            f"{table} lists {listing(not_eeg)} as EEG, against their label or unit. They keep "
            "those types. If they are EEG, set the coordinate chantype."
        )
    if other_unit:
        warn(
            f"{table} gives other units than the recording itself, for {listing(other_unit)}. The "
            "recording's own count. Check which is right."
        )
    return _scaled(replace(source, channels=channels), gains)
