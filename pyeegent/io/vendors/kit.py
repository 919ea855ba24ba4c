"""KIT, Yokogawa and Ricoh MEG, whose headers MNE reads."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import UnsupportedFileError
from pyeegent.io.mne_raw import mne_channels
from pyeegent.io.source import Event, Format, Source
from pyeegent.io.vendors.blocks import Block, Blocks, whole_records
from pyeegent.io.vendors.parts import leading_bytes, left_to_mne

_CONTINUOUS, _AVERAGED = 1, 2
_SAMPLES, _TRIGGER = 9, -1  # an entry of the file's directory, and a type of channel
_THRESHOLD_MICROVOLTS, _USUAL_LINES = 1e6, 8


def _header(file: Path) -> tuple[Any, dict[str, Any]]:
    """An MNE object without samples, and the header's other fields."""
    import mne
    from mne.io.kit.kit import UnsupportedKITFormat, get_kit_info

    try:
        info, header = get_kit_info(str(file), False, verbose="error")
    except UnsupportedKITFormat as error:
        cause = "its version is too old. Save it anew in MEG160"
        raise left_to_mne(file, cause, "kit(..., allow_unknown_format=True)") from error
    except NotImplementedError as error:
        raise UnsupportedFileError(file, "MNE does not know all its sensors' types") from error
    if header["acq_type"] == _CONTINUOUS:  # this also places the sensors on the head
        return mne.io.read_raw_kit(file, stim=None, verbose="error"), header
    return mne.io.RawArray(np.zeros((info["nchan"], 1)), info, verbose="error"), header


def _pulses(source: Source, lines: list[int]) -> list[Event]:
    """Where each trigger line leaves the level at which it mostly rests. Its code is its bit."""
    events, each = [], [*source.borders, source.length][0]
    for bit, line in enumerate(lines):
        volts = source.samples(np.array([line]), 0, source.length).reshape(-1, each)
        if np.ptp(volts) < _THRESHOLD_MICROVOLTS:
            continue
        high = volts > (volts.min() + volts.max()) / 2
        for trial, active in enumerate(high != (high.mean() > 0.5)):
            flanks = np.flatnonzero(np.diff(active, prepend=False, append=False))
            start, epoch = (source.starts[trial], trial) if source.starts else (0.0, None)
            label, rate = source.channels[line].label, source.fsample
            events += [
                Event(start + on / rate, (off - on) / rate, label, 2**bit, epoch=epoch)
                for on, off in flanks.reshape(-1, 2)
                if on
            ]
    return events


def _open(file: Path) -> Source:
    described, header = _header(file)
    gains, channels = mne_channels(described)
    fsample, offset = float(header["sfreq"]), int(header["dirs"][_SAMPLES]["offset"])
    mode, stated = header["acq_type"], int(header["n_samples"])
    each = 1 if mode == _CONTINUOUS else int(header["frame_length"])
    size = each * len(channels) * header["dtype"].itemsize
    length = each * whole_records(file, offset, size, stated // each, each / fsample)
    gains = (gains * header["conv_factor"]).ravel()
    lines = [k for k, channel in enumerate(header["channels"]) if channel["type"] == _TRIGGER]
    channels = [replace(x, kind="trigger") if k in lines else x for k, x in enumerate(channels)]
    inputs = [k for k, kind in enumerate(described.get_channel_types()) if kind == "misc"]
    samples = Blocks([Block(file, offset, length)], header["dtype"], len(channels), gains)
    source = Source(channels, fsample, length, samples, code_bits=0)
    if mode != _CONTINUOUS:
        source = replace(
            source,
            borders=range(each, length, each),
            starts=[-int(header["pretrigger_length"]) / fsample] * (length // each),
            epochs={"nave": [int(header["average_count"])]} if mode == _AVERAGED else {},
        )
    lines = [] if mode == _AVERAGED else lines or inputs[:_USUAL_LINES]
    return replace(source, events=lambda: _pulses(source, lines))


def _is_kit(file: Path) -> bool:
    """The file begins with a directory, whose entries have 16 bytes."""
    own_ending = file.suffix.lower() in (".con", ".sqd")
    return own_ending or leading_bytes(file, 8)[4:] == struct.pack("<i", 16)


KIT = Format("KIT", ENDINGS_OF["kit"], _open, _is_kit)
