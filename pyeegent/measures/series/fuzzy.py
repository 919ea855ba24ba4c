"""Fuzzy entropy."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.kernels.backends import Backend
from pyeegent.kernels.pools import Pools, batches
from pyeegent.kernels.stretches import Block
from pyeegent.measures.inputs import Measured, as_series, measure_usable
from pyeegent.measures.series.sample import check_radius, map_rows

_TEMPLATES_PER_BATCH = 2**18
_LEAST_RADIUS = 1e-307  # samples lie near 1, and would overflow in smaller units
_NO_SIMILARITY = 1e-250  # the kernels round far smaller memberships up


def membership_sums(
    pools: Pools, m: int, radii: NDArray[np.floating], n: float, backend: Backend
) -> Block:
    """Pools x 2: the summed similarity of all pairs of templates, of length m and of m + 1."""
    sums, sizes = np.zeros((len(pools), 2)), pools.template_counts(m + 1)
    usable = radii > _LEAST_RADIUS
    for first, stop in batches(sizes, _TEMPLATES_PER_BATCH):
        starts = pools.template_starts(m + 1, first, stop)
        templates = pools.samples[starts + pools.step * np.arange(m + 1)[:, None]]
        templates = templates - templates[0]  # exact, where an offset would blur the means
        scale = np.repeat(np.where(usable, radii, 1)[first:stop], sizes[first:stop])
        edges = [0, *sizes[first:stop].cumsum().tolist()]
        for column, rows in enumerate([templates[:m], templates]):
            # Two samples about their mean mirror each other, so one tells their distance.
            centred = (rows[: 1 if len(rows) == 2 else None] - rows.sum(axis=0) / len(rows)) / scale
            tables = [centred[:, begin:end] for begin, end in pairwise(edges)]
            sums[first:stop, column] = backend.membership_sums(tables, n)
    return sums * usable[:, None]


def entropy_from_sums(short: NDArray[np.number], long: NDArray[np.number]) -> NDArray[np.float64]:
    """ln(phi(m) / phi(m + 1)), and NaN where no two templates are at all similar."""
    return np.log(short / np.where(np.minimum(short, long) > _NO_SIMILARITY, long, np.nan))


def fuzzy_entropy(
    x: ArrayLike,
    m: int = 2,
    r: float | None = None,
    n: float = 2,
    *,
    tolerance: float | None = None,
    backend: str | Backend = "auto",
    n_jobs: int | None = None,
) -> Measured:
    """Fuzzy entropy along the last axis.

    Take the first N - m templates of length m, each less its own mean. With d the largest
    difference between two of them, phi(m) is the mean of exp(-(d / radius)^n) over all pairs.
    The entropy is ln phi(m) - ln phi(m + 1).

    With m up to 2 and n of 1 or 2, the compiled back end takes about N log N time. Otherwise,
    and for very small radii, time grows with the pairs that are at all similar: at most N^2.

    Parameters
    ----------
    x : array_like, shape (..., n_samples)
        Series in any unit, of at least m + 2 samples.
    m : int
        Pattern length, in samples.
    r : float, default 0.2
        The radius as a share of each series' SD (ddof 0).
    n : float
        How sharply similarity falls with distance.
    tolerance : float, optional
        The radius in the unit of `x`, in place of `r`.
    backend : {"auto", "numba", "numpy", "cupy"}
        What sums the similarities. All agree within 1e-8.
    n_jobs : int, optional
        Threads, over which the series are shared. By default, all cores.

    Returns
    -------
    float or ndarray, shape (...)
        Entropy in nats. NaN, with a warning, for a series that is flat, holds NaN or infinity,
        or has no two templates that are at all similar.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> noise = np.random.default_rng(0).standard_normal(1000)
    >>> pe.measures.fuzzy_entropy([noise, np.sin(np.arange(1000) / 10)]).round(1)
    array([2.1, 0.3])
    """
    m, n = _checks.integer(least=1)("m", m), _checks.number(above=0)("n", n)
    radius = check_radius(
        r, tolerance if tolerance is None else _checks.number(above=0)("tolerance", tolerance)
    )

    def measure(rows: Block) -> NDArray[np.float64]:
        sums = map_rows(
            lambda summer, pools, radii: membership_sums(pools, m, radii, n, summer),
            rows,
            radius,
            backend,
            n_jobs,
        )
        found = entropy_from_sums(sums[:, 0], sums[:, 1])
        if np.isnan(found).any():
            warn(
                f"The result is NaN for {np.isnan(found).sum()} series: no two templates are "
                "similar. Use longer series, a smaller m or a larger radius."
            )
        return found

    return measure_usable(as_series(x, m + 2, f"m={m}"), measure)
