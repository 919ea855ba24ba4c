"""References."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import bad_channels, bad_outcome, good_channels
from pyeegent.core.declarations import (
    RECORDING_STEP,
    option,
)
from pyeegent.core.history import MIXED
from pyeegent.core.labels import CHANNEL_TYPES, canonical, find_label
from pyeegent.core.montage import Points, fit_sphere, required_positions
from pyeegent.core.recording import (
    as_recording,
    channel_labels,
    channel_types,
    channel_units,
    coords_along,
)
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.spans import SPAN, tiles
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing.steps import (
    finite_samples,
    spare_samples,
    warn_of_unshared,
)

_FEWEST_CHANNELS = 8


def common_unit(data: xr.DataArray, channels: Indices, purpose: str) -> str:
    """The unit of channels that are about to be mixed."""
    units = dict.fromkeys(np.array(channel_units(data))[channels].tolist())
    if len(units) > 1:
        raise ValueError(f"{purpose} mixes channels, but their units differ: {listing(units)}.")
    return str(next(iter(units)))


def mixing_outcome(data: xr.DataArray, mixed: Indices, chosen: Indices) -> dict[str, list[str]]:
    """What the history keeps of the mixed channels, and of the bad ones among `chosen`."""
    labels = sorted(canonical(channel_labels(data)[k]) for k in mixed)
    return {MIXED: labels} | bad_outcome(data, chosen)


def points_for(data: xr.DataArray, channels: Indices, purpose: str) -> Points:
    """The positions of channels that must be enough to describe a head."""
    if channels.size < _FEWEST_CHANNELS:
        besides = " Bad ones do not count." * bool(bad_channels(data).any())
        raise ValueError(
            f"{purpose} needs {_FEWEST_CHANNELS} channels or more, not {channels.size}.{besides}"
        )
    return required_positions(data.isel(channel=channels), purpose)


def unit_impulses(points: Points) -> Any:
    """A Raw that holds the identity matrix. What MNE makes of it is the operator."""
    import mne

    names = [str(k) for k in range(len(points))]
    info = mne.create_info(names, 100.0, "eeg", verbose="error")
    montage = mne.channels.make_dig_montage(
        dict(zip(names, points, strict=True)), coord_frame="head"
    )
    info.set_montage(montage, verbose="error")
    return mne.io.RawArray(np.eye(len(points)), info, verbose="error")


def _rest_weights(points: Points) -> Block:
    """The weights (1 x channel) of the one trace that REST subtracts from every channel."""
    import mne

    raw = unit_impulses(points)
    head = mne.make_sphere_model(*fit_sphere(points), verbose="error")
    # A limit of exactly 30 mm would lie on the grid, and leave dipoles to rounding.
    sources = mne.setup_volume_source_space(sphere=head, pos=15.0, exclude=29.0, verbose="error")
    forward = mne.make_forward_solution(raw.info, None, sources, head, verbose="error")
    operator = raw.set_eeg_reference("REST", forward=forward, verbose="error").get_data()
    return np.asarray(np.eye(1, len(points)) - operator[:1])


def blank_like(coord: xr.Variable) -> Any:
    """What a coordinate says of a channel about which nothing is known."""
    return {"b": False, "U": ""}.get(coord.dtype.kind, np.nan)


def _with_implicit(data: xr.DataArray, label: str, unit: str) -> xr.DataArray:
    """The recording with its unrecorded reference, which is 0 wherever there are samples."""
    zeros = np.where(np.isnan(data.values).all(axis=1, keepdims=True), np.nan, 0.0)
    own = {"channel": label, "chantype": "eeg", "chanunit": unit}
    coords = {name: x.variable for name, x in data.coords.items() if "channel" not in x.dims}
    for name, coord in coords_along(data, "channel").items():
        coords[name] = xr.Variable(
            "channel", np.append(coord.values, own.get(str(name), blank_like(coord))), coord.attrs
        )
    return xr.DataArray(np.hstack([data.values, zeros]), coords, data.dims, data.name, data.attrs)


class Rereference(Analysis):
    """Refer channels to chosen channels, to their average, or to infinity (REST).

    REST (Yao, 2001) uses MNE's four-shell sphere, fitted to the positions, with a 15 mm grid of
    dipoles. A sample that is missing in a reference channel is missing in all.

    Channels marked in the coordinate `bad` are no part of the reference, but are referred to it
    like the others. A bad channel that `refchannel` names gives a warning, or an error if no good
    one is left.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    refchannel : str or list of str
        The reference channels. "all" is all of `channel`, which gives the average reference.
    refmethod : {"avg", "median", "rest", "none"}
        Their mean, their median, or REST over `channel`. "none" only adds `implicitref`.
    implicitref : str, optional
        The label of the unrecorded reference, to be added as a channel first.
    channel : str or list of str
        The channels to change. The others stay as they are.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([[3, 3], [1, 5], [9, 9]], fsample=10, label=["Fz", "Cz", "ECG"])
    >>> pe.preprocessing.Rereference().run(data).values[0]
    array([[ 1., -1.],
           [-1.,  1.],
           [ 9.,  9.]])
    """

    refchannel: tuple[str, ...] = option(check_channel, ("all",))
    refmethod: str = option(_checks.choice("avg", "median", "rest", "none"), "avg")
    implicitref: str | None = option(_checks.text)
    channel: tuple[str, ...] = option(check_channel, ("EEG",))

    _flow = RECORDING_STEP

    def _reconcile(self, given: set[str]) -> None:
        if self.refmethod == "rest":
            self._unused("with refmethod='rest', which uses all of channel", "refchannel")
        elif self.refmethod == "none":
            self._unused("with refmethod='none'", "refchannel")
            if not self.implicitref:
                raise ValueError("refmethod='none' only adds implicitref. Give that label.")

    def _names_references(self) -> bool:
        """Whether the reference is a few sites, rather than all channels or all of a type."""
        wanted = {entry.lower() for entry in self.refchannel or () if not entry.startswith("-")}
        return bool(wanted) and wanted.isdisjoint(("all", *CHANNEL_TYPES))

    def _references(self, data: xr.DataArray, channels: Indices) -> Indices:
        entries = [entry for entry in self.refchannel if entry.lower() != "all"]
        if len(entries) < len(self.refchannel) or all(x.startswith("-") for x in entries):
            entries += [channel_labels(data)[channel] for channel in channels]
        return pick_channels(data, entries, "refchannel")

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Re-reference a recording (trial x channel x time), and return one in the same unit."""
        data = given = as_recording(data)
        if self.implicitref and find_label(self.implicitref, channel_labels(data)) is None:
            unit = common_unit(
                data,
                pick_channels(data, "EEG" if "eeg" in channel_types(data) else self.channel),
                "The reference",
            )
            data = _with_implicit(data, self.implicitref, unit)
        if self.refmethod == "none":
            return self._recorded(data.copy() if data is given else data, given)
        channels = pick_channels(data, self.channel)
        values = finite_samples(data) if data is given else spare_samples(data)
        chosen = channels if self.refmethod == "rest" else self._references(data, channels)
        named = self._names_references()
        references = good_channels(data, chosen, "refchannel" if named else "channel", named)
        common_unit(data, np.union1d(channels, references), "The reference")
        warn_of_unshared(data, values, references, "The reference")
        centre: Any = partial(
            np.median if self.refmethod == "median" else np.mean, axis=1, keepdims=True
        )
        if self.refmethod == "rest":
            centre = partial(np.matmul, _rest_weights(points_for(data, references, "REST")))
        for trials, columns in tiles(len(values), values.shape[2], SPAN // 16):
            part = values[trials, :, columns]
            part[:, channels] -= centre(part[:, references])
        outcome = mixing_outcome(data, references, chosen)
        return self._recorded(data.copy(deep=False, data=values), given, outcome)
