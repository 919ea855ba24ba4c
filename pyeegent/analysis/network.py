"""Graph metrics of networks."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    Kind,
    option,
)
from pyeegent.core.history import Container
from pyeegent.core.networks import NODES, as_networks, check_weights, symmetric
from pyeegent.core.progress import progress
from pyeegent.kernels.backends import Backend, check_backend, get_backend
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import check_n_jobs, run_tasks, thread_count
from pyeegent.measures.networks.graphs import batch_size, edge_shuffles, graph_metrics

METRICS = {
    "strength": "Strength",
    "clustering": "Clustering",
    "path_length": "Path length",
    "global_efficiency": "Global efficiency",
    "local_efficiency": "Local efficiency",
    "small_worldness": "Small-worldness",
}
_USUAL = tuple(METRICS)[:5]
_OF_NODES = ("strength", "clustering", "local_efficiency")


def _check_metrics(name: str, value: Any) -> tuple[str, ...]:
    words = [
        _checks.choice("all", *METRICS)(name, x) for x in _checks.items(name, value) or [value]
    ]
    return tuple(metric for metric in METRICS if metric in words or "all" in words)


class NetworkAnalysis(Analysis):
    """Graph metrics of weighted networks, as in the Brain Connectivity Toolbox.

    The diagonal is ignored, an edge's length is 1 / weight, and a weight of 0 is no edge. A node
    with fewer than two neighbours has a clustering and a local efficiency of 0. Nodes without a
    path between them add 0 to the global efficiency, and make the path length infinite and
    small-worldness NaN. A network with a NaN edge has NaN metrics.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    metrics : str or list of str
        Any of "strength", "clustering" (Onnela's), "path_length", "global_efficiency",
        "local_efficiency" (the form of 2010) and "small_worldness"; or "all". By default, all but
        the last.
    nodal : bool
        Give clustering and local efficiency for each node, not their means. Strength always is.
    n_nulls : int
        For small-worldness, (C / C_null) / (L / L_null): the networks with shuffled weights. The
        same shuffles serve every network, so that they add no noise to a time course.
    seed : int
        Seeds those shuffles.
    backend : {"auto", "numba", "numpy"}
        What finds the shortest paths.
    n_jobs : int, optional
        Threads. By default, all cores.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> graph = pe.NetworkAnalysis().run(pe.ConnectivityAnalysis(foilim=(8, 13)).run(data))
    >>> graph.strength.dims, graph.clustering.dims
    (('trial', 'channel'), ('trial',))
    """

    metrics: tuple[str, ...] = option(_check_metrics, _USUAL, bearing=Bearing.SELECTION)
    nodal: bool = option(_checks.flag, False)
    n_nulls: int = option(_checks.integer(least=1, most=10**6), 1000)
    seed: int = option(_checks.integer(least=0), 0, bearing=Bearing.INCIDENTAL)
    backend: str = option(check_backend, "auto", bearing=Bearing.NONE)
    n_jobs: int | None = option(check_n_jobs, bearing=Bearing.NONE)

    @property
    def _flow(self) -> Flow:
        drops = NODES[1:] if self.nodal or "strength" in self.metrics else NODES
        return Flow(Kind.RESULT, Kind.RESULT, needs=NODES, drops=drops, variables=self.metrics)

    def _reconcile(self, given: set[str]) -> None:
        if "small_worldness" not in self.metrics:
            self._unused("without the metric 'small_worldness'", "n_nulls", "seed")
        if not {"clustering", "local_efficiency"} & set(self.metrics):
            self._unused("without clustering or local efficiency", "nodal")

    def _compute(self, weights: Block, rows: Indices, backend: Backend) -> dict[str, Block]:
        count, nodes = weights.shape[:2]
        shuffles = edge_shuffles(nodes, self.n_nulls, self.seed) if self.n_nulls else None
        size = 16 if self.n_nulls else batch_size(nodes)
        found = {
            x: np.full((count, nodes) if x in _OF_NODES else count, np.nan) for x in self.metrics
        }

        def collect(part: Indices, metrics: dict[str, Block]) -> None:
            for name, values in found.items():
                values[part] = metrics[name]
            advance(part.size)

        with progress(rows.size, "Graph metrics") as advance:
            run_tasks(
                lambda part: graph_metrics(weights[part], self.metrics, backend, shuffles),
                (rows[first : first + size] for first in range(0, rows.size, size)),
                thread_count(self.n_jobs),
                collect,
            )
        return found

    def run(self, data: Container) -> xr.Dataset:
        """Compute the metrics.

        Parameters
        ----------
        data : xarray.Dataset or xarray.DataArray, shape (..., channel, channel_to)
            Networks with weights from 0 to 1. Directed ones are averaged, with a warning.

        Returns
        -------
        xarray.Dataset, shape (...) or (..., channel)
            One variable a metric, without unit.
        """
        networks, backend = as_networks(data), get_backend(self.backend)
        nodes = networks.shape[-1]
        weights = np.array(networks.values, np.float64).reshape(-1, nodes, nodes)
        weights[:, np.arange(nodes), np.arange(nodes)] = 0
        check_weights(weights)
        weights = symmetric(weights)
        rows = np.flatnonzero(~np.isnan(weights).any(axis=(1, 2)))
        # Wholly NaN networks are the padding of shorter trials.
        if spoilt := int((np.isfinite(weights).sum(axis=(1, 2)) > nodes).sum()) - rows.size:
            warn(f"The metrics are NaN for {spoilt} networks with NaN edges. Drop those channels.")
        found = self._compute(weights, rows, backend)
        if broken := np.isinf(found.get("path_length", 0)).sum():
            warn(f"The path length is infinite in {broken} networks, which are disconnected.")
        if undefined := np.isnan(found["small_worldness"][rows]).sum() if self.n_nulls else 0:
            warn(f"Small-worldness is NaN in {undefined} cases: they or the nulls are too sparse.")
        variables = {}
        for name, values in found.items():
            by_node = name == "strength" or (name in _OF_NODES and self.nodal)
            values = values.mean(axis=1) if values.ndim > 1 and not by_node else values
            axes = slice(-1 if by_node else -2)
            shown = {"long_name": METRICS[name]}
            variables[name] = (networks.dims[axes], values.reshape(networks.shape[axes]), shown)
        gone = set(NODES) - {dim for dims, _, _ in variables.values() for dim in dims}
        coords = {name: x.variable for name, x in networks.coords.items() if not gone & set(x.dims)}
        return self._recorded(xr.Dataset(variables, coords), data, backend=backend.name)
