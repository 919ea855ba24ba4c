"""Finding the files that belong to another."""

import unicodedata
from pathlib import Path


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def file_beside(file: Path, name: str) -> Path | None:
    """A file in the same folder. Copies between systems change letter case and accents."""
    if (exact := file.parent / name).is_file():
        return exact
    alike = (x for x in sorted(file.parent.iterdir()) if _folded(x.name) == _folded(name))
    return next((x for x in alike if x.is_file()), None)
