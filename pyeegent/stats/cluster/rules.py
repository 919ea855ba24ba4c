"""The options that say how a map of statistics is tested, and how they bear on each other."""

from typing import Any

from pyeegent import _checks
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Bearing, option
from pyeegent.stats.cluster.binwise import CORRECTIONS
from pyeegent.stats.cluster.neighbours import Neighbours, check_neighbours
from pyeegent.stats.permutation import MOST_PERMUTATIONS, check_seed, check_tail
from pyeegent.stats.residuals import check_method

# Each statistic, with the arguments of `run`.
CALLS = {
    "depsamplesT": "first, second",
    "indepsamplesT": "first, second",
    "onesampleT": "data",
    "correlationT": "data, behaviour",
    "partialcorrelationT": "data, behaviour",
    "depsamplesregrT": "first, second, ...",
    "depsamplesFunivariate": "first, second, ...",
    "indepsamplesF": "first, second, ...",
    "actvsblT": "activation, baseline",
}
CORRELATIONS = ("correlationT", "partialcorrelationT")
VARIANCES = ("depsamplesFunivariate", "indepsamplesF")
PAIRED = ("depsamplesT", "depsamplesregrT", "depsamplesFunivariate", "actvsblT")


def statfuns(*names: str) -> _checks.Check:
    """The check for these statistics, which may be spelt as FieldTrip's functions."""
    return _checks.choice(*names, aliases={f"ft_statfun_{x.lower()}": x for x in names})


check_correctm = _checks.choice(
    "cluster",
    "max",
    *CORRECTIONS,
    aliases={"none": "no", "yes": "max", "bonferoni": "bonferroni", "holms": "holm"},
)
check_correcttail = _checks.choice("prob", "alpha", "no")
check_clusterstatistic = _checks.choice("maxsum", "maxsize", "max", "wcm")
check_clusterthreshold = _checks.choice(
    "parametric",
    "nonparametric_individual",
    "nonparametric_common",
    aliases={"nonparametric": "nonparametric_individual"},
)


def _check_count(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    return int(_checks.integer(least=1, most=MOST_PERMUTATIONS)(name, value))


class Rules(Analysis, abstract=True):
    """See `ClusterStatistics`."""

    statistic: str = option(statfuns(*CALLS), required=True)
    type: str = option(check_method, "pearson")
    levels: tuple[float, ...] | None = option(_checks.vector(_checks.number()))
    method: str = option(_checks.choice("montecarlo", "analytic"), "montecarlo")
    correctm: str = option(check_correctm, "cluster")
    neighbours: Neighbours | None = option(check_neighbours)
    minnbchan: int = option(_checks.integer(least=0), 0)
    clusteralpha: float = option(_checks.number(above=0, most=0.5), 0.05)
    clusterthreshold: str = option(check_clusterthreshold, "parametric")
    clustercritval: tuple[float, ...] | None = option(_checks.vector(_checks.number()))
    clusterstatistic: str = option(check_clusterstatistic, "maxsum")
    wcm_weight: float = option(_checks.number(above=0), 1.0)
    alpha: float = option(_checks.number(above=0, most=0.5), 0.05)
    tail: int = option(check_tail, 0)
    correcttail: str = option(check_correcttail, "prob")
    numrandomization: int | str = option(_check_count, 10_000)
    seed: int | None = option(check_seed, bearing=Bearing.INCIDENTAL)

    @property
    def _sides(self) -> int:
        """The tails that are tested."""
        return 1 if self.tail else 2

    @property
    def _p_factor(self) -> int:
        """What a one-sided p is multiplied by."""
        return 1 if self.correcttail in ("no", "alpha") else self._sides

    @property
    def _p_limit(self) -> float:
        """The largest p that is significant, before any correction for the number of bins."""
        return self.alpha / 2 if self.correcttail == "alpha" else self.alpha

    @property
    def _is_usual(self) -> bool:
        """Whether clusters are formed and weighed in the usual way."""
        usual = (self.clusterstatistic, self.clusterthreshold) == ("maxsum", "parametric")
        return usual and self.clustercritval is None

    def _idle(self) -> list[tuple[str, list[str]]]:
        """The options that have no effect, each group with the reason."""
        clustering = [name for name in self._declared if name.startswith("cluster")]
        idle = [
            ("statistic", self.statistic not in CORRELATIONS, ["type"]),
            ("statistic", self.statistic != "depsamplesregrT", ["levels"]),
            ("method", self.method == "analytic", ["numrandomization", "seed", "correcttail"]),
            (
                "correctm",
                self.correctm != "cluster",
                [*clustering, "neighbours", "minnbchan", "wcm_weight"],
            ),
            ("clusterthreshold", self.clusterthreshold != "parametric", ["clustercritval"]),
            (
                "clustercritval",
                self.clusterthreshold == "parametric" and self.clustercritval is not None,
                ["clusteralpha"],
            ),
            ("clusterstatistic", self.clusterstatistic != "wcm", ["wcm_weight"]),
            ("tail", self.tail != 0, ["correcttail"]),
        ]
        return [
            (f"with {cause}={getattr(self, cause)!r}", names)
            for cause, holds, names in idle
            if holds
        ]

    def _reconcile(self, given: set[str]) -> None:
        if self.statistic in VARIANCES:
            if "tail" in given and self.tail != 1:
                raise ValueError(f"Only a large F is an effect: set tail=1, not {self.tail}.")
            self._set("tail", 1)
        if self.method == "analytic":
            if "correctm" not in given:
                self._set("correctm", "no")
            if self.correctm not in CORRECTIONS:
                raise ValueError(f"correctm={self.correctm!r} needs method='montecarlo'.")
        for reason, names in self._idle():
            self._unused(reason, *names)
        if self.levels is not None and len(set(self.levels)) < 2:
            raise ValueError("levels must differ, or there is no slope.")
        if (given_ends := self.clustercritval) is not None:
            signs = [(x > 0) - (x < 0) for x in given_ends]
            if signs not in ([[self.tail]] if self.tail else [[1], [-1, 1]]):
                forms = (
                    "a positive number, or a negative and a positive one",
                    "a positive number",
                    "a negative number",
                )
                raise _checks.refusal(
                    "clustercritval", f"{forms[self.tail]} with tail={self.tail}", given_ends
                )
