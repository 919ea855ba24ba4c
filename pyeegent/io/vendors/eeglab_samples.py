"""The samples of an EEGLAB dataset, in the .set or in a file beside it."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.io.companions import file_beside
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.matfile import Struct, is_empty, read_mat, scalar, stored_numbers, unread
from pyeegent.kernels.pools import Indices

_FLOAT = np.dtype("<f4")
_LARGEST_BYTES = 2**40  # a header that claims more is wrong, and not that of a truncated file
_DATA_FILE = re.compile(r".+\.(fdt\d*|dat)", re.IGNORECASE)


class Stored(NamedTuple):
    """Trials of `pnts` samples, back to back, of which a truncated file has the first `length`."""

    nbchan: int
    pnts: int
    trials: int
    length: int
    read: Callable[[Indices, int, int], NDArray[Any]]


def _count(eeg: Struct, field: str, default: int | None = None) -> int:
    value = scalar(eeg.get(field))
    if value is None and default is not None:
        return default
    if not isinstance(value, float) or not value.is_integer() or value < 1:
        raise ValueError(f"its field {field} must be a whole number above 0, but is {value}")
    return int(value)


def _in_set(file: Path, eeg: Struct, holder: Struct, field: str) -> Stored:
    values = stored_numbers(unread(holder, field), field)
    nbchan, trials = _count(eeg, "nbchan"), _count(eeg, "trials", (*values.shape, 1)[2])
    pnts = _count(eeg, "pnts", values.size // (nbchan * trials))
    if trials == 1 and values.shape[:-1] == (nbchan,) and values.shape[1] != pnts:
        warn(
            f"{file} holds {values.shape[1]} samples a channel, but its field pnts says {pnts}. "
            "As in EEGLAB, all that it holds are read."
        )
        pnts = values.shape[1]
    shapes = (nbchan, pnts, trials), (nbchan, pnts * trials), (nbchan * pnts * trials,)
    if [n for n in values.shape if n > 1] not in ([n for n in x if n > 1] for x in shapes):
        raise DamagedFileError(
            file,
            f"its field data has the size {values.shape}, but nbchan, pnts and trials claim "
            f"{shapes[0]}",
        )

    def read(some: Indices, start: int, stop: int) -> NDArray[Any]:
        found = np.empty((len(some), stop - start), values.dtype)
        with values.kept_open():
            for first, block in values.columns(nbchan, start, stop):
                found[:, first - start : first - start + block.shape[1]] = block[some]
        return found

    return Stored(nbchan, pnts, trials, pnts * trials, read)


def _stated_names(eeg: Struct) -> list[str]:
    texts = (scalar(eeg.get(field)) for field in ("data", "datfile"))
    names = (PureWindowsPath(text.strip()).name for text in texts if isinstance(text, str))
    return [name for name in names if _DATA_FILE.fullmatch(name)]


def _candidates(file: Path, stated: list[str]) -> Iterator[Path]:
    """The files that may hold the samples, the likeliest first."""
    # The ending says how samples are laid out, so only the stem may have changed.
    is_old = bool(stated) and stated[0].lower().endswith(".dat")
    namesake = file.stem + (".dat" if is_old else ".fdt")
    # A renamed .set may still name the file of the dataset that it was copied from.
    names = [namesake, *stated] if file.suffix.lower() == ".set" else stated or [namesake]
    return filter(None, (file_beside(file, name) for name in names))


def _refuse_missing(file: Path, eeg: Struct, stated: list[str]) -> Exception:
    if stated:
        return FileNotFoundError(
            f"{file} keeps its samples in {stated[0]}, which is missing. Put that file in the "
            "same folder."
        )
    if not is_empty(eeg.get("icaact")):
        return UnsupportedFileError(
            file,
            "it has component activations (icaact), but no samples in its field data. Save it "
            "again in EEGLAB with its channels",
        )
    return FileNotFoundError(
        f"The field data of {file} holds no samples and names no file, and {file.stem}.fdt is "
        "missing. Put that file in the same folder."
    )


def _in_file(file: Path, eeg: Struct) -> Stored:
    stated = _stated_names(eeg)
    if not (found := list(_candidates(file, stated))):
        raise _refuse_missing(file, eeg, stated)
    nbchan, pnts, trials = _count(eeg, "nbchan"), _count(eeg, "pnts"), _count(eeg, "trials", 1)
    frame, claimed = nbchan * _FLOAT.itemsize, pnts * trials
    holder = next((x for x in found if x.stat().st_size == frame * claimed), found[0])
    size, by_channel = holder.stat().st_size, holder.suffix.lower() == ".dat"
    mismatch = (
        f"it holds {size // _FLOAT.itemsize} values, but {file.name} claims {nbchan * claimed} by "
        "nbchan, pnts and trials"
    )
    if size > frame * claimed or frame * claimed > max(size, _LARGEST_BYTES):
        raise DamagedFileError(holder, f"it does not belong to this dataset: {mismatch}")
    length = size // frame - (size // frame % pnts if trials > 1 else 0)
    if length < claimed:
        if by_channel or length < 2:  # cut off, the old layout lacks whole channels
            raise DamagedFileError(holder, f"it is truncated: {mismatch}")
        warn(
            f"{holder} is truncated: {mismatch}. It is read up to its last whole "
            f"{'epoch' if trials > 1 else 'sample'}. If it belongs to another dataset instead, "
            "its samples are mixed up."
        )

    def read(some: Indices, start: int, stop: int) -> NDArray[Any]:
        if by_channel:
            return np.memmap(holder, _FLOAT, "r", 0, (nbchan, claimed))[some, start:stop]
        return np.memmap(holder, _FLOAT, "r", start * frame, (stop - start, nbchan))[:, some].T

    return Stored(nbchan, pnts, trials, length, read)


def stored_samples(file: Path, eeg: Struct) -> Stored:
    """A dataset's samples. Only what is asked for is read."""
    data = unread(eeg, "data")
    if isinstance(data, str) and data.upper() == "EEGDATA":  # a variable beside the structure
        return _in_set(file, eeg, read_mat(file), "EEGDATA")
    if isinstance(data, str) or is_empty(data):
        return _in_file(file, eeg)
    return _in_set(file, eeg, eeg, "data")
