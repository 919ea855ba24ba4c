"""Small files in other programs' formats."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

from pyeegent.io.mat.objects import import_matio


def cell(*items):
    return np.fromiter(items, object, len(items))[None]


def raw_struct(trials, starts=0.0, fsample=100.0, **fields):
    starts = np.broadcast_to(starts, len(trials))
    times = [
        (t + np.arange(x.shape[1]) / fsample)[None] for t, x in zip(starts, trials, strict=True)
    ]
    labels = ["Fz", "Cz", "Pz", "Oz"][: len(trials[0])]
    return {
        "label": cell(*labels).T,
        "trial": cell(*trials),
        "time": cell(*times),
        "fsample": fsample,
    } | fields


def write_mat(**variables):
    scipy.io.savemat("made.mat", variables)
    return "made.mat"


def save_with_matio(version, **variables):
    """A plain import of mat-io would set an option of pandas for all tests."""
    if (matio := import_matio()) is None:
        pytest.skip("needs mat-io")
    matio.save_to_mat("made.mat", variables, version=version)
    return Path("made.mat")


def write_set(samples, events=(), **fields):
    rows = np.array(list(events), [("type", object), ("latency", object)])
    np.asarray(samples, "<f4").T.tofile("made.fdt")
    header = {
        "nbchan": len(samples),
        "pnts": samples.shape[1],
        "trials": 1,
        "srate": 100.0,
        "xmin": 0.0,
    }
    scipy.io.savemat("made.set", {"EEG": header | {"data": "made.fdt", "event": rows} | fields})
    return "made.set"


def write_edf(digits, onsets, notes=None, unit="uV", claimed=None):
    """One channel, in records of one second and 100 samples. A digit is one unit."""
    gapless = list(onsets) == list(range(len(onsets)))
    main = [("0", 8), ("X", 80), ("X", 80), ("01.01.20", 8), ("00.00.00", 8), (768, 8)]
    main += [("EDF+C" if gapless else "EDF+D", 44), (claimed or len(onsets), 8), (1, 8), (2, 4)]
    signals = [(("Cz", "EDF Annotations"), 16), (("", ""), 80), ((unit, ""), 8)]
    signals += [((-32768,) * 2, 8), ((32767,) * 2, 8)] * 2 + [
        (("", ""), 80),
        ((100, 30), 8),
        (("", ""), 32),
    ]
    fields = main + [(value, width) for pair, width in signals for value in pair]
    content = "".join(str(value).ljust(width) for value, width in fields).encode("latin-1")
    for index, onset in enumerate(onsets):
        stamp = f"+{onset}\x14\x14\0"
        if notes and index in notes:
            stamp += "+{}\x14{}\x14\0".format(*notes[index])
        content += np.asarray(digits[100 * index :][:100], "<i2").tobytes() + stamp.encode().ljust(
            60, b"\0"
        )
    Path("made.edf").write_bytes(content)
    return "made.edf"


def write_brainvision(samples, markers=(), channels=None):
    np.asarray(samples, "<f4").T.tofile("made.eeg")
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "Codepage=UTF-8",
        "DataFile=made.eeg",
        "MarkerFile=made.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={channels or len(samples)}",
        "SamplingInterval=10000",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
    ]
    lines += [f"Ch{k + 1}=E{k},,1,\xb5V" for k in range(len(samples))]
    Path("made.vhdr").write_text("\n".join(lines) + "\n", "utf-8")
    lines = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        "[Common Infos]",
        "Codepage=UTF-8",
        "DataFile=made.eeg",
        "[Marker Infos]",
    ]
    lines += [f"Mk{k + 1}={marker},1,0" for k, marker in enumerate(["New Segment,,1", *markers])]
    Path("made.vmrk").write_text("\n".join(lines) + "\n", "utf-8")
    return "made.vhdr"
