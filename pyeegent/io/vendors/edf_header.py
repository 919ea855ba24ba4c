"""The header of an EDF or BDF file, and the bytes of its records."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.text import decode_any
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.source import warn_of_cut

_BLOCK = 256
_WIDTHS = {
    "label": 16, "transducer type": 80, "physical dimension": 8, "physical minimum": 8,
    "physical maximum": 8, "digital minimum": 8, "digital maximum": 8, "prefiltering": 80,
    "number of samples in each data record": 8,
}  # fmt: skip
_YEAR = 365 * 86400


def _text(field: bytes) -> str:
    return decode_any(field.partition(b"\0")[0]).strip()


def _number(file: Path, name: str, text: str) -> Fraction:
    try:
        # Through float, so that an absurd exponent costs no time.
        return Fraction(repr(float(text.replace(",", "."))))
    except ValueError:
        raise DamagedFileError(file, f"its field '{name}' holds {text!r}, not a number") from None


@dataclass(frozen=True)
class Signal:
    """One signal's fields, and where it lies in a record."""

    file: Path
    fields: dict[str, str]
    first: int  # in samples
    count: int

    @property
    def label(self) -> str:
        """Its label, which may be empty."""
        return self.fields["label"]

    @property
    def is_annotation(self) -> bool:
        """Whether it holds text instead of samples."""
        return self.label.lower() in ("edf annotations", "bdf annotations")

    def limits(self, kind: str) -> tuple[float, float]:
        """Its physical or digital minimum and maximum."""
        low, high = (
            float(_number(self.file, f"{name}' of '{self.label}", self.fields[name]))
            for name in (f"{kind} minimum", f"{kind} maximum")
        )
        return low, high


def _signals(file: Path, table: bytes, count: int) -> list[Signal]:
    columns, position = {}, 0
    for name, width in _WIDTHS.items():
        cells = range(position, position := position + count * width, width)
        columns[name] = [_text(table[cell : cell + width]) for cell in cells]
    signals, first, name = [], 0, list(_WIDTHS)[-1]
    for index in range(count):
        fields = {name: column[index] for name, column in columns.items()}
        samples = _number(file, name, fields[name])
        if samples < 0 or samples.denominator > 1:
            raise DamagedFileError(file, f"its field '{name}' holds {fields[name]}")
        signals.append(Signal(file, fields, first, int(samples)))
        first += int(samples)
    if not first:
        raise DamagedFileError(file, f"its field '{name}' is 0 for every signal")
    return [signal for signal in signals if signal.count]


def _data_offset(file: Path, stated: str, expected: int, record_bytes: int) -> int:
    """Where the records begin. If the header disagrees with itself, the file's size decides."""
    offsets = {expected, int(stated) if stated.isdigit() else expected}
    fitting = [x for x in offsets if x >= expected]
    if len(fitting) > 1:
        fitting = [x for x in fitting if (file.stat().st_size - x) % record_bytes == 0]
    if len(fitting) != 1:
        raise DamagedFileError(
            file,
            f"its field 'number of bytes in header record' claims {stated}, but its signals take "
            f"{expected}",
        )
    return fitting[0]


def _whole_records(file: Path, claimed: int, held: float, duration: float) -> int:
    """The records to read. A recording that was never closed claims -1 of them, or too few."""
    if held < 1 or (claimed > held and claimed * duration > _YEAR):
        raise DamagedFileError(
            file, f"it is truncated: its header claims {claimed} records, and it holds {held:g}"
        )
    if claimed > held or (claimed < 1 and held % 1):
        warn_of_cut(file, int(held) * duration)
    elif 0 < claimed < int(held):
        warn(
            f"{file} holds {int(held)} records, but its field 'number of data records' says "
            f"{claimed}. All are read. Check what follows {claimed * duration:g} s."
        )
    return int(held)


@dataclass(frozen=True)
class Header:
    """What the header says, checked against the size of the file."""

    file: Path
    signals: list[Signal]
    sample_bytes: int
    offset: int
    records: int
    duration: Fraction  # of one record, in seconds
    discontinuous: bool

    @classmethod
    def read(cls, file: Path) -> "Header":
        """Read it. The content tells EDF from BDF, whatever the ending."""
        with file.open("rb") as stream:
            main = stream.read(_BLOCK)
            if main[:1] != b"\xff" and _text(main[:8]) not in ("0", ""):
                raise UnsupportedFileError(
                    file,
                    f"its field 'version' holds {_text(main[:8])!r}, so it is not EDF or BDF. "
                    "EyeLink's files have the same ending, but hold no EEG",
                )
            whole = len(main) == _BLOCK
            count = int(_number(file, "number of signals", _text(main[252:]))) if whole else 1
            table = stream.read(_BLOCK * max(count, 0))
        if count < 1 or len(table) < _BLOCK * count:
            raise DamagedFileError(file, "it is truncated: its header claims more than it holds")
        signals, width = _signals(file, table, count), 3 if main[:1] == b"\xff" else 2
        name = "duration of a data record"
        duration = _number(file, name, _text(main[244:252]))
        if duration <= 0 and not all(signal.is_annotation for signal in signals):
            raise UnsupportedFileError(
                file, f"its field '{name}' is {float(duration):g}, so it holds no time series"
            )
        size = width * sum(signal.count for signal in signals)
        offset = _data_offset(file, _text(main[184:192]), _BLOCK * (count + 1), size)
        claimed = int(_number(file, "number of data records", _text(main[236:244]) or "-1"))
        held = (file.stat().st_size - offset) / size
        records = _whole_records(file, claimed, held, float(duration))
        return cls(file, signals, width, offset, records, duration, main[195:197] == b"+D")

    def rate(self, signal: Signal) -> float:
        """A signal's samples a second."""
        return float(signal.count / self.duration)

    def map(self, first: int, stop: int) -> NDArray[np.uint8]:
        """These records, as record x sample x byte. Only what is then used is read."""
        samples = self.signals[-1].first + self.signals[-1].count
        offset = self.offset + first * samples * self.sample_bytes
        shape = stop - first, samples, self.sample_bytes
        return np.memmap(self.file, np.uint8, "r", offset, shape).view(np.ndarray)

    def digits(self, signals: list[Signal], start: int, stop: int) -> NDArray[np.int32]:
        """The stored numbers of signals of one rate, as signal x time."""
        count = signals[0].count
        first, last = start // count, -(-stop // count)
        records, lead = self.map(first, last), start - first * count
        # The rest of a long record is not worth decoding.
        skip, take = (lead, stop - start) if last - first == 1 else (0, count)
        padded = np.zeros((len(signals), last - first, take, 4), np.uint8)
        for row, signal in zip(padded, signals, strict=True):
            stored = records[:, signal.first + skip : signal.first + skip + take]
            for byte in range(self.sample_bytes):
                row[..., 4 - self.sample_bytes + byte] = stored[..., byte]
        numbers = padded.view("<i4").reshape(len(signals), -1)
        numbers >>= 8 * (4 - self.sample_bytes)
        return numbers[:, lead - skip : lead - skip + stop - start]
