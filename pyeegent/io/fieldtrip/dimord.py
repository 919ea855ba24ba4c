"""Which axes a field of a FieldTrip result lies over."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyeegent.core.networks import NODES
from pyeegent.io.fieldtrip.samples import check_shape
from pyeegent.io.mat.values import Stored
from pyeegent.io.matfile import Struct, is_empty, numbers, unread

REPEATS = {"subj": "subject", "rpt": "trial"}
_DIMENSIONS = REPEATS | {"chan": "channel", "freq": "freq", "timescales": "freq", "time": "time"}
Sizes = dict[str, int]


def shape_of(struct: Struct, field: str) -> tuple[int, ...] | None:
    """The shape of a field of real numbers, which stay in the file. Any other field has none."""
    value = unread(struct, field)
    is_real = isinstance(value, np.ndarray | Stored) and value.dtype.kind in "biuf"
    return tuple(value.shape) if is_real and value.size else None


def fits(shape: Sequence[int] | None, sizes: Sizes) -> bool:
    """Whether a shape has these sizes, but for axes of length 1, which MATLAB drops."""
    return shape is not None and [n for n in shape if n != 1] == [
        n for n in sizes.values() if n != 1
    ]


def ticks_of(struct: Struct, field: str) -> NDArray[np.float64] | None:
    """An axis as it is stored. Single precision gives the decimals that it stands for."""
    if is_empty(struct.get(field)):
        return None
    ticks = numbers(struct, field).ravel()
    return (ticks.astype(str) if ticks.dtype == np.float32 else ticks).astype(np.float64)


def _named(dimord: str) -> list[str]:
    tokens = dimord.split("_")
    dims = [_DIMENSIONS.get(token, "") for token in tokens]
    if dims.count("channel") == 2:
        dims[dims.index("channel", dims.index("channel") + 1)] = NODES[1]
    repeats = sum(token in REPEATS for token in tokens)
    if "" in dims or "channel" not in dims or len(set(dims)) < len(dims) or repeats > 1:
        raise ValueError(
            f"its dimord is {dimord!r}, but only chan, chan_chan, freq, time and one of rpt and "
            "subj can be read. Average or select along the others in MATLAB"
        )
    return dims


def _sized(dims: Sequence[str], known: Sizes, shape: tuple[int, ...]) -> Sizes:
    """The sizes of these dimensions. The repetitions take what the others leave."""
    bins = math.prod(known.get(dim, 1) for dim in dims)
    repeats = max(math.prod(shape) // max(bins, 1), 1)
    return {dim: repeats if dim in REPEATS.values() else known.get(dim, 1) for dim in dims}


def _by_sizes(field: str, known: Sizes, shape: tuple[int, ...], pairs: bool) -> Sizes:
    """The first of FieldTrip's orders that the shape has exactly."""
    axes = [dim for dim in ("freq", "time") if dim in known]
    repeat = "subject" if field == "individual" else "trial"
    nodes = list(NODES if pairs else NODES[:1])
    for dims in [*nodes, *axes], [repeat, *nodes, *axes]:
        sizes = _sized(dims, known, shape)
        wanted = tuple(sizes.values())
        if wanted + (1,) * (len(shape) - len(wanted)) == shape + (1,) * (len(wanted) - len(shape)):
            return sizes
    stated = ", ".join(f"{known[dim]} along {dim}" for dim in ("channel", *axes))
    raise ValueError(
        f"it has no dimord, and the size of its {field}, {shape}, does not tell: there are "
        f"{stated}. Set dimord in MATLAB, as in freq.dimord = 'chan_freq_time'"
    )


def sizes_of(struct: Struct, field: str, known: Sizes, pairs: bool) -> Sizes:
    """The dimensions of a field in their order, with their sizes.

    `known` has those that labels and axes give. Without a dimord, `pairs` says whether the field
    lies over pairs of channels.
    """
    shape = shape_of(struct, field) or numbers(struct, field).shape
    dimord = struct.get(f"{field}dimord") or struct.get("dimord")
    if not isinstance(dimord, str) or not dimord or "chancmb" in dimord:  # pairs are other fields
        return _by_sizes(field, known, shape, pairs)
    dims = _named(dimord)
    if field == "individual" and not set(dims) & set(REPEATS.values()):
        dims.insert(0, "subject")
    sizes = _sized(dims, known, shape)
    for axis in "freq", "time":
        if axis in dims and axis not in known and not fits(shape, sizes):
            raise ValueError(f"its dimord is {dimord!r}, but it has no field {axis}. Add that")
    check_shape(shape, list(sizes.values()), f"{field} ({dimord})")
    # Beside single trials, an average goes by their dimord.
    repeats = [dim for dim in REPEATS.values() if field != "avg" or sizes.get(dim) != 1]
    return {dim: size for dim, size in sizes.items() if dim in known or dim in repeats}
