"""Writing a file whole or not at all, and naming the file when reading fails."""

import os
import secrets
import shutil
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyeegent.core.text import PathLike


class DamagedFileError(OSError):
    """A file that is not what it claims to be."""

    def __init__(
        self, file: Path, cause: str, cure: str = "Copy it again, or save it anew"
    ) -> None:
        super().__init__(f"Cannot read {file}: {cause}. {cure}.")

    def __reduce__(self) -> tuple[type[OSError], tuple[str]]:
        return OSError, (str(self),)  # so that it can leave a worker process


class UnsupportedFileError(ValueError):
    """A sound file that holds no recording, or one that cannot be read as it is meant."""

    def __init__(self, file: Path, cause: str) -> None:
        super().__init__(f"Cannot read {file}: {cause}.")

    def __reduce__(self) -> tuple[type[ValueError], tuple[str]]:
        return ValueError, (str(self),)


class ChangedFileError(OSError):
    """A file that was written to between two readings of it."""


@contextmanager
def parsing(file: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into an error that names the file."""
    try:
        yield
    except (DamagedFileError, UnsupportedFileError, ChangedFileError, PermissionError, Warning):
        raise
    except MemoryError:
        raise OSError(f"Cannot read {file}: it does not fit in this machine's memory.") from None
    except Exception as error:
        detail = str(error).strip().rstrip(".")[:300] or type(error).__name__
        raise DamagedFileError(
            file, f"it is truncated, damaged or not {kind} ({detail})"
        ) from error


class Unchanged:
    """A file that is opened again for each part, and must be the same each time."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._absolute = file.absolute()
        self._state = self._current_state()

    def _current_state(self) -> tuple[int, ...] | None:
        try:
            status = self._absolute.stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns

    def checked(self) -> Path:
        """The path to open."""
        if self._current_state() != self._state:
            raise ChangedFileError(f"{self.file} changed while it was being read. Read it again.")
        return self._absolute


def _ignores(folder: Path, spelling: str, other: str) -> bool:
    """Whether the disk of `folder` takes two spellings for one name. Only a trial can tell."""
    try:
        folder = next((place for place in (folder, *folder.parents) if place.is_dir()), folder)
        with tempfile.NamedTemporaryFile(prefix=".", suffix=spelling, dir=folder) as probe:
            return Path(probe.name.removesuffix(spelling) + other).exists()
    except OSError:
        return os.path.normcase(spelling) == os.path.normcase(other)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else None  # some shares number no file


def same_file(a: PathLike, b: PathLike) -> bool:
    """Whether two paths lead to one file or folder, or will once it is written."""
    first, second = (Path(os.path.realpath(Path(path).expanduser())) for path in (a, b))
    identities = _identity(first), _identity(second)
    if any(identities):
        return identities[0] == identities[1]
    if first.parent == first or second.parent == second:
        return first == second
    names = first.name, second.name
    if len({unicodedata.normalize("NFC", name).casefold() for name in names}) > 1:
        return False
    return same_file(first.parent, second.parent) and (
        names[0] == names[1] or _ignores(first.parent, *names)
    )


def refuse_inside(recording: Path, output: Path) -> None:
    """Refuse to write into a recording that is a folder, whose part the output would become."""
    place = output.expanduser().resolve()
    if recording.is_dir() and any(same_file(recording, x) for x in (place, *place.parents)):
        raise ValueError(f"{output} lies inside the recording {recording}. Write it elsewhere.")


def writable_target(path: PathLike) -> Path:
    """The file to write. Fails early if that cannot work."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Name a file in it.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is not an ordinary file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {target.parent} first.")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise PermissionError(f"Cannot write {path}: it or its folder is read-only.")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary file, which takes the place of `path` once it is complete."""
    target = writable_target(path)
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise OSError(f"Cannot write {path}: {cause}. Any earlier file is unchanged.") from error
    finally:
        temporary.unlink(missing_ok=True)
