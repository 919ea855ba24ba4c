"""From components back to channels, without some of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core import components
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Flow, Kind, always, option
from pyeegent.core.history import Container
from pyeegent.core.labels import find_label, locate_label
from pyeegent.core.recording import channel_labels
from pyeegent.core.selection import check_channel
from pyeegent.preprocessing import mixing
from pyeegent.preprocessing.decomposition import check_matrix, demean
from pyeegent.preprocessing.steps import finite_samples, warn_of_unshared

_PURPOSE = "Removing components"


def _check_labels(name: str, value: Any) -> tuple[str, ...]:
    return check_channel(name, value) if _checks.items(name, value) else ()


def _check_removed(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or set(value) != set(components.Decomposition._fields):
        raise _checks.refusal(name, "a dict of topo, unmixing and topolabel", value)
    topolabel = check_channel("topolabel", value["topolabel"])
    topo, unmixing = (
        check_matrix(x, value[x]) if np.size(value[x]) else () for x in ("topo", "unmixing")
    )
    if np.shape(topo) != np.shape(unmixing)[::-1] or len(topo) not in (0, len(topolabel)):
        raise ValueError("topo needs a row, and unmixing a column, for each label of topolabel.")
    return {"topo": topo, "unmixing": unmixing, "topolabel": topolabel}


class RejectComponent(Analysis):
    """The work of `ft_rejectcomponent`.

    It projects components back to their channels, without those whose labels are in `component`.
    Given `removed`, which holds the `topo`, `unmixing` and `topolabel` of just those, it takes them
    out of any recording of those channels instead. Its history then needs no second input.
    """

    component: tuple[str, ...] = option(_check_labels, (), personal=always, instead="ICA")
    removed: dict[str, Any] | None = option(_check_removed, personal=always, instead="ICA")
    demean: bool = option(_checks.flag, True)

    _flow = Flow(Kind.EITHER, Kind.EITHER, needs=("channel", "time"))

    def _reconcile(self, given: set[str]) -> None:
        if self.removed is None:
            self._unused("without removed", "demean")

    def _projected(self, comp: xr.DataArray) -> xr.DataArray:
        topo, _, topolabel = components.decomposition_of(comp)
        labels = channel_labels(comp)
        topo[:, [locate_label(label, labels) for label in self.component]] = 0
        values = mixing.weighted_sums(topo, comp.values, np.arange(len(labels)))
        data = mixing.with_channels(comp, values, components.original_channels(comp, topolabel))
        data.attrs = {key: x for key, x in comp.attrs.items() if key not in components.ATTRIBUTES}
        return data

    def _cleaned(self, data: xr.DataArray, removed: dict[str, Any]) -> xr.DataArray:
        labels, topolabel = channel_labels(data), np.array(removed["topolabel"])
        places = [find_label(label, labels) for label in topolabel.tolist()]
        shared = np.array([place is not None for place in places])
        if not shared.any():
            raise ValueError(
                f"The data have none of the components' channels, {listing(topolabel)}."
            )
        if not shared.all():
            warn(
                f"The data lack {listing(topolabel[~shared])}, which the components need, so these "
                "are removed only in part, as in FieldTrip. Select channels afterwards."
            )
        channels, values = np.array(places)[shared].astype(np.int64), finite_samples(data)
        if self.demean:
            demean(data, values)
        weights = np.eye(len(labels))
        if removed["topo"]:
            warn_of_unshared(data, values, channels, _PURPOSE)
            topo, unmixing = np.array(removed["topo"]), np.array(removed["unmixing"])
            weights[np.ix_(channels, channels)] -= topo[shared] @ unmixing[:, shared]
        every = np.arange(len(labels))
        order = np.argsort(~np.isin(every, channels), kind="stable")  # FieldTrip puts others last
        values = mixing.weighted_sums(weights[order], values, every, spare=True)
        return mixing.with_channels(data, values, mixing.channel_coords(data, order))

    def run(self, data: Container) -> Container:
        """Return the channels of a recording or an ERP, in the unit that they had."""
        signals = mixing.as_signals(data, _PURPOSE)
        clean = self._cleaned(signals, self.removed) if self.removed else self._projected(signals)
        found: Container = mixing.shaped_like(data, clean)
        return self._recorded(found, data)  # type: ignore[type-var]
