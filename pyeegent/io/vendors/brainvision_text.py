"""The two text files of a BrainVision recording, and the files that they name."""

import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from pyeegent._messages import listing, warn
from pyeegent.core.text import decode_any
from pyeegent.io.companions import file_beside
from pyeegent.io.files import DamagedFileError, UnsupportedFileError

_LARGEST = 2**28
DATA_SUFFIXES = (".eeg", ".dat", ".seg", ".avg")


@dataclass(frozen=True)
class Sections:
    """A header or a marker file. Names of sections and keys are in lower case."""

    file: Path
    entries: dict[str, list[tuple[str, str]]]

    @classmethod
    def read(cls, file: Path) -> "Sections":
        """Read it in its code page. Files often name the wrong one, so valid UTF-8 is UTF-8."""
        if file.stat().st_size > _LARGEST:
            raise DamagedFileError(file, "it is over the limit for BrainVision's text files")
        content = file.read_bytes()
        if content.startswith((b"\xff\xfe", b"\xfe\xff")):
            content = content.decode("utf-16").encode()
        stated = re.search(rb"^Codepage *= *(\S+)", content, re.MULTILINE | re.IGNORECASE)
        page = stated[1].decode("latin-1") if stated else "ANSI"
        try:
            legacy = "cp1252" if page.upper() in ("ANSI", "UTF-8", "UTF8") else page
            "".encode(legacy)
        except LookupError:
            raise UnsupportedFileError(
                file, f"its field Codepage is {page}, which is unknown. Save it as UTF-8"
            ) from None
        entries: dict[str, list[tuple[str, str]]] = {}
        section: list[tuple[str, str]] = []
        for line in (decode_any(line, legacy).strip() for line in content.splitlines()):
            if title := re.fullmatch(r"\[(.*)\]", line.lstrip("\ufeff")):
                section = entries.setdefault(title[1].strip().lower(), [])
            elif "=" in line and not line.startswith(";"):
                key, _, value = line.partition("=")
                section.append((key.strip().lower(), value.strip()))
        return cls(file, entries)

    def text(self, key: str, default: str = "") -> str:
        """A field of the sections that describe the whole recording."""
        sections = (self.entries.get(f"{name} infos", []) for name in ("common", "binary", "ascii"))
        return next((x for part in sections for k, x in part if k == key.lower() and x), default)

    def word(self, key: str, *allowed: str) -> str:
        """A field that holds one of these words. The first is its default."""
        if (word := self.text(key, allowed[0]).upper()) not in allowed:
            raise UnsupportedFileError(
                self.file,
                f"its field {key} is {word}, but must be {listing(allowed)}. Export it again as "
                "binary data in the time domain",
            )
        return word

    def number(self, key: str, text: str) -> float:
        """The number that a field holds."""
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise DamagedFileError(
                self.file, f"its field {key} holds {text!r}, not a number"
            ) from None

    def count(self, key: str) -> int:
        """A field that counts, which is 0 if it is missing."""
        if (number := self.number(key, self.text(key, "0"))) < 0 or not number.is_integer():
            raise DamagedFileError(self.file, f"its field {key} holds {number:g}")
        return int(number)

    def rows(self, section: str, prefix: str) -> list[tuple[int, list[str]]]:
        """The numbered entries of a section, such as Ch1, each split at its commas."""
        return [
            (int(numbered[1]), [cell.replace("\\1", ",") for cell in value.split(",")])
            for key, value in self.entries.get(section, [])
            if (numbered := re.fullmatch(rf"{prefix}(\d+)", key))
        ]

    def named(self, key: str) -> str:
        """The name of the file that a field names, without the folder that it once lay in."""
        return PureWindowsPath(self.text(key).replace("$b", self.file.stem)).name

    def part(self, key: str, suffixes: tuple[str, ...]) -> Path | None:
        """The file that a field names; or the one of the header's name, if all were renamed."""
        named = self.named(key)
        endings = dict.fromkeys([Path(named).suffix] if named else []) | dict.fromkeys(suffixes)
        namesakes = (file_beside(self.file, self.file.stem + ending) for ending in endings)
        namesake = next(filter(None, namesakes), None)
        relative = self.file.parent.joinpath(*PureWindowsPath(self.text(key)).parts)
        found = relative if relative.is_file() else named and file_beside(self.file, named)
        if found and namesake and found != namesake and found.suffix == namesake.suffix:
            warn(
                f"The field {key} of {self.file} names {found.name}, which is read, although "
                f"{namesake.name} lies beside it. If the files were renamed, correct that field."
            )
        return found or namesake
