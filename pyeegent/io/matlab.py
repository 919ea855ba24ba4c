"""Finding the recording or the result in a MAT file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pyeegent._messages import listing, suggestion
from pyeegent.core.history import Container
from pyeegent.io.companions import file_beside
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.fieldtrip import recordings as fieldtrip
from pyeegent.io.fieldtrip import results as fieldtrip_results
from pyeegent.io.fieldtrip.maps import is_result
from pyeegent.io.files import UnsupportedFileError
from pyeegent.io.matfile import Struct, read_mat
from pyeegent.io.matrices import matrix_in_mat
from pyeegent.io.source import Format, Opened, Source
from pyeegent.io.vendors import eeglab


def _is_readable(value: object) -> bool:
    kinds = fieldtrip.is_recording, fieldtrip_results.is_entropy, eeglab.is_eeglab
    return isinstance(value, dict) and any(is_kind(value) for is_kind in kinds)


def _is_result(value: object) -> bool:
    return isinstance(value, dict) and is_result(value)


def _structures(variables: Struct, is_kind: Callable[[object], bool]) -> dict[str, Struct]:
    """The structures of a kind, under the names that pick them."""
    found: dict[str, Struct] = {}
    for name, value in variables.items():
        if isinstance(value, list):
            found |= {f"{name}[{k}]": item for k, item in enumerate(value) if is_kind(item)}
        elif isinstance(value, dict) and is_kind(value):
            found[name] = value
        elif isinstance(value, dict):
            found |= {f"{name}.{field}": x for field, x in value.items() if is_kind(x)}
    return found


def _pick(file: Path, found: dict[str, Struct], variable: str | None) -> Struct:
    if variable in found:
        return found[variable]
    if variable is None and len(found) == 1:
        return next(iter(found.values()))
    lacking = f" It has no structure {variable!r}.{suggestion(variable, found)}" if variable else ""
    counting = " The numbers count from 0." if any("[" in name for name in found) else ""
    raise ValueError(
        f"{file} holds {listing(found)}.{lacking} Pick one with variable={next(iter(found))!r} "
        f"(--variable on the command line).{counting}"
    )


@contextmanager
def _interpreting(file: Path) -> Iterator[None]:
    """Name the file in what goes wrong with its content."""
    try:
        yield
    except UnsupportedFileError:
        raise
    except (ValueError, TypeError) as error:
        raise UnsupportedFileError(file, str(error).rstrip(".")) from error
    except (ArithmeticError, AttributeError, LookupError) as error:
        raise UnsupportedFileError(file, f"a field has an unusual form ({error!r})") from error


def open_matlab(
    file: Path,
    variable: str | None,
    fsample: float | None,
    orientation: str | None,
    as_result: bool = False,
) -> Source | Opened | Container:
    """A FieldTrip structure, an EEGLAB dataset, or else a plain matrix."""
    variables = read_mat(file)
    if variable is None and _is_readable(variables):  # as after save(file, '-struct', 'data')
        struct = variables
    else:
        found = _structures(variables, _is_readable)
        # A lone recording, or a matrix with its rate, needs no name even beside other results.
        if fsample is None and (variable is not None or len(found) != 1 or as_result):
            found |= _structures(variables, _is_result)
            if not found and variable is None and _is_result(variables):
                found = {"": variables}
        if not found or (fsample is not None and variable not in (None, *found)):
            return matrix_in_mat(file, variables, variable, fsample, orientation)
        struct = _pick(file, found, variable)
    if fsample is not None or orientation is not None:
        raise ValueError(
            f"{file} holds a structure with a rate and axes of its own. Leave out fsample and "
            "orientation, or name a plain matrix with variable."
        )
    with _interpreting(file):
        if eeglab.is_eeglab(struct):
            return eeglab.open_eeglab(file, struct)
        return fieldtrip_results.open_fieldtrip(struct, as_result)


def _parts(file: Path) -> list[Path]:
    if file.suffix.lower() != ".set":
        return []
    namesakes = (file_beside(file, file.stem + ending) for ending in (".fdt", ".dat"))
    others = (x for x in sorted(file.parent.iterdir()) if x.suffix.lower() == ".fdt")
    return list(filter(None, namesakes)) or list(others)  # it may name any of them


MATLAB = Format(
    "a MAT file",
    ENDINGS_OF["matlab"],
    open_matlab,
    has_variables=True,
    has_matrices=True,
    parts=_parts,
    names_its_faults=True,
)
