"""The MIX process of Li et al., whose irregularity is known."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyeegent import _checks
from pyeegent.core.history import with_step
from pyeegent.core.networks import NODES
from pyeegent.core.registry import origin
from pyeegent.simulate.seeds import generator

_EDGES = {"AC": 0.1, "BD": 0.2, "CD": 0.3, "CE": 0.4, "DE": 0.5}
_STEP = origin("simulate.mix_network")


def mix(
    p: float,
    n_samples: int = 1000,
    *,
    magnitude: float = 1.0,
    step: ArrayLike = 0.0,
    seed: int | None = None,
) -> NDArray[np.float64]:
    """MIX(p): a sum of sines, each sample of which is replaced by noise with probability p.

    It is equation 6 of Li et al.: ``magnitude * (1 - Z) * X + Z * Y - step``, where X is the
    sines, Y is uniform from 0 to 0.3, and Z is 1 with probability p.

    Parameters
    ----------
    p : float
        From 0 to 1.
    n_samples : int
    magnitude : float
        Scales the sines only, as the paper prints it.
    step : float or array_like, shape (n_samples,)
        The step function H, which the paper leaves undefined.
    seed : int, optional

    Returns
    -------
    ndarray, shape (n_samples,)

    Examples
    --------
    >>> import pyeegent as pe
    >>> regular, irregular = (pe.simulate.mix(p, seed=0) for p in (0.1, 0.5))
    >>> bool(pe.measures.fuzzy_entropy(regular) < pe.measures.fuzzy_entropy(irregular))
    True
    """
    p, rng = _checks.number(least=0, most=1)("p", p), generator(seed)
    j = np.arange(1, _checks.integer(least=1)("n_samples", n_samples) + 1)
    if np.shape(step) not in ((), j.shape):
        raise ValueError(
            f"step must be one number or {j.size}, but has the shape {np.shape(step)}."
        )
    turn = 2 * np.pi * p * j
    sines = (
        0.07 * np.sin(turn / 50 + p * np.pi / 60)
        + 0.03 * np.sin(turn / 500 + p * np.pi / 60)
        + 0.04 * np.cos(turn / 1000 + np.pi / 20)
        + np.cos(turn / 25 + np.pi / 8)
        + 0.8
    ) * _checks.number()("magnitude", magnitude)
    return np.where(rng.random(j.size) < p, rng.uniform(0, 0.3, j.size), sines) - np.asarray(step)


def mix_network(
    n_samples: int = 1000, *, magnitude: float = 1.0, step: ArrayLike = 0.0, seed: int | None = None
) -> xr.Dataset:
    """The five-node network of Li et al., whose edges are MIX processes.

    The edges A-C, B-D, C-D, C-E and D-E have p = 0.1 to 0.5, in that order. The others are NaN.

    Parameters
    ----------
    n_samples : int
    magnitude, step : float
        As for `mix`.
    seed : int, optional

    Returns
    -------
    xarray.Dataset, shape (time, channel, channel_to)
        `weight`, which is not confined to 0 to 1. `time` counts samples.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.simulate.mix_network(200, seed=0).weight.shape
    (200, 5, 5)
    """
    seeds, labels = generator(seed).integers(2**32, size=len(_EDGES)), list("ABCDE")
    series = [
        mix(p, n_samples, magnitude=magnitude, step=step, seed=int(own))
        for p, own in zip(_EDGES.values(), seeds, strict=True)
    ]
    weights = np.full((series[0].size, 5, 5), np.nan)
    for edge, values in zip(_EDGES, series, strict=True):
        first, second = map(labels.index, edge)
        weights[:, first, second] = weights[:, second, first] = values
    coords = {"time": np.arange(len(weights)), "channel": labels, "channel_to": labels}
    options = {
        "magnitude": float(magnitude),
        "step": np.asarray(step).tolist(),
        "seed": seed and int(seed),
    }
    network = xr.Dataset({"weight": (("time", *NODES), weights)}, coords)
    return with_step(network, _STEP, options)
