"""The twin of ``ft_appendfreq``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.alignment import align_bins
from pyeegent.core.analysis import Analysis, CfgLike
from pyeegent.core.declarations import Bearing, Flow, Kind, option
from pyeegent.core.history import Container
from pyeegent.core.joins import check_units, joined_attrs, joined_coords
from pyeegent.core.likeness import other_histories, unlike_histories
from pyeegent.core.results import ROUNDED, ROUNDED_BY
from pyeegent.core.selection import check_coordinates
from pyeegent.core.variables import spectral_dim
from pyeegent.fieldtrip.cfg import from_matlab_for_spectra
from pyeegent.fieldtrip.inputs import (
    bin_key,
    input_names,
    parameters_of,
    require_inputs,
    selected,
    with_shared_bins,
)
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing.append import with_sources
from pyeegent.preprocessing.shared_bins import TOLERANCE, KeepBins

_WORDS = {"chan": "channel", "rpt": "trial", "rpttap": "trial", "subj": "trial", "scale": "freq"}


def _ticks(part: Container, dim: str) -> list[Any]:
    return [bin_key(dim, tick) for tick in part[dim].values]


def _are_disjoint(data: Sequence[Container], dim: str) -> bool:
    if not all(dim in part.dims for part in data):
        return False
    ticks = [tick for part in data for tick in _ticks(part, dim)]
    return len(set(ticks)) == len(ticks)


def _growing_dim(data: Sequence[Container], word: str) -> str:
    """The dimension that `appenddim` means, or the one in which the inputs share nothing."""
    axes = ["channel", spectral_dim(data[0]), "time"]
    repeats = "subject" if "subject" in data[0].dims else "trial"
    if word != "auto":
        return {"trial": repeats, "freq": axes[1]}.get(word, word)
    if apart := [dim for dim in axes if _are_disjoint(data, dim)]:
        return apart[0]
    for dim in filter(data[0].dims.__contains__, axes[1:]):
        if any(dim in x.dims and set(_ticks(x, dim)) != set(_ticks(data[0], dim)) for x in data):
            raise ValueError(
                f"The inputs share some values of {dim}, but not all. Select bins that do not "
                "overlap, or set appenddim='rpt' to keep the shared ones."
            )
    return repeats


def _without_overlap(data: Sequence[Container], dim: str) -> list[Container]:
    """Where bands or periods overlap, FieldTrip keeps the bins of the later input."""
    parts, twice = [], []
    taken: set[Any] = set()
    for part in reversed(data):
        is_new = np.array([tick not in taken for tick in _ticks(part, dim)])
        if not is_new.any():
            return list(data)  # a whole input would be lost, so they are refused
        taken.update(_ticks(part, dim))
        twice += part[dim].values[~is_new].tolist()
        axis = part["timescale" if dim == "scale" and "timescale" in part.coords else dim]
        keep = KeepBins({"time" if dim == "time" else "freq": axis.values[is_new]})
        parts.append(part if is_new.all() else keep.run(part))
    if twice:
        shown = listing(f"{tick:g}" for tick in sorted(set(twice)))
        warn(f"Several inputs have {dim} {shown}. As in FieldTrip, the last of them is kept there.")
    return parts[::-1]


def _as_repeats(parts: Sequence[xr.Dataset], dim: str) -> list[xr.Dataset]:
    """Parts whose trials or subjects say where they come from, if their labels clash."""
    if dim == "subject":
        labels = [label for part in parts for label in part[dim].values]
        if len(set(labels)) == len(labels):
            return list(parts)
        parts = [x.assign_coords(source_subject=(dim, x[dim].values)) for x in parts]
        return [x.assign_coords(source=(dim, [k] * x.sizes[dim])) for k, x in enumerate(parts)]
    if all(dim not in part.dims for part in parts):
        return [part.expand_dims(dim) for part in parts]
    found, first = [], 0
    for part in parts:
        found.append(with_sources(part, first))
        first = int(found[-1]["source"].max()) + 1
    return found


class AppendResults(Analysis, name="ft_appendfreq"):
    """Results one after the other along a dimension."""

    appenddim: str = option(
        _checks.choice("auto", "trial", "channel", "freq", "time", aliases=_WORDS),
        "auto",
        bearing=Bearing.SELECTION,
    )
    parameter: tuple[str, ...] | None = option(check_coordinates, bearing=Bearing.SELECTION)

    _alters = False
    _flow = Flow(Kind.SEVERAL, Kind.RESULT)

    def run(self, data: Container, *others: Container) -> xr.Dataset:
        """Join results that agree in all other dimensions."""
        given = (data, *others)
        names, dim = input_names(given), _growing_dim(given, self.appenddim)
        repeats = dim in ("trial", "subject")
        if not repeats and not _are_disjoint(given, dim):
            raise ValueError(
                f"To be appended along {dim}, all inputs need that dimension, and no value of it "
                "may stand twice. Select bins that do not overlap."
            )
        chosen = [
            xr.Dataset({x.name or "powspctrm": x for x in parameters_of(part, self.parameter)})
            for part in given
        ]
        if len({tuple(part) for part in chosen}) > 1:
            raise ValueError(
                f"The inputs hold {listing(next(iter(x)) for x in chosen)}. Append alike."
            )
        if dim == "channel":  # align_bins would ask for the same channels
            chosen = [part.rename(channel="rows") for part in chosen]
        parts = align_bins(chosen, names, "rows" if dim == "channel" else dim)
        parts = [part.rename(rows=dim) for part in parts] if dim == "channel" else parts
        parts = _as_repeats(parts, dim) if repeats else parts
        for name in parts[0]:
            check_units([part[name] for part in parts], names, by_channel=dim != "channel")
        same_trials = () if repeats else ("trial", "subject")
        coords = joined_coords(parts, names, dim, shared=same_trials)
        bare = [part.reset_coords(drop=True) for part in parts]
        joined = xr.concat(bare, dim, "all", join="exact").assign_coords(coords)
        if dim == "trial" or (repeats and not joined.indexes[dim].is_unique):
            joined = joined.assign_coords({dim: np.arange(joined.sizes[dim])})
        elif not repeats and dim != "channel":
            joined = joined.sortby(dim)
            if (rounded := ROUNDED.get(dim)) and all(rounded in x.coords for x in parts):
                moved = max(x[rounded].attrs.get(ROUNDED_BY, 0) for x in parts)
                joined.coords[rounded] = joined[rounded].assign_attrs({ROUNDED_BY: moved}).variable
        joined.attrs = joined_attrs(given) if isinstance(data, xr.Dataset) else {}
        # Low and high frequencies rightly have other windows and tapers.
        outcome = unlike_histories(given, names) if repeats else {}
        outcome |= other_histories(others)
        return self._recorded(joined, data, outcome, parameter=tuple(map(str, joined.data_vars)))


@twin("appendsens", "keepindividual", "keeptrials")
def ft_appendfreq(cfg: CfgLike, *data: Container) -> xr.Dataset:
    """Join power or entropy along trials, channels, frequencies or times, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        `appenddim` is "rpt", "chan", "freq" (the scales of an entropy) or "time". By default it
        is the dimension in which the inputs share nothing, or else "rpt". `parameter` names one
        or more variables, by default the measure. `channel` selects. If the inputs overlap along
        a given `appenddim`, the last one's bins are kept, with a warning.
    *data : xarray.Dataset or xarray.DataArray, shape (channel, freq or scale, time)
        With or without `trial` or `subject`. Along "rpt", channels and bins that one lacks are
        left out, with a warning; otherwise that is an error.

    Returns
    -------
    xarray.Dataset, shape (channel, freq or scale, time)
        The variables of `parameter`, with frequencies and times in rising order. Along "rpt",
        averages become one trial each, and trials are numbered anew.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> fine, coarse = (pe.ft_entropyanalysis({"timescales": x}, data) for x in ("1:2", "3:4"))
    >>> pe.ft_appendfreq({}, coarse, fine).scale.values
    array([1, 2, 3, 4])
    """
    require_inputs("ft_appendfreq", data)
    options = from_matlab_for_spectra(cfg, *data)
    selection = {"channel": options.pop("channel")} if "channel" in options else {}
    if _checks.number()("tolerance", options.pop("tolerance", TOLERANCE)) != TOLERANCE:
        raise ValueError(
            f"ft_appendfreq has only tolerance={TOLERANCE:g}. Give the inputs the same labels "
            "first, as in second.assign_coords(time=first.time)."
        )
    parts = selected(selection, data)
    append = AppendResults(options, **({} if data[1:] else {"appenddim": "trial"}))
    dim = _growing_dim(parts, append.appenddim)
    if dim in ("trial", "subject"):
        return AppendResults(options, appenddim="trial").run(*with_shared_bins(parts))
    if dim != "channel" and all(dim in part.dims for part in parts):
        parts = _without_overlap(parts, dim)
    return append.run(*parts)
