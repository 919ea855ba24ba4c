"""Nihon Kohden. MNE joins its blocks without their times, and takes FZ, CZ and PZ for no EEG."""

import re
import struct
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from pyeegent._messages import warn
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.source import Event, Format, Source, warn_of_cut
from pyeegent.io.vendors.blocks import Block, Blocks, Pieces
from pyeegent.io.vendors.channels import stated_channel
from pyeegent.io.vendors.parts import decoded, find_part, leading_bytes, left_to_mne, namesakes

_DEVICES = (b"EEG-1100", b"EEG-1200", b"EEG-2100", b"QI-403A", b"DAE-2100")
_SITES = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 Fz Cz Pz E PG1 PG2 A1 A2 T1 T2"
_DC_INPUTS = (*range(42, 74), 76, 77)
_NO_SITE = r"X\d+(/BP\d)?|BP\d|BN\d?|E|Z|AVG?|Aav|SD|0V|RFU\d|Ud|\$.*"
_MICROVOLTS, _DC_MICROVOLTS = 6399.902 / 65535, 24005460 / 65535  # of one step
_ENTRY, _FINE_LOGS = 45, 22


class _Waveforms(NamedTuple):
    offset: int
    length: int | None  # None if it runs to the end of the file
    fsample: int
    inputs: list[int]
    clock: float


def _number(stream: BinaryIO, offset: int, kind: str) -> int:
    stream.seek(offset)
    return int(struct.unpack(f"<{kind}", stream.read(struct.calcsize(f"<{kind}")))[0])


def _listed(stream: BinaryIO, offset: int) -> list[int]:
    """The addresses in a list of blocks."""
    count = _number(stream, offset + 17, "B")
    return [_number(stream, offset + 18 + 20 * k, "I") for k in range(count)]


def _waveforms(stream: BinaryIO, offset: int) -> _Waveforms:
    stream.seek(offset + 20)
    digits, rate, tenths, count = struct.unpack("<6sHI6xB", stream.read(19))
    try:
        clock = (datetime.strptime(digits.hex(), "%y%m%d%H%M%S") - datetime.min).total_seconds()
    except ValueError:  # anonymised
        clock = np.nan
    inputs = [_number(stream, offset + 39 + 10 * k, "B") for k in range(count)]
    rate &= 0x3FFF
    return _Waveforms(offset + 39 + 10 * count, tenths * rate // 10, rate, inputs, clock)


def _all_waveforms(file: Path) -> list[_Waveforms]:
    """The blocks whose headers the file holds."""
    with file.open("rb") as stream:
        offsets = [x for control in _listed(stream, 128) for x in _listed(stream, control) if x]
        found = []
        for offset in offsets:
            try:
                found.append(_waveforms(stream, offset))
            except struct.error:
                if not found:
                    raise DamagedFileError(file, "it is cut off in its header") from None
                return [*found, found[-1]._replace(offset=file.stat().st_size, length=1)]
        extension = _number(stream, 0x3EE, "I") if leading_bytes(file, 8) == b"EEG-1200" else 0
        if not extension:
            return found
        if len(found) > 1:
            raise left_to_mne(
                file,
                "it has several blocks in the EEG-1200's extended layout. Export it as EDF+",
                "nihon",
            )
        offset = _number(stream, _number(stream, extension + 18, "I") + 20, "I")
        count = _number(stream, offset + 68, "H")
        inputs = [_number(stream, offset + 72 + 10 * k, "H") for k in range(count)]
        return [found[0]._replace(offset=offset + 72 + 10 * count, length=None, inputs=inputs)]


def _labels(file: Path, inputs: list[int]) -> list[str]:
    names = dict(enumerate([*_SITES.split(), *(f"X{k}" for k in range(1, 12))]))
    names |= {k: f"DC{k - 41:02}" for k in range(42, 74)}
    names |= {74: "BN1", 75: "BN2", 76: "$A1", 77: "$A2"}
    if listed := find_part(file.parent, f"{file.stem}.21E"):
        for section in re.split(r"^\[", decoded(listed.read_bytes()), flags=re.M):
            if section.startswith(("ELECTRODE]", "REFERENCE]")):
                pairs = re.findall(r"^(\d+)=(.*\S)", section, re.M)
                names |= {int(number): name.strip() for number, name in pairs}
    else:
        warn(f"{file.stem}.21E is not beside {file}, so the channels get the usual names.")
    return [names.get(k, f"chan{k}") for k in inputs]


def _log_entries(content: bytes, block: int) -> list[bytes]:
    offset = int.from_bytes(content[146 + 20 * block :][:4], "little")
    count = content[offset + 18] if 0 < offset < len(content) - 18 else 0
    firsts = range(
        offset + 20, min(offset + 20 + count * _ENTRY, len(content) - _ENTRY + 1), _ENTRY
    )
    return [content[first : first + _ENTRY] for first in firsts]


def _events(file: Path, pieces: Pieces) -> list[Event]:
    """The log, whose times leave out the pauses. A second one continues its texts and times."""
    log = find_part(file.parent, f"{file.stem}.LOG")
    if log is None:
        warn(f"{file.stem}.LOG is not beside {file}, so the recording's events are missing.")
        return []
    content, events = log.read_bytes(), []
    for block in range(content[145]):
        entries = _log_entries(content, block)
        finer = _log_entries(content, block + _FINE_LOGS) if content[145] < _FINE_LOGS else []
        for k, entry in enumerate(entries):
            rest = finer[k] if len(finer) == len(entries) else bytes(_ENTRY)
            seconds = int(entry[20:22]) * 3600 + int(entry[22:24]) * 60 + int(entry[24:26])
            fraction = int(rest[24:30]) / 1e6 if rest[24:30].isdigit() else 0.0
            onset = pieces.seconds((seconds + fraction) * pieces.fsample)
            events.append(Event(onset, 0.0, "annotation", decoded(entry[:20] + rest[:20])))
    return events


def _open(file: Path) -> Source:
    found = _all_waveforms(file)
    fsample, inputs = found[0].fsample, found[0].inputs
    if any((block.fsample, block.inputs) != (fsample, inputs) for block in found):
        raise UnsupportedFileError(
            file, "its blocks differ in their channels or their rate. Export each one as EDF+"
        )
    width = len(inputs) + 1  # each sample ends with a word on the recorder's state
    blocks, clock, cut = [], [], False
    for block in found:
        held, rest = divmod(max(file.stat().st_size - block.offset, 0), 2 * width)
        cut |= bool(rest) if block.length is None else held < block.length
        if length := held if block.length is None else min(held, block.length):
            blocks.append(Block(file, block.offset, length))
            clock.append(block.clock)
    if not blocks:
        raise DamagedFileError(file, "it is cut off before its first sample")
    gains = [_DC_MICROVOLTS if k in _DC_INPUTS else _MICROVOLTS for k in inputs]
    samples = Blocks(blocks, "<u2", width, [*gains, 1], 2**15)
    if cut:
        warn_of_cut(file, samples.length / fsample)
    channels = [
        stated_channel(x, "uV", "misc" if k in _DC_INPUTS or re.fullmatch(_NO_SITE, x) else "eeg")[
            0
        ]
        for k, x in zip(inputs, _labels(file, inputs), strict=True)
    ]
    pieces = Pieces.at(samples.edges[:-1].tolist(), clock, fsample)
    return Source(
        channels,
        float(fsample),
        samples.length,
        samples,
        pieces.borders,
        pieces.starts,
        events=lambda: _events(file, pieces),
        code_bits=0,
    )


NIHON_KOHDEN = Format(
    "Nihon Kohden",
    ENDINGS_OF["nihon_kohden"],
    _open,
    lambda file: leading_bytes(file, 8).startswith(_DEVICES),
    parts=namesakes(".21e", ".log"),
)
