"""Entropy that is dressed as a freq structure: telling it from power, and finding its scales."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeegent._messages import warn
from pyeegent.core.results import ENTROPIES
from pyeegent.io.fieldtrip.dimord import shape_of, ticks_of
from pyeegent.io.matfile import Struct, as_list, scalar, substruct
from pyeegent.io.sidecar import read_sidecar

_MOST_STEPS = 50


def _lineage(struct: Struct) -> Iterator[Struct]:
    """The options of the function that made a structure, then those of its first input's."""
    yield substruct(struct, "config")
    cfg: object = struct.get("cfg")
    for _ in range(_MOST_STEPS):
        if not isinstance(cfg, dict):
            return
        yield cfg
        cfg = next(iter(as_list(cfg.get("previous"))), None)


def _exported_period(cfg: Struct) -> float | None:
    """The ms of one sample, if this is the cfg of entropy that `export` wrote."""
    coords = read_sidecar(cfg.get("pyeegent")).get("coords", {})
    if not {"scale", "timescale"} <= coords.keys():
        return None
    return float(np.mean(coords["timescale"][1] / coords["scale"][1]))


def holds_timescales(struct: Struct) -> bool:
    """Whether the axis `freq` stands for the scales of entropy."""
    return any(name in struct for name in (*ENTROPIES, "timescales")) or any(
        scalar(cfg.get("parameter")) in ENTROPIES or "timescales" in cfg or _exported_period(cfg)
        for cfg in _lineage(struct)
    )


def timescales_of(struct: Struct, freq: NDArray[np.float64]) -> NDArray[np.float64]:
    """The timescales in ms. Some scripts put the scales' numbers into `freq`."""
    stated = ticks_of(struct, "timescales")
    if stated is not None and np.isclose(freq[:, None], stated).any(axis=1).all():
        return freq
    if stated is not None and stated.size == freq.size:
        return stated
    if freq.size > 1 and np.array_equal(freq, np.arange(freq.size) + freq[0].round()):
        warn(
            f"The entropy's freq counts from {freq[0]:g} to {freq[-1]:g}, and was taken as its "
            "timescales in ms. If those are the scales' numbers, correct the coordinate timescale."
        )
    return freq


def scales_of(struct: Struct, timescales: NDArray[np.float64]) -> NDArray[Any]:
    """The scales in samples, which the toolbox keeps among its options. A mean is no integer."""
    for cfg in _lineage(struct):
        period = _exported_period(cfg)
        if period and np.allclose(timescales / period, (timescales / period).round()):
            return (timescales / period).round().astype(np.int64)
        if np.prod(shape_of(cfg, "timescales") or 0) == timescales.size:
            scales: NDArray[Any] = cfg["timescales"].ravel().astype(np.float64)
            if np.allclose(timescales / scales, timescales[0] / scales[0]):
                return scales if (scales % 1).any() else scales.astype(np.int64)
    ratios = timescales / timescales.min()
    smallest = next((k for k in range(1, 1000) if np.allclose(ratios * k, (ratios * k).round())), 1)
    warn(
        f"The file does not give the scales in samples, so the smallest was set to {smallest}. "
        "The coordinate timescale (ms) is exact."
    )
    return np.asarray((ratios * smallest).round(), np.int64)
