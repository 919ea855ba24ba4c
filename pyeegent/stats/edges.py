"""t-tests of each edge of a network, with control of the false discovery rate."""

from typing import Any

import numpy as np
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.alignment import align_axis
from pyeegent.core.history import with_step
from pyeegent.core.repeats import warn_of_pieces
from pyeegent.core.variables import main_variable
from pyeegent.kernels.stretches import Block
from pyeegent.stats import contrasts, residuals, subjects

_EDGE = ("channel", "channel_to")


def _network(result: Any, name: str) -> xr.DataArray:
    weighted = isinstance(result, xr.Dataset) and "weight" in result
    values = main_variable(result, "weight" if weighted else None)
    if not set(_EDGE) <= set(values.dims) or values.sizes["channel"] < 2:
        raise ValueError(
            f"Networks lie over channel and channel_to, with two or more channels, but {name} has "
            f"{dict(values.sizes)}."
        )
    return align_axis(values, "channel_to", values["channel"].values, f"the two axes of {name}")


def _edges(values: xr.DataArray, name: str) -> Block:
    """Observation x ... x edge, with each edge once."""
    rows, columns = np.triu_indices(values.sizes["channel"], 1)
    matrices = subjects.numbers(values, name)
    upper, lower = matrices[..., rows, columns], matrices[..., columns, rows]
    size = np.abs(upper).max(where=np.isfinite(upper), initial=0)
    if not np.allclose(upper, lower, rtol=1e-6, atol=1e-9 * size, equal_nan=True):
        raise ValueError(
            f"The networks of {name} are not symmetric, so an edge has two values. Average the "
            "two directions first."
        )
    return upper


def edge_test(
    first: xr.DataArray | xr.Dataset,
    second: xr.DataArray | xr.Dataset,
    *,
    paired: bool,
    dim: str = "subject",
    alpha: float = 0.05,
) -> xr.Dataset:
    """Compare two sets of networks by a two-sided t-test of each edge.

    Benjamini and Hochberg's correction counts each edge once, and ignores the diagonal. It covers
    any further dimensions too. An edge that is NaN in any network, or that does not vary, is left
    out with a warning.

    Parameters
    ----------
    first, second : xarray.DataArray or xarray.Dataset, shape (subject, channel, channel_to, ...)
        Symmetric networks, matched by label. Of a Dataset, `weight` is tested.
    paired : bool
        Whether both hold the same subjects. If not, the variance is pooled.
    dim : str
        The dimension of the observations, such as "trial".
    alpha : float
        The false discovery rate.

    Returns
    -------
    xarray.Dataset, shape (..., channel, channel_to)
        Symmetric maps of `difference` (first less second), `stat` (t), `p` (uncorrected), `prob`
        (corrected) and `mask`; and `df`. The diagonal is NaN, and False in `mask`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pyeegent as pe
    >>> labels = ["Fz", "Cz", "Pz"]
    >>> axes = {"subject": range(12), "channel": labels, "channel_to": labels}
    >>> noise = np.random.default_rng(0).normal(size=(2, 12, 3, 3))
    >>> noise[0, :, 0, 1] += 5
    >>> task, rest = (xr.DataArray(x + x.transpose(0, 2, 1), axes) for x in noise)
    >>> pe.stats.edge_test(task, rest, paired=True).mask.sel(channel="Fz").values
    array([False,  True, False])
    """
    paired, dim = _checks.flag("paired", paired), _checks.text("dim", dim)
    alpha = _checks.number(above=0, most=0.5)("alpha", alpha)
    names = contrasts.SIDES
    one, other = contrasts.two_samples(
        _network(first, names[0]), _network(second, names[1]), dim, paired
    )
    outcome = contrasts.check_contrast((first, second), (one, other), dim, paired)
    for sample in one, other:
        warn_of_pieces(sample, dim)
    subjects.require(min(one.sizes[dim], other.sizes[dim]), 2, "each sample of a t-test", dim)
    one, other = (x.transpose(dim, ..., *_EDGE) for x in (one, other))
    a, b = _edges(one, names[0]), _edges(other, names[1])
    usable = np.isfinite(a).all(axis=0) & np.isfinite(b).all(axis=0)
    a, b = np.where(usable, a, 0), np.where(usable, b, 0)
    usable &= residuals.varies(a - b, a) if paired else residuals.varies(a) | residuals.varies(b)
    if not usable.any():
        raise ValueError(f"No edge can be tested: each is NaN in some {dim}, or does not vary.")
    labels = one["channel"].values
    rows, columns = np.triu_indices(labels.size, 1)
    if not usable.all():
        lost = np.unique(np.nonzero(~usable)[-1])
        edges = listing(f"{labels[rows[k]]}-{labels[columns[k]]}" for k in lost)
        warn(f"These edges are NaN in some {dim}, or do not vary, and are left out: {edges}.")
    a, b = a[:, usable], b[:, usable]
    test = scipy.stats.ttest_rel(a, b) if paired else scipy.stats.ttest_ind(a, b)
    found = {
        "difference": (a.mean(axis=0) - b.mean(axis=0), "Difference"),
        "stat": (test.statistic, "t"),
        "p": (test.pvalue, "Uncorrected p"),
        "prob": (scipy.stats.false_discovery_control(test.pvalue), "FDR-corrected p"),
    }
    result = xr.Dataset(coords=contrasts.shared_coords(one, other, dim))
    for name, (values, words) in found.items():
        each, matrix = np.full(usable.shape, np.nan), np.full(one.shape[1:], np.nan)
        each[usable] = values
        matrix[..., rows, columns] = matrix[..., columns, rows] = each
        result[name] = one.dims[1:], matrix, {"long_name": words}
    result["mask"] = result["prob"].dims, result["prob"].values <= alpha
    result["df"] = int(test.df[0])
    return with_step(
        result, "edge_test", {"paired": paired, "dim": dim, "alpha": alpha}, first, outcome
    )
