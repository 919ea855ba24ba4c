"""Taking sinusoids of known frequencies out of gap-free rows, in place."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.spans import spans
from pyeegent.kernels.stretches import Block

Spectra = NDArray[np.complex128]
_EPS = float(np.finfo(np.float64).eps)


def whole_cycles(length: int, freq: float, fsample: float) -> int:
    """The samples of as many whole cycles as fit in a row."""
    return math.floor(math.floor(length * (freq / fsample + 100 * _EPS)) * fsample / freq + 0.5)


def _waves(freqs: Sequence[float], fsample: float, span: slice) -> Spectra:
    return np.exp(2j * np.pi * np.outer(freqs, np.arange(span.start, span.stop) / fsample))


def _subtract_together(block: Block, freqs: Sequence[float], fsample: float, count: int) -> None:
    level = block[:, :count].mean(axis=1, keepdims=True)
    products = np.zeros((len(block), len(freqs)), complex)
    overlaps = np.zeros((len(freqs), len(freqs)), complex)
    for span in spans(count):
        waves = _waves(freqs, fsample, span)
        products += (block[:, span] - level) @ waves.conj().T
        overlaps += waves @ waves.conj().T
    amplitudes = 2 * products @ np.linalg.pinv(overlaps, 1e-10)
    for span in spans(block.shape[1]):
        block[:, span] -= (amplitudes @ _waves(freqs, fsample, span)).real


def subtract_sinusoids(block: Block, freqs: Sequence[float], fsample: float) -> None:
    """Fit each frequency to its first whole cycles, and subtract it from the whole row."""
    counts = [whole_cycles(block.shape[1], freq, fsample) for freq in freqs]
    if len(set(counts)) > 1:
        for freq in freqs:
            subtract_sinusoids(block, [freq], fsample)
    elif counts[0]:
        _subtract_together(block, freqs, fsample, counts[0])


def _levelled(spectra: Spectra, inside: NDArray[np.bool_]) -> Spectra:
    """The bins `inside`, with their own phases and the mean amplitude of the others."""
    if inside.all():
        raise ValueError(
            "dftneighbourwidth holds no frequency that so short a trial resolves. Use a wider one, "
            "longer trials, or dftreplace='zero'."
        )
    amplitude = np.abs(spectra[:, ~inside]).mean(axis=1, keepdims=True)
    return np.asarray(amplitude * np.exp(1j * np.angle(spectra[:, inside])))


def level_fitted_band(
    block: Block, freq: float, width: float, flank: float, fsample: float
) -> None:
    """Give the frequencies within `width` of `freq` the amplitude of those in the flanks.

    They are fitted to the first whole cycles, at the resolution of those.
    """
    length = block.shape[1]
    if not (count := whole_cycles(length, freq, fsample)):
        return
    reach = math.floor((width + flank) / (resolution := fsample / count) + 0.5)
    bins = np.arange(-reach, reach + 1)
    # Rounding decides on a bin at the very edge of the band, as it does in FieldTrip.
    inside = np.abs(bins * resolution + freq - freq) <= width + _EPS
    carrier, cycles = _waves([freq], fsample, slice(0, length)), block[:, :count]
    spectra = scipy.fft.fft((cycles - cycles.mean(axis=1, keepdims=True)) / carrier[:, :count])
    bins %= count
    change = np.zeros_like(spectra)
    change[:, bins[inside]] = _levelled(spectra[:, bins], inside) - spectra[:, bins[inside]]
    block += 2 * (scipy.fft.ifft(change)[:, np.arange(length) % count] * carrier).real


def level_fourier_band(
    block: Block, freq: float, width: float, flank: float, fsample: float
) -> None:
    """As `level_fitted_band`, on the nearest bins of a row that holds whole cycles."""
    length = block.shape[1]
    if whole_cycles(length, freq, fsample) != length:
        raise ValueError(
            f"dftreplace='neighbour_fft' needs whole cycles of {freq:g} Hz, which {length} samples "
            "are not. Use dftreplace='neighbour'."
        )
    limits = freq + np.array([-width - flank, -width, width, width + flank])
    first, low, high, last = np.ceil(limits * length / fsample - 0.5).clip(0, length - 1)
    bins, spectra = np.arange(int(first), int(last) + 1), scipy.fft.fft(block)
    inside = (bins >= low) & (bins <= high)
    if low <= length // 2:
        spectra[:, bins[inside]] = _levelled(spectra[:, bins], inside)
        block[:] = scipy.fft.irfft(spectra[:, : length // 2 + 1], length)
