"""The options of the cluster-based permutation test, and the shape of its result."""

import secrets
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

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
from pyeegent.core.recording import channel_labels
from pyeegent.core.repeats import warn_of_pieces
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.core.times import on_one_axis
from pyeegent.core.variables import between, candidates, main_variable
from pyeegent.core.windows import check_latency
from pyeegent.kernels.lattice import Lattice
from pyeegent.kernels.threads import check_n_jobs, thread_count
from pyeegent.stats import contrasts
from pyeegent.stats.cluster import inputs
from pyeegent.stats.cluster.job import ClusterJob, Clusters
from pyeegent.stats.cluster.neighbours import (
    Neighbours,
    check_neighbours,
    default_neighbours,
    linked_channels,
)
from pyeegent.stats.permutation import MOST_PERMUTATIONS, check_seed, check_tail
from pyeegent.stats.residuals import check_method
from pyeegent.stats.subjects import named_covariates

_CALLS = {
    "depsamplesT": "first, second",
    "indepsamplesT": "first, second",
    "onesampleT": "data",
    "correlationT": "data, behaviour",
}
check_statistic = _checks.choice(
    *_CALLS, aliases={f"ft_statfun_{name.lower()}": name for name in _CALLS}
)


def _check_count(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    return int(_checks.integer(least=1, most=MOST_PERMUTATIONS)(name, value))


class ClusterStatistics(Analysis):
    """The cluster-based permutation test of Maris and Oostenveld (2007).

    Bins whose t passes a threshold join along one axis at a time and across neighbouring
    channels. Each cluster's sum of t is compared with the most extreme sum of its sign under each
    relabelling of the subjects. A cluster's p says that there is an effect, not where it ends.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    statistic : {"depsamplesT", "indepsamplesT", "onesampleT", "correlationT"}
        Paired t, two-sample t with pooled variance, t against 0, or correlation with behaviour.
    type : {"pearson", "spearman"}
        The correlation of "correlationT".
    neighbours : dict, optional
        Each label's neighbours. By default `channel_neighbours` finds them, from a template or
        the data's positions. An empty dict keeps channels apart.
    minnbchan : int
        The neighbouring channels that must pass too, with the same sign, for a bin to count.
    clusteralpha : float
        The p below which a bin passes. Two tails get half each.
    alpha : float
        The p up to which a cluster is in `mask`. Two-sided p are already doubled: keep 0.05.
    tail : {0, 1, -1}
        Both signs, positive t only, or negative t only.
    numrandomization : int or "all"
        Random relabellings. If there are no more than that, each is used once.
    seed : int, optional
        The same seed gives the same p. By default one is drawn, and kept in the history.
    dim : str
        The dimension of the observations, such as "trial" within one subject.
    parameter : str, optional
        The variable of a Dataset. By default its entropy, power, SD or ERP.
    channel : str or list of str
        Labels, "all", types ("EEG"), wildcards ("F*") and exclusions ("-Fp1").
    latency : (float, float), optional
        The seconds to test, both ends included.
    n_jobs : int, optional
        Threads. By default, all cores.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pyeegent as pe
    >>> axes = {"subject": range(10), "channel": ["Fz", "Cz", "Pz"], "time": [0, 0.1, 0.2]}
    >>> a, b = (xr.DataArray(x, axes) for x in np.random.default_rng(0).normal(size=(2, 10, 3, 3)))
    >>> a.loc[:, ["Fz", "Cz"], 0.1:] += 3
    >>> found = pe.ClusterStatistics(statistic="depsamplesT", numrandomization="all").run(a, b)
    >>> int(found.mask.sum()), float(found.prob.min()) == 2 / 1024
    (4, True)
    """

    statistic: str = option(check_statistic, required=True)
    type: str = option(check_method, "pearson")
    neighbours: Neighbours | None = option(check_neighbours)
    minnbchan: int = option(_checks.integer(least=0), 0)
    clusteralpha: float = option(_checks.number(above=0, most=0.5), 0.05)
    alpha: float = option(_checks.number(above=0, most=0.5), 0.05)
    tail: int = option(check_tail, 0)
    numrandomization: int | str = option(_check_count, 10_000)
    seed: int | None = option(check_seed, bearing=Bearing.INCIDENTAL)
    dim: str = option(_checks.text, "subject")
    parameter: str | None = option(_checks.text, bearing=Bearing.SELECTION)
    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    latency: tuple[float, float] | None = option(check_latency)
    n_jobs: int | None = option(check_n_jobs, bearing=Bearing.NONE)

    @property
    def _flow(self) -> Flow:
        one = Kind.GROUP if self.dim == "subject" else Kind.RESULT
        return Flow(
            one if self.statistic == "onesampleT" else Kind.SEVERAL,
            Kind.RESULT,
            needs=(self.dim, *["time"] * bool(self.latency)),
            refuses=("channel_to",),
            drops=(self.dim,),
            reads=candidates(self.parameter),
            variables=("stat", "prob", "mask", "cluster", "tested"),
            mixes_subjects=self.dim == "subject",
        )

    def _reconcile(self, given: set[str]) -> None:
        if self.statistic != "correlationT":
            self._unused(f"with statistic={self.statistic!r}", "type")

    def run(self, data: Container, other: Any = None, *, covariates: Any = None) -> xr.Dataset:
        """Run the test.

        Parameters
        ----------
        data : xarray.DataArray or xarray.Dataset, shape (subject, channel, ...)
            Any measure. Clusters run along all further axes, such as `scale`, `freq` and `time`.
        other : optional
            For two samples, the one to subtract. For "correlationT", the behaviour by subject
            label: a Series, a dict or a DataArray.
        covariates : optional
            For "correlationT": one covariate, or a table, dict or list of them. Each is one value
            a subject, by label, or a DataArray with a value for each subject and bin.

        Returns
        -------
        xarray.Dataset, shape (channel, ...)
            The maps `stat` (t), `rho` (for correlations), `cluster` (numbered from 1 by rising p;
            0 is none), `prob` (the cluster's p; 1 outside), `mask` and `tested` (False where a bin
            was left out). Along `number`, the `mass` and `p` of each cluster, which
            `pyeegent.stats.cluster_table` lists with their extent. Also `df`, `critval` (the
            threshold on t), and the nulls `posdistribution` and `negdistribution`.
        """
        if (other is None) != (self.statistic == "onesampleT"):
            raise ValueError(
                f"statistic={self.statistic!r} is run as .run({_CALLS[self.statistic]})."
            )
        if covariates is not None and self.statistic != "correlationT":
            raise ValueError("covariates work only with statistic='correlationT'.")
        values = self._sample(data, "the data")
        bins = values.isel({self.dim: 0})
        bins = bins.drop_vars([name for name, x in values.coords.items() if self.dim in x.dims])
        linked, neighbours = self._linked(bins)
        lattice = Lattice.of(linked, [n for axis, n in bins.sizes.items() if axis != "channel"])
        unlike: dict[str, Any] = {}
        if self.statistic == "onesampleT":
            model = inputs.one_sample(values, self.dim)
        elif self.statistic == "correlationT":
            model = inputs.correlation(values, other, covariates, self.type, self.dim, self._select)
        else:
            paired, second = (
                self.statistic == "depsamplesT",
                self._sample(other, contrasts.SIDES[1]),
            )
            samples = contrasts.two_samples(values, second, self.dim, paired)
            unlike = contrasts.check_contrast((data, other), samples, self.dim, paired)
            model = inputs.contrast(*samples, self.dim, paired)
            bins = xr.DataArray(bins.variable, contrasts.shared_coords(*samples, self.dim))
        job = ClusterJob(model, lattice, self.clusteralpha, self.tail, self.minnbchan)

        total = self._permutations(model.count - 1, job.sides)
        exhaustive = total == model.count - 1
        seed = self.seed if self.seed is not None or exhaustive else secrets.randbits(32)
        rng = None if exhaustive else np.random.default_rng(seed)
        result = self._labelled(job.run(total, rng, thread_count(self.n_jobs)), job, bins)
        outcome = unlike | {
            "permutations": total,
            "exhaustive": exhaustive,
            "observations": [str(label) for label in values[self.dim].values],
            "covariates": list(named_covariates(covariates, self.dim)),
        }
        return self._recorded(result, data, outcome, seed=seed, neighbours=neighbours)

    def _select(self, values: xr.DataArray) -> xr.DataArray:
        """The chosen channels and times, along those of the two axes that are there."""
        if "time" in values.dims:
            values = on_one_axis(values, "A cluster test")
        if "channel" in values.dims:
            values = values.isel(channel=pick_channels(values, self.channel))
        if self.latency is not None and "time" in values.dims:
            values = between(values, "time", self.latency, "latency")
        return values

    def _sample(self, data: Any, name: str) -> xr.DataArray:
        values = main_variable(data, self.parameter)
        contrasts.require_dim(values, self.dim, name)
        if not values.size:
            raise ValueError(
                f"There is nothing in {name}: {dict(values.sizes)}. Check your selection."
            )
        if self.latency is not None and "time" not in values.dims:
            raise ValueError(f"latency was given, but there is no dimension time in {name}.")
        spatial = self.channel != ("all",) or self.neighbours or self.minnbchan
        if spatial and "channel" not in values.dims:
            raise ValueError(
                f"There is no dimension channel in {name}. Leave out channel, neighbours and "
                "minnbchan."
            )
        warn_of_pieces(values, self.dim)
        return inputs.in_order(self._select(values), self.dim)

    def _linked(self, bins: xr.DataArray) -> tuple[NDArray[np.bool_], Any]:
        """Which channels are neighbours: as a matrix, and by label for the history."""
        if "channel" not in bins.dims:
            return np.zeros((1, 1), bool), self.neighbours
        labels = channel_labels(bins)
        neighbours: Any = self.neighbours
        if neighbours is None:
            neighbours = default_neighbours(bins)
        linked = linked_channels(neighbours, labels)
        if self.minnbchan > (most := linked.sum(axis=1).max()):
            raise ValueError(
                f"minnbchan={self.minnbchan} would remove every bin: no channel has more than "
                f"{most} neighbours. Lower it."
            )
        return linked, neighbours

    def _permutations(self, others: int, sides: int) -> int:
        """How many relabellings to use, out of all but the observed one."""
        if self.numrandomization == "all" and others > MOST_PERMUTATIONS:
            raise ValueError(
                f"numrandomization='all' would take over {MOST_PERMUTATIONS:,} permutations. Give "
                "a number, such as 10000."
            )
        total = (
            others if self.numrandomization == "all" else min(int(self.numrandomization), others)
        )
        if (least := sides / (total + 1)) > self.alpha:
            cause = f"too few {self.dim}s" if total == others else "too low a numrandomization"
            warn(f"With {cause}, p is at least {min(least, 1):.3g}, above alpha={self.alpha:g}.")
        return total

    def _labelled(self, found: Clusters, job: ClusterJob, bins: xr.DataArray) -> xr.Dataset:
        tested = job.model.maps.any(axis=0)
        prob = np.where(tested, np.concatenate([[1.0], found.p])[found.labels], np.nan)
        maps = {
            "stat": (np.where(tested, found.t, np.nan), "t"),
            "prob": (prob, "p of the cluster"),
            "mask": (prob <= self.alpha, "In a significant cluster"),
            "cluster": (found.labels, "Number of the cluster"),
            "tested": (tested, "Tested"),
        }
        if self.statistic == "correlationT":
            maps["rho"] = np.where(tested, found.r, np.nan), f"{self.type.title()} correlation"
        variables: dict[str, Any] = {
            name: (bins.dims, x.reshape(bins.shape), {"long_name": words})
            for name, (x, words) in maps.items()
        }
        variables |= {
            "mass": ("number", found.masses, {"long_name": "Sum of t"}),
            "p": ("number", found.p),
            "df": job.model.df,
            "critval": job.critical_t,
            "posdistribution": ("permutation", found.null[:, 0]),
            "negdistribution": ("permutation", found.null[:, 1]),
        }
        coords = {
            f"data_{name}" if name in variables else name: x.variable
            for name, x in bins.coords.items()
        }
        return xr.Dataset(variables, coords | {"number": np.arange(1, found.p.size + 1)})
