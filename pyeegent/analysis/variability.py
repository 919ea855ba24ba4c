"""How much edges and metrics vary over time, and which edges vary most and least."""

import numpy as np
import xarray as xr

from pyeegent import _checks, measures
from pyeegent._messages import warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    Kind,
    option,
)
from pyeegent.core.history import Container
from pyeegent.core.networks import NODES, as_networks, symmetric
from pyeegent.kernels.backends import Backend, check_backend, get_backend
from pyeegent.kernels.stretches import Block
from pyeegent.kernels.threads import check_n_jobs
from pyeegent.measures.networks.graphs import extreme_edges

_NAMES = {
    "fuzzen": "Fuzzy entropy",
    "sampen": "Sample entropy",
    "variance": "Variance",
    "excursion": "Excursion statistic",
}
_ENDS = ("flexible", "robust")
_FEWEST_WINDOWS = 10
_ROUNDING = 1e-12


class VariabilityAnalysis(Analysis):
    """How irregular or how variable each edge or metric is over time (Li et al.).

    NaN before and after a series is padding. A series with a gap inside, or a flat one for the
    entropies, gives NaN and a warning. The diagonal of a network is NaN.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    method : {"fuzzen", "sampen", "variance", "excursion"}
        Fuzzy entropy, sample entropy, the variance, or Zalesky's statistic; see `pe.measures`.
    m : int
        For the entropies, the pattern length in windows.
    r : float
        Their radius, as a share of each series' SD.
    n : float
        For fuzzy entropy, how sharply similarity falls with distance.
    backend : {"auto", "numba", "numpy", "cupy"}
        What compares the templates.
    n_jobs : int, optional
        Threads. By default, all cores.

    Examples
    --------
    >>> import pyeegent as pe
    >>> flux = pe.VariabilityAnalysis().run(pe.simulate.mix_network(seed=0)).weight
    >>> bool(flux.loc["D", "E"] > flux.loc["A", "C"])
    True
    """

    method: str = option(_checks.choice(*_NAMES), "fuzzen")
    m: int = option(_checks.integer(least=1), 2)
    r: float = option(_checks.number(above=0), 0.2)
    n: float = option(_checks.number(above=0), 2.0)
    backend: str = option(check_backend, "auto", bearing=Bearing.NONE)
    n_jobs: int | None = option(check_n_jobs, bearing=Bearing.NONE)

    _flow = Flow(Kind.RESULT, Kind.RESULT, needs=("time",), drops=("time",))

    def _reconcile(self, given: set[str]) -> None:
        unused = {"fuzzen": (), "sampen": ("n",)}.get(self.method, ("m", "r", "n"))
        self._unused(f"with method={self.method!r}", *unused)

    def _measure(self, rows: Block, backend: Backend) -> Block | np.float64:
        if self.method == "variance":
            return measures.variance(rows)
        if self.method == "excursion":
            return measures.excursion_statistic(rows)
        if self.method == "sampen":
            return measures.sample_entropy(
                rows, self.m, self.r, backend=backend, n_jobs=self.n_jobs
            )
        return measures.fuzzy_entropy(
            rows, self.m, self.r, self.n, backend=backend, n_jobs=self.n_jobs
        )

    def _of_series(self, series: Block, name: object, backend: Backend) -> Block:
        """The measure along the last axis, of each series without its padding."""
        rows = series.reshape(-1, series.shape[-1])
        present = ~np.isnan(rows)
        firsts, counts = present.argmax(axis=1), present.sum(axis=1)
        lengths = rows.shape[1] - present[:, ::-1].argmax(axis=1) - firsts
        usable = (counts == lengths) & (counts >= _FEWEST_WINDOWS + (self.m or 0))
        usable &= ~np.isinf(rows).any(axis=1)
        if self.m:  # the entropy of rounding noise would look like any other
            high, low = np.fmax.reduce(rows[usable], axis=1), np.fmin.reduce(rows[usable], axis=1)
            usable[usable] = high - low > _ROUNDING * np.abs(high)
        found = np.full(len(rows), np.nan)
        for first, length in np.unique(np.column_stack([firsts, lengths])[usable], axis=0):
            alike = usable & (firsts == first) & (lengths == length)
            found[alike] = self._measure(rows[alike, first : first + length], backend)
        if lost := np.count_nonzero(~usable & (counts > 0)):
            warn(
                f"The result is NaN for {lost} series of {name}: they are flat, too short or hold "
                "a gap. Select a time range without gaps."
            )
        return found.reshape(series.shape[:-1])

    def _of_variable(self, values: xr.DataArray, backend: Backend) -> xr.DataArray:
        if not set(NODES) <= set(values.dims):
            values = values.transpose(..., "time")
            found = self._of_series(
                values.values.astype(np.float64), values.name or "the data", backend
            )
        else:
            values = as_networks(values).transpose(..., *NODES, "time")
            series, nodes = np.asarray(values.values, np.float64), values.sizes["channel"]
            mirrored = np.array_equal(series, series.swapaxes(-2, -3), equal_nan=True)
            edges = np.tri(nodes, k=-1, dtype=bool) if mirrored else ~np.eye(nodes, dtype=bool)
            found = np.full(series.shape[:-1], np.nan)
            found[..., edges] = self._of_series(series[..., edges, :], "edges", backend)
            found = np.fmax(found, found.swapaxes(-1, -2)) if mirrored else found
        attrs = {"long_name": _NAMES[self.method]} | ({"units": "nats"} if self.m else {})
        return (
            values.isel(time=0, drop=True)
            .copy(data=found)
            .drop_attrs(deep=False)
            .assign_attrs(attrs)
        )

    def run(self, data: Container) -> xr.Dataset:
        """Reduce `time` away.

        Parameters
        ----------
        data : xarray.Dataset or xarray.DataArray, shape (..., time)
            Networks or graph metrics, in evenly spaced windows.

        Returns
        -------
        xarray.Dataset
            The same variables, without `time`.
        """
        if not isinstance(data, xr.Dataset | xr.DataArray):
            raise TypeError(f"Expected networks or their metrics, but got {type(data).__name__}.")
        if data.sizes.get("time", 0) < (fewest := _FEWEST_WINDOWS + (self.m or 0)):
            raise ValueError(
                f"Variability needs {fewest} windows or more along time, but there are "
                f"{data.sizes.get('time', 0)}. Compute the networks with timwin and step."
            )
        steps = np.diff(data["time"].values)
        if not np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            raise ValueError(
                "time must run in even steps: windows have been left out or reordered."
            )
        result = (
            data if isinstance(data, xr.Dataset) else data.to_dataset(name=data.name or "value")
        )
        backend = get_backend(self.backend)
        reduced = {
            name: self._of_variable(x, backend) if "time" in x.dims else x
            for name, x in result.data_vars.items()
        }
        return self._recorded(xr.Dataset(reduced), data, backend=backend.name)


class FlexibilityAnalysis(Analysis):
    """A group's flexible and robust edges: those that vary most and least in its mean (Li et al.).

    Each subject's two means rest on edges that were chosen with that subject's data. To tell
    groups apart by them without that bias, use `decoding.FlexibilityDecoding`.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    share : float
        The share of the edges at each end. An edge that is NaN in any subject is not counted.

    Examples
    --------
    >>> import pyeegent as pe
    >>> flux = pe.VariabilityAnalysis().run(pe.simulate.mix_network(seed=0))
    >>> pe.FlexibilityAnalysis().run(flux).flexible_degree.values
    array([0, 0, 0, 1, 1])
    """

    share: float = option(_checks.number(above=0, most=0.5), 0.2)

    _flow = Flow(
        Kind.RESULT,
        Kind.RESULT,
        needs=NODES,
        refuses=("time",),
        variables=("weight", *(end + part for end in _ENDS for part in ("", "_degree", "_mean"))),
        mixes_subjects=True,
    )

    def run(self, data: Container) -> xr.Dataset:
        """Choose the edges.

        Parameters
        ----------
        data : xarray.Dataset or xarray.DataArray, shape (..., channel, channel_to)
            The edges' variability. The group's mean is over all other dimensions, and with
            `subject` and `trial`, over each subject's mean.

        Returns
        -------
        xarray.Dataset
            `weight` (the group's mean) and the masks `flexible` and `robust`, over channel x
            channel_to; `flexible_degree` and `robust_degree`, each node's edges in them; and
            `flexible_mean` and `robust_mean`, over the other dimensions, such as `subject`.
        """
        networks = as_networks(data)
        if "time" in networks.dims:
            raise ValueError("These networks still run over time. Apply VariabilityAnalysis first.")
        nodes = networks.shape[-1]
        weights = symmetric(np.asarray(networks.values, np.float64))
        members = weights
        # Subjects count alike, however many trials each has.
        if {"subject", "trial"} <= set(networks.dims):
            members = networks.copy(data=weights).mean("trial").values
        members = members.reshape(-1, nodes, nodes)
        group = members.mean(axis=0)
        first, second = np.triu_indices(nodes, 1)
        if partial := (np.isnan(group) & ~np.isnan(members).all(axis=0))[first, second].sum():
            warn(f"{partial} edges are NaN in some subjects, and were left out for all.")
        result = xr.Dataset({"weight": (NODES, group, networks.attrs)}, networks.coords)
        result["weight"].attrs.pop("history", None)
        chosen = extreme_edges(group[first, second], self.share)
        for name, edges in zip(_ENDS, chosen, strict=True):
            mask = np.zeros((nodes, nodes), bool)
            mask[first[edges], second[edges]] = mask[second[edges], first[edges]] = True
            result[name] = (NODES, mask, {"long_name": f"{name.capitalize()} edges"})
            result[f"{name}_degree"] = ("channel", mask.sum(axis=1), {"long_name": "Degree"})
            result[f"{name}_mean"] = (networks.dims[:-2], weights[..., mask].mean(axis=-1))
        return self._recorded(result, data)
