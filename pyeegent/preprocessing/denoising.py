"""Single-trial wavelet denoising."""

from typing import Any

import numpy as np
import scipy

from pyeegent import _checks
from pyeegent.core.declarations import (
    option,
)
from pyeegent.kernels.spans import spans
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing.steps import Change, StretchStep, take_off_level

_MEDIAN_OF_UNIT_NOISE = 0.6745


def _check_wavelet(name: str, value: Any) -> str:
    import pywt

    families = ("haar", "db", "sym", "coif")  # orthogonal, so noise is alike at all levels
    word: str = _checks.choice(*(x for family in families for x in pywt.wavelist(family)))(
        name, value
    )
    return word


def _shrink(detail: Block, threshold: Block) -> None:
    energy = scipy.ndimage.correlate1d(detail**2, [1, 1, 1], mode="constant")
    for span in spans(detail.shape[1]):
        share = threshold / np.where(energy[:, span] > 0, energy[:, span], np.inf)
        detail[:, span] *= np.maximum(1 - share, 0)


class WaveletDenoise(StretchStep):
    """Shrink wavelet coefficients by their neighbourhood (NeighCoeff; Cai and Silverman, 2001).

    Each detail coefficient is multiplied by max(0, 1 - 2 sigma^2 ln(n) / S^2). S^2 is the sum of
    squares of it and its two neighbours, n the stretch's samples, and sigma the median of the
    finest details' sizes over 0.6745. After a low-pass well below half the Nyquist frequency,
    sigma is near 0 and little changes.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    wavelet : str
        An orthogonal wavelet of PyWavelets. The ends are extended symmetrically.
    level : int, optional
        Levels of detail. By default, as many as each stretch holds.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> noise = pe.from_array(np.random.default_rng(0).standard_normal(1024), fsample=256)
    >>> bool(pe.preprocessing.WaveletDenoise().run(noise).std() < 0.3)
    True
    """

    wavelet: str = option(_check_wavelet, "sym8")
    level: int | None = option(_checks.integer(least=1))

    def _change(self, fsample: float) -> Change:
        import pywt

        def change(block: Block) -> None:
            length = block.shape[1]
            deepest = pywt.dwt_max_level(length, self.wavelet)
            if deepest < (self.level or 1):
                raise ValueError(
                    f"A stretch of {length} samples holds {deepest} levels of the wavelet "
                    f"{self.wavelet!r}, not {self.level or 1}. Use a lower level or a shorter "
                    "wavelet, or leave out short trials."
                )
            offset = take_off_level(block)
            coarse, *details = pywt.wavedec(block, self.wavelet, level=self.level)
            median = np.median(np.abs(details[-1]), axis=1, keepdims=True, overwrite_input=True)
            threshold = 2 * (median / _MEDIAN_OF_UNIT_NOISE) ** 2 * np.log(length)
            while details:  # each level is let go as soon as it is used
                _shrink(details[0], threshold)
                coarse = pywt.idwt(coarse[:, : details[0].shape[1]], details.pop(0), self.wavelet)
            np.add(coarse[:, :length], offset, out=block)

        return change
