"""What every ``ft_*`` function does around its own work: leftovers, and files in and out."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.analysis import CfgLike
from pyeegent.fieldtrip.cfg import given_fields, is_empty
from pyeegent.io.export import export
from pyeegent.io.fieldtrip.templates import write_neighbours
from pyeegent.io.files import same_file, writable_target
from pyeegent.io.hdf5 import save
from pyeegent.io.reading import read

Function = TypeVar("Function", bound=Callable[..., Any])

# Old scripts carry these from one cfg to the next, and no function of FieldTrip reads them.
_LEFT_EVERYWHERE = ("spmversion", "vartrllength", "normalized_r")
# Who leaves one of these in a cfg may believe that it selects.
_SELECTIONS = ("channel", "latency", "toilim", "foilim")
_HDF5 = (".h5", ".hdf5", ".nc")


def _mat_file(name: str, value: Any) -> Path:
    """As in MATLAB, a name without an ending is that of a .mat file."""
    path = Path(value if isinstance(value, Path) else _checks.text(name, value))
    return path if path.suffix else path.with_suffix(".mat")


def _input(path: Path, averages: bool) -> Any:
    """What a file holds. With `averages`, an ERP is a result, and no recording of one trial."""
    data = read(path)
    if averages and isinstance(data, xr.DataArray) and data.sizes.get("trial") == 1:
        with suppress(ValueError):  # raw data
            return read(path, as_result=True)
    return data


def _target(value: Any, present: Any, sources: list[Path]) -> Path | None:
    """The file to write, checked before the work; None if one that exists is to be kept."""
    path = _mat_file("outputfile", value)
    if path.suffix.lower() not in (".mat", *_HDF5):
        raise ValueError(f"outputfile must end in .mat or .h5, but is {path}.")
    rule = _checks.choice("overwrite", "keep", "error")("outputfilepresent", present)
    if rule != "overwrite" and path.expanduser().exists():
        if rule == "error":
            raise FileExistsError(f"outputfile {path} exists, and outputfilepresent is 'error'.")
        warn(f"outputfile {path} exists and is kept, so this result is not saved.")
        return None
    if any(same_file(path, source) for source in sources):
        raise ValueError(f"outputfile {path} is also the input. Give it another name.")
    return writable_target(path)


def _write(result: Any, path: Path) -> None:
    is_neighbours = type(result) is dict and all(isinstance(x, list) for x in result.values())
    if is_neighbours and path.suffix.lower() == ".mat":
        write_neighbours(result, path)
        return
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise ValueError("outputfile saves one recording or result, which this call does not give.")
    if path.suffix.lower() in _HDF5:
        save(result, path)
        return
    try:
        export(result, path)
    except ValueError as error:  # the work may have taken hours
        spare = path.with_suffix(".h5")
        if spare.exists():
            warn(f"Nothing was saved to outputfile. {error}")
            return
        save(result, spare)
        warn(f"The result was saved to {spare} in place of outputfile. {error}")


def _selects(name: str, value: Any) -> bool:
    return value is not None and [str(x) for x in _checks.items(name, value)] not in ([], ["all"])


def twin(*leftovers: str, averages: bool = False) -> Callable[[Function], Function]:
    """Declare a twin, with the fields of a cfg that FieldTrip's function ignores.

    One that gives an ERP for an ERP declares `averages`.
    """

    def declare(function: Function) -> Function:
        @functools.wraps(function)
        def called(cfg: CfgLike, *data: Any, **keywords: Any) -> Any:
            fields = given_fields(cfg)
            for name in (*leftovers, *_LEFT_EVERYWHERE):
                left = fields.pop(name, None)
                if name in _SELECTIONS and _selects(name, left):
                    warn(f"As in FieldTrip, {name} has no effect on {function.__name__}.")
            files = {
                name: value
                for name in ("inputfile", "outputfile", "outputfilepresent")
                if (value := fields.pop(name, None)) is not None and not is_empty(value)
            }
            sources = [
                _mat_file("inputfile", x)
                for x in _checks.items("inputfile", files.get("inputfile", ()))
            ]
            if sources and (data or keywords or len(inspect.signature(function).parameters) < 2):
                raise ValueError(f"{function.__name__} takes data or inputfile, and not both.")
            recordings = [x for x in map(fields.get, ("dataset", "datafile")) if x]
            target = "outputfile" in files and _target(
                files["outputfile"],
                files.get("outputfilepresent", "overwrite"),
                [Path(x) for x in recordings if isinstance(x, str | Path)],
            )
            inputs = data or [_input(path, averages) for path in sources]
            result = function(fields, *inputs, **keywords)
            if target:
                _write(result, target)
            return result

        return cast(Function, called)

    return declare
