"""Envelopes, smoothing and differences, as FieldTrip's detectors of artifacts use them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent.core.declarations import option
from pyeegent.core.recording import channel_units
from pyeegent.kernels.margins import moving_mean, moving_median
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing.placement import round_half_up
from pyeegent.preprocessing.steps import Change, StretchStep, signal_channels, take_off_level

_PARTS: dict[str, Callable[[Any], Any]] = {
    "abs": np.abs,
    "real": np.real,
    "imag": np.imag,
    "absreal": lambda x: np.abs(x.real),
    "absimag": lambda x: np.abs(x.imag),
    "angle": np.angle,
    "unwrap_angle": lambda x: np.unwrap(np.angle(x)),
}
_LONGEST = 10**6  # samples of a moving window


def _check_hilbert(name: str, value: Any) -> str:
    if isinstance(value, str) and value == "complex":
        raise ValueError(
            f"{name}='complex' is not possible, as a recording holds real numbers. Take 'real' and "
            "'imag', or 'abs' and 'angle', in two calls."
        )
    return str(_checks.choice(*_PARTS, aliases={"yes": "abs", "true": "abs"})(name, value))


class Transform(StretchStep):
    """Change the samples in any of these ways, in this order.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    medianfiltord : int, optional
        The samples of a moving median.
    hilbert : {"abs", "real", "imag", "absreal", "absimag", "angle", "unwrap_angle"}, optional
        This part of the analytic signal. Angles are in radians.
    rectify : bool
        The absolute value.
    boxcar : float, optional
        The seconds of a moving mean, rounded up to an odd number of samples.
    derivative : bool
        Central differences, per sample.
    absdiff : bool
        The size of the step to the next sample; 0 for the last.
    """

    medianfiltord: int | None = option(_checks.integer(least=1, most=_LONGEST))
    hilbert: str | None = option(_check_hilbert)
    rectify: bool = option(_checks.flag, False)
    boxcar: float | None = option(_checks.number(least=0))
    derivative: bool = option(_checks.flag, False)
    absdiff: bool = option(_checks.flag, False)

    def _relabelled(self, data: xr.DataArray) -> xr.DataArray:
        if not (self.hilbert or "").endswith("angle"):
            return data
        signals = signal_channels(data)
        units = ["rad" if k in signals else unit for k, unit in enumerate(channel_units(data))]
        return data.assign_coords(chanunit=("channel", units))

    def _change(self, fsample: float) -> Change:
        if (seconds := self.boxcar or 0) * fsample > _LONGEST:
            raise ValueError(f"boxcar={seconds:g} is over {_LONGEST:,} samples. It is in seconds.")
        width = int(round_half_up(seconds * fsample)) | 1

        def change(block: Block) -> None:
            if self.medianfiltord:
                block[:] = moving_median(block, self.medianfiltord)
            if self.hilbert:
                block[:] = _PARTS[self.hilbert](scipy.signal.hilbert(block))
            if self.rectify:
                np.abs(block, out=block)
            if width > 1:
                level = take_off_level(block)
                block[:] = moving_mean(block, width) + level
            if self.derivative:
                block[:] = np.gradient(block, axis=1) if block.shape[1] > 1 else 0
            if self.absdiff:
                block[:] = np.abs(np.diff(block, append=block[:, -1:]))

        return change
