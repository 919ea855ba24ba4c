"""Made-up samples beside gap-free rows, and the moving statistics that need them."""

import numpy as np
import scipy

from pyeegent.kernels.stretches import Block

_MODES = {"mirror": "symmetric", "zero": "constant", "mean": "mean", "edge": "edge"}
PADTYPES = (*_MODES, "localmean")


def padded(block: Block, before: int, after: int, padtype: str) -> Block:
    """A longer copy. "mirror" repeats the outermost sample.

    "localmean" is the mean of as many samples as it adds, but of half the row at most.
    """
    margins = (0, 0), (before, after)
    if padtype in _MODES:
        return np.asarray(np.pad(block, margins, _MODES[padtype]))  # type: ignore[call-overload]
    counts = np.minimum([before, after], block.shape[1] // 2).clip(1).tolist()
    return np.pad(block, margins, "mean", stat_length=((1, 1), counts))


def _with_local_means(block: Block, width: int) -> tuple[Block, slice]:
    margin = (width + 1) // 2
    return padded(block, margin, margin, "localmean"), slice(margin, -margin)


def moving_mean(block: Block, width: int) -> Block:
    """The mean of an odd number of samples around each."""
    rows, inner = _with_local_means(block, width)
    return np.asarray(scipy.ndimage.uniform_filter1d(rows, width, axis=1)[:, inner])


def moving_median(block: Block, width: int) -> Block:
    """The median of the samples around each. An even window has one more before it than after."""
    rows, inner = _with_local_means(block, width)
    # SciPy is far faster on one long row, and the margins keep the rows apart.
    middles = [
        scipy.ndimage.rank_filter(rows.ravel(), rank, width)
        for rank in {(width - 1) // 2, width // 2}
    ]
    return np.asarray(np.mean(middles, axis=0).reshape(rows.shape)[:, inner])
