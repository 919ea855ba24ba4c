"""MNE's averages, as one trial for each condition."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.io.files import UnsupportedFileError
from pyeegent.io.mne_raw import mne_channels
from pyeegent.io.source import Source
from pyeegent.kernels.pools import Indices


def open_averages(file: Path) -> Source:
    """Trials with the condition's name as `event`, and the number that were averaged as `nave`."""
    import mne

    held = mne.read_evokeds(file, allow_maxshield="yes", verbose="error")
    averages = [evoked for evoked in held if evoked.kind != "standard_error"]
    if not averages:
        raise UnsupportedFileError(file, "it holds standard errors, but not their averages")
    if errors := [evoked.comment for evoked in held if evoked.kind == "standard_error"]:
        warn(f"The standard errors in {file} are no signals, and are left out: {listing(errors)}.")
    if averages[0].info.get("maxshield"):
        warn(f"{file} was recorded with MaxShield, and is distorted until MaxFilter has run.")
    gains, channels = mne_channels(averages[0])
    joined = np.hstack([evoked.data for evoked in averages])

    def samples(some: Indices, start: int, stop: int) -> NDArray[Any]:
        return np.asarray(joined[some, start:stop] * gains[some])

    return Source(
        channels,
        averages[0].info["sfreq"],
        joined.shape[1],
        samples,
        np.cumsum([evoked.times.size for evoked in averages])[:-1].tolist(),
        [float(evoked.times[0]) for evoked in averages],
        {"event": [x.comment or "" for x in averages], "nave": [x.nave for x in averages]},
        code_bits=0,  # a mean of codes is no code
    )
