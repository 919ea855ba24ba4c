"""MATLAB's rounding, which decides FieldTrip's samples and bins."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def matlab_round(values: Any) -> Any:
    """Halves go away from zero, and what is a rounding error short of a half does not."""
    part, integral = np.modf(values)
    return integral + np.trunc(2 * part)


def whole(values: ArrayLike) -> NDArray[np.int64]:
    """`matlab_round` as integers. What is too large to count, even infinity, stays large."""
    return np.asarray(matlab_round(np.clip(values, -(2.0**52), 2.0**52)), np.int64)
