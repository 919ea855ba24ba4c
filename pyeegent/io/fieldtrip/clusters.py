"""The clusters of a test: FieldTrip lists each sign apart, and we number them all by rising p."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent.core.results import ONE_TAIL, P_OF_BIN, P_OF_CLUSTER
from pyeegent.io.fieldtrip.dimord import Sizes, fits, shape_of
from pyeegent.io.matfile import Struct, as_list, numbers, scalar, substruct

_SIGNS = {"pos": 1, "neg": -1}
_LISTED = np.dtype([(name, np.float64) for name in ("prob", "clusterstat", "number")])
NULLS = tuple(f"{side}distribution" for side in _SIGNS)
SCALARS = ("df", "dfnum", "dfdenom", "critval", "negcritval", "poscritval")
CLUSTER_FIELDS = tuple(f"{side}clusters{end}" for side in _SIGNS for end in ("", "labelmat"))


def _listed(struct: Struct, side: str, field: str) -> list[float]:
    values = [scalar(cluster.get(field)) for cluster in as_list(struct.get(f"{side}clusters"))]
    return [value if isinstance(value, float) else np.nan for value in values]


def read_clusters(struct: Struct, sizes: Sizes) -> xr.Dataset:
    """`cluster`, `mass` and `p` as `ClusterStatistics` gives them, and the map of each sign."""
    sides = [side for side in _SIGNS if f"{side}clusters" in struct]
    p, mass, own = (
        np.array([x for side in sides for x in _listed(struct, side, field)])
        for field in ("prob", "clusterstat", "number")
    )
    if not (np.isfinite(own).all() and np.unique(own).size == own.size):
        own = np.argsort(np.lexsort((-np.abs(mass), p))) + 1
    own, labels, first = own.astype(np.int64), np.zeros(tuple(sizes.values()), np.int64), 0
    maps = {f"{side}clusterslabelmat": np.zeros_like(labels) for side in _SIGNS if sides}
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
        maps[field] = ranks.astype(np.int64)
        labels += np.append(0, own[first : first + count])[maps[field]]
        first += count
    order = np.argsort(own)
    variables = {name: (list(sizes), x) for name, x in ({"cluster": labels} | maps).items()}
    variables |= {"mass": (["number"], mass[order]), "p": (["number"], p[order])}
    return xr.Dataset(variables, {"number": own[order]})


def read_test(struct: Struct) -> dict[str, Any]:
    """The nulls, the degrees of freedom and the threshold, where each is one for all bins."""
    found: dict[str, Any] = {}
    for name in NULLS:
        if (shape := shape_of(struct, name)) and max(shape) == np.prod(shape):
            found[name] = "permutation", numbers(struct, name).ravel().astype(np.float64)
    for name in SCALARS:
        if shape_of(struct, name) == (1, 1):
            value = float(numbers(struct, name).item())
            found[name] = int(value) if name.startswith("df") and value.is_integer() else value
    for source, name in (substruct(struct, "cfg"), "clustercritval"), (struct, "critval"):
        if shape_of(source, name) in ((1, 1), (1, 2)):
            limits = numbers(source, name).ravel().astype(np.float64)
            found["critval"] = np.abs(limits).min()
            if not np.isclose(*np.abs(limits[[0, -1]])):
                found |= {"negcritval": limits[0], "poscritval": limits[1]}
    return found


def name_p(result: xr.Dataset, struct: Struct) -> None:
    """Set the long names that say what the p of a test from MATLAB is of."""
    cfg, clustered = substruct(struct, "cfg"), "posclusterslabelmat" in result
    method, tail, correcttail = (scalar(cfg.get(x)) for x in ("method", "tail", "correcttail"))
    halved = method == "montecarlo" and tail == 0 and correcttail != "prob"
    words = (P_OF_CLUSTER if clustered else P_OF_BIN) + ONE_TAIL * halved
    for name in {"prob", *["p"] * clustered} & set(result.data_vars):
        result[name].attrs["long_name"] = words


def has_clusters(result: xr.Dataset) -> bool:
    """Whether a test looked for clusters, and lists all that are in its map of them."""
    return (
        {"stat", "cluster", "mass", "p"} <= set(result.data_vars)
        and set(result["cluster"].dims) == set(result["stat"].dims)
        and result["mass"].dims == result["p"].dims == ("number",)
        and (result.sizes["number"] > 0 or "posclusterslabelmat" in result)
        and bool(np.isin(result["cluster"], [0, *result["number"].values]).all())
    )


def cluster_fields(result: xr.Dataset, labels: NDArray[Any]) -> Struct:
    """Each sign's clusters from the largest mass down, and the map of their places in that list."""
    fields: Struct = {}
    mass, p, own = (result[name].values for name in ("mass", "p", "number"))
    for side, sign in _SIGNS.items():
        rows = np.flatnonzero(np.copysign(1, mass) == sign)
        rows = rows[np.argsort(-np.abs(mass[rows]), kind="stable")]
        places = np.zeros(int(own.max(initial=0)) + 1)
        places[own[rows]] = np.arange(rows.size) + 1
        fields[f"{side}clusters"] = np.array([(p[k], mass[k], own[k]) for k in rows], _LISTED)
        fields[f"{side}clusterslabelmat"] = places[labels.astype(np.int64)]
    return fields
