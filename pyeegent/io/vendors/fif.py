"""MNE's own files."""

import gzip
import re
import struct
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

import xarray as xr

from pyeegent._messages import warn
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import DamagedFileError, UnsupportedFileError
from pyeegent.io.mne_objects import convert_epochs, foreign_epochs_source
from pyeegent.io.mne_raw import raw_source, reading_ahead, warn_of_projectors
from pyeegent.io.source import Format, Source, warn_of_cut
from pyeegent.io.vendors.averages import open_averages

_FILE_ID, _BLOCK_START, _BLOCK_END, _BUFFER = 100, 104, 105, 300
_AVERAGES, _EPOCHS, _SHIELDED = 104, 373, 119
_CONTINUOUS = {102, 112, _SHIELDED}


class _Content(NamedTuple):
    blocks: set[int]
    complete: bool
    ends_in_samples: bool  # whether its last tag is a buffer that was cut off


def _walk(file: Path) -> _Content:
    """Follow a file's tags, which must lead forward and close their blocks."""
    position, depth, blocks = 0, 0, set[int]()
    with gzip.open(file) if file.suffix.lower() == ".gz" else file.open("rb") as stream:
        while len(tag := stream.read(20)) >= 16:
            kind, _, length, following = struct.unpack_from(">iiii", tag)
            end = position + 16 + length
            if length < 0 or 0 < following < end or (position == 0 and kind != _FILE_ID):
                raise DamagedFileError(file, "it is not FIF, or a tag claims more than it holds")
            if length and stream.seek(end - 1) and not stream.read(1):
                return _Content(blocks, False, kind == _BUFFER)
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if kind == _BLOCK_START:
                blocks.add(struct.unpack_from(">i", tag, 16)[0])
            if following < 0:
                break
            position = stream.seek(following or end)
    return _Content(blocks, bool(blocks) and not depth, False)


def _open_raw(file: Path, content: _Content) -> Source:
    import mne

    raw = mne.io.read_raw_fif(file, allow_maxshield="yes", verbose="error")
    if _SHIELDED in content.blocks:
        warn(f"{file} was recorded with MaxShield, and is distorted until MaxFilter has run.")
    warn_of_projectors(raw)
    source = raw_source(raw)
    if content.complete:
        return reading_ahead(raw, source)
    # MNE has no public record of its buffers, and counts the one that was cut off.
    length = int(raw._raw_extras[0]["bounds"][-1 - content.ends_in_samples] - raw.first_samp)
    warn_of_cut(file, length / source.fsample)
    borders = [border for border in source.borders if border < length]
    starts = source.starts and source.starts[: len(borders) + 1]
    return reading_ahead(raw, replace(source, length=length, borders=borders, starts=starts))


def _no_events(file: Path) -> NoReturn:
    raise UnsupportedFileError(
        file, "it holds epochs, whose events are coordinates of pe.read's result"
    )


def open_fif(file: Path) -> Source | xr.DataArray:
    """Continuous data, epochs or averages. Projectors apply where MNE applies them on reading."""
    import mne

    content = _walk(file)
    if content.blocks & _CONTINUOUS:
        return _open_raw(file, content)
    if not content.complete:
        raise DamagedFileError(file, "it is truncated: it ends in the middle of a block")
    if _EPOCHS in content.blocks:
        epochs = mne.read_epochs(file, preload=False, verbose="error")
        source = foreign_epochs_source(epochs)
        return (
            replace(source, events=partial(_no_events, file)) if source else convert_epochs(epochs)
        )
    if _AVERAGES in content.blocks:
        return open_averages(file)
    raise UnsupportedFileError(
        file, "it holds no signals, but something else of MNE's, such as an ICA or a montage"
    )


def _splits(file: Path) -> list[Path]:
    """The files over which a long recording continues, as MNE or BIDS names them."""
    stem = re.escape(file.name.lower().removesuffix(".gz").removesuffix(".fif"))
    names = re.sub(r"split\\-\d+", r"split-\\d+", stem) + r"(-\d+)?\.fif(\.gz)?"
    return sorted(x for x in file.parent.iterdir() if re.fullmatch(names, x.name.lower()))


FIF = Format("FIF", ENDINGS_OF["fif"], open_fif, parts=_splits)
