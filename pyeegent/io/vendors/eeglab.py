"""EEGLAB datasets."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import UnsupportedFileError
from pyeegent.io.matfile import Struct, as_list, is_empty, substruct
from pyeegent.io.pieces import inner_borders
from pyeegent.io.source import Format, Source
from pyeegent.io.vendors import eeglab_events as events
from pyeegent.io.vendors.eeglab_channels import read_channels
from pyeegent.io.vendors.eeglab_fields import number
from pyeegent.io.vendors.eeglab_samples import stored_samples

_MARKED = "marked_for_rejection"
_REJECTIONS = ("manual", "thresh", "const", "jp", "kurt", "freq", "global")


def is_eeglab(struct: Struct) -> bool:
    """Whether a structure is an EEGLAB dataset."""
    return {"srate", "data", "nbchan"} <= struct.keys()


def _vector(struct: Struct, field: str) -> NDArray[Any]:
    value = struct.get(field)
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "biuf"
    return np.ravel(value) if is_numeric else np.empty(0)  # type: ignore[arg-type]


def _first_sample(file: Path, eeg: Struct, srate: float, pnts: int) -> float:
    """Where trials start, in samples. EEGLAB rounds `xmin`, but means a whole sample."""
    xmin, times = number(eeg, "xmin"), _vector(eeg, "times")
    if np.isnan(xmin):
        xmin = times[0] / 1000 if times.size else 0.0
    if not np.isfinite(xmin):
        raise ValueError(f"its field xmin must be a time in seconds, but is {xmin}")
    ends = xmin + np.array([0, pnts - 1]) / srate
    # EEGLAB writes times in milliseconds, and some other programs in seconds.
    if times.size == pnts and not any(
        np.allclose(times[[0, -1]] / unit, ends, rtol=1e-6, atol=1.5 / srate) for unit in (1000, 1)
    ):
        warn(
            f"In {file}, the field times runs from {times[0]:g} to {times[-1]:g} ms, but xmin and "
            f"srate give {1000 * ends[0]:g} to {1000 * ends[1]:g}. As in EEGLAB, those count."
        )
    position = float(xmin * srate)
    return round(position) if abs(position - round(position)) < 0.1 else position


def _marked_trials(eeg: Struct, trials: int) -> NDArray[np.bool_]:
    reject, marked = substruct(eeg, "reject"), np.zeros(trials, bool)
    for field in (f"{prefix}rej{kind}" for prefix in ("", "ica") for kind in _REJECTIONS):
        if (flags := _vector(reject, field)).size == trials:
            marked |= flags > 0
    return marked


def _warn_of_marks(file: Path, eeg: Struct, data: xr.DataArray) -> xr.DataArray:
    """EEGLAB marks what is to go, and removes it only in a second step."""
    if _MARKED in data.coords and data[_MARKED].any():
        warn(
            f"In {file}, the field reject marks the trials "
            f"{listing(data['trial'].values[data[_MARKED].values])} (from 0). They are kept. To "
            f"leave them out, use data.sel(trial=~data.{_MARKED})."
        )
    flagged = np.flatnonzero(_vector(substruct(eeg, "reject"), "gcompreject") > 0)
    if flagged.size and not is_empty(eeg.get("icaweights")):
        warn(
            f"In {file}, reject.gcompreject marks {flagged.size} components, which are still in "
            "the samples. To be rid of them, use pop_subcomp in EEGLAB."
        )
    return data


def _as_epochs(file: Path, source: Source, pnts: int, columns: dict[str, Any]) -> Source:
    """A trial cannot be split at a border, so a missing sample parts its two sides."""
    if inside := [border for border in source.borders if border % pnts]:
        warn(
            f"{file} has boundary events inside the trials "
            f"{listing(dict.fromkeys(border // pnts for border in inside))} (from 0). The first "
            "sample after each is NaN."
        )
    return replace(
        source,
        borders=range(pnts, source.length, pnts),
        gaps=[*source.gaps, *((border, border + 1) for border in inside)],
        epochs={name: column[: source.length // pnts] for name, column in columns.items()},
    )


def open_eeglab(file: Path, eeg: Struct) -> Source:
    """A dataset, in microvolts."""
    if not 0 < (srate := number(eeg, "srate")) < np.inf:
        raise ValueError(f"its field srate must be a rate in Hz, but is {srate}")
    nbchan, pnts, trials, length, read = stored_samples(file, eeg)
    is_epoched = trials > 1 or bool(as_list(eeg.get("epoch")))
    first = _first_sample(file, eeg, srate, pnts)
    grid = events.Grid(srate, pnts, trials, first, is_epoched)
    marks = kept = events.read_marks(file, eeg, grid)
    if length < pnts * trials:
        ends = (x.trial * pnts + (0 if trials > 1 else x.sample) for x in marks)
        kept = [mark for mark, end in zip(marks, ends, strict=True) if end < length]
    borders, gaps = events.breaks(kept, grid)
    source = Source(
        read_channels(eeg, nbchan),
        srate,
        length,
        read,
        inner_borders(borders, length),
        gaps=gaps,
        events=lambda: events.as_events(file, kept, grid),
        code_bits=0,
        finish=lambda data: _warn_of_marks(file, eeg, data),
    )
    if not is_epoched:
        starts = [(first + border) / srate for border in (0, *source.borders)]
        return replace(source, starts=starts, onset=-first / srate) if first else source
    held = grid._replace(trials=max(length // pnts, 1))
    columns = events.trial_columns(eeg, kept, held)
    if (marked := _marked_trials(eeg, trials)).any():
        columns[_MARKED] = marked
    source = _as_epochs(file, source, min(pnts, length), columns)
    return replace(source, starts=[first / srate] * held.trials)


def _refuse_study(file: Path) -> NoReturn:
    raise UnsupportedFileError(
        file,
        "it is an EEGLAB STUDY, which lists datasets but holds no samples. Read its .set files, "
        "one by one or in a pe.Study",
    )


STUDY = Format("an EEGLAB STUDY", ENDINGS_OF["study"], _refuse_study)
