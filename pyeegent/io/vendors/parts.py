"""What a recording needs beside the file that was named: other files, and packages."""

import importlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from pyeegent.core.text import decode_any
from pyeegent.io.companions import file_beside
from pyeegent.io.files import DamagedFileError, UnsupportedFileError


def find_part(folder: Path, *names: str) -> Path | None:
    """The first of these files that the folder holds, in any letter case."""
    return next(filter(None, (file_beside(folder / "any", name) for name in names)), None)


def needed_part(recording: Path, *names: str) -> Path:
    """As `find_part`, in a recording that is a folder or beside one that is a file."""
    inside = recording.is_dir()
    if found := find_part(recording if inside else recording.parent, *names):
        return found
    place = "in it" if inside else "in the same folder"
    raise DamagedFileError(recording, f"it needs {' or '.join(dict.fromkeys(names))} {place}")


def namesakes(*endings: str) -> Callable[[Path], list[Path]]:
    """The `Format.parts` of a recording whose files differ only in these endings."""

    def parts(file: Path) -> list[Path]:
        return [x for ending in endings if (x := file_beside(file, file.stem + ending))]

    return parts


def contents(recording: Path) -> list[Path]:
    """The `Format.parts` of a recording that is a folder."""
    folder = recording if recording.is_dir() else recording.parent
    return sorted(file for file in folder.iterdir() if file.is_file())


def leading_bytes(file: Path, count: int) -> bytes:
    """The start of a file, by which its format is told. A folder has none."""
    if not file.is_file():
        return b""
    with file.open("rb") as stream:
        return stream.read(count)


def decoded(content: bytes) -> str:
    """A header's text, which ends at the first zero byte and is UTF-8 or else Western."""
    return decode_any(content.partition(b"\0")[0]).lstrip("\ufeff").strip()


def left_to_mne(file: Path, cause: str, reader: str) -> UnsupportedFileError:
    """The refusal of a file that `mne.io.read_raw_<reader>` may open, as it checks less."""
    return UnsupportedFileError(
        file,
        f"{cause}. You can also try mne.io.read_raw_{reader}, check what it gives, and use "
        "pe.from_mne",
    )


def needed_package(name: str, file: Path, kind: str) -> ModuleType:
    """A package of the extra `formats`."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise UnsupportedFileError(
            file,
            f"{kind} files need the package {name} ({error}). Install it with: "
            'pip install "pyeegent[formats]"',
        ) from error
