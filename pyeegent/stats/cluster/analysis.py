"""The options of the cluster-based permutation test, and of the tests of single bins."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    Kind,
    option,
)
from pyeegent.core.history import Container
from pyeegent.core.likeness import UNLIKE
from pyeegent.core.recording import channel_labels
from pyeegent.core.repeats import warn_of_pieces
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.core.times import on_one_axis
from pyeegent.core.variables import between, candidates, main_variable
from pyeegent.core.windows import check_latency
from pyeegent.kernels.lattice import Lattice
from pyeegent.kernels.threads import check_n_jobs, thread_count
from pyeegent.stats import contrasts
from pyeegent.stats.cluster import binwise, inputs, results
from pyeegent.stats.cluster.job import ClusterJob, thresholds
from pyeegent.stats.cluster.models import Model
from pyeegent.stats.cluster.neighbours import (
    default_neighbours,
    linked_channels,
)
from pyeegent.stats.cluster.relabelling import Relabelling
from pyeegent.stats.cluster.rules import CALLS, CORRELATIONS, PAIRED, VARIANCES, Rules
from pyeegent.stats.subjects import named_covariates


class ClusterStatistics(Rules):
    """The cluster-based permutation test of Maris and Oostenveld (2007), or a test of each bin.

    Bins whose t passes a threshold join along one axis at a time and across neighbouring
    channels. Each cluster's sum of t is compared with the most extreme sum of its sign under each
    relabelling of the subjects. A cluster's p says that there is an effect, not where it ends.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    statistic : str
        "depsamplesT" (paired), "indepsamplesT" (pooled variance), "onesampleT" (against 0), or
        "correlationT" (with behaviour). For two or more conditions, "indepsamplesF",
        "depsamplesFunivariate" (repeated measures) or "depsamplesregrT" (each subject's slope).
        "actvsblT" compares each time of an activation with the mean over a baseline.
        "partialcorrelationT" is Kloosterman's form of "correlationT" for FieldTrip: its t ignores
        the covariates' degrees of freedom, and it permutes the data instead of their residuals.
        That costs power where the covariates are strong confounders.
    type : {"pearson", "spearman"}
        The kind of correlation.
    levels : sequence of float, optional
        For "depsamplesregrT", the predictor's value in each sample. By default 1, 2, 3 and so on.
    method : {"montecarlo", "analytic"}
        p from relabellings, or from the t or F distribution.
    correctm : {"cluster", "max", "bonferroni", "holm", "hochberg", "fdr", "no"}
        The correction for many bins; "no" by default with "analytic". "max" compares each bin with
        the extremes of whole maps. The others leave `prob` uncorrected and correct `mask`, counting
        all bins, tested or not. "fdr" is Benjamini and Yekutieli's, as in FieldTrip.
    neighbours : dict, optional
        Each label's neighbours. By default `channel_neighbours` finds them, from a template or
        the data's positions. An empty dict keeps channels apart.
    minnbchan : int
        The neighbouring channels that must pass too, with the same sign, for a bin to count.
    clusteralpha : float
        The p below which a bin passes. Two tails get half each.
    clusterthreshold : {"parametric", "nonparametric_individual", "nonparametric_common"}
        Take that p from the t or F distribution, from each bin's relabellings, or from all bins'.
    clustercritval : float or (float, float), optional
        The threshold itself, or the negative and the positive one, instead of `clusteralpha`.
    clusterstatistic : {"maxsum", "maxsize", "max", "wcm"}
        A cluster's `mass`: its sum of t, count of bins, peak, or sum of the excess over the
        threshold. Negative clusters have a negative mass.
    wcm_weight : float
        The power to which "wcm" raises each excess.
    alpha : float
        The p up to which a finding is in `mask`. Two-sided p are doubled by default: keep 0.05.
    tail : {0, 1, -1}
        Both signs, positive t only, or negative t only. An F has only the tail 1.
    correcttail : {"prob", "alpha", "no"}
        With two tails, double p, or leave it one-sided and halve `alpha`, or do neither, so that
        `alpha` holds for each tail.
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

    def run(
        self, data: Container, other: Any = None, *further: Container, covariates: Any = None
    ) -> xr.Dataset:
        """Run the test.

        Parameters
        ----------
        data : xarray.DataArray or xarray.Dataset, shape (subject, channel, ...)
            Any measure. Clusters run along all further axes, such as `scale`, `freq` and `time`.
        other : optional
            The second sample, which a t subtracts. For correlations, the behaviour by subject
            label: a Series, a dict or a DataArray.
        *further : xarray.DataArray or xarray.Dataset
            More samples, for an F or a slope.
        covariates : optional
            For correlations: one covariate, or a table, dict or list of them. Each is one value
            a subject, by label, or a DataArray with a value for each subject and bin.

        Returns
        -------
        xarray.Dataset, shape (channel, ...)
            The maps `stat` (t or F), `rho` (for correlations), `cluster` (numbered from 1 by
            rising p; 0 is none), `prob` (the cluster's p, and 1 outside; or the bin's), `mask` and
            `tested` (False where a bin was left out). `posclusterslabelmat` and
            `negclusterslabelmat` number the clusters of each sign. Along `number`, the `mass` and
            `p` of each cluster, which `pyeegent.stats.cluster_table` lists with their extent; a
            test of single bins has none. Also `df` (for an F, `dfnum` and `dfdenom` too), and
            where the test has them, the nulls `posdistribution` and `negdistribution`, and
            `critval`, the size of the threshold. If that differs by sign or bin, `critval` is the
            least, and `poscritval` and `negcritval` have them all.
        """
        call = CALLS[self.statistic]
        if (other is None) != (call == "data") or (further and not call.endswith("...")):
            raise ValueError(f"statistic={self.statistic!r} is run as .run({call}).")
        if covariates is not None and self.statistic not in CORRELATIONS:
            raise ValueError("covariates work only with statistic='correlationT'.")
        values = self._sample(data, "the data")
        bins = values.isel({self.dim: 0})
        bins = bins.drop_vars([name for name, x in values.coords.items() if self.dim in x.dims])
        linked, neighbours = self._linked(bins)
        outcome: dict[str, Any] = {}
        if self.statistic == "onesampleT":
            model = inputs.one_sample(values, self.dim)
        elif self.statistic in CORRELATIONS:
            settings = self.type, self.dim, self._select, self.statistic == "partialcorrelationT"
            model = inputs.correlation(values, other, covariates, *settings)
        else:
            samples, outcome = self._aligned(data, values, [other, *further])
            model = self._contrast(samples)
            for sample in samples[1:]:
                bins = xr.DataArray(bins.variable, contrasts.shared_coords(bins, sample, self.dim))
        seed = None
        if self.method == "analytic":
            critval = model.critical(self.alpha / self._sides, model.error_df)
            p = binwise.analytic(model, self.tail)
            result = results.labelled(self, model, bins, p, {"critval": critval})
        else:
            threads = thread_count(self.n_jobs)
            relabelling = Relabelling.of(model, self.numrandomization, self.seed, threads)
            result, seed = self._permuted(relabelling, bins, linked), relabelling.seed
            outcome |= {"permutations": relabelling.total, "exhaustive": relabelling.exhaustive}
        outcome |= {
            "observations": [str(label) for label in values[self.dim].values],
            "covariates": list(named_covariates(covariates, self.dim)),
        }
        return self._recorded(result, data, outcome, seed=seed, neighbours=neighbours)

    def _aligned(
        self, data: Container, values: xr.DataArray, others: list[Any]
    ) -> tuple[list[xr.DataArray], dict[str, Any]]:
        """All samples over the bins of the first, and what the outcome keeps of their histories."""
        samples, paired = [values], self.statistic in PAIRED
        unlike: dict[str, Any] = {}
        for place, other in enumerate(others, start=1):
            names = contrasts.SIDES[0], inputs.sample_name(place)
            pair = contrasts.two_samples(
                values, self._sample(other, names[1]), self.dim, paired, names
            )
            unlike |= contrasts.check_contrast((data, other), pair, self.dim, paired, names).get(
                UNLIKE, {}
            )
            samples.append(pair[1])
        return samples, {UNLIKE: unlike} if unlike else {}

    def _contrast(self, samples: list[xr.DataArray]) -> Model:
        paired = self.statistic in PAIRED
        if self.statistic in VARIANCES:
            return inputs.variance(samples, self.dim, paired)
        if self.statistic == "depsamplesregrT":
            return inputs.slope(samples, self.levels, self.dim)
        if self.statistic == "actvsblT":
            return inputs.activation(samples[0], samples[1], self.dim)
        return inputs.contrast(samples[0], samples[1], self.dim, paired)

    def _permuted(
        self, relabelling: Relabelling, bins: xr.DataArray, linked: NDArray[np.bool_]
    ) -> xr.Dataset:
        model = relabelling.model
        self._warn_if_out_of_reach(relabelling)
        if self.correctm == "max":
            p, null = binwise.against_extremes(relabelling, self.tail)
            return results.labelled(self, model, bins, p, results.nulls(null))
        if self.correctm != "cluster":
            p = binwise.against_own(relabelling, self.tail)
            return results.labelled(self, model, bins, p, {})
        lattice = Lattice.of(linked, [n for axis, n in bins.sizes.items() if axis != "channel"])
        low, high = thresholds(self, relabelling)
        found = ClusterJob(relabelling, lattice, self, low, high).run()
        further = results.critical_values(low, high, model, bins) | results.nulls(found.null)
        return results.labelled(self, model, bins, found, further)

    def _warn_if_out_of_reach(self, relabelling: Relabelling) -> None:
        least = min(self._p_factor / (relabelling.total + 1), 1)
        best = np.where(relabelling.model.tested, least, np.nan)
        if not binwise.significant(best, self._p_limit, self.correctm).any():
            cause = (
                f"too few {self.dim}s" if relabelling.exhaustive else "too low a numrandomization"
            )
            limit = f"alpha={self._p_limit:g}"
            if least <= self._p_limit:
                limit = f"what correctm={self.correctm!r} leaves of {limit} for {best.size} bins"
            warn(f"With {cause}, p is at least {least:.3g}, above {limit}.")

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
        if (self.channel != ("all",) or self.neighbours) and "channel" not in values.dims:
            raise ValueError(
                f"There is no dimension channel in {name}. Leave out channel, neighbours and "
                "minnbchan."
            )
        warn_of_pieces(values, self.dim)
        return inputs.in_order(self._select(values), self.dim)

    def _linked(self, bins: xr.DataArray) -> tuple[NDArray[np.bool_], Any]:
        """Which channels are neighbours: as a matrix, and by label for the history."""
        linked = np.zeros((1, 1), bool)
        neighbours: Any = self.neighbours
        if self.correctm != "cluster":
            return linked, None
        if "channel" in bins.dims:
            neighbours = default_neighbours(bins) if neighbours is None else neighbours
            linked = linked_channels(neighbours, channel_labels(bins))
        if self.minnbchan > (most := linked.sum(axis=1).max()):
            cause = (
                f"no channel has more than {most} neighbours"
                if "channel" in bins.dims
                else "there is no dimension channel"
            )
            self._without_support(f"minnbchan={self.minnbchan} would remove every bin: {cause}.")
        return linked, neighbours

    def _without_support(self, fault: str) -> None:
        raise ValueError(f"{fault} Lower it.")
