"""Virtual channels of saccadic spikes, from a band-pass threshold detector.

This is not the detector of Hassler et al. (2011) that Kloosterman et al. cite. It marks any
brief, sharp transient in the chosen channels.
"""

import numpy as np
import scipy

from pyeegent.kernels.stretches import Block, map_stretches
from pyeegent.preprocessing.filters import butterworth

_BAND = (30.0, 100.0)
_HALF_WIDTH = 0.012  # seconds; a spike potential lasts about 20 ms
_LOWEST_RATE = 100


def spike_channel(trials: Block, fsample: float, threshold: float) -> Block:
    """One channel's trials, band-passed, and 0 except around samples beyond `threshold` SDs."""
    if fsample < _LOWEST_RATE:
        raise ValueError(
            f"Spikes need a sampling rate of {_LOWEST_RATE} Hz or more, not {fsample:g}."
        )
    band = (_BAND[0], min(_BAND[1], 0.45 * fsample))
    sharp = map_stretches(butterworth([("bandpass", band, 4)], fsample), trials)
    # The median gives an SD that the spikes themselves do not inflate.
    spread = np.nanmedian(np.abs(sharp)) / scipy.stats.norm.ppf(0.75)
    width = 2 * round(_HALF_WIDTH * fsample) + 1
    near = scipy.ndimage.maximum_filter1d(np.abs(sharp) > threshold * spread, width, axis=1)
    return np.asarray(sharp * near)
