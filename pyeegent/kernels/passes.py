"""Running a filter in place in each of FieldTrip's directions, with its short edges."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from pyeegent.kernels.designs import Taps
from pyeegent.kernels.filters import Filter, forward_in_place
from pyeegent.kernels.stretches import Block

DIRECTIONS = ("twopass", "twopass-reverse", "twopass-average", "onepass", "onepass-reverse")
CENTRED = ("onepass-zerophase", "onepass-reverse-zerophase")  # alike, as the taps are symmetric
MINIMUM_PHASE = "onepass-minphase"


def _convolve(parts: Sequence[Block], taps: Taps, advance: int) -> None:
    """Overwrite rows that lie in consecutive parts, and stay level beyond their ends."""
    rows = np.pad(np.hstack(parts), ((0, 0), (taps.size - 1 - advance, advance)), "edge")
    rows = scipy.signal.oaconvolve(rows, taps[None], "valid", axes=1)
    borders = np.cumsum([part.shape[1] for part in parts[:-1]], dtype=np.int64)
    for part, filtered in zip(parts, np.split(rows, borders, axis=1), strict=True):
        part[:] = filtered


class Pass(NamedTuple):
    """One run of a filter over rows in consecutive parts, from rest at their first sample."""

    run: Callable[[Sequence[Block]], None]
    degree: int  # of the transfer function

    @classmethod
    def of_sections(cls, sections: Block, degree: int) -> "Pass":
        """A recursive filter."""
        return cls(partial(forward_in_place, design=Filter.of(sections, degree)), degree)

    @classmethod
    def of_taps(cls, taps: Taps, centred: bool) -> "Pass":
        """A finite response. A `centred` one is moved back by its delay."""
        degree = taps.size - 1
        return cls(partial(_convolve, taps=taps, advance=degree // 2 * centred), degree)


def _there_and_back(block: Block, each: Pass) -> None:
    """Both ways, with three times the degree of samples turned about each end."""
    reach = min(3 * each.degree, block.shape[1] - 1)
    before, after = (2 * x[:, :1] - x[:, 1 : reach + 1] for x in (block, block[:, ::-1]))
    parts = [part for part in (before[:, ::-1], block, after) if part.size]
    each.run(parts)
    each.run([part[:, ::-1] for part in reversed(parts)])


def filter_in_direction(block: Block, each: Pass, direction: str) -> None:
    """Overwrite gap-free rows."""
    if direction == "twopass-average":
        _there_and_back((other := block.copy())[:, ::-1], each)
        _there_and_back(block, each)
        block += other
        block /= 2
        return
    block = block[:, ::-1] if "reverse" in direction else block
    if direction.startswith("twopass"):
        _there_and_back(block, each)
    else:
        each.run([block])
