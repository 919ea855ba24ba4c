"""Numbers for text, where another program takes only numbers."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from pyeegent._messages import warn

Legend = Mapping[str, float]

_NUMBER = re.compile(r" *[+-]?\d{1,15}(\.\d+)? *", re.ASCII)
# What this process has written, by folder and file: the legend of each column.
_written: dict[Path, dict[str, Mapping[str, Legend]]] = {}


def legend_of(texts: Iterable[str]) -> dict[str, float]:
    """A code for each text. One that is a number keeps it; the others count on from those."""
    levels = sorted(set(texts))
    numbers = {text: float(text) for text in levels if _NUMBER.fullmatch(text)}
    if len(set(numbers.values())) < len(numbers):  # such as '01' beside '1'
        numbers = {}
    if numbers and "" in levels:
        numbers[""] = np.nan
    last = int(np.nanmax([0, *numbers.values()]))
    words = [text for text in levels if text not in numbers]
    return numbers | {text: float(last + 1 + k) for k, text in enumerate(words)}


def warn_of_other_meanings(path: Path, legends: Mapping[str, Legend]) -> None:
    """Warn if a code means something else in a file that was just exported to the same folder."""
    files = _written.setdefault(path.resolve().parent, {})
    files.pop(path.name, None)  # it has just been replaced
    for column, legend in legends.items():
        clashes = (
            f"{text!r} has the code {code:g} in {path.name}, but {old!r} had {was:g} in {file}"
            for file, earlier in files.items()
            if earlier.get(column) != legend
            for old, was in earlier.get(column, {}).items()
            for text, code in legend.items()
            if (code == was) != (text == old) and not np.isnan(code + was)
        )
        if clash := next(clashes, None):
            warn(
                f"In trialinfo, {column} {clash}. Each file numbers its own texts. To pool files "
                f"by code, give {column} numbers of your own first."
            )
    files[path.name] = legends
