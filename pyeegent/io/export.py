"""Containers for other programs: MATLAB structures and tidy tables."""

import re
from pathlib import Path

import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent.core.history import Container
from pyeegent.core.results import ENTROPIES
from pyeegent.core.text import PathLike
from pyeegent.io.codes import warn_of_other_meanings
from pyeegent.io.fieldtrip import structures
from pyeegent.io.files import replacing
from pyeegent.io.mat import writing
from pyeegent.io.matfile import Struct
from pyeegent.io.tables.values import FORMULA_START
from pyeegent.io.tidy import tidy_parts

_MAT_LIMIT = 2**31 - 2**24  # of one variable in a version 7 file


def _as_structure(container: Container, structure: str | None) -> tuple[str, Struct]:
    """The variable's usual name in a MATLAB script, and its fields."""
    if isinstance(container, xr.DataArray) and container.name in (*ENTROPIES, "avg"):
        container = container.to_dataset().assign_attrs(container.attrs)
    if isinstance(container, xr.DataArray):
        fitting = ("raw",)
    elif any(x in container for x in ENTROPIES) and "timescale" in container.coords:
        fitting = ("entropy", "freq")  # type: ignore[assignment]
    elif "avg" in container:
        fitting = ("timelock",)
    else:
        raise ValueError(
            "This result has no FieldTrip form. Write it with pe.save, and open it with h5read."
        )
    chosen: str = _checks.choice(*fitting)("For this container, structure", structure or fitting[0])
    build = getattr(structures, f"{chosen}_structure")
    return {"raw": "data", "entropy": "mse"}.get(chosen, chosen), build(container)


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
    structure : {"raw", "entropy", "freq", "timelock"}, optional
        For ``.mat``: the FieldTrip structure, by default the one that fits. Entropy can be
        "entropy", as ``ft_entropyanalysis`` returns it, or "freq", for ``ft_multiplotTFR``.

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
