"""Which sidecars apply to a recording, by the inheritance principle of BIDS."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pyeegent._messages import listing
from pyeegent.io.companions import file_beside

_DESCRIPTION = "dataset_description.json"
_DATATYPES = ("eeg", "meg", "ieeg")
_Entities = dict[str, str]


class Name(NamedTuple):
    """The parts of a name such as sub-01_task-rest_eeg.edf, in lower case."""

    entities: _Entities
    suffix: str
    ending: str

    @classmethod
    def of(cls, path: Path) -> "Name":
        """Split a name. Runs 1 and 01 are the same."""
        *pairs, last = path.name.lower().split("_")
        entities = dict(pair.partition("-")[::2] for pair in pairs)
        if "run" in entities:
            entities["run"] = entities["run"].lstrip("0")
        return cls(entities, *last.partition(".")[::2])

    @property
    def is_recording(self) -> bool:
        """Whether BIDS names a recording of brain signals so."""
        return "sub" in self.entities and self.suffix in _DATATYPES


class Sidecars(NamedTuple):
    """The files that describe one recording. Of several JSON files, the last has the last word."""

    channels: Path | None
    events: Path | None
    recording: list[Path]
    electrodes: list[tuple[Path, list[Path]]]  # in each space, with its coordinate system


def _levels(file: Path) -> list[Path]:
    """The folders from the dataset's root down to the file's. Links count where they lie."""
    folders = [Path(os.path.abspath(file)).parent]  # noqa: PTH100
    while not (folders[0] / _DESCRIPTION).exists() and re.fullmatch(
        rf"{'|'.join(_DATATYPES)}|(ses|sub)-.+", folders[0].name, re.IGNORECASE
    ):
        folders.insert(0, folders[0].parent)
    in_subject = any(folder.name.lower().startswith("sub-") for folder in folders[1:])
    return folders if in_subject or (folders[0] / _DESCRIPTION).exists() else folders[-1:]


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(x for x in folder.iterdir() if x.suffix.lower() in (".tsv", ".json"))
    except PermissionError:  # a folder above may be closed to this user
        return []


class _Search:
    def __init__(self, file: Path) -> None:
        self.file, self.name, folders = file, Name.of(file), _levels(file)
        # Beside a lone file, a plain events.tsv could belong to anything.
        is_dataset = len(folders) > 1 or (folders[0] / _DESCRIPTION).exists()
        named = [(k, x, Name.of(x)) for k, folder in enumerate(folders) for x in _files_in(folder)]
        self.found = [entry for entry in named if is_dataset or entry[2].entities]

    def applicable(self, suffix: str, ending: str, space: str | None = None) -> list[Path]:
        """The files of a kind whose entities the recording has too, the most specific last."""
        own = self.name.entities | ({} if space is None else {"space": space})
        ranked = sorted(
            (level, len(name.entities), path)
            for level, path, name in self.found
            if name[1:] == (suffix, ending) and name.entities.items() <= own.items()
            if suffix != "electrodes" or name.entities.get("space") == space
        )
        if ending == "tsv" and len(ranked) > 1 and ranked[-1][:2] == ranked[-2][:2]:
            raise ValueError(
                f"Both {ranked[-2][2]} and {ranked[-1][2].name} apply to {self.file.name}, which "
                "BIDS forbids. Rename or remove one."
            )
        return [path for *_, path in ranked]

    def table(self, suffix: str, space: str | None = None) -> Path | None:
        """Tables are not merged: the nearest one alone counts."""
        return next(reversed(self.applicable(suffix, "tsv", space)), None)

    def electrodes(self) -> Iterator[tuple[Path, list[Path]]]:
        """The table of each space, the nearest first."""
        spaces = {x.entities.get("space") for *_, x in self.found if x.suffix == "electrodes"}
        tables = filter(None, (self.table("electrodes", space) for space in spaces))
        for table in sorted(tables, key=lambda x: (-len(x.parts), -x.name.count("_"), x)):
            space = Name.of(table).entities.get("space")
            yield table, self.applicable("coordsystem", "json", space)


def find_sidecars(file: Path) -> Sidecars | None:
    """The sidecars of a file that is named as BIDS names recordings."""
    if not Name.of(file).is_recording:
        return None
    search = _Search(file)
    return Sidecars(
        search.table("channels"),
        search.table("events"),
        search.applicable(search.name.suffix, "json"),
        list(search.electrodes()),
    )


def _has_header(path: Path) -> bool:
    is_part = path.suffix.lower() in (".eeg", ".dat")
    return is_part and any(file_beside(path, path.stem + ending) for ending in (".vhdr", ".set"))


def refuse_dataset(folder: Path, endings: tuple[str, ...]) -> None:
    """If a folder is a BIDS dataset or a part of one, say which recordings it holds."""
    patterns = ["*", "*/*", "ses-*/*/*", "sub-*/*/*", "sub-*/ses-*/*/*"]
    found = sorted(
        {
            path.relative_to(folder)
            for pattern in patterns
            for path in folder.glob(pattern)
            if Name.of(path).is_recording and path.name.lower().endswith(endings)
            if not _has_header(path)
        }
    )
    if found:
        raise IsADirectoryError(
            f"{folder} is a BIDS folder. Name one of its recordings, or take all in a pe.Study: "
            f"{listing(found)}."
        )
    if (folder / _DESCRIPTION).exists():
        raise IsADirectoryError(f"{folder} is a BIDS folder without an EEG or MEG recording.")
