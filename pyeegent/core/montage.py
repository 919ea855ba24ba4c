"""Where channels lie."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.labels import canonical
from pyeegent.core.recording import POSITION, channel_labels, channel_types
from pyeegent.kernels.scalp import unrolled

Points = NDArray[np.float64]
Channels = xr.DataArray | xr.Dataset | Sequence[str]

GIVE_POSITIONS = (
    "name a BioSemi or EGI cap with the step SetCap, as in SetCap(cap='biosemi128'), or add the "
    "coordinates x, y and z along channel."
)

_TEMPLATE_CENTRE = np.array([0.0, 0.015, 0.045])
# Real caps and idealised ones stay within these of the template: in degrees seen from the head's
# centre, and in metres once the difference between the heads' shapes is taken out.
_FARTHEST_ANGLE = 40
_FARTHEST_MISFIT = 0.028


def montage_sites(name: str) -> dict[str, Points]:
    """The electrodes of one of MNE's montages, in its order, in the head's coordinates."""
    import mne

    montage = mne.channels.make_standard_montage(name)
    montage.apply_trans(mne.channels.compute_native_head_t(montage))
    return dict(montage.get_positions()["ch_pos"])


@cache
def standard_sites() -> dict[str, Points]:
    """The 10-05 system on a template head, by canonical label, in the head's coordinates."""
    sites = {canonical(label): point for label, point in montage_sites("colin27_1005").items()}
    return sites | {"o9": sites["i1"], "o10": sites["i2"]}


def numbered_in_banks(names: Sequence[str]) -> bool:
    """Whether canonical labels run A1 to A32, B1 and so on, where C3 is not the 10-20 one."""
    numbered = [name for name in names if re.fullmatch(r"[a-h]\d+", name)]
    odd = [name for name in numbered if name not in standard_sites()]
    # E1 and E2 are the eyes in sleep recordings, and a 10-20 cap may have further spare inputs.
    telling = [name for name in odd if name[0] in "abcdf"]
    return len(telling) > 2 or (len(numbered) == len(names) and bool(telling or odd[2:]))


def standard_positions(labels: Sequence[str]) -> Points:
    """Each label's place in the 10-05 system, or NaN."""
    names = [canonical(label) for label in labels]
    known = {} if numbered_in_banks(names) else standard_sites()
    return np.array([known.get(name, np.full(3, np.nan)) for name in names]).reshape(-1, 3)


def contradict(own: Points, standard: Points) -> bool:
    """Whether a channel that has both positions lies elsewhere than its label says."""
    placed = np.isfinite(own).all(axis=1)
    both = placed & np.isfinite(standard).all(axis=1)
    if not both.any():
        return False
    ours, theirs = own[both] - fit_sphere(own[placed])[0], standard[both] - _TEMPLATE_CENTRE
    lengths = np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1)
    if ((ours * theirs).sum(axis=1) < np.cos(np.radians(_FARTHEST_ANGLE)) * lengths).any():
        return True
    design = np.column_stack([ours, np.ones(len(ours))])
    misfit = design @ np.linalg.lstsq(design, theirs)[0] - theirs
    return bool(np.linalg.norm(misfit, axis=1).max() > _FARTHEST_MISFIT)


def own_positions(data: xr.DataArray | xr.Dataset) -> Points:
    """The positions that a container carries, or NaN."""
    if not all(axis in data.coords for axis in POSITION):
        return np.full((data["channel"].size, 3), np.nan)
    points = np.column_stack([np.atleast_1d(data[axis].values) for axis in POSITION]).astype(float)
    points[~points.any(axis=1)] = np.nan  # by (0, 0, 0), files say that there is none
    return points


def labels_of(channels: Channels) -> list[str]:
    """The labels of a container, or those given."""
    if isinstance(channels, xr.DataArray | xr.Dataset):
        return channel_labels(channels)
    return [str(label) for label in _checks.items("channels", channels)]


def channel_positions(channels: Channels) -> xr.DataArray:
    """Channel positions: the container's own, or else those of the 10-05 system.

    The two are never mixed, since they lie on different heads. The standard ones serve if they
    cover more of the EEG channels, and none of the container's own contradicts its label.

    Parameters
    ----------
    channels : xarray.DataArray, xarray.Dataset or list of str
        A container, or labels in any usual spelling ("FP1", "EEG Fp1-REF", "T3").

    Returns
    -------
    xarray.DataArray, shape (channel, axis)
        In metres: x to the right ear, y to the nose, z up. NaN where unknown.

    Examples
    --------
    >>> import pyeegent as pe
    >>> t3, t7 = pe.channel_positions(["EEG T3-REF", "T7"]).values
    >>> bool((t3 == t7).all() and t7[0] < 0)
    True
    """
    labels = labels_of(channels)
    if isinstance(channels, xr.DataArray | xr.Dataset):
        points, eeg = own_positions(channels), np.array(channel_types(channels)) == "eeg"
    else:
        points, eeg = np.full((len(labels), 3), np.nan), np.ones(len(labels), bool)
    if np.isnan(points[eeg]).any():
        standard = np.where(eeg[:, None], standard_positions(labels), np.nan)
        covers_more = np.isnan(standard[eeg]).sum() < np.isnan(points[eeg]).sum()
        if covers_more and not contradict(points[eeg], standard[eeg]):
            points = standard
    coords = {"channel": labels, "axis": list(POSITION)}
    return xr.DataArray(points, coords, ("channel", "axis"), attrs={"units": "m"})


def required_positions(channels: Channels, purpose: str) -> Points:
    """The positions of channels that all need one."""
    found = channel_positions(channels)
    if (unplaced := np.isnan(found.values).any(axis=1)).any():
        names = found["channel"].values[unplaced]
        raise ValueError(
            f"{purpose} needs positions, but there is none for {listing(names)}. Leave such "
            f"channels out, as in channel=['EEG', '-{names[0]}'], {GIVE_POSITIONS}"
        )
    return found.values


def fit_sphere(points: Points) -> tuple[Points, float]:
    """The centre and radius of the head on which the points lie."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution, _, rank, spread = np.linalg.lstsq(design, (points**2).sum(axis=1))
    radius = float(np.sqrt(max(solution[3] + solution[:3] @ solution[:3], 0)))
    # A few points, or a small patch, do not pin a sphere down.
    if len(points) >= 8 and rank == 4 and spread[3] / np.sqrt(len(points)) > 0.3 * radius:
        return solution[:3], radius
    distances = np.linalg.norm(points, axis=1)
    if np.ptp(distances) < 0.02 * distances.mean():
        return np.zeros(3), float(distances.mean())
    return _TEMPLATE_CENTRE, float(np.linalg.norm(points - _TEMPLATE_CENTRE, axis=1).mean())


def flatten(points: Points) -> Points:
    """The head from above, nose up. Distance from the middle is the angle from the vertex."""
    return unrolled(points - fit_sphere(points)[0])
