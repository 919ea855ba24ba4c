"""Removing slow trends."""

import numpy as np
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.block_warnings import tally
from pyeegent.core.declarations import TRIAL_STEP, option
from pyeegent.core.windows import Timeline
from pyeegent.kernels.filters import subtract_fitted, subtract_polynomial
from pyeegent.kernels.stretches import Block, alike_stretches
from pyeegent.preprocessing.steps import (
    Change,
    OverwritingStep,
    StretchStep,
    signal_channels,
    take_off_level,
)

_MOST_LAGS = 8192


class Detrend(StretchStep):
    """Subtract the least-squares polynomial of each gap-free stretch.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    polyorder : int
        0 removes the mean, 1 a line, and so on.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([[1.0, 3.0, 2.0, 6.0]], fsample=10)
    >>> pe.preprocessing.Detrend(polyorder=0).run(data).values
    array([[[-2.,  0., -1.,  3.]]])
    """

    polyorder: int = option(_checks.integer(least=0, most=50), 1)

    def _change(self, fsample: float) -> Change:
        def change(block: Block) -> None:
            take_off_level(block)
            subtract_polynomial(block, self.polyorder)

        return change


class BaselineTrend(OverwritingStep):
    """Subtract from each gap-free stretch the line that fits it within a window.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    baselinewindow : (float, float)
        Seconds, as in `Baseline`. A stretch without a sample there becomes NaN, with a warning.
    """

    baselinewindow: tuple[float, float] = option(_checks.interval(), required=True)

    _flow = TRIAL_STEP

    def _overwrite(self, data: xr.DataArray, values: Block) -> None:
        firsts, lengths = Timeline.of(data).within(self.baselinewindow, "baselinewindow")
        channels, lost = signal_channels(data), {}
        for name, trial, first, length in zip(
            data["trial"].values, values, firsts, lengths, strict=True
        ):
            for rows, columns in alike_stretches(trial, channels):
                block = trial[rows, columns]
                window = (
                    np.clip([first, first + length], columns.start, columns.stop) - columns.start
                )
                if window[0] < window[1]:
                    subtract_fitted(block, 1, slice(*window))
                else:
                    block[:] = lost[name] = np.nan
                trial[rows, columns] = block
        if lost:
            text = "Stretches without a sample in baselinewindow became NaN in trial {lost}."
            warn(tally(text, lost=list(lost)))


def _leading_part(x: Block, lags: int, components: int) -> Block:
    """The series that the leading singular components of x's trajectory matrix average to."""
    width = x.size - lags + 1
    # The matrix times its transpose. Along a diagonal, one product leaves and one enters.
    products = np.zeros((lags, lags))
    products[0] = scipy.signal.correlate(x, x[:width], "valid")
    for i in range(lags - 1):
        change = x[i + width] * x[i + width :] - x[i] * x[i : lags - 1]
        products[i + 1, i + 1 :] = products[i, i:-1] + change
    leading = (max(lags - components, 0), lags - 1)
    vectors = scipy.linalg.eigh(products, lower=False, subset_by_index=leading)[1]
    sums = sum(scipy.signal.convolve(scipy.signal.correlate(x, u, "valid"), u) for u in vectors.T)
    place = np.arange(x.size)
    return sums / np.minimum(np.minimum(place + 1, x.size - place), lags)


class SVDDetrend(StretchStep):
    """Subtract the trend that singular spectrum analysis finds.

    The mean is removed, and the stretch's lagged copies form a matrix. Its `n_components`
    largest singular components, averaged along the anti-diagonals, are the trend. These are the
    strongest components, whether slow or not: in data without drift they can be a rhythm.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    timwin : float
        The span of the lags in seconds. At most half of a stretch is used.
    n_components : int
        Components in the trend.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> t = np.arange(2000) / 100
    >>> data = pe.from_array(5 * t + np.sin(2 * np.pi * 10 * t), fsample=100)
    >>> print(f"{float(pe.preprocessing.SVDDetrend().run(data)[..., 100:-100].std()):.2f}")
    0.71
    """

    timwin: float = option(_checks.number(above=0), 1.0)
    n_components: int = option(_checks.integer(least=1), 1)

    def _change(self, fsample: float) -> Change:
        lags = round(self.timwin * fsample)
        if not self.n_components < lags <= _MOST_LAGS:
            raise ValueError(
                f"timwin={self.timwin:g} s is {lags} samples, but must be more than "
                f"n_components={self.n_components} and at most {_MOST_LAGS}."
            )

        def change(block: Block) -> None:
            take_off_level(block)
            subtract_polynomial(block, 0)
            for row in block:
                row -= _leading_part(row, min(lags, (row.size + 1) // 2), self.n_components)

        return change
