"""The twin of ft_prepare_neighbours."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import collecting, listing, warn
from pyeegent.core.analysis import CfgLike, check_names
from pyeegent.core.history import Container
from pyeegent.core.montage import GIVE_POSITIONS, Points, channel_positions, own_positions
from pyeegent.core.neighbours import SENSOR_TYPES, Links, channel_neighbours, sensor_types
from pyeegent.core.recording import POSITION, channel_labels
from pyeegent.core.selection import pick_channels
from pyeegent.core.sensors import (
    METRES,
    OUTLINED,
    file_unit,
    positions_in,
    row_of,
    sensor_positions,
    unit_name,
    unit_of,
)
from pyeegent.fieldtrip import templates
from pyeegent.fieldtrip.cfg import from_matlab
from pyeegent.fieldtrip.channels import as_labels
from pyeegent.fieldtrip.twin import twin
from pyeegent.io.fieldtrip.templates import read_template
from pyeegent.kernels.scalp import delaunay_links, unrolled
from pyeegent.stats.cluster.neighbours import check_neighbours

Neighbours = dict[str, list[str]]
Options = dict[str, Any]

_OPTIONS = dict.fromkeys(
    ("method", "channel", "neighbourdist", "compress", "template", "layout", "elec", "grad",
     "senstype")
)  # fmt: skip
_METHOD = _checks.choice("distance", "triangulation", "template", aliases={"tri": "triangulation"})
_USUAL_DISTANCE = 0.04  # metres
_LAYOUT_REACH = 0.4  # from the middle, along each axis, once a layout is fitted into a head


def _chosen(options: Options, channels: Any) -> Any:
    selection = as_labels(options.get("channel", "all"), channels)
    return channels.isel(channel=pick_channels(channels, selection))


def _named(labels: Sequence[str]) -> xr.Dataset:
    return xr.Dataset(coords={"channel": list(labels)})


def _cut_to(links: Any, labels: Sequence[str]) -> Neighbours:
    """The links among these channels, in their spelling."""
    names = list(dict.fromkeys([*links, *(x for others in links.values() for x in others)]))
    rows = {label: row_of(label, names) for label in labels}
    own = {names[row]: label for label, row in rows.items() if row is not None}
    own |= {label: label for label in labels if label in names}
    found = {
        own[x]: [own[y] for y in others if y in own] for x, others in links.items() if x in own
    }
    return {label: found.get(label, []) for label in labels}


def _in_place_of(template: Any, data: Container | None) -> Neighbours:
    """Neighbours by the data's positions, or else by those of the cap that a template is for."""
    cap = templates.cap_named(template)
    if cap is None and data is None:
        raise FileNotFoundError(f"There is no file {template}. Give its path, or the data.")
    templates.warn_of_stand_in("template", template, "neighbours", "the channels' positions")
    if data is not None and (cap is None or np.isfinite(channel_positions(data)).any()):
        return channel_neighbours(data)
    assert cap is not None
    places = {axis: ("channel", cap.sel(axis=axis).values) for axis in POSITION}
    return channel_neighbours(_named(channel_labels(cap)).assign_coords(places))


def _from_template(options: Options, data: Container | None) -> Neighbours:
    template = options.get("template")
    if template is None and templates.is_path(layout := options.get("layout")):
        template = Path(layout).with_name(f"{templates.family(layout)}_neighb.mat")  # type: ignore[arg-type]
    if template is None:
        if data is None:
            raise ValueError("method='template' needs the option template, or the data.")
        warn(
            "No template is named, so the neighbours come from the channels' positions, and can "
            "differ from FieldTrip's. Give the path of a file from its folder template/neighbours "
            "as template."
        )
        links: Any = channel_neighbours(data)
    elif not templates.is_path(template):
        links = check_neighbours("template", template)
    elif file := templates.find_file(template, ".mat", "_neighb.mat"):
        links = read_template(file, None)
    else:
        links = _in_place_of(template, data)
    return _cut_to(links, channel_labels(_chosen(options, _named(links) if data is None else data)))


def _fitted_into_head(layout: xr.DataArray) -> xr.DataArray:
    if OUTLINED in layout.attrs:
        return layout
    reach = np.nanmax(np.abs(layout.values), axis=0)
    return layout.copy(data=layout.values * _LAYOUT_REACH / np.where(reach > 0, reach, 1))


def _own_positions(options: Options, data: Container) -> tuple[Points, str | None]:
    """The positions of one kind of sensor, in the unit of their file if that is known."""
    usual = "meg" if np.isfinite(own_positions(data)[sensor_types(data) == "meg"]).any() else "eeg"
    kind = _checks.choice(*SENSOR_TYPES)("senstype", options.get("senstype", usual))
    points, metres = sensor_positions(data, kind), file_unit(data, kind)
    # Rounding gives the file's numbers back, so that a distance at the limit stays there.
    return (points, None) if metres is None else ((points / metres).round(10), unit_name(metres))


def _positions(options: Options, data: Container | None) -> tuple[list[str], Points, str | None]:
    """The chosen channels, their positions or NaN, and the unit of those."""
    if "layout" in options:
        sensors = templates.layout_of(options["layout"], data)
        # What is fitted into the head is cut by `channel`, but not yet by the data.
        with collecting() if data is not None else nullcontext():
            sensors = _fitted_into_head(_chosen(options, sensors))
        options = options if data is not None else {}
    elif name := next((x for x in ("elec", "grad") if x in options), None):
        sensors = templates.sensors_of(name, options[name])
    elif data is None:
        raise ValueError("ft_prepare_neighbours needs positions: the data, elec or layout.")
    else:
        points, unit = _own_positions(options, data)
        rows = pick_channels(data, options.get("channel", "all"))
        return [channel_labels(data)[row] for row in rows], points[rows], unit
    labels = channel_labels(_chosen(options, sensors if data is None else data))
    return labels, positions_in(sensors, labels), unit_of(sensors)


def _limit(options: Options, unit: str | None) -> float:
    """`neighbourdist` in the unit of the positions, which is the metre if none is known."""
    if "neighbourdist" not in options:
        return round(_USUAL_DISTANCE / METRES[unit or "m"], 10)
    limit: float = _checks.number(above=0)("neighbourdist", options["neighbourdist"])
    if unit is not None or limit < 1:
        return limit
    meant = "cm" if limit < 15 else "mm"
    warn(
        f"neighbourdist={limit:g} is taken for {meant}, since these positions do not say which "
        f"unit FieldTrip would see. To be sure, give it in metres: {limit * METRES[meant]:g}."
    )
    return limit * METRES[meant]


def _triangulated(points: Points, distances: Points, compress: bool) -> Links:
    flat = unrolled(points) if points[:, 2:].any() else points[:, :2]
    squeezes = [(1, 1), (0.5, 1), (1, 0.5)] if compress else [(1, 1)]
    linked = np.any([delaunay_links(flat * squeeze) for squeeze in squeezes], axis=0)
    lengths = distances[linked]
    return np.asarray(linked & (distances <= lengths.mean() + 3 * lengths.std(ddof=1)))


def _from_positions(method: str, options: Options, data: Container | None) -> Neighbours:
    labels, points, unit = _positions(options, data)
    if not (placed := np.isfinite(points).all(axis=1)).any():
        raise ValueError(
            f"There is no position for {listing(labels)}. Give elec or a layout with these labels, "
            f"{GIVE_POSITIONS}"
        )
    names, points = np.array(labels)[placed], points[placed]
    distances = scipy.spatial.distance.cdist(points, points)
    if method == "distance":
        linked = (distances < _limit(options, unit)) & ~np.eye(len(points), dtype=bool)
        if len(points) > 8 and linked.sum() == linked.size - len(points):
            warn(f"All channels are neighbours: neighbourdist counts in {unit or 'm'} here.")
    else:
        compress = _checks.flag("compress", options.get("compress", True))
        linked = _triangulated(points, distances, compress)
    found = {name: names[row].tolist() for name, row in zip(names.tolist(), linked, strict=True)}
    return {label: found.get(label, []) for label in labels}


@twin("parcellation")
def ft_prepare_neighbours(cfg: CfgLike, data: Container | None = None) -> Neighbours:
    """Each channel's neighbours, by FieldTrip's rules.

    Parameters
    ----------
    cfg : dict or path
        `method` is one of:

        - "distance": channels closer than `neighbourdist`, by default 40 mm. It counts in the
          unit of `elec`, of the FieldTrip structure that the data were read from, or of `layout`;
          for other data, in metres. A ``.lay`` file is first fitted between -0.4 and 0.4.
        - "triangulation": the Delaunay triangulation of the flattened positions, without links
          over 3 SDs longer than the mean. `compress` (yes) adds those of two squeezed copies.
        - "template": the links in the file `template`, cut to the chosen channels.

        `channel` chooses channels. Positions come from `layout`, or else `elec` or `grad` (each a
        file, or what `pe.read` gives for it), or else the data's sensors of `senstype` ("eeg" or
        "meg"), or else the 10-05 system. If a file of FieldTrip's own, such as "biosemi64.lay",
        is not there, positions stand in for it, with a warning. `feedback` draws nothing.
    data : xarray.DataArray or xarray.Dataset, optional
        A recording or a result. By default, the channels are those of the file.

    Returns
    -------
    dict of str to list of str
        Neighbours by label, as `ft_freqstatistics` and `ClusterStatistics` take them.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> pe.ft_prepare_neighbours({"method": "distance", "neighbourdist": 0.08}, data)["O1"]
    ['P7', 'P3', 'O2']
    """
    if data is not None and "channel" not in getattr(data, "dims", ()):
        raise TypeError("ft_prepare_neighbours needs a recording or a result that has channels.")
    options = from_matlab(cfg, *([] if data is None else [data]))
    for name in "elec", "grad":
        if f"{name}file" in options:
            options[name] = options.pop(f"{name}file")
    check_names("ft_prepare_neighbours", options, _OPTIONS)
    method = _METHOD("method", options.get("method"))
    if method == "template":
        found = _from_template(options, data)
    else:
        found = _from_positions(method, options, data)
    types = sensor_types(list(found) if data is None else data.sel(channel=list(found)))
    if lone := [
        x for x, kind in zip(found, types, strict=True) if kind in SENSOR_TYPES and not found[x]
    ]:
        warn(f"No neighbours were found for {listing(lone)}.")
    return found
