"""File names with fields, such as ``sub-{subject}/eeg/sub-{subject}_task-{task}_eeg.vhdr``."""

import glob
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from pyeegent.io.formats import existing_recording

_FIELD = r"\{([A-Za-z_]\w*)\}"
_BETWEEN_WORDS = r"(?:(?<![^\W_])|(?![^\W_]))"


def fields_of(pattern: str) -> list[str]:
    """The pattern's fields, each once."""
    return list(dict.fromkeys(re.findall(_FIELD, pattern, re.ASCII)))


def filled(pattern: str, values: Mapping[str, str]) -> str:
    """The pattern with values in place of its fields."""
    return re.sub(_FIELD, lambda field: values[field[1]], pattern)


def _expression(pattern: str, greedy: bool) -> str:
    expression, seen = "", set()
    parts = re.split(_FIELD, pattern)
    for index, part in enumerate(parts):
        if index % 2 == 0:
            expression += re.escape(part).replace(r"\*", "[^/]*")
            continue
        touching = not parts[index + 1] and index + 2 < len(parts)
        field = f"(?P<{part}>[^/]+{'' if greedy and touching else '?'})"
        # Beside a star, nothing says where a field ends, so it takes whole words.
        expression += _BETWEEN_WORDS * parts[index - 1].endswith("*")
        expression += f"(?P={part})" if part in seen else field
        expression += _BETWEEN_WORDS * parts[index + 1].startswith("*")
        seen.add(part)
    return expression


def matching(pattern: str, names: Iterable[str]) -> list[tuple[str, dict[str, str]]]:
    """The names that fit, each with its fields' values. A repeated field has one value."""
    readings, found = [re.compile(_expression(pattern, greedy)) for greedy in (False, True)], []
    for name in sorted(names):
        first, second = (reading.fullmatch(name) for reading in readings)
        if first and second:
            if first.groupdict() != second.groupdict():
                raise ValueError(
                    f"{name} can be read as {first.groupdict()} or as {second.groupdict()}. Put "
                    f"the text that separates the fields into {pattern!r}, or make them one."
                )
            found.append((name, first.groupdict()))
    return found


def _may_be_recording(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() or existing_recording(path).is_dir()
    return False


def files_like(pattern: str, folder: Path) -> list[tuple[str, dict[str, str]]]:
    """The files and recordings' folders that fit a pattern, which may be relative to a folder."""
    pattern = Path(pattern).expanduser().as_posix()
    wildcards = "*".join(map(glob.escape, re.sub(_FIELD, "*", pattern).split("*")))
    found = glob.glob(wildcards, root_dir=folder)  # noqa: PTH207 (Path.glob takes no absolute path)
    names = (Path(name).as_posix() for name in found if _may_be_recording(folder / name))
    return matching(pattern, names)
