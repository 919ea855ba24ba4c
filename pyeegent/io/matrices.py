"""Plain matrices in text, NPY and MAT files: finding them, and which axis is which."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import listing, suggestion, warn
from pyeegent.io.endings import ENDINGS_OF
from pyeegent.io.files import UnsupportedFileError, parsing
from pyeegent.io.matfile import scalar
from pyeegent.io.plain import clocks
from pyeegent.io.plain.delimited import read_numbers
from pyeegent.io.plain.layout import as_label, is_series
from pyeegent.io.plain.matrix import Matrix
from pyeegent.io.plain.meaning import GIVE_FSAMPLE, as_source
from pyeegent.io.source import Format, Source

_AXIS_NAMES = {
    "rpt": r"rpt|trials?|epochs?",
    "chan": r"chan(nel)?s?",
    "time": r"times?|samples?",
}
_MOST_CHANNELS = 512
_FEWEST_SAMPLES = 1000
_LABEL_VARIABLES = r"(ch(an(nel)?)?_?)?(label|name)s?|chan(nel)?s"
_RATE_VARIABLES = r"fs|fsample|srate|sfreq|sampl(e|ing)_?(rate|freq(uency)?)"


def check_orientation(name: str, value: Any) -> str:
    """The order of a matrix's axes, spelled as FieldTrip's dimord."""
    words = re.split(r"[\s_,*-]+", " ".join(map(str, _checks.items(name, value))).strip().lower())
    axes = [
        next((axis for axis, names in _AXIS_NAMES.items() if re.fullmatch(names, word)), "")
        for word in words
        if word not in ("x", "by")
    ]
    if "time" not in axes or "" in axes or len(set(axes)) < len(axes):
        expected = "the order of the axes, such as 'chan_time', 'time_chan' or 'rpt_chan_time'"
        raise _checks.refusal(name, expected, value)
    return "_".join(axes)


def _size(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def _named_axis(matrix: Matrix) -> int | None:
    """The axis whose names are those of channels. Numbers could name samples as well."""
    for axis in sorted(matrix.labels):
        names = matrix.labels[axis][matrix.indexed :]
        if any(re.search(r"[^\d\s.,+-]", name) for name in names):
            return axis
    return 1 if matrix.texts or any(matrix.units) else None


def _evident_axes(matrix: Matrix, shape: tuple[int, ...], fsample: float | None) -> list[str]:
    """The axes where the file leaves no doubt, or else none."""
    if len(shape) == 2 and (named := _named_axis(matrix)) is not None:
        return ["time", "chan"] if named else ["chan", "time"]
    if sum(size > 1 for size in shape) == 1:
        others = iter(("chan", "rpt"))
        return ["time" if size > 1 else next(others) for size in shape]
    if len(shape) != 2:
        return []
    time = int(np.argmax(shape))
    long = shape[time] >= max(_FEWEST_SAMPLES, 10 * min(shape))
    timed = matrix.times is not None and matrix.times.size == shape[time] != min(shape)
    first = matrix.view()[0] if time else matrix.view()[:, 0]
    # Row numbers, as pandas writes them, could count channels as well.
    timed = timed or (clocks.is_ramp(first, "", fsample) and first[1] - first[0] != 1)
    if timed or (long and min(shape) <= _MOST_CHANNELS):
        return ["chan", "time"] if time else ["time", "chan"]
    return []


def _axes(matrix: Matrix, fsample: float | None, orientation: str | None) -> list[str]:
    shape = matrix.view().shape
    if not shape or len(shape) > 3 or np.prod(shape) < 2:
        raise ValueError(
            f"its array is of size {_size(shape) or 1}, but a recording has samples along one "
            "to three axes"
        )
    if orientation is None:
        if axes := _evident_axes(matrix, shape, fsample):
            return axes
        usual = (
            ("chan_time", "time_chan") if len(shape) == 2 else ("rpt_chan_time", "chan_time_rpt")
        )
        rate = f". It states no sampling rate either. {GIVE_FSAMPLE}" if fsample is None else ""
        raise ValueError(
            f"its matrix of {_size(shape)} does not show which axis is which. Name them in "
            f"order, as in orientation={usual[0]!r} or {usual[1]!r} (--orientation {usual[0]} on "
            f"the command line){rate}"
        )
    axes = orientation.split("_")
    if sum(size > 1 for size in shape) == 1 and len(shape) != len(axes):
        return _evident_axes(matrix, shape, fsample)
    # MATLAB drops a last axis of one element.
    if len(axes) < len(shape) or "time" in axes[len(shape) :]:
        raise ValueError(
            f"orientation={orientation!r} names {len(axes)} axes, but its matrix is {_size(shape)}"
        )
    named = _named_axis(matrix)
    if named is not None and axes[named] == "time" and not is_series(matrix.labels.get(named, ())):
        raise ValueError(
            f"orientation={orientation!r} does not fit it, since its "
            f"{'columns' if named else 'rows'} have names, as channels do. Leave orientation out"
        )
    return axes[: len(shape)]


@contextmanager
def _naming(file: Path, preface: str = "") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UnsupportedFileError(file, preface + str(error).rstrip(".")) from None


def _read_npy(file: Path) -> Matrix:
    with parsing(file, "an NPY file"), file.open("rb") as stream:
        formats = np.lib.format
        old = formats.read_magic(stream) == (1, 0)
        read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    if dtype.kind not in "biuf" or not np.prod(shape, dtype=float):
        held = "Python objects, which are never unpickled" if dtype.hasobject else dtype
        raise UnsupportedFileError(
            file, f"its array ({_size(shape) or 1}) holds {held}. Save an array of real numbers"
        )

    def view() -> NDArray[Any]:
        with parsing(file, "an NPY file"):
            return np.load(file, mmap_mode="r", allow_pickle=False)

    return Matrix(view)


def open_matrix(file: Path, fsample: float | None, orientation: str | None) -> Source:
    """The recording in a text or NPY file."""
    matrix = _read_npy(file) if file.suffix.lower() == ".npy" else None
    with _naming(file):
        matrix = matrix or read_numbers(file)
        return as_source(matrix, _axes(matrix, fsample, orientation), fsample)


MATRIX = Format(
    "a plain matrix", ENDINGS_OF["matrix"], open_matrix, has_matrices=True, names_its_faults=True
)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each variable, field and numeric cell, under the name that picks it."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and not all(isinstance(item, str) for item in value):
            yield from _flattened({f"{name}[{k}]": x for k, x in enumerate(value)}, prefix)
        else:
            yield prefix + name, value


def _is_clock(path: str, values: NDArray[Any]) -> bool:
    """The name alone does not tell: `s` and `samples` may be the signal."""
    if not clocks.role_of(path.rpartition(".")[2]):
        return False
    longest = np.moveaxis(values, int(np.argmax(values.shape)), -1)[(0,) * (values.ndim - 1)]
    return bool((longest[1:] < longest[:-1]).mean() <= 0.05)


def _pick_matrix(found: Mapping[str, Any], variable: str | None) -> str:
    arrays = {
        name: x
        for name, x in found.items()
        if isinstance(x, np.ndarray) and x.dtype.kind in "biuf" and x.size > 1
    }
    if variable in arrays:
        return variable
    if not arrays:
        raise ValueError("none of its variables is an array of real numbers")
    signals = [name for name, x in arrays.items() if not _is_clock(name, x)] or [*arrays]
    largest = max(signals, key=lambda name: arrays[name].size)
    # Vectors as long as one of a matrix's axes only describe it.
    shape = arrays[largest].shape if arrays[largest].squeeze().ndim > 1 else ()
    rivals = [x for x in signals if x != largest and arrays[x].size not in shape]
    if variable is None and not rivals:
        return largest
    lacking = f" It has no matrix {variable!r}.{suggestion(variable, arrays)}" if variable else ""
    raise ValueError(
        f"it holds {listing(f'{name} ({_size(x.shape)})' for name, x in arrays.items())}.{lacking} "
        f"Pick one with variable={largest!r} (--variable on the command line)"
    )


def matrix_in_mat(
    file: Path,
    variables: Mapping[str, Any],
    variable: str | None,
    fsample: float | None,
    orientation: str | None,
) -> Source:
    """The recording in a MAT file of no known structure, with any labels and times beside it."""
    found = dict(_flattened(variables))
    preface = (
        "it holds no FieldTrip structure of a recording or a result, and no EEGLAB "
        f"dataset. Its variables are {listing(variables) or 'none'}. As for plain matrices: "
    )
    with _naming(file, preface if fsample is None and variable is None else ""):
        chosen = _pick_matrix(found, variable)
        values, labels, times = found.pop(chosen), {}, None
        for path, value in found.items():
            parent, _, name = path.rpartition(".")
            if parent != chosen.rpartition(".")[0]:
                continue
            if isinstance(value, list) and re.fullmatch(_LABEL_VARIABLES, name.lower()):
                fitting = [k for k, size in enumerate(values.shape) if size == len(value)]
                if orientation is not None:
                    fitting = [k for k in fitting if orientation.split("_")[k : k + 1] == ["chan"]]
                if len(fitting) == 1 and len(set(value)) == len(value):
                    labels = {fitting[0]: [as_label(label) for label in value]}
            elif isinstance(value, np.ndarray) and clocks.role_of(name) == "time":
                if value.size == max(value.shape) > 1 and _is_clock(name, value):
                    times = value.ravel()
            elif re.fullmatch(_RATE_VARIABLES, name.lower()):
                _compare_rates(file, path, scalar(value), fsample)
        matrix = Matrix(values.view, labels, times=times)
        return as_source(matrix, _axes(matrix, fsample, orientation), fsample)


def _compare_rates(file: Path, name: str, stated: object, fsample: float | None) -> None:
    if not isinstance(stated, float):
        return
    if fsample is None:
        raise ValueError(
            f"a plain matrix needs its sampling rate. If that is its variable {name}, give "
            f"fsample={stated:g} (--fsample {stated:g} on the command line)"
        )
    if not np.isclose(stated, fsample, rtol=1e-4):
        warn(f"{file} is read with fsample={fsample:g}, but its variable {name} is {stated:g}.")
