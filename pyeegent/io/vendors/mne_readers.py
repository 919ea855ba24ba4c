"""Vendors' formats, read through MNE."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.recording import channel_types
from pyeegent.io.event_table import from_rows, trigger_events
from pyeegent.io.files import DamagedFileError, parsing
from pyeegent.io.mne_objects import annotations_in_recording, convert_epochs, convert_raw
from pyeegent.io.vendors.edf import EdfHeader

_KINDS = {".edf": "EDF", ".bdf": "BDF", ".vhdr": "BrainVision", ".fif": "FIF"}
SUFFIXES = tuple(_KINDS)
_BIOSEMI_CODES = 0xFFFF  # higher bits of Status report on the amplifier
_BRAINVISION_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_FIF_BLOCK_START, _FIF_BLOCK_END, _FIF_EPOCHS = 104, 105, 373


def _brainvision_parts(file: Path) -> dict[str, Path]:
    """The files of samples and markers, which may have been renamed with their header.

    MNE sizes a recording by its samples, and so would not notice that they are truncated.
    """
    content = file.read_bytes()
    text = content.decode("utf-8" if b"codepage=utf-8" in content.lower() else "cp1252", "replace")
    fields = {key.lower(): x.strip() for key, x in re.findall(r"^(\w+) *=(.*)", text, re.MULTILINE)}
    channels = int(fields["numberofchannels"])
    if channels > len(re.findall(r"^Ch\d+ *=", text, re.MULTILINE | re.IGNORECASE)):
        raise DamagedFileError(file, f"its header claims {channels} channels, but lists fewer")
    parts = {}
    for key, suffix in ("datafile", ".eeg"), ("markerfile", ".vmrk"):
        if fields.get(key):
            named = file.parent / fields[key].replace("$b", file.stem)
            parts[key] = named if named.is_file() else file.with_suffix(suffix)
            if not parts[key].is_file():
                raise DamagedFileError(file, f"it needs {named.name} in the same folder")
    if fields.get("dataformat", "").upper() != "BINARY":
        return parts
    frame = channels * _BRAINVISION_BYTES[fields["binaryformat"].upper()]
    held, rest = divmod(parts["datafile"].stat().st_size, frame)
    if rest or held < int(fields.get("datapoints", 1)):
        raise DamagedFileError(parts["datafile"], f"it is truncated after {held} samples")
    if "markerfile" in parts:
        marked = re.findall(rb"^Mk\d+=[^,]*,[^,]*,(\d+)", parts["markerfile"].read_bytes(), re.M)
        if (last := max(map(int, marked), default=0)) > held + 1:
            warn(f"{file} may be truncated: it has {held} samples, but a marker at sample {last}.")
    return parts


def _fif_holds_epochs(file: Path) -> bool:
    """Walk a FIF file's tags, which must lie inside it, lead forward and close their blocks."""
    size, position, depth, epochs = file.stat().st_size, 0, 0, False
    with file.open("rb") as stream:
        while position < size:
            stream.seek(position)
            kind, _, length, following = struct.unpack(">iiii", stream.read(16))
            end = position + 16 + length
            if length < 0 or end > size or 0 < following < end:
                raise DamagedFileError(file, "it is truncated: a tag claims more than it holds")
            depth += (kind == _FIF_BLOCK_START) - (kind == _FIF_BLOCK_END)
            if kind == _FIF_BLOCK_START:
                epochs |= struct.unpack(">i", stream.read(4))[0] == _FIF_EPOCHS
            position = size if following < 0 else following or end
    if depth:
        raise DamagedFileError(file, "it is truncated: it ends in the middle of a block")
    return epochs


def _open(file: Path) -> tuple[Any, EdfHeader | None]:
    """MNE's Raw or Epochs, with its samples still on disk where MNE allows that."""
    import mne

    suffix = file.suffix.lower()
    if suffix == ".fif":
        reader = mne.read_epochs if _fif_holds_epochs(file) else mne.io.read_raw_fif
        options: dict[str, Any] = {"proj": False} if reader is mne.read_epochs else {}
        return reader(file, verbose="error", **options), None
    if suffix == ".vhdr":
        parts = _brainvision_parts(file).items()
        names = {key.replace("file", "_fname"): part.resolve() for key, part in parts}
        return mne.io.read_raw_brainvision(file, overrides=names, verbose="error"), None
    header = EdfHeader.read(file)
    # Slower channels resample cleanly only when the whole file is loaded at once.
    options = {"preload": bool(header.slow_channels()), "verbose": "error"}
    reader = mne.io.read_raw_bdf if suffix == ".bdf" else mne.io.read_raw_edf
    try:
        return reader(file, **options), header
    except Exception:  # annotations should be UTF-8, but older writers used a code page
        return reader(file, encoding="latin1", **options), header


def _edf_pieces(header: EdfHeader, fsample: float) -> tuple[np.ndarray, np.ndarray]:
    """The samples at which an EDF+D file resumes, and the start time of each piece."""
    onsets = header.record_onsets()
    pauses = np.diff(onsets) * fsample - header.record_samples
    if (pauses < -0.5).any():
        raise DamagedFileError(header.file, "its records overlap in time")
    resumed = np.flatnonzero(pauses >= 0.5) + 1
    return resumed * header.record_samples, onsets[np.append(0, resumed)] - onsets[0]


def _convert(file: Path, raw: Any, header: EdfHeader | None) -> xr.DataArray:
    if header is not None:
        pieces = _edf_pieces(header, raw.info["sfreq"]) if header.discontinuous else None
        return convert_raw(raw, header.conversions(), pieces)
    if file.suffix.lower() == ".vhdr":
        # MNE forgets that a channel is in volts if it has no position.
        stated = getattr(raw, "_orig_units", {})
        volts = [stated.get(name) in ("V", "mV", "\xb5V", "nV") for name in raw.ch_names]
        return convert_raw(raw, [(1e6, "uV") if volt else (1.0, "unknown") for volt in volts])
    return convert_raw(raw) if hasattr(raw, "n_times") else convert_epochs(raw)


def read_vendor(file: Path) -> xr.DataArray:
    """A recording, with voltages in microvolts."""
    with parsing(file, _KINDS[file.suffix.lower()]):
        raw, header = _open(file)
        data = _convert(file, raw, header)
    if header is not None and (slow := header.slow_channels()):
        warn(
            f"In {file}, {listing(slow)} were recorded at a lower rate, and are resampled to "
            f"{raw.info['sfreq']:g} Hz. Their entropy at the finest scales is not the signal's."
        )
    return data


def read_vendor_events(file: Path) -> pd.DataFrame:
    """A continuous recording's annotations and trigger codes."""
    suffix = file.suffix.lower()
    with parsing(file, _KINDS[suffix]):
        raw, header = _open(file)
        data = _convert(file, raw, header)
        if header is not None and header.discontinuous:
            notes = header.annotations()
        else:
            notes = annotations_in_recording(raw, data) if hasattr(raw, "n_times") else None  # type: ignore[assignment]
    if notes is None:
        raise ValueError(f"{file} holds epochs. Their events are coordinates of pe.read's result.")
    rows: list[tuple[Any, ...]] = []
    for onset, duration, text in notes:
        kind, _, value = text.partition("/") if suffix == ".vhdr" else ("annotation", "", text)
        rows.append((onset, duration, kind, value))
    if "trigger" in channel_types(data):
        rows += trigger_events(data, _BIOSEMI_CODES if suffix == ".bdf" else None)
    return from_rows(rows, raw.info["sfreq"])
