"""Where the samples of MNE's Raw lie in the file that they came from.

`read` and `read_events` count from a file's first sample, and a Raw from its own. MNE has no public
record of the parts of a Raw, so private ones are read here, and the origin is unknown without them.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.recording import split_trials
from pyeegent.io.sidecar import read_sidecar
from pyeegent.kernels.pools import Indices


def _parts(raw: Any) -> tuple[Indices, Indices, bool]:
    """Each joined part's first sample, by its own count and in the Raw; and if all follow on."""
    firsts = np.array(getattr(raw, "_first_samps", [raw.first_samp]))
    lengths = np.array(getattr(raw, "_last_samps", [raw.last_samp])) - firsts + 1
    begins = np.cumsum(lengths) - lengths
    # A long recording is split over files whose samples follow on.
    return firsts, begins, bool(np.ptp(firsts - begins) <= len(firsts) - 1)


def seamless_joins(raw: Any) -> int:
    """How many joins put a Raw together again as it was before it was split."""
    firsts, _, unbroken = _parts(raw)
    return (len(firsts) - 1) * unbroken


def is_rebuilt(raw: Any, sidecar: dict[str, Any]) -> bool:
    """Whether a RawArray has the info of a Raw from `to_mne`, but only some stretch of its time."""
    made = getattr(raw, "_init_kwargs", None) or {}
    if "samples" not in sidecar or made.get("first_samp", 1) or np.ndim(made.get("data", 0)) != 2:
        return False
    samples, fsample = np.shape(made["data"])[1], made["info"]["sfreq"]
    at_this_rate = sidecar["samples"] / sidecar["fsample"] * fsample
    return samples != sidecar["samples"] and abs(samples - at_this_rate) >= 1


# In the outcome of `from_mne`: the onsets of a Raw that does not start where its file does.
CROPPED = "cropped_at"


def _first_time_in_file(raw: Any, file: Any) -> float | None:
    """MNE's time of the first sample that the Raw had before any crop."""
    import mne

    if file is None:
        made = getattr(raw, "_init_kwargs", None) or {}
        # With the info of a file, a first sample may be the file's own, or that of a crop.
        if made.get("first_samp") and (raw.info["meas_date"] or raw.info["file_id"]):
            return None
        return made["first_samp"] / made["info"]["sfreq"] if "first_samp" in made else None
    if not Path(file).name.lower().endswith((".fif", ".fif.gz")):
        return 0.0
    with suppress(OSError, ValueError):
        return float(mne.io.read_raw_fif(file, allow_maxshield="yes", verbose="error").first_time)
    return None


def _onsets(raw: Any, data: xr.DataArray) -> NDArray[np.float64] | str:
    """For each piece, what to add to its times to get the file's; or why that is not known."""
    fsample, files = raw.info["sfreq"], list(raw.filenames)
    firsts, begins, unbroken = _parts(raw)
    if not unbroken and (len(set(files)) > 1 or files[0] is None):
        return "This Raw was joined from several, which share no clock"
    # A Raw from to_mne counts from its own first sample, and its sidecar no longer says where.
    sidecar = read_sidecar(raw.info["description"])
    if sidecar.get("continuous") and (len(firsts) > 1 or is_rebuilt(raw, sidecar)):
        return "Where this Raw starts in its recording cannot be told"
    zero = _first_time_in_file(raw, files[0]) if firsts.any() else 0.0
    if zero is None or firsts.min() / fsample < zero - 1 / fsample:
        return "Where this Raw starts in its file cannot be told"
    offsets = (firsts - begins) / fsample - zero
    offsets[np.abs(offsets) < 0.51 / fsample] = 0  # resampling rounds the first sample's number
    if unbroken:
        return np.full(len(data), offsets[0])
    trials, starts = split_trials(data)
    columns = np.round(starts * fsample)
    ends = columns + np.array([max(trial.shape[1] - 1, 0) for trial in trials])
    first, last = (np.searchsorted(begins, x, "right") - 1 for x in (columns, ends))
    if (first != last).any():
        return "This Raw was joined from stretches that no boundary parts"
    return np.asarray(offsets[first])


def with_file_onsets(data: xr.DataArray, raw: Any) -> xr.DataArray:
    """The pieces of a Raw with the `onset` by which its file's events fit, or without any."""
    onsets = _onsets(raw, data)
    if not isinstance(onsets, str):
        return data.assign_coords(onset=("trial", onsets))
    warn(
        f"{onsets}, so the recording gets no onset, and events read from a file may cut the wrong "
        "samples. Use events that count from this Raw's first sample; or convert each file whole, "
        "cut it, and then use AppendData."
    )
    return data.drop_vars("onset")
