"""Persyst's layout and data files. MNE passes over their pauses and their header length."""

import re
from pathlib import Path, PureWindowsPath

from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import UnsupportedFileError
from pyeegent.io.source import Event, Format, Source
from pyeegent.io.vendors.blocks import Block, Blocks, Pieces, whole_records
from pyeegent.io.vendors.channels import stated_channel
from pyeegent.io.vendors.parts import decoded, find_part, left_to_mne, needed_part

_TYPES = {"0": "<i2", "7": "<i4"}
_DAY = 86400
# Time stamps are rounded, and their clock drifts against the amplifier's.
_ROUNDING, _DRIFT = 0.01, 2e-4


def _sections(layout: Path) -> dict[str, list[str]]:
    _, *parts = re.split(r"^\s*\[([^\]\n]+)\]\s*$", decoded(layout.read_bytes()), flags=re.M)
    return {
        name.lower(): [line.strip() for line in text.splitlines() if line.strip()]
        for name, text in zip(parts[::2], parts[1::2], strict=True)
    }


def _pairs(lines: list[str]) -> list[tuple[str, str]]:
    return [(key.strip(), x.strip()) for key, _, x in (line.rpartition("=") for line in lines)]


def _pieces(lines: list[str], fsample: float, length: int) -> Pieces:
    """The pieces by [SampleTimes], which gives some samples' seconds since midnight."""
    stamps = sorted((int(float(sample)), float(time)) for sample, time in _pairs(lines))
    firsts, times, paused = [0], [0.0], 0.0
    for (before, then), (sample, now) in zip(stamps, stamps[1:], strict=False):  # noqa: RUF007
        recorded = (sample - before) / fsample
        pause = now - then - recorded
        pause = pause % _DAY if pause < -_DAY / 2 else pause
        if (
            pause > max(1.5 / fsample, _ROUNDING) + _DRIFT * recorded
            and firsts[-1] < sample < length
        ):
            paused += pause
            firsts.append(sample)
            times.append(sample / fsample + paused)
    return Pieces.at(firsts, times, fsample)


def _events(lines: list[str], pieces: Pieces) -> list[Event]:
    """The comments, whose times leave the pauses out."""
    rows = [row for line in lines if len(row := line.split(",", 4)) == 5]
    return [
        Event(pieces.seconds(float(onset) * pieces.fsample), float(duration), "annotation", text)
        for onset, duration, _, _, text in rows
    ]


def _layout(file: Path) -> tuple[Path, dict[str, list[str]], dict[str, str]]:
    """The layout file, its sections, and the fields of [FileInfo]."""
    layout = file if file.suffix.lower() == ".lay" else needed_part(file, f"{file.stem}.lay")
    sections = _sections(layout)
    return layout, sections, {key.lower(): x for key, x in _pairs(sections.get("fileinfo", []))}


def _data_file(file: Path, info: dict[str, str]) -> Path:
    return needed_part(file, PureWindowsPath(info.get("file", "")).name, f"{file.stem}.dat")


def _parts(file: Path) -> list[Path]:
    layout, _, info = _layout(file)
    return [layout, _data_file(file, info)]


def _open(file: Path) -> Source:
    _, sections, info = _layout(file)
    if info.get("filetype", "Interleaved").lower() != "interleaved":
        raise left_to_mne(
            file,
            f"its FileType is {info['filetype']}, so it only annotates another recording. Open "
            f"that one, {info.get('file', '')}",
            "persyst",
        )
    if (dtype := _TYPES.get(info["datatype"])) is None:
        raise UnsupportedFileError(file, f"its DataType is {info['datatype']}, but not 0 or 7")
    data = _data_file(file, info)
    count, fsample = int(info["waveformcount"]), float(info["samplingrate"])
    offset = int(info.get("headerlength") or 0)
    length = whole_records(data, offset, count * int(dtype[-1]), None, 1 / fsample)
    labels = {int(number): label for label, number in _pairs(sections.get("channelmap", []))}
    pieces = _pieces(sections.get("sampletimes", []), fsample, length)
    return Source(
        [stated_channel(labels.get(k + 1, ""), "uV")[0] for k in range(count)],
        fsample,
        length,
        Blocks([Block(data, offset, length)], dtype, count, float(info["calibration"])),
        pieces.borders,
        pieces.starts,
        events=lambda: _events(sections.get("comments", []), pieces),
        code_bits=0,
    )


PERSYST = Format(
    "Persyst",
    ENDINGS_OF["persyst"],
    _open,
    lambda file: find_part(file.parent, f"{file.stem}.lay") is not None,
    parts=_parts,
)
