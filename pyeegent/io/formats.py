"""Which reader a path needs."""

import os
from pathlib import Path

from pyeegent._messages import listing
from pyeegent.core.text import PathLike, existing_file
from pyeegent.io.bids.paths import refuse_dataset
from pyeegent.io.companions import file_beside
from pyeegent.io.endings import ENDINGS, SAVED
from pyeegent.io.matlab import MATLAB
from pyeegent.io.matrices import MATRIX
from pyeegent.io.source import Format
from pyeegent.io.vendors.ant import ANT
from pyeegent.io.vendors.brainvision import BRAINVISION
from pyeegent.io.vendors.ctf import CTF
from pyeegent.io.vendors.curry import CURRY
from pyeegent.io.vendors.edf import EDF
from pyeegent.io.vendors.eeglab import STUDY
from pyeegent.io.vendors.egi_mff import EGI_MFF
from pyeegent.io.vendors.egi_raw import EGI_RAW
from pyeegent.io.vendors.fif import FIF
from pyeegent.io.vendors.gdf import GDF
from pyeegent.io.vendors.kit import KIT
from pyeegent.io.vendors.neuroscan import NEUROSCAN
from pyeegent.io.vendors.nihon import NIHON_KOHDEN
from pyeegent.io.vendors.persyst import PERSYST
from pyeegent.io.vendors.xdf import XDF

# Of those that share an ending, the first that recognises a file takes it.
FORMATS = (
    MATLAB,
    EDF,
    BRAINVISION,
    FIF,
    GDF,
    ANT,
    NEUROSCAN,
    NIHON_KOHDEN,
    CURRY,
    PERSYST,
    EGI_RAW,
    EGI_MFF,
    CTF,
    KIT,
    XDF,
    MATRIX,
    STUDY,
)
_HEADERS = {
    ".fdt": (".set",),
    ".dat": (".vhdr", ".set"),
    **dict.fromkeys((".eeg", ".vmrk", ".seg", ".avg"), (".vhdr",)),
}


def _by_ending(path: Path) -> list[Format]:
    return [kind for kind in FORMATS if path.name.lower().endswith(kind.suffixes)]


def existing_recording(path: PathLike) -> Path:
    """The path of a file, or of a folder that is one recording."""
    folder = Path(path).expanduser() if isinstance(path, str | os.PathLike) else None
    if folder is not None and folder.is_dir():
        folder = folder if folder.suffix else folder.resolve()
        if _by_ending(folder):
            return folder
        refuse_dataset(folder, ENDINGS)
    return existing_file(path)


def format_of(file: Path) -> Format | None:
    """A file's format, or None for a file of `save`."""
    if file.suffix.lower() in SAVED:
        return None
    candidates = _by_ending(file)
    for kind in candidates:
        if kind.recognises is None or kind.recognises(file):
            return kind
    if headers := [file.stem + ending for ending in _HEADERS.get(file.suffix.lower(), ())]:
        found = next(filter(None, (file_beside(file, name) for name in headers)), None)
        header = found.name if found else headers[0]
        raise ValueError(f"{file} is only one part of a recording. Open its header, {header}.")
    known = (
        f"By its content it is not {' or '.join(kind.name for kind in candidates)}."
        if candidates
        else f"The known endings are {listing(ENDINGS, limit=60)}."
    )
    raise ValueError(
        f"Cannot tell the format of {file}. {known} For other formats, read the file with MNE "
        "and use pe.from_mne."
    )
