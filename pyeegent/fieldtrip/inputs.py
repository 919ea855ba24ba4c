"""The inputs of twins that take several results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent._messages import listing, warn
from pyeegent.core.alignment import check_timescales, same_labels
from pyeegent.core.history import Container
from pyeegent.core.labels import canonical
from pyeegent.core.variables import main_variable, spectral_dim
from pyeegent.fieldtrip.selection import ft_selectdata
from pyeegent.preprocessing.shared_bins import TOLERANCE


def require_inputs(twin: str, data: Sequence[Any]) -> None:
    """Refuse no input, and a list where MATLAB would write `results{:}`."""
    strangers = [x for x in data if not isinstance(x, xr.Dataset | xr.DataArray)]
    if strangers or not data:
        raise TypeError(
            f"{twin} takes results one after the other, but got "
            f"{type(strangers[0]).__name__ if data else 'none'}. For a list, write "
            f"{twin}(cfg, *results), as MATLAB has results{{:}}."
        )


def input_names(data: Sequence[Container]) -> list[str]:
    """What messages call the inputs."""
    return [f"input {k + 1}" for k in range(len(data))]


def parameters_of(data: Container, names: Sequence[str] | None) -> list[xr.DataArray]:
    """The named variables, or else the measure. A recording stands for any field of samples."""
    sampled = len(names or ()) == 1 and set(names or ()) <= {"trial", "avg", "individual"}
    if isinstance(data, xr.DataArray) and sampled and data.name is None:
        return [data]
    return [main_variable(data, name) for name in names] if names else [main_variable(data)]


def _unshared(data: Sequence[Container]) -> list[str]:
    """What some inputs have and others lack."""
    found = []
    for dim in "channel", spectral_dim(data[0]), "time":
        if all(dim in part.indexes for part in data):
            each = [{bin_key(dim, tick): tick for tick in part[dim].values} for part in data]
            common = set.intersection(*map(set, each))
            lost = {key: x for ticks in each for key, x in ticks.items() if key not in common}
            found += [f"{dim} {listing(lost.values())}"] * bool(lost)
    return found


def bin_key(dim: str, tick: Any) -> Any:
    """A label in a form that is equal wherever the same bin is meant."""
    return canonical(str(tick)) if dim == "channel" else round(float(tick), 7)


def selected(selection: dict[str, Any], data: Sequence[Container]) -> list[Container]:
    """Each input, cut to a selection in the words of ft_selectdata."""
    return [ft_selectdata(selection, part) if selection else part for part in data]


def axis_mismatch(data: Sequence[Container], dim: str) -> float:
    """How far the inputs' labels lie from the first one's; 0 if their sizes rule out comparing."""
    if not all(dim in x.indexes and x.sizes[dim] == data[0].sizes[dim] for x in data):
        return 0.0
    axes = np.array([part[dim].values for part in data], float)
    return 0.0 if all(same_labels(x, axes[0]) for x in axes) else np.abs(axes - axes[0]).max()


def on_first_axis(data: Sequence[Container], dim: str) -> list[Container]:
    """The inputs, with the first one's labels along `dim`."""
    return [part.assign_coords({dim: data[0][dim].variable}) for part in data]


def _without_rounding(data: Sequence[Container]) -> Sequence[Container]:
    """Axes that were stored in single precision are the same to FieldTrip."""
    for dim in "time", "freq":
        if 0 < axis_mismatch(data, dim) <= TOLERANCE:
            data = on_first_axis(data, dim)
    return data


def warn_of_left_out(unshared: Sequence[str]) -> None:
    """Name the labels of each dimension that only some inputs have."""
    warn(f"As in FieldTrip, what not all inputs have is left out: {'; '.join(unshared)}.")


def with_shared_bins(data: Sequence[Container]) -> Sequence[Container]:
    """The inputs without the channels and bins that one of them lacks, as FieldTrip takes them."""
    check_timescales(data, input_names(data))
    data = _without_rounding(data)
    if not (unshared := _unshared(data)):
        return data
    cut = _without_rounding(ft_selectdata({}, *data))
    if not _unshared(cut):  # recordings keep their times, and are refused later
        warn_of_left_out(unshared)
    return cut
