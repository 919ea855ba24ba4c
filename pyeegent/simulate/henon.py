"""Coupled Henon maps."""

import numpy as np
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent.simulate.seeds import generator

_ESCAPE = 1e3
_MOST_STARTS = 1000


def coupled_henon(
    coupling: float, n_samples: int = 30_000, *, discard: int = 20_000, seed: int | None = None
) -> NDArray[np.float64]:
    """A Henon map that drives a second one (Chen et al., 2022, equation 8).

    The start is drawn from 0 to 1, and drawn again if the orbit diverges.

    Parameters
    ----------
    coupling : float
        From 0 (independent) to 1 (synchronised).
    n_samples : int
        Steps to return.
    discard : int
        Steps to drop before them.
    seed : int, optional

    Returns
    -------
    ndarray, shape (2, n_samples)
        The driver, then the response.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> driver, response = pe.simulate.coupled_henon(0.8, 1000, seed=0)
    >>> np.allclose(driver, response)
    True
    """
    c, rng = _checks.number(least=0, most=1)("coupling", coupling), generator(seed)
    discard = _checks.integer(least=0)("discard", discard)
    steps = discard + _checks.integer(least=1)("n_samples", n_samples)
    for _ in range(_MOST_STARTS):
        x1, y1, x2, y2 = rng.random(4).tolist()
        orbit: list[tuple[float, float]] = []
        while len(orbit) < steps and abs(x1) + abs(x2) < _ESCAPE:
            x2, y2 = 1.4 - (c * x1 + (1 - c) * x2) * x2 + 0.3 * y2, x2
            x1, y1 = 1.4 - x1 * x1 + 0.3 * y1, x1
            orbit.append((x1, x2))
        if len(orbit) == steps:
            return np.array(orbit[discard:]).T.copy()
    raise ValueError(f"With coupling={c:g}, the maps diverged from {_MOST_STARTS} starts in a row.")
