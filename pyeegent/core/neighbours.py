"""Which channels lie next to each other."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray

from pyeegent._messages import listing, warn
from pyeegent.core.labels import canonical, guess_type, known_type
from pyeegent.core.montage import (
    Channels,
    Points,
    contradict,
    fit_sphere,
    flatten,
    labels_of,
    numbered_in_banks,
    own_positions,
    required_positions,
    standard_sites,
)
from pyeegent.core.recording import channel_types

Links = NDArray[np.bool_]

SENSOR_TYPES = ("eeg", "meg")
_TEN_TWENTY = r"fp[12]|[fp][z3478]|c[z34]|t[78]|o[12]"
_TEN_TEN = r"(f|fc|c|cp|p)[z1-6]|(af|po)[z3478]|(f|ft|t|tp|p)[78]|(fp|o)[z12]"
_TEN_FIVE = r"(?!.*(9|10)h?$|[aimn]\w$|cb|t[12]$).*"
# Caps of about 32 channels add these to the 10-20 system.
_BETWEEN = r"fpz|oz|poz|(fc|cp)[z1256]|(af|po)[3478]|\w+(9|10)|[am][12]"
# Common sites outside the system lie between these: enough for neighbours, too rough for maps.
_ROUGHLY = {
    "cb1": ("po9", "i1"),
    "cb2": ("po10", "i2"),
    "t1": ("ft9", "ft7"),
    "t2": ("ft10", "ft8"),
}
# An edge of the triangulation this many times its ends' usual spacing runs along the rim.
_LONGEST_EDGE = 1.75
# Up to this many, it stays if nothing lies between its ends, as where rows are closer than columns.
_LONGEST_CLEAR_EDGE = 2.75
# In radii of the head: a little over the longest link of the 10-20 system.
_FARTHEST = 1.15
# Sensors within this share of the array's width are at one site, as planar gradiometers are.
_SAME_SITE = 0.015
# A denser montage that costs more than this share of the links is not the one that was worn.
_MOST_LOST = 0.15


def islands(linked: Links) -> NDArray[np.intp]:
    """For each channel, a number from 0 that it shares with all that a chain of links reaches."""
    return np.asarray(scipy.sparse.csgraph.connected_components(linked)[1], np.intp)


def _triangulated(points: Points) -> Links:
    """Which points share an edge of the Delaunay triangulation, or follow each other in a row."""
    centred = points - points.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    # Points in one plane, such as a flat layout, have no sphere to be unrolled from.
    flat = flatten(points) if spread[-1] > 1e-6 * spread[0] else centred @ axes[:2].T
    linked = np.zeros((len(points), len(points)), bool)
    try:
        triangles = scipy.spatial.Delaunay(flat).simplices
        linked[triangles, np.roll(triangles, 1, axis=1)] = True
    except scipy.spatial.QhullError:
        order = np.argsort(centred @ axes[0])
        linked[order[:-1], order[1:]] = True
    return linked | linked.T


def _clear(linked: Links, distances: Points, degrees: float) -> Links:
    """The links whose ends no third point sees more than this angle apart."""
    clear = linked.copy()
    for a, b in np.argwhere(linked):
        first, second = distances[a], distances[b]
        reach = first**2 + second**2 - 2 * first * second * np.cos(np.radians(degrees))
        clear[a, b] = (np.delete(reach, [a, b]) >= distances[a, b] ** 2).all()
    return clear


def _adjacent(points: Points) -> Links:
    """The triangulation without the long edges that span its rim or its gaps."""
    distances = scipy.spatial.distance.cdist(points, points)
    spacing = np.sort(distances, axis=1)[:, min(2, len(points) - 1)]
    usual = np.maximum.outer(spacing, spacing).clip(spacing.mean())
    # Flattening stretches the lowest rows, which can part a point even from its nearest.
    nearest = distances <= np.sort(distances, axis=1)[:, 1] * (1 + 1e-9)
    linked = (_triangulated(points) | nearest | nearest.T) & (distances > 0)
    linked &= distances <= _LONGEST_CLEAR_EDGE * usual
    centre, radius = fit_sphere(points)
    linked &= distances <= _FARTHEST * radius
    long = linked & (distances > _LONGEST_EDGE * usual)
    # Lower down, the clear stretches are the face and the ears.
    high = np.add.outer(points[:, 2], points[:, 2]) / 2 > centre[2]
    return np.asarray(linked & ~long | _clear(long & high, distances, 90))


def _alike_on_both_sides(linked: Links, points: Points) -> Links:
    """Either diagonal of a square triangulates it, so a symmetric cap takes those of both sides."""
    distances = scipy.spatial.distance.cdist(points, points)
    images = points * [-1, 1, 1] + [2 * points[:, 0].mean(), 0, 0]
    misses, mirror = scipy.spatial.KDTree(points).query(images)
    paired = mirror[mirror] == np.arange(len(points))
    paired &= misses < 0.5 * np.sort(distances, axis=1)[:, 1]
    if paired.mean() < 0.8:
        return linked
    mirrored = linked[np.ix_(mirror, mirror)] & np.outer(paired, paired)
    # A link over a missing channel must not be mirrored over one that is there.
    return linked | _clear(mirrored & ~linked, distances, 135)


def _spread(linked: Links, sites: NDArray[np.intp]) -> Links:
    """Links between sites as links between the channels at them. Those at one site are linked."""
    spread = (linked | np.eye(len(linked), dtype=bool))[np.ix_(sites, sites)]
    np.fill_diagonal(spread, False)
    return np.asarray(spread)


def _by_position(points: Points, labels: Sequence[str]) -> Links:
    distances = scipy.spatial.distance.cdist(points, points)
    sites = islands(distances <= _SAME_SITE * distances.max())
    counts = np.bincount(sites)
    if counts.max() > 3:  # a magnetometer and two gradiometers
        crowd = np.array(labels)[sites == counts.argmax()]
        raise ValueError(
            f"Finding neighbours needs a position for each channel, but {listing(crowd)} share "
            "one. Correct the coordinates x, y and z, or leave those channels out."
        )
    if len(counts) == 1:
        return _spread(np.zeros((1, 1), bool), sites)
    points = np.array([points[sites == site].mean(axis=0) for site in range(len(counts))])
    return _spread(_alike_on_both_sides(_adjacent(points), points), sites)


@cache
def _sites() -> dict[str, Points]:
    known = standard_sites()
    return known | {name: (known[a] + known[b]) / 2 for name, (a, b) in _ROUGHLY.items()}


def _mirror(name: str) -> str:
    return re.sub(r"\d+", lambda n: str(int(n[0]) + (1 if int(n[0]) % 2 else -1)), name)


def _within(system: str, names: Sequence[str]) -> Links:
    """The links of these channels, once they and their mirror images have joined a full montage."""
    wanted = {*names, *map(_mirror, names)}
    full = [name for name in _sites() if name in wanted or re.fullmatch(system, name)]
    linked = _adjacent(np.array([_sites()[name] for name in full]))
    mirror = [full.index(_mirror(name)) for name in full]
    own = np.array([full.index(name) for name in names])
    return _spread(linked | linked[np.ix_(mirror, mirror)], own)


def _by_label(names: Sequence[str]) -> Links:
    """Links within the densest montage that the channels fill, but for a few holes."""
    names = [{"o9": "i1", "o10": "i2"}.get(name, name) for name in names]
    sparse = _within(_TEN_TWENTY, names)
    if all(re.fullmatch(f"{_TEN_TWENTY}|{_BETWEEN}", name) for name in names):
        return sparse
    # Links of the 10-20 system stay where nothing is between. The midline is exempt, since full
    # caps have their reference and ground there.
    basic = np.array([bool(re.fullmatch(_TEN_TWENTY, name)) for name in names])
    midline = np.array([name.endswith("z") for name in names])
    across = np.equal.outer(names, [_mirror(name) for name in names])
    firm = np.outer(basic, basic) & ~np.outer(midline, midline) & ~across
    for system in [_TEN_FIVE] * any(name.endswith("h") for name in names) + [_TEN_TEN]:
        dense = _within(system, names)
        lost = sparse & ~dense
        few_lost = lost.sum() <= _MOST_LOST * sparse.sum() and not lost[firm].any()
        if few_lost and islands(dense).max() <= islands(sparse).max():
            return dense
    return sparse


def _eeg_links(channels: Channels) -> Links:
    labels = labels_of(channels)
    names = [canonical(label) for label in labels]
    if all(name in _sites() for name in names) and not numbered_in_banks(names):
        standard = np.array([_sites()[name] for name in names])
        if isinstance(channels, Sequence) or not contradict(own_positions(channels), standard):
            return _by_label(names)
    return _by_position(required_positions(channels, "Finding neighbours"), labels)


def _meg_links(channels: Channels) -> Links:
    labels = labels_of(channels)
    if isinstance(channels, xr.DataArray | xr.Dataset):
        points = own_positions(channels)
    else:
        points = required_positions(channels, "Finding neighbours")
    linked, placed = np.zeros((len(labels), len(labels)), bool), np.isfinite(points).all(axis=1)
    if not placed.all():
        warn(
            f"The MEG channels {listing(np.array(labels)[~placed])} have no position, and so no "
            "neighbours. Add the coordinates x, y and z along channel."
        )
    if placed.any():
        linked[np.ix_(placed, placed)] = _by_position(
            points[placed], np.array(labels)[placed].tolist()
        )
    return linked


def sensor_types(channels: Channels) -> NDArray[np.str_]:
    """Each channel's type, with every kind of MEG sensor as 'meg'."""
    if isinstance(channels, xr.DataArray | xr.Dataset):
        return np.array([known_type(kind, kind) for kind in channel_types(channels)], str)
    return np.array([guess_type(label) for label in labels_of(channels)], str)


def channel_neighbours(channels: Channels) -> dict[str, list[str]]:
    """Each EEG or MEG channel's neighbours, among those of its own type.

    Channels with standard labels are triangulated within a full montage (10-20, or 10-10 or 10-05
    if they fill it), alike on both sides, which is then cut down to them. Channels far apart
    therefore stay apart when those between them are missing. MEG, other labels, and standard
    labels that their own positions contradict, are triangulated by those positions. Sensors at
    one site, such as a pair of planar gradiometers, are neighbours and share all others.

    Parameters
    ----------
    channels : xarray.DataArray, xarray.Dataset or list of str
        A container, or labels. Other types of channel get no neighbours.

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
    if not isinstance(channels, xr.DataArray | xr.Dataset):
        channels = labels_of(channels)
    labels, types = labels_of(channels), sensor_types(channels)
    neighbours: dict[str, list[str]] = {label: [] for label in labels}
    for kind, links in zip(SENSOR_TYPES, (_eeg_links, _meg_links), strict=True):
        chosen = np.flatnonzero(types == kind)
        if len(chosen) < 2:
            continue
        own = [labels[k] for k in chosen]
        part = own if isinstance(channels, list) else channels.isel(channel=chosen)
        for label, row in zip(own, links(part), strict=True):
            neighbours[label] = [own[k] for k in np.flatnonzero(row)]
    return neighbours
