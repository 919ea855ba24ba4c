"""Where channels lie, and which are neighbours."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.labels import canonical
from pyeegent.core.recording import POSITION, channel_labels, channel_types

Points = NDArray[np.float64]
Channels = xr.DataArray | xr.Dataset | Sequence[str]

_TEN_TWENTY = "fp1 fp2 f7 f3 fz f4 f8 t7 c3 cz c4 t8 p7 p3 pz p4 p8 o1 o2".split()  # noqa: SIM905
# An edge of the triangulation this many times its ends' usual spacing runs along the rim.
_LONGEST_EDGE = 1.75


@cache
def _standard() -> dict[str, Points]:
    """The 10-05 system on a template head, by canonical label, in the head's coordinates."""
    import mne

    montage = mne.channels.make_standard_montage("colin27_1005")
    montage.apply_trans(mne.channels.compute_native_head_t(montage))
    return {canonical(label): point for label, point in montage.get_positions()["ch_pos"].items()}


def standard_positions(labels: Sequence[str]) -> Points:
    """Each label's place in the 10-05 system, or NaN."""
    names = [canonical(label) for label in labels]
    # Caps numbered in banks (A1 to A32, B1 to B32, ...) have a C3 that is not the 10-20 one.
    banked = sum(bool(re.fullmatch(r"a([3-9]|\d\d)|[bd]\d+", name)) for name in names) > 2
    known = {} if banked else _standard()
    return np.array([known.get(name, np.full(3, np.nan)) for name in names]).reshape(-1, 3)


def own_positions(data: xr.DataArray | xr.Dataset) -> Points:
    """The positions that a container carries, or NaN."""
    if not all(axis in data.coords for axis in POSITION):
        return np.full((data["channel"].size, 3), np.nan)
    return np.column_stack([np.atleast_1d(data[axis].values) for axis in POSITION]).astype(float)


def _labels_of(channels: Channels) -> list[str]:
    if isinstance(channels, xr.DataArray | xr.Dataset):
        return channel_labels(channels)
    return [str(label) for label in _checks.items("channels", channels)]


def channel_positions(channels: Channels) -> xr.DataArray:
    """Channel positions: the container's own, or else those of the 10-05 system.

    The two are never mixed, since they lie on different heads. The standard ones serve if they
    cover more of the EEG channels.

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
    labels = _labels_of(channels)
    if isinstance(channels, xr.DataArray | xr.Dataset):
        points, eeg = own_positions(channels), np.array(channel_types(channels)) == "eeg"
    else:
        points, eeg = np.full((len(labels), 3), np.nan), np.ones(len(labels), bool)
    if np.isnan(points[eeg]).any():
        standard = np.where(eeg[:, None], standard_positions(labels), np.nan)
        if np.isnan(standard[eeg]).sum() < np.isnan(points[eeg]).sum():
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
            f"channels out, as in channel=['EEG', '-{names[0]}'], or add the coordinates x, y "
            "and z along channel."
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
    centre = np.array([0.0, 0.015, 0.045])  # of the template head
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


def flatten(points: Points) -> Points:
    """The head from above, nose up. Distance from the middle is the angle from the vertex."""
    x, y, z = (points - fit_sphere(points)[0]).T
    angle, bearing = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return np.column_stack([angle * np.cos(bearing), angle * np.sin(bearing)])


def _template(names: Sequence[str]) -> list[str]:
    """The sparsest standard montage that holds these channels, with them added to it."""
    ten_ten = [
        name
        for name in _standard()
        if re.fullmatch(r"(f|fc|c|cp|p)[z1-6]|(af|po)[z3478]|(f|ft|t|tp|p)[78]|(fp|o)[z12]", name)
    ]
    ten_five = [name for name in _standard() if not re.search(r"(9|10)h?$|^[aimn]\w$", name)]
    if any(name.endswith("h") for name in names):
        full = ten_five
    else:
        # Caps of about 32 channels add these to the 10-20 system.
        between = r"fpz|oz|poz|(fc|cp)[z1256]|(af|po)[3478]|\w+(9|10)|[am][12]"
        sparse = all(name in _TEN_TWENTY or re.fullmatch(between, name) for name in names)
        mirrored = [_mirror(name) for name in names]
        full = [*_TEN_TWENTY, *mirrored] if sparse else ten_ten
    return [name for name in dict.fromkeys([*full, *names]) if name in _standard()]


def _mirror(name: str) -> str:
    return re.sub(r"\d+", lambda n: str(int(n[0]) + (1 if int(n[0]) % 2 else -1)), name)


def _adjacent(points: Points, mirror: Sequence[int] | None) -> NDArray[np.bool_]:
    """Which points share an edge of the triangulation, leaving out the long edges of its rim."""
    linked = np.zeros((len(points), len(points)), bool)
    try:
        triangles = scipy.spatial.Delaunay(flatten(points)).simplices
    except scipy.spatial.QhullError:
        raise ValueError(
            "Neighbours need at least three channels that are not in a line."
        ) from None
    linked[triangles, np.roll(triangles, 1, axis=1)] = True
    linked |= linked.T
    distances = scipy.spatial.distance.cdist(points, points)
    spacing = np.sort(distances, axis=1)[:, min(2, len(points) - 1)]
    linked &= distances <= _LONGEST_EDGE * np.maximum.outer(spacing, spacing).clip(spacing.mean())
    return linked if mirror is None else linked | linked[np.ix_(mirror, mirror)]


def channel_neighbours(channels: Channels) -> dict[str, list[str]]:
    """Each EEG channel's neighbours on the scalp.

    Channels with standard labels are triangulated within a full montage (10-20, 10-10 or 10-05,
    the sparsest that fits), alike on both sides, which is then cut down to them. Channels far
    apart therefore stay apart when those between them are missing. Other channels are
    triangulated by their own positions.

    Parameters
    ----------
    channels : xarray.DataArray, xarray.Dataset or list of str
        A container, whose other types of channel get no neighbours, or labels.

    Returns
    -------
    dict of str to list of str
        Neighbours by label, in your spelling. The relation is symmetric.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.channel_neighbours(["Fp1", "F3", "C3", "O1"])
    {'Fp1': ['F3'], 'F3': ['Fp1', 'C3'], 'C3': ['F3'], 'O1': []}
    """
    neighbours: dict[str, list[str]] = {label: [] for label in _labels_of(channels)}
    if isinstance(channels, xr.DataArray | xr.Dataset):
        channels = channels.isel(channel=np.array(channel_types(channels)) == "eeg")
    labels = _labels_of(channels)
    if np.isnan(standard_positions(labels)).any():
        linked = _adjacent(required_positions(channels, "Finding neighbours"), None)
    else:
        names = [canonical(label) for label in labels]
        full = _template(names)
        full += [name for name in map(_mirror, full) if name not in full]
        mirror = [full.index(_mirror(name)) for name in full]
        own = [full.index(name) for name in names]
        linked = _adjacent(standard_positions(full), mirror)[np.ix_(own, own)]
    for label, row in zip(labels, linked, strict=True):
        neighbours[label] = [labels[index] for index in np.flatnonzero(row)]
    return neighbours
