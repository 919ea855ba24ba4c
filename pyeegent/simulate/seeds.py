"""The random numbers of simulations."""

import numpy as np

from pyeegent import _checks


def generator(seed: int | None) -> np.random.Generator:
    """Numbers that repeat for the same seed, and differ each time without one."""
    return np.random.default_rng(None if seed is None else _checks.integer(least=0)("seed", seed))
