"""Small cases with ties, which a device must get right before it is given work of their kind."""

import numpy as np

from pyeegent.kernels.cpu.numpy_backend import NumpyBackend
from pyeegent.kernels.filters import Filter
from pyeegent.kernels.gpu import multiscale, pairs
from pyeegent.kernels.gpu.device import Device, Variant
from pyeegent.kernels.layouts import Layout, Segments
from pyeegent.kernels.pools import Pools
from pyeegent.kernels.scales import RadiusRule, Scale, Signal

_CPU = NumpyBackend(memory=2**22)
_LENGTH = 400
_LOWPASS = Filter(np.array([[0.1, 0.2, 0.1, 1, -0.9, 0.3]]), np.array([[0.9, -0.2]]), 6, 100)


def _rows() -> np.ndarray:
    """They nearly repeat, so that long templates match too."""
    rng = np.random.default_rng(0)
    return (np.resize(rng.integers(0, 9, 7), (2, _LENGTH)) + rng.integers(0, 3, (2, _LENGTH))) / 4


def _counts_agree(device: Device, variant: Variant) -> bool:
    pools, radii = (
        Pools.from_rows(_rows().astype(variant.dtype)),
        np.array([0.5, 0.3], variant.dtype),
    )
    case = pools, variant.rows - 1, radii
    return np.array_equal(pairs.count_matches(device, *case), _CPU.count_matches(*case))


def _scales_agree(device: Device, variant: Variant) -> bool:
    pair, lengths = np.arange(2), np.array([_LENGTH, _LENGTH - 99])
    signal = Signal(_rows(), 0 * pair, 20)
    segments = Segments(pair * _LENGTH, lengths, 2 * pair, 0 * pair[:1], _LENGTH)
    scales = [
        Scale((_LOWPASS, _LOWPASS), Layout(segments, 2, 1, 0 * pair, pair)),
        Scale((), Layout(segments, 2, 2, 0 * pair[:1], pair[:1])),
    ]
    rule = RadiusRule(0.9, "perscale_toi_sp")
    found = multiscale.match_scales(device, signal, scales, variant, rule)
    expected = _CPU.match_scales(signal, scales, variant.rows - 1, rule, variant.dtype.type)
    return _counts_agree(device, variant) and all(
        np.array_equal(x.counts, y.counts) and np.allclose(x.radii, y.radii, 1e-12, 0)
        for x, y in zip(found, expected, strict=True)
    )


def _sums_agree(device: Device, variant: Variant) -> bool:
    tables = [np.resize(_rows(), (variant.rows, _LENGTH - 1))]
    return all(
        np.allclose(
            pairs.membership_sums(device, tables, n), _CPU.membership_sums(tables, n), 1e-9, 0
        )
        for n in (2, 1.5)
    )


_CHECKS = {"counts": _counts_agree, "multiscale counts": _scales_agree, "fuzzy sums": _sums_agree}


def verify(device: Device, kind: str, variant: Variant) -> None:
    """Compile and check the kernels for a kind of work, unless that has been done."""
    if (kind, variant) not in device.verified:
        if not _CHECKS[kind](device, variant):
            raise ArithmeticError(f"its {kind} differ from the CPU's")
        device.verified.add((kind, variant))
