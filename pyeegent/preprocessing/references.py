"""References, and the surface Laplacian."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import bad_channels, bad_outcome, good_channels
from pyeegent.core.declarations import (
    RECORDING_STEP,
    option,
)
from pyeegent.core.history import MIXED
from pyeegent.core.labels import CHANNEL_TYPES, canonical, find_label
from pyeegent.core.montage import Points, channel_positions, fit_sphere, required_positions
from pyeegent.core.recording import as_recording, channel_labels, channel_units, coords_along
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.spans import SPAN, tiles
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing.steps import (
    finite_samples,
    shared_samples,
    spare_samples,
    warn_of_unshared,
)

_FEWEST_CHANNELS = 8
_CM2_PER_M2 = 1e4
_LAPLACIAN = "The surface Laplacian"


def common_unit(data: xr.DataArray, channels: Indices, purpose: str) -> str:
    """The unit of channels that are about to be mixed."""
    units = dict.fromkeys(np.array(channel_units(data))[channels].tolist())
    if len(units) > 1:
        raise ValueError(f"{purpose} mixes channels, but their units differ: {listing(units)}.")
    return str(next(iter(units)))


def _outcome(data: xr.DataArray, mixed: Indices, chosen: Indices) -> dict[str, list[str]]:
    labels = sorted(canonical(channel_labels(data)[k]) for k in mixed)
    return {MIXED: labels} | bad_outcome(data, chosen)


def _points_for(data: xr.DataArray, channels: Indices, purpose: str) -> Points:
    if channels.size < _FEWEST_CHANNELS:
        besides = " Bad ones do not count." * bool(bad_channels(data).any())
        raise ValueError(
            f"{purpose} needs {_FEWEST_CHANNELS} channels or more, not {channels.size}.{besides}"
        )
    return required_positions(data.isel(channel=channels), purpose)


def _unit_impulses(points: Points) -> Any:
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

    raw = _unit_impulses(points)
    head = mne.make_sphere_model(*fit_sphere(points), verbose="error")
    # A limit of exactly 30 mm would lie on the grid, and leave dipoles to rounding.
    sources = mne.setup_volume_source_space(sphere=head, pos=15.0, exclude=29.0, verbose="error")
    forward = mne.make_forward_solution(raw.info, None, sources, head, verbose="error")
    operator = raw.set_eeg_reference("REST", forward=forward, verbose="error").get_data()
    return np.asarray(np.eye(1, len(points)) - operator[:1])


def _with_implicit(data: xr.DataArray, label: str, unit: str) -> xr.DataArray:
    """The recording with its unrecorded reference, which is 0 wherever there are samples."""
    zeros = np.where(np.isnan(data.values).all(axis=1, keepdims=True), np.nan, 0.0)
    own = {"channel": label, "chantype": "eeg", "chanunit": unit}
    coords = {name: x.variable for name, x in data.coords.items() if "channel" not in x.dims}
    for name, coord in coords_along(data, "channel").items():
        blank: Any = {"b": False, "U": ""}.get(coord.dtype.kind, np.nan)
        coords[name] = xr.Variable(
            "channel", np.append(coord.values, own.get(str(name), blank)), coord.attrs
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
    refmethod : {"avg", "median", "rest"}
        Their mean, their median, or REST over `channel`.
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
    refmethod: str = option(_checks.choice("avg", "median", "rest"), "avg")
    implicitref: str | None = option(_checks.text)
    channel: tuple[str, ...] = option(check_channel, ("EEG",))

    _flow = RECORDING_STEP

    def _reconcile(self, given: set[str]) -> None:
        if self.refmethod == "rest":
            self._unused("with refmethod='rest', which uses all of channel", "refchannel")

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
            unit = common_unit(data, pick_channels(data, "EEG"), "The reference")
            data = _with_implicit(data, self.implicitref, unit)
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
            centre = partial(np.matmul, _rest_weights(_points_for(data, references, "REST")))
        for trials, columns in tiles(len(values), values.shape[2], SPAN // 16):
            part = values[trials, :, columns]
            part[:, channels] -= centre(part[:, references])
        outcome = _outcome(data, references, chosen)
        return self._recorded(data.copy(deep=False, data=values), given, outcome)


class SurfaceLaplacian(Analysis):
    """The scalp current density, by MNE's spherical splines (Perrin et al., 1989).

    It is the negative Laplacian on a sphere fitted to the positions, so a local peak of
    potential is positive. Microvolts become microvolts per square centimetre.

    Channels marked in the coordinate `bad` do not enter it. They stay marked, and get the density
    that the good channels give at their place, or NaN if they have no position.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    channel : str or list of str
        The channels to change, each of which needs a position. The others stay as they are.
    smoothing : float
        The splines' regularisation, lambda.
    order : int
        Their stiffness, m.
    degree : int
        Legendre terms.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> str(pe.preprocessing.SurfaceLaplacian().run(data).chanunit.values[0])
    'uV/cm^2'
    """

    channel: tuple[str, ...] = option(check_channel, ("EEG",))
    smoothing: float = option(_checks.number(least=0, most=0.5), 1e-5)
    order: int = option(_checks.integer(least=2, most=10), 4)
    degree: int = option(_checks.integer(least=1, most=1000), 50)

    _flow = RECORDING_STEP

    def _density(self, points: Points, bad: ArrayLike = ()) -> Block:
        """The operator on channels at these points, of which the `bad` are interpolated first."""
        import mne

        raw, (centre, radius) = _unit_impulses(points), fit_sphere(points)
        if np.any(bad):
            raw.info["bads"] = [raw.ch_names[k] for k in np.flatnonzero(bad)]
            raw.interpolate_bads(origin=centre, verbose="error")
        density = mne.preprocessing.compute_current_source_density(
            raw, (*centre, radius), self.smoothing, self.order, self.degree, verbose="error"
        )
        return np.asarray(density.get_data() / _CM2_PER_M2)

    def _operator(self, data: xr.DataArray, channels: Indices, good: Indices) -> Block:
        """Channels x good channels."""
        operator, bad = np.full((channels.size, good.size), np.nan), ~np.isin(channels, good)
        operator[~bad] = self._density(_points_for(data, good, _LAPLACIAN))
        if not bad.any():
            return operator
        labels = data["channel"].values[channels]
        points = channel_positions(data.isel(channel=channels)).values
        placed = np.isfinite(points).all(axis=1)
        if (estimated := bad & placed & placed[~bad].all()).any():
            operator[estimated] = self._density(points[placed], bad[placed])[
                np.ix_(bad[placed], ~bad[placed])
            ]
            warn(
                f"{_LAPLACIAN} at the bad channel {listing(labels[estimated])} is interpolated "
                "from the good ones. To leave it out, use data.sel(channel=~data.bad)."
            )
        if (lost := bad & ~estimated).any():
            warn(f"The bad channel {listing(labels[lost])} has no position, and becomes NaN.")
        return operator

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Transform a recording (trial x channel x time), and return one per square centimetre."""
        data = as_recording(data)
        channels, values = pick_channels(data, self.channel), finite_samples(data)
        good = good_channels(data, channels, "channel")
        unit = common_unit(data, good, _LAPLACIAN)
        if unit.endswith("/cm^2"):
            raise ValueError(f"The data are in {unit}, so they are a surface Laplacian already.")
        operator = self._operator(data, channels, good)
        values[:, channels] = operator @ shared_samples(data, values, good, _LAPLACIAN)
        units = [f"{unit}/cm^2" if k in channels else x for k, x in enumerate(channel_units(data))]
        density = data.copy(deep=False, data=values).assign_coords(chanunit=("channel", units))
        return self._recorded(density, data, _outcome(data, good, channels))
