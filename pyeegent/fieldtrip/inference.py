"""What the options of FieldTrip's methods of inference mean to `ClusterStatistics`."""

from typing import Any

import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.recording import channel_labels
from pyeegent.stats.cluster.analysis import ClusterStatistics
from pyeegent.stats.cluster.neighbours import linked_channels, unlisted_channels
from pyeegent.stats.cluster.rules import CALLS, Rules, check_correctm, statfuns

# The tests of method='stats', each with the statistic that equals it.
_TOOLBOX = {
    "ttest": "onesampleT",
    "paired-ttest": "depsamplesT",
    "ttest2": "indepsamplesT",
    "anova1": "indepsamplesF",
}
# Options of which we have only the default, each with what to do instead.
_FIXED = {
    "resampling": ("permutation", "There is no bootstrap here."),
    "orderedstats": ("no", "Each cluster is compared with the largest of each relabelling."),
    "multivariate": ("no", "Each cluster gets its own p."),
    "cvar": (None, "Test each block alone, or make it a covariate of 'partialcorrelationT'."),
    "wvar": (None, "Average the observations of each cell first."),
    "connectivity": (None, "Give neighbours."),
}


class _AsInFieldTrip(Rules, abstract=True):
    """Rules that pass over the options without effect, as FieldTrip does."""

    def _unused(self, reason: str, *names: str) -> None:
        for name in names:
            self._set(name, None)


class UnsupportedClusters(ClusterStatistics):
    """A test in which no channel has `minnbchan` neighbours. FieldTrip then finds no cluster."""

    def _without_support(self, fault: str) -> None:
        warn(f"{fault} As in FieldTrip, no cluster is found. Set minnbchan=0.")


def take_fixed(options: dict[str, Any]) -> None:
    """Remove the options of which only the default works, and refuse other values."""
    for name, (default, cure) in _FIXED.items():
        value = options.pop(name, default)
        if value is not default and str("no" if value is False else value).lower() != default:
            raise _checks.refusal(name, repr(default or []), value, f" {cure}")


def is_toolbox(options: dict[str, Any]) -> bool:
    """Whether the cfg has method='stats'."""
    check = _checks.choice("montecarlo", "analytic", "stats")
    return bool(check("method", options.get("method", "montecarlo")) == "stats")


def _from_toolbox(options: dict[str, Any]) -> dict[str, Any]:
    statistic = _TOOLBOX[_checks.choice(*_TOOLBOX)("statistic", options.get("statistic"))]
    if (correctm := check_correctm("correctm", options.get("correctm", "no"))) != "no":
        warn(f"As in FieldTrip, method='stats' ignores correctm={correctm!r}. Use 'analytic'.")
    tail = {"tail": 1} if statistic == "indepsamplesF" else {}
    return options | tail | {"method": "analytic", "statistic": statistic, "correctm": "no"}


def _seed(options: dict[str, Any]) -> Any:
    if "randomseed" not in options:
        return options.get("seed")
    if "seed" in options:
        raise ValueError("Give randomseed or seed, not both: they mean the same.")
    seed = options["randomseed"]
    return None if isinstance(seed, bool | str) and seed in ("yes", "no", True, False) else seed


def _tails(rules: Rules, given: dict[str, Any]) -> dict[str, Any]:
    """Changes to `alpha` and `correcttail`, by which a cfg that is no FieldTrip's doubles p."""
    if rules.correcttail in (None, "prob"):
        return {}
    pasted = "method" in given  # FieldTrip refuses a cfg without it
    if rules.correcttail == "alpha" or not (pasted or "alpha" in given):
        return {} if pasted else {"correcttail": "prob"}
    if rules.alpha > 0.025:
        warn(
            f"As in FieldTrip, alpha={rules.alpha:g} without correcttail holds for each tail, so "
            f"mask has an error rate of {2 * rules.alpha:g}. Set correcttail='prob' for "
            f"{rules.alpha:g} in all{', and for a two-sided p' * pasted}."
        )
    return {} if pasted else {"correcttail": "prob", "alpha": 2 * rules.alpha}


def read_rules(options: dict[str, Any]) -> dict[str, Any]:
    """The options of `ClusterStatistics` that give what FieldTrip gives for this cfg."""
    given = _from_toolbox(options) if is_toolbox(options) else dict(options)
    if "statistic" not in given:
        raise ValueError("The cfg needs the option statistic, such as 'depsamplesT'.")
    check = statfuns(*CALLS, "indepsamplesregrT")
    if check("statistic", given["statistic"]) == "indepsamplesregrT":
        given |= {"statistic": "correlationT", "type": "pearson"}  # the slope has the same t
    own = {name: x for name, x in given.items() if name in Rules._declared}
    rules = _AsInFieldTrip({"correcttail": "no"} | own, seed=_seed(given))
    if rules.correctm == "cluster":
        if _checks.integer()("clustertail", given.get("clustertail", rules.tail)) != rules.tail:
            raise ValueError(f"clustertail must equal tail, which is {rules.tail}.")
        if "correctm" not in given:
            warn(
                "Without correctm, bins are clustered here, where FieldTrip would test each by "
                "itself, uncorrected. Set correctm='cluster', or 'no' for FieldTrip's result."
            )
    return rules.options | _tails(rules, given) | {"n_jobs": given.get("n_jobs")}


def build_test(rules: dict[str, Any], values: xr.DataArray) -> ClusterStatistics:
    """The test, with neighbours that suit these observations as loosely as FieldTrip asks."""
    if rules["correctm"] != "cluster":
        return ClusterStatistics(rules)
    labels = channel_labels(values) if "channel" in values.dims else []
    neighbours = rules["neighbours"] if len(labels) > 1 else {}
    if neighbours is None:
        return ClusterStatistics(rules)
    absent = unlisted_channels(neighbours, labels)
    if 0 < len(absent) < len(labels):  # those of another cap altogether are refused below
        warn(f"neighbours says nothing of {listing(absent)}. As in FieldTrip, each stays alone.")
        neighbours = neighbours | dict.fromkeys(absent, ())
    most = linked_channels(neighbours, labels).sum(axis=1).max(initial=0)
    kind = UnsupportedClusters if rules["minnbchan"] > most else ClusterStatistics
    return kind(rules, neighbours=neighbours)
