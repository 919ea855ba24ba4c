"""The clusters of a test: FieldTrip lists each sign apart, and we number them all by rising p."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent.io.fieldtrip.dimord import Sizes, fits, shape_of
from pyeegent.io.matfile import Struct, as_list, numbers, scalar, substruct

_SIGNS = {"pos": 1, "neg": -1}
_LISTED = np.dtype([(name, np.float64) for name in ("prob", "clusterstat", "number")])
NULLS = tuple(f"{side}distribution" for side in _SIGNS)
CLUSTER_FIELDS = tuple(f"{side}clusters{end}" for side in _SIGNS for end in ("", "labelmat"))


def _listed(struct: Struct, side: str, field: str) -> list[float]:
    values = [scalar(cluster.get(field)) for cluster in as_list(struct.get(f"{side}clusters"))]
    return [value if isinstance(value, float) else np.nan for value in values]


def read_clusters(struct: Struct, sizes: Sizes) -> xr.Dataset:
    """`cluster`, `mass` and `p` as `ClusterStatistics` gives them, if the test formed clusters."""
    sides = [side for side in _SIGNS if f"{side}clusters" in struct]
    if not sides:
        return xr.Dataset()
    p, mass, own = (
        np.array([x for side in sides for x in _listed(struct, side, field)])
        for field in ("prob", "clusterstat", "number")
    )
    if not (np.isfinite(own).all() and np.unique(own).size == own.size):
        own = np.argsort(np.lexsort((-np.abs(mass), p))) + 1
    own, labels, first = own.astype(np.int64), np.zeros(tuple(sizes.values()), np.int64), 0
    for side in sides:
        count, field = len(_listed(struct, side, "prob")), f"{side}clusterslabelmat"
        if not count:
            continue
        if not fits(shape_of(struct, field), sizes):
            raise ValueError(
                f"its {field} is missing, or has another size than its stat. Select both alike, or "
                f"remove {side}clusters"
            )
        ranks = numbers(struct, field).reshape(labels.shape)
        if not np.isin(ranks, np.arange(count + 1)).all():
            raise ValueError(
                f"its {field} holds other numbers than those of its {count} {side}clusters, as "
                f"after averaging. Remove {side}clusters, or save the test as it came"
            )
        labels += np.append(0, own[first : first + count])[ranks.astype(np.int64)]
        first += count
    order = np.argsort(own)
    variables = {
        "cluster": (list(sizes), labels, {"long_name": "Number of the cluster"}),
        "mass": ("number", mass[order]),
        "p": ("number", p[order]),
    }
    return xr.Dataset(variables, {"number": own[order]})


def read_test(struct: Struct) -> dict[str, Any]:
    """The nulls, the degrees of freedom and the threshold, where each is one for all bins."""
    found: dict[str, Any] = {}
    for name in NULLS:
        if (shape := shape_of(struct, name)) and max(shape) == np.prod(shape):
            found[name] = "permutation", numbers(struct, name).ravel().astype(np.float64)
    if isinstance(df := scalar(struct.get("df")), float):
        found["df"] = int(df) if df.is_integer() else df
    for source, name in (substruct(struct, "cfg"), "clustercritval"), (struct, "critval"):
        if shape_of(source, name):
            limits = np.abs(numbers(source, name)).astype(np.float64)
            if np.allclose(limits, limits.min()):
                found["critval"] = limits.min()
    return found


def has_clusters(result: xr.Dataset) -> bool:
    """Whether a result has the map of its clusters, and lists all that are in it."""
    return (
        {"stat", "cluster", "mass", "p"} <= set(result.data_vars)
        and set(result["cluster"].dims) == set(result["stat"].dims)
        and result["mass"].dims == result["p"].dims == ("number",)
        and bool(np.isin(result["cluster"], [0, *result["number"].values]).all())
    )


def cluster_fields(result: xr.Dataset, labels: NDArray[Any]) -> Struct:
    """Each sign's clusters from the largest mass down, and the map of their places in that list."""
    fields: Struct = {}
    mass, p, own = (result[name].values for name in ("mass", "p", "number"))
    for side, sign in _SIGNS.items():
        rows = np.flatnonzero(np.where(mass < 0, -1, 1) == sign)
        rows = rows[np.argsort(-np.abs(mass[rows]), kind="stable")]
        places = np.zeros(int(own.max(initial=0)) + 1)
        places[own[rows]] = np.arange(rows.size) + 1
        fields[f"{side}clusters"] = np.array([(p[k], mass[k], own[k]) for k in rows], _LISTED)
        fields[f"{side}clusterslabelmat"] = places[labels.astype(np.int64)]
    return fields
