"""A study's output folder: one run at a time, and no finished result lost."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pyeegent._messages import warn
from pyeegent.core.history import Container
from pyeegent.io import hdf5
from pyeegent.io.files import same_file
from pyeegent.study.jobs import record_of

_KEPT = 3  # earlier results of each recording


def _fingerprint_of(file: Path) -> str | None:
    """The fingerprint of a whole result."""
    try:
        return record_of(hdf5.load(file)).get("fingerprint")
    except (OSError, ValueError):
        return None


@dataclass(frozen=True)
class Folder:
    """Results of other settings move to `earlier`, from where they can come back."""

    path: Path

    @property
    def gathered(self) -> Path:
        """The file of all results together."""
        return self.path / "all.h5"

    @property
    def report(self) -> Path:
        """The page that tells of the last run."""
        return self.path / "report.html"

    def file_of(self, name: str) -> Path:
        """The file of one recording's result."""
        return self.path / "recordings" / f"{name}.h5"

    def _earlier(self, name: str, fingerprint: str) -> Path:
        return self.path / "earlier" / name / f"{fingerprint[:16]}.h5"

    def writes(self, file: Path) -> bool:
        """Whether a file lies where results go."""
        file = file.resolve()
        return (
            same_file(file, self.gathered)
            or same_file(file.parent, self.file_of("any").parent)
            or any(same_file(folder, self.path / "earlier") for folder in file.parents)
        )

    def find(self, name: str, fingerprint: str) -> Path | None:
        """The whole result with this fingerprint, wherever it lies."""
        places = self.file_of(name), self._earlier(name, fingerprint)
        return next((file for file in places if _fingerprint_of(file) == fingerprint), None)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system frees the lock of a run that dies."""
        import filelock

        self.file_of("any").parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path / ".lock")
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise OSError(
                f"Another run holds the lock of {self.path}. Wait for it to end, or give this "
                "study another output."
            ) from None
        except NotImplementedError:
            warn(f"The disk of {self.path} has no locks. Start no other run into that folder.")
        try:
            for unfinished in [*self.path.glob(".*.part"), *self.path.glob("recordings/.*.part")]:
                unfinished.unlink(missing_ok=True)
            yield
        finally:
            lock.release()

    def set_aside(self, name: str) -> None:
        """Move a recording's result out of the way, so that it cannot pass for current."""
        if self.file_of(name).is_file():
            # One that cannot be loaded may hold the user's own edits.
            target = self._earlier(name, _fingerprint_of(self.file_of(name)) or "unreadable")
            target.parent.mkdir(parents=True, exist_ok=True)
            self.file_of(name).replace(target).touch()

    def set_aside_gathered(self) -> None:
        """Likewise for the gathered results and their report."""
        for file in self.gathered, self.report:
            if file.is_file():
                (self.path / "earlier").mkdir(exist_ok=True)
                file.replace(self.path / "earlier" / file.name)

    def store(self, name: str, result: Container | Path) -> None:
        """Make a new result, or an earlier one, the current one."""
        if isinstance(result, Path):
            result.replace(self.file_of(name))
        else:
            hdf5.save(result, self.file_of(name))
        earlier = self._earlier(name, "any").parent.glob("*.h5")
        for file in sorted(earlier, key=lambda file: -file.stat().st_mtime_ns)[_KEPT:]:
            file.unlink()
