"""The surface Laplacian."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import good_channels
from pyeegent.core.declarations import (
    RECORDING_STEP,
    option,
)
from pyeegent.core.montage import Points, channel_positions, fit_sphere
from pyeegent.core.recording import as_recording, channel_units
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing.references import common_unit, mixing_outcome, points_for, unit_impulses
from pyeegent.preprocessing.steps import (
    finite_samples,
    shared_samples,
)

_CM2_PER_M2 = 1e4
_LAPLACIAN = "The surface Laplacian"


def refuse_density(unit: str) -> None:
    """Refuse data that are per unit of area."""
    if unit.endswith(("/m^2", "/dm^2", "/cm^2", "/mm^2")):
        raise ValueError(f"The data are in {unit}, so they are a surface Laplacian already.")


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

        raw, (centre, radius) = unit_impulses(points), fit_sphere(points)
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
        operator[~bad] = self._density(points_for(data, good, _LAPLACIAN))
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
        refuse_density(unit)
        operator = self._operator(data, channels, good)
        values[:, channels] = operator @ shared_samples(data, values, good, _LAPLACIAN)
        units = [f"{unit}/cm^2" if k in channels else x for k, x in enumerate(channel_units(data))]
        density = data.copy(deep=False, data=values).assign_coords(chanunit=("channel", units))
        return self._recorded(density, data, mixing_outcome(data, good, channels))
