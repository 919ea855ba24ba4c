"""Common caps, and containers with the positions of those that MNE ships."""

from functools import cache
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import xarray as xr

from tests.signals import TEN_TWENTY

_NEUROSCAN = (
    "FP1 FP2 F7 F3 FZ F4 F8 FT7 FC3 FCZ FC4 FT8 T7 C3 CZ C4 T8 TP7 CP3 CPZ CP4 TP8 P7 P3 PZ P4 P8 "
    "O1 OZ O2"
)
_OLD = " ".join(TEN_TWENTY)
_ACTICAP = f"{_OLD} FC5 FC1 FC2 FC6 TP9 CP5 CP1 CP2 CP6 TP10 PO9 Oz PO10"
_INNER = "F5 F1 F2 F6 C5 C1 C2 C6 P5 P1 P2 P6"
_CAPS = {
    "10-20": _OLD,
    "10-20 and C1, C2": f"{_OLD} C1 C2",
    "10-20 and FC3": f"{_OLD} FC3 FC4",
    "10-20 and midline": f"{_OLD} Fpz AFz FCz CPz POz Oz Iz",
    "10-20 and T1, T2": f"{_OLD} T1 T2",
    "10-20 and lower row": f"{_OLD} F9 F10 T9 T10 P9 P10",
    "10-20 and FCC3h": f"{_OLD} FCC3h FCC4h",
    "Neuroscan 32": _NEUROSCAN,
    "Neuroscan 40": f"{_NEUROSCAN} FT9 FT10 PO1 PO2",
    "Neuroscan 64": f"{_NEUROSCAN} {_INNER} FPZ AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO7 PO5 "
    "PO3 POZ PO4 PO6 PO8 CB1 CB2",
    "actiCAP 32": _ACTICAP,
    "actiCAP 64": f"{_ACTICAP} {_INNER} AF7 AF3 AF4 AF8 FT9 FT7 FC3 FC4 FT8 FT10 TP7 CP3 CPz CP4 "
    "TP8 PO7 PO3 POz PO4 PO8",
    "Emotiv 14": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
    "OpenBCI 16": "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4",
    "motor 22": "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz",
}
CAPS = {name: labels.split() for name, labels in _CAPS.items()}
CAPS |= {
    f"BioSemi {n}": mne.channels.make_standard_montage(f"biosemi{n}").ch_names for n in (16, 32, 64)
}
# Artinis makes optodes for the forehead, not caps.
MONTAGES = [x for x in mne.channels.get_builtin_montages() if not x.startswith("artinis")]


def placed(labels, points, kind="eeg"):
    """Zeros over channels that carry these positions."""
    coords = {axis: ("channel", x) for axis, x in zip("xyz", np.transpose(points), strict=True)}
    coords |= {"channel": list(labels), "chantype": ("channel", [kind] * len(labels))}
    return xr.DataArray(np.zeros(len(labels)), coords, "channel")


@cache
def montage(name):
    """The labels of one of MNE's montages, and their positions on the head."""
    found = mne.channels.make_standard_montage(name)
    found.apply_trans(mne.channels.compute_native_head_t(found, on_missing="ignore"))
    points = found.get_positions()["ch_pos"]
    return list(points), np.array(list(points.values()))


def helmet(name):
    """The labels and positions of a MEG system."""
    table = pd.read_csv(Path(mne.channels.__file__).parent / "data/canonical_meg" / f"{name}.csv")
    return table["name"].tolist(), table[["x", "y", "z"]].to_numpy()
