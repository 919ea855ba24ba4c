"""Sample entropy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.kernels.backends import Backend, get_backend
from pyeegent.kernels.pools import Indices, Pools
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import run_tasks, thread_count
from pyeegent.measures.inputs import Measured, as_series, measure_usable, unit_gain


class Radius(NamedTuple):
    """A share of the SD, or an absolute size."""

    size: float
    absolute: bool


def entropy_from_counts(matches_m: Indices, matches_m1: Indices) -> NDArray[np.float64]:
    """ln(B / A), and NaN where no pair matches over m + 1 samples."""
    return np.log(matches_m / np.where(matches_m1 > 0, matches_m1, np.nan))


def inclusive_radius(tolerance: float, peak: ArrayLike) -> NDArray[np.float64]:
    """An absolute radius, widened by rounding error so that 0.4 - 0.3 is within 0.1."""
    return tolerance + 4 * np.finfo(np.float64).eps * np.asarray(peak)


def check_radius(r: float | None, tolerance: float | None) -> Radius:
    """The radius that a user's two options give."""
    if tolerance is None:
        return Radius(_checks.number(above=0)("r", 0.2 if r is None else r), absolute=False)
    if r is not None:
        raise ValueError("Give either r (a share of the SD) or tolerance (absolute), not both.")
    return Radius(_checks.number(least=0)("tolerance", tolerance), absolute=True)


def _spreads(rows: Block) -> Block:
    """As ``rows.std(axis=1)``, whose overhead exceeds the work on a short series."""
    centred = rows - rows.sum(axis=1, keepdims=True) / rows.shape[1]
    return np.sqrt((centred * centred).sum(axis=1) / rows.shape[1])


def map_rows(
    work: Callable[[Backend, Pools, Block], NDArray[Any]],
    rows: Block,
    radius: Radius,
    backend: str | Backend,
    n_jobs: int | None,
) -> NDArray[Any]:
    """Share rows between threads, each as a pool with its radius, and stack what comes back."""
    peak = np.abs(rows).max(axis=1)
    gain = unit_gain(peak)
    rows = rows * gain[:, None]
    radii = (
        inclusive_radius(radius.size, peak) * gain
        if radius.absolute
        else radius.size * _spreads(rows)
    )
    cores = thread_count(n_jobs)
    threads = min(cores, len(rows))
    device = get_backend(backend, threads=cores // threads)
    if threads == 1:
        return work(device, Pools.from_rows(rows), radii)
    size = -(-len(rows) // (4 * threads))
    found: dict[int, NDArray[Any]] = {}
    run_tasks(
        lambda k: work(device, Pools.from_rows(rows[k : k + size]), radii[k : k + size]),
        range(0, len(rows), size),
        threads,
        found.__setitem__,
    )
    return np.concatenate([found[first] for first in sorted(found)])


def sample_entropy(
    x: ArrayLike,
    m: int = 2,
    r: float | None = None,
    *,
    tolerance: float | None = None,
    backend: str | Backend = "auto",
    n_jobs: int | None = None,
) -> Measured:
    """Sample entropy along the last axis.

    A template is m + 1 consecutive samples. Among all pairs of different templates, B counts
    those whose first m samples each differ by at most the radius, and A those where all m + 1
    do. The entropy is ln(B / A) (Richman and Moorman, 2000).

    Parameters
    ----------
    x : array_like, shape (..., n_samples)
        Series in any unit, of at least m + 2 samples.
    m : int
        Pattern length, in samples.
    r : float, default 0.2
        The radius as a share of each series' SD (ddof 0).
    tolerance : float, optional
        The radius in the unit of `x`, in place of `r`.
    backend : {"auto", "numba", "numpy", "cupy"}
        What counts the matches. All give the same counts.
    n_jobs : int, optional
        Threads, which share the series, or the parts of a long one. By default, all cores.

    Returns
    -------
    float or ndarray, shape (...)
        Entropy in nats. NaN, with a warning, for a series that is flat, holds NaN or
        infinity, or has no match of length m + 1.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> noise = np.random.default_rng(0).standard_normal(3000)
    >>> pe.measures.sample_entropy([noise, np.sin(np.arange(3000) / 10)], m=2, r=0.2).round(1)
    array([2.2, 0.2])
    """
    m = _checks.integer(least=1)("m", m)
    radius = check_radius(r, tolerance)

    def measure(rows: Block) -> NDArray[np.float64]:
        counts = map_rows(
            lambda counter, pools, radii: counter.count_matches(pools, m, radii),
            rows,
            radius,
            backend,
            n_jobs,
        )
        if unmatched := np.count_nonzero(counts[:, 1] == 0):
            warn(
                f"The result is NaN for {unmatched} series of {rows.shape[1]} samples: no two "
                f"templates match over {m + 1} samples. Use longer series, a smaller m or a "
                "larger radius."
            )
        return entropy_from_counts(counts[:, 0], counts[:, 1])

    return measure_usable(as_series(x, m + 2, f"m={m}"), measure)
