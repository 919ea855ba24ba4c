"""Joining recordings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.alignment import align_axis, align_channels
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Bearing, Flow, Kind, option
from pyeegent.core.history import SameContainer, origin_identity
from pyeegent.core.joins import check_units, joined_attrs, joined_coords
from pyeegent.core.likeness import other_histories, unlike_histories
from pyeegent.core.recording import (
    DIMS,
    GRID_TOLERANCE,
    PACKED,
    as_recording,
    lay_out,
    sampling_rate,
    split_trials,
)
from pyeegent.core.times import START, time_shifts


def with_sources(part: SameContainer, first: int) -> SameContainer:
    """A part whose trials say where they come from, with its sources numbered from `first`."""
    count, known = part.sizes["trial"], part.coords
    if "source_trial" in known and "source" in known:  # it has been appended before
        part = part.assign_coords(source=("trial", np.broadcast_to(part["source"], count) + first))
    else:
        taken = {"source", "source_trial", "source_onset"} & set(known)
        part = part.rename({name: f"trialinfo_{name}" for name in taken}).assign_coords(
            source=("trial", np.full(count, first)), source_trial=("trial", part["trial"].values)
        )
    if "onset" in known:
        # Onsets from different files share no clock, so events must no longer be placed by them.
        onsets = np.broadcast_to(part["onset"].values, count)
        part = part.drop_vars("onset").assign_coords(source_onset=("trial", onsets))
    return part


def _append_trials(parts: Sequence[xr.DataArray], names: Sequence[str]) -> xr.DataArray:
    parts = align_channels(parts, names)
    check_units(parts, names, strict=True)
    trials, starts, labels, first = [], [], [], 0
    timed = {x for part in parts for x, y in part.coords.items() if "time" in y.dims} - {"time"}
    for part in parts:
        own_trials, own_starts = split_trials(part)
        trials += own_trials
        starts += own_starts.tolist()
        labels.append(with_sources(part.drop_vars([START, *timed], errors="ignore"), first))
        first = int(labels[-1]["source"].max()) + 1
    if timed:
        warn(
            f"The coordinate {listing(timed)} lies along time, which is laid out anew, "
            "so it is left out."
        )
    values, coords = lay_out(trials, starts, sampling_rate(parts[0]))
    coords |= {"trial": np.arange(len(trials)), "channel": parts[0]["channel"].variable}
    return xr.DataArray(values, coords | joined_coords(labels, names, "trial"), DIMS)


def _append_channels(parts: Sequence[xr.DataArray], names: Sequence[str]) -> xr.DataArray:
    first, aligned = parts[0], []
    for part, name in zip(parts, names, strict=True):
        unlike = ValueError(
            f"To be joined along channels, recordings need the same trials and times, but {name} "
            f"differs from {names[0]}."
        )
        if part.shape[::2] != first.shape[::2] or set(part["trial"].values) != set(
            first["trial"].values
        ):
            raise unlike
        part = align_axis(part, "trial", first["trial"].values, f"{names[0]} and {name}")
        origins = [x["time"].values[0] + time_shifts(x) for x in (first, part)]
        if np.abs(origins[1] - origins[0]).max() * sampling_rate(first) > GRID_TOLERANCE:
            raise unlike
        aligned.append(part.drop_vars(START, errors="ignore"))
    coords = {
        name: first[name].variable for name in ("trial", "time", START) if name in first.coords
    }
    coords |= {
        "channel": xr.Variable("channel", np.concatenate([x["channel"].values for x in parts]))
    }
    further = joined_coords(aligned, names, "channel", shared=("trial", "time"))
    values = np.concatenate([part.values for part in aligned], axis=1)
    return as_recording(xr.DataArray(values, further | coords, DIMS))


def _check_keeping(name: str, value: Any) -> Any:
    return _checks.choice("yes", "no", "ifmakessense")(name, "yes" if value is True else value)


def _share_a_clock(parts: Sequence[xr.DataArray]) -> bool:
    """Whether all parts have onsets, and are known to come from one recording."""
    origins = {origin_identity(part) for part in parts}
    return len(origins) == 1 and None not in origins and all("onset" in x.coords for x in parts)


class AppendData(Analysis):
    """Join recordings along their trials or their channels.

    Along trials, channels are matched by label, and a missing one is an error. The trials are
    numbered anew; `source`, `source_trial` and `source_onset` say where each came from, also when
    you append one recording at a time. Units and types must agree, a channel is `bad` if it is in
    any recording, and recordings that were preprocessed differently give a warning. Along
    channels, the trials and all that is known of them must agree.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    appenddim : {"trial", "channel"}
        The dimension that grows. FieldTrip's "rpt" and "chan" mean the same.
    keepsampleinfo : {"yes", "no", "ifmakessense"}, optional
        "yes" also keeps `onset`, so that events, `trl` and artifacts can still be placed: say it
        only of parts of one recording. "ifmakessense" does so if their histories show that they
        are. "no" drops `source_onset` too.

    Examples
    --------
    >>> import pyeegent as pe
    >>> first, second = (pe.simulate.irregularity_task(n_trials=2, seed=k) for k in (0, 1))
    >>> pe.preprocessing.AppendData().run(first, second).source.values
    array([0, 0, 1, 1])
    """

    appenddim: str = option(
        _checks.choice("trial", "channel", aliases={"rpt": "trial", "chan": "channel"}),
        "trial",
        bearing=Bearing.SELECTION,
    )
    keepsampleinfo: str | None = option(_check_keeping, bearing=Bearing.SELECTION)

    _alters = False
    _flow = Flow(Kind.SEVERAL, Kind.RECORDING)

    def run(self, data: xr.DataArray, *others: xr.DataArray) -> xr.DataArray:
        """Join two or more recordings (trial x channel x time) of one sampling rate."""
        if not others:
            raise ValueError(
                "AppendData needs two or more recordings, as in .run(first, second) or "
                ".run(*recordings)."
            )
        parts = [as_recording(part) for part in (data, *others)]
        rates = [sampling_rate(part) for part in parts]
        if not np.allclose(rates, rates[0], rtol=1e-9):
            raise ValueError(f"The recordings' sampling rates differ: {rates} Hz. Resample first.")
        names = [f"recording {k}" for k in range(len(parts))]
        if self.keepsampleinfo == "no":
            parts = [x.drop_vars(["onset", "source_onset"], errors="ignore") for x in parts]
        append = _append_trials if self.appenddim == "trial" else _append_channels
        joined = append(parts, names).rename(data.name).assign_attrs(joined_attrs(parts))
        if any(PACKED in part.attrs for part in parts):
            joined.attrs[PACKED] = "yes"
        if self.appenddim == "trial":
            unlike_histories(parts, names, blank_is_raw=True)
            sensible = self.keepsampleinfo == "ifmakessense" and _share_a_clock(parts)
            if (sensible or self.keepsampleinfo == "yes") and "source_onset" in joined.coords:
                joined = joined.assign_coords(onset=joined["source_onset"].variable)
        return self._recorded(joined, data, other_histories(others))
