"""The files that a cfg names as `template`, `layout` or `elec`, and stand-ins for absent ones."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import xarray as xr

from pyeegent._messages import warn
from pyeegent.core.history import Container
from pyeegent.core.montage import channel_positions, flatten, montage_sites
from pyeegent.core.sensors import as_sensors, sensor_table, standard_electrodes
from pyeegent.core.text import PathLike, existing_file
from pyeegent.io.fieldtrip.templates import read_template

# How the names of FieldTrip's own layouts and neighbours begin.
_FIELDTRIPS_OWN = (
    r"(eeg|elec)10(05|10|20)|biosemi\d|easycap|gsn-hydrocel|quikcap|(\w+_customized_)?acticap"
    r"|natmeg|ctf\d|bti\d|4d\d|neuromag\d|nm\d|yokogawa\d|itab\d|language29|mpi_"
)


def is_path(value: Any) -> bool:
    """Whether an option names a file."""
    return isinstance(value, str | os.PathLike)


def family(name: PathLike) -> str:
    """A template's name without its folder and its endings: "biosemi64"."""
    return re.sub(r"(_neighb)?(\.(mat|lay|elc))?$", "", PureWindowsPath(name).name, flags=re.I)


def find_file(name: PathLike, *endings: str) -> Path | None:
    """The file, to which FieldTrip would add one of these endings or try in lower case."""
    path = Path(name).expanduser()
    stems = path.name, path.name.lower(), path.name.removesuffix(".lay")
    names = (path.with_name(stem + ending) for ending in ("", *endings) for stem in stems)
    return next((existing_file(file) for file in names if file.is_file()), None)


def _copies_in_mne(name: PathLike, folder: str) -> list[Path]:
    import mne

    ending = "_neighb.mat" if folder == "neighbours" else ".lay"
    files = (Path(mne.__file__).parent / "channels" / "data").glob(f"*/*{ending}")
    return [file for file in files if family(file).lower() == family(name).lower()]


def warn_of_stand_in(option: str, name: PathLike, folder: str, instead: str) -> None:
    """Warn that one of FieldTrip's own files is not there. Any other absent file is an error."""
    cure = f"Copy it from FieldTrip's folder template/{folder}, and give its path as {option}."
    if not re.match(_FIELDTRIPS_OWN, family(name), re.I):
        raise FileNotFoundError(f"There is no file {name}, which {option} names. Check its folder.")
    warn(
        f"There is no file {name}, and pyeegent has none of FieldTrip's templates. The neighbours "
        f"come from {instead} instead, and can differ from FieldTrip's. {cure}"
        + "".join(f" MNE has installed a copy: {file}" for file in _copies_in_mne(name, folder))
    )


def cap_named(name: PathLike) -> xr.DataArray | None:
    """MNE's positions for the cap that a template is named after, if it has them."""
    import mne

    wanted = re.sub(r"^(eeg|elec)", "spherical_", family(name).lower()).replace("capm", "cap-m")
    for cap in mne.channels.get_builtin_montages():
        if cap.lower() == wanted:
            sites = montage_sites(cap)
            return sensor_table(list(sites), list(sites.values()), "m")
    return None


def layout_of(value: Any, data: Container | None) -> xr.DataArray:
    """The option `layout` as a table."""
    if not is_path(value):
        layout = as_sensors("layout", value)
        if layout.sizes["axis"] != 2:
            raise ValueError("layout has three axes. Give such positions as elec.")
        return layout
    if file := find_file(value, ".lay", ".mat"):
        return as_sensors("layout", read_template(file, 2))
    cap = cap_named(value)
    if cap is None and data is None:
        raise FileNotFoundError(f"There is no file {value}. Give the layout's path, or the data.")
    source = "the channels' positions" if cap is None else "MNE's positions for that cap"
    warn_of_stand_in("layout", value, "layout", source)
    points = channel_positions(data) if cap is None else cap  # type: ignore[arg-type]
    points = points.dropna("channel")
    if not points.size:
        raise ValueError(f"The channels have no positions either. Give the path of {value}.")
    return sensor_table(points["channel"].values.tolist(), flatten(points.values))


def sensors_of(name: str, value: Any) -> xr.DataArray:
    """The option `elec` or `grad` as a table."""
    if (
        is_path(value)
        and not find_file(value)
        and re.fullmatch("standard_10(05|20)", family(value))
    ):
        return standard_electrodes()
    sensors = as_sensors(name, read_template(existing_file(value), 3) if is_path(value) else value)
    if sensors.sizes["axis"] != 3:
        raise ValueError(f"{name} needs positions with three axes, but this is a flat layout.")
    return sensors
