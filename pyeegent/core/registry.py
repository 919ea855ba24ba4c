"""What the names in a history stand for.

Modules declare their steps as they are imported, which may not have happened yet. So each question
here is answered as if all had been.
"""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from pyeegent._lazy import is_ours, load_public

Kind = TypeVar("Kind", bound=type)

_origins = {"note"}
_analyses: dict[str, type] = {}


def origin(name: str) -> str:
    """Declare the name of a step that brings data in, and so is passed over by a replay."""
    _origins.add(name)
    return name


def is_origin(name: str) -> bool:
    """Whether a step is declared with `origin`."""
    if name not in _origins and name not in _analyses:
        load_public()
    return name in _origins


def declare_analysis(name: str, kind: type) -> None:
    """Give a name to the first analysis that asks for it. Ours come before a user's."""
    if not is_ours(kind.__module__):
        load_public()
    _analyses.setdefault(name, kind)


class Analyses(Mapping[str, Kind]):
    """All analyses, by their names in a history."""

    def __getitem__(self, name: str) -> Kind:
        load_public()
        return _analyses[name]  # type: ignore[return-value]

    def __iter__(self) -> Iterator[str]:
        load_public()
        return iter(list(_analyses))

    def __len__(self) -> int:
        load_public()
        return len(_analyses)
