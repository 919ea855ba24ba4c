"""File names with fields, such as ``sub-{subject}/eeg/sub-{subject}_task-{task}_eeg.vhdr``."""

import glob
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

_FIELD = r"\{([A-Za-z_]\w*)\}"


def fields_of(pattern: str) -> list[str]:
    """The pattern's fields, each once."""
    return list(dict.fromkeys(re.findall(_FIELD, pattern, re.ASCII)))


def filled(pattern: str, values: Mapping[str, str]) -> str:
    """The pattern with values in place of its fields."""
    return re.sub(_FIELD, lambda field: values[field[1]], pattern)


def matching(pattern: str, names: Iterable[str]) -> list[tuple[str, dict[str, str]]]:
    """The names that fit, each with its fields' values. A repeated field has one value."""
    expression, seen = "", set()
    for index, part in enumerate(re.split(_FIELD, pattern)):
        if index % 2 == 0:
            expression += re.escape(part).replace(r"\*", "[^/]*")
        else:
            expression += f"(?P={part})" if part in seen else f"(?P<{part}>[^/]+?)"
            seen.add(part)
    found = ((name, re.fullmatch(expression, name)) for name in sorted(names))
    return [(name, match.groupdict()) for name, match in found if match]


def files_like(pattern: str, folder: Path) -> list[tuple[str, dict[str, str]]]:
    """The files that fit a pattern, which may be relative to a folder."""
    pattern = Path(pattern).expanduser().as_posix()
    wildcards = "*".join(map(glob.escape, re.sub(_FIELD, "*", pattern).split("*")))
    found = glob.glob(wildcards, root_dir=folder)  # noqa: PTH207 (Path.glob takes no absolute path)
    return matching(pattern, (Path(name).as_posix() for name in found if (folder / name).is_file()))
