"""What MNE's reader passes over in EDF and BDF files: sizes, units and the gaps of EDF+D."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pyeegent.io.files import DamagedFileError

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# The spellings that MNE converts to volts, and those that it leaves alone, with their microvolts.
_CONVERTED = ("uV", "\xb5V", "\x83\xcaV", "mV")
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "\xe2\xb5v": 1.0, "\xee\xbcv": 1.0, "nv": 1e-3}
_MOST_UPSAMPLING = 100


@dataclass(frozen=True)
class EdfHeader:
    """The header's fields. Lists cover all signals, annotations included."""

    file: Path
    labels: list[str]
    units: list[str]
    counts: list[int]  # samples in one record
    records: int
    sample_bytes: int
    discontinuous: bool

    @classmethod
    def read(cls, file: Path) -> "EdfHeader":
        """Read the header, and check it against the size of the file."""
        with file.open("rb") as stream:
            main = stream.read(256).decode("latin-1").replace("\0", " ")
            signals = max(int(main[252:256]), 0)
            fields = stream.read(256 * signals).decode("latin-1").replace("\0", " ")

        def column(offset: int, width: int) -> list[str]:
            first = offset * signals
            return [fields[first + k * width :][:width].strip() for k in range(signals)]

        counts = [int(count) for count in column(216, 8)]
        sample_bytes = 3 if main[0] == "\xff" else 2
        if (sample_bytes == 3) != (file.suffix.lower() == ".bdf"):
            raise ValueError("its ending does not match its content; swap .edf and .bdf")
        held = (file.stat().st_size - 256 * (signals + 1)) / (sum(counts) * sample_bytes)
        claimed = int(main[236:244])  # -1 while a recording is under way
        if held < max(claimed, 1) or min(counts) < 1:
            raise DamagedFileError(
                file, f"it is truncated: its header claims {claimed} records, and it holds {held:g}"
            )
        if max(counts) * signals > _MOST_UPSAMPLING * sum(counts):
            raise DamagedFileError(file, "its channels' sampling rates differ beyond all use")
        discontinuous = main[192:197] in ("EDF+D", "BDF+D")
        return cls(
            file, column(0, 16), column(96, 8), counts, int(held), sample_bytes, discontinuous
        )

    @property
    def _signals(self) -> list[int]:
        return [k for k, label in enumerate(self.labels) if label not in _ANNOTATIONS]

    @property
    def record_samples(self) -> int:
        """The samples of the fastest channel in one record."""
        return max(self.counts[k] for k in self._signals)

    def slow_channels(self) -> list[str]:
        """The channels that MNE resamples to the fastest one's rate."""
        return [self.labels[k] for k in self._signals if self.counts[k] < self.record_samples]

    def conversions(self) -> list[tuple[float, str]]:
        """For each channel, the factor to apply to MNE's values, and the unit that results."""
        found = []
        for unit in (self.units[k] for k in self._signals):
            gain = 1e6 if unit in _CONVERTED else _MICROVOLTS.get(unit.lower())
            found.append((gain, "uV") if gain else (1.0, unit or "unknown"))
        return found

    def annotation_records(self) -> list[bytes]:
        """The bytes of the annotation signals, record by record."""
        edges = np.cumsum([0, *self.counts]) * self.sample_bytes
        spans = [edges[k : k + 2] for k, label in enumerate(self.labels) if label in _ANNOTATIONS]
        shape = (self.records, int(edges[-1]))
        records = np.memmap(self.file, np.uint8, "r", 256 * (len(self.labels) + 1), shape)
        return [b"".join(record[a:b].tobytes() for a, b in spans) for record in records]

    def record_onsets(self) -> NDArray[np.float64]:
        """When each record of an EDF+D file starts, in seconds from the file's start time."""
        stamps = [re.match(rb"[+-][\d.]+", record) for record in self.annotation_records()]
        if not all(stamps):
            raise DamagedFileError(self.file, "it is EDF+D, but some records have no time stamp")
        return np.array([float(stamp[0]) for stamp in stamps if stamp])

    def annotations(self) -> list[tuple[float, float, str]]:
        """Onset (from the first sample), duration and text. MNE drops those after a gap."""
        origin, found = self.record_onsets()[0], []
        for record in self.annotation_records():
            for entry in filter(None, record.split(b"\0")):
                timing, *texts = entry.split(b"\x14")
                onset, _, duration = timing.partition(b"\x15")
                found += [
                    (float(onset) - origin, float(duration or 0), text.decode(errors="replace"))
                    for text in filter(None, texts)
                ]
        return found
