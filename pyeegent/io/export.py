"""Containers for other programs: MATLAB structures and tidy tables."""

import re
from pathlib import Path

import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent.core.history import Container
from pyeegent.core.recording import DIMS, as_recording
from pyeegent.core.results import ENTROPIES
from pyeegent.core.text import PathLike
from pyeegent.io.codes import warn_of_other_meanings
from pyeegent.io.fieldtrip import structures
from pyeegent.io.fieldtrip.map_structures import kind_of, map_structure
from pyeegent.io.files import replacing
from pyeegent.io.mat import writing
from pyeegent.io.matfile import Struct
from pyeegent.io.tables.values import FORMULA_START
from pyeegent.io.tidy import tidy_parts

_MAT_LIMIT = 2**31 - 2**24  # of one variable in a version 7 file


def _is_recording(data: xr.DataArray) -> bool:
    try:
        as_recording(data)
    except (TypeError, ValueError):
        return False
    return True


def _as_result(container: Container) -> xr.Dataset:
    if isinstance(container, xr.Dataset):
        return container
    return container.to_dataset(name=container.name or "values").assign_attrs(container.attrs)


def _fitting(container: Container) -> list[str]:
    """The structures that a container can become, the usual one first."""
    fitting = []
    if isinstance(container, xr.DataArray) and container.name not in (*ENTROPIES, "avg"):
        if container.name is None and set(container.dims) <= set(DIMS):
            if container.sizes.get("time") == 1:
                raise ValueError(
                    "A raw structure needs two samples or more. To export trials that were "
                    "averaged over time, name them first, as in data.rename('avg')."
                )
            return ["raw"]
        fitting += ["raw"] * _is_recording(container)
    result = _as_result(container)
    if any(x in result for x in ENTROPIES) and "timescale" in result.coords:
        return ["entropy", "freq"] if "channel" in result.coords else ["freq"]
    return fitting + list(filter(None, [kind_of(result)]))


def _as_structure(container: Container, structure: str | None) -> tuple[str, Struct]:
    """The variable's usual name in a MATLAB script, and its fields."""
    if not (fitting := _fitting(container)):
        raise ValueError(
            "This result has no FieldTrip form. Write it with pe.save, and open it with h5read."
        )
    chosen: str = _checks.choice(*fitting)("For this container, structure", structure or fitting[0])
    if chosen == "raw" and isinstance(container, xr.DataArray):
        return "data", structures.raw_structure(container)
    if chosen == "entropy":
        return "mse", structures.entropy_structure(_as_result(container))
    return chosen, map_structure(_as_result(container))


def _write_mat(container: Container, path: PathLike, structure: str | None) -> None:
    name, struct = _as_structure(container, structure)
    large = writing.size_in_version7(name, struct) > _MAT_LIMIT
    with replacing(path) as temporary:
        (writing.write_version73 if large else writing.write_version7)(temporary, name, struct)
    warn_of_other_meanings(Path(path), structures.legends(struct))


def _as_plain_text(value: object) -> object:
    """Spreadsheets run text that looks like a formula, unless an apostrophe leads it."""
    return f"'{value}" if isinstance(value, str) and re.match(FORMULA_START, value) else value


def _without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    for name in table.columns:
        if table[name].dtype.kind not in "biufMm":
            texts = (value for value in table[name].unique() if isinstance(value, str))
            if escaped := {x: _as_plain_text(x) for x in texts if _as_plain_text(x) != x}:
                table[name] = table[name].replace(escaped)
    return table


def _write_csv(container: Container, path: PathLike) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        for index, table in enumerate(tidy_parts(container)):
            header = not index and [str(_as_plain_text(name)) for name in table.columns]
            _without_formulas(table).to_csv(stream, index=False, header=header, na_rep="NA")


def export(container: Container, path: PathLike, structure: str | None = None) -> None:
    """Write a container for MATLAB (``.mat``) or for R and JASP (``.csv``).

    A ``.csv`` file has one row for each bin and one column for each coordinate and variable.
    Variables over other dimensions get rows of their own, so that each value stands once.

    Parameters
    ----------
    container : xarray.DataArray or xarray.Dataset
        A recording or a result.
    path : path
        Its ending sets the format. An existing file is replaced.
    structure : {"raw", "entropy", "freq", "timelock", "stat", "network"}, optional
        For ``.mat``: the FieldTrip structure, by default the one that fits. Entropy can be
        "entropy", as ``ft_entropyanalysis`` returns it, or "freq", for ``ft_multiplotTFR``. One
        variable over channels and evenly spaced times is "raw" unless you say otherwise.

    Notes
    -----
    The MATLAB variable is named as the structure, but `data` for "raw" and `mse` for "entropy".
    `read` gives the container back, and a result as a Dataset.

    A result may have one dimension besides channels, frequencies and times. It becomes ``subj``
    or ``rpt``, with its labels in ``trialinfo``. ``freq`` holds the timescales of entropy in ms,
    the centres of bands, or the centre of a network's `foilim` (0 if it has none). Coherence
    becomes ``cohspctrm``; any other network stays ``weight``. A result without channels gets the
    label "all". Variables over other axes than the measure's, such as `bandpower` beside
    `powspctrm`, are in ``cfg.variables``; export one alone to plot it.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=5, seed=0)
    >>> mse = pe.EntropyAnalysis(toi=[0, 0.4], timescales=[1, 2]).run(data)
    >>> pe.export(mse, "mse.mat", structure="freq")
    >>> pe.export(mse, "mse.csv")
    >>> len(pe.read_table("mse.csv"))
    76
    """
    if not isinstance(container, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"export takes a container and then a path, but got {type(container).__name__}."
        )
    suffix = Path(path).suffix.lower()
    if suffix == ".mat":
        _write_mat(container, path, structure)
    elif suffix != ".csv":
        raise ValueError(f"export writes .mat or .csv, not {path}. For HDF5, use pe.save.")
    elif structure is not None:
        raise ValueError("structure applies only to .mat files. Leave it out.")
    else:
        _write_csv(container, path)
