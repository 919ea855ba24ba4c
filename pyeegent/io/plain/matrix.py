"""An array of numbers as a file has it, before its axes have a meaning."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Matrix:
    """`view` maps a large file anew each time, so that what was read does not stay in memory."""

    view: Callable[[], NDArray[Any]]
    # Names by axis. An empty name says nothing.
    labels: Mapping[int, Sequence[str]] = field(default_factory=dict)
    units: Sequence[str] = ()  # of the columns
    # For each column of text, its filled cells by row.
    texts: Mapping[int, Mapping[int, str]] = field(default_factory=dict)
    indexed: bool = False  # whether the header sets a first column of numbers apart
    times: NDArray[Any] | None = None  # that came beside the matrix
