"""A study's steps: read from a file or a history, checked, and built for one recording."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyeegent import _checks, preprocessing
from pyeegent._messages import listing, suggestion
from pyeegent.analysis.baseline import BaselineChange
from pyeegent.analysis.network import NetworkAnalysis
from pyeegent.analysis.variability import FlexibilityAnalysis, VariabilityAnalysis
from pyeegent.core.analysis import Analysis
from pyeegent.core.history import Step
from pyeegent.core.recipes import portable as replayable
from pyeegent.decoding import FlexibilityDecoding
from pyeegent.stats.cluster.analysis import ClusterStatistics

Chain = tuple[tuple[str, dict[str, Any]], ...]

OWN_EVENTS = "recording"
_OF_RESULTS = (
    BaselineChange,
    ClusterStatistics,
    FlexibilityAnalysis,
    NetworkAnalysis,
    VariabilityAnalysis,
)
_OF_SEVERAL = (preprocessing.AppendData, FlexibilityDecoding)


def _known_steps() -> dict[str, type[Analysis]]:
    kinds = Analysis._by_name.items()
    return {name: kind for name, kind in kinds if kind._declared and not name.startswith("_")}


def _name_and_options(entry: Any) -> tuple[str, Any]:
    if isinstance(entry, Step):
        return entry.name, replayable(entry)
    if isinstance(entry, Analysis):
        return type(entry).__name__, entry.options
    if isinstance(entry, str):
        return entry, {}
    if isinstance(entry, Mapping) and len(entry) == 1:
        ((name, options),) = entry.items()
        if isinstance(options, Mapping | None):
            return name, options or {}
    raise _checks.refusal("A step", "a name with its options indented below it", entry)


def _checked(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    known = _known_steps()
    if name not in known:
        raise ValueError(
            f"There is no such step.{suggestion(name, known)} There are "
            f"{listing(sorted(known), 60)}."
        )
    if issubclass(known[name], _OF_SEVERAL):
        raise ValueError("It takes several recordings, but a study's steps run on one at a time.")
    # Events that are named are read for each recording, so a stand-in is checked in their place.
    named = {"events": options["events"]} if isinstance(options.get("events"), str) else {}
    analysis = known[name]({**options, **dict.fromkeys(named, {"onset": [0]})})  # noqa: RUF024
    return {key: value for key, value in (analysis.options | named).items() if value is not None}


def check_chain(steps: Any) -> Chain:
    """Each step's name and checked options, in an order that can run."""
    if isinstance(steps, str | Mapping) or not isinstance(steps, Sequence) or not steps:
        raise _checks.refusal("steps", "a list of steps, in YAML each after a dash", steps)
    chain, result_of = [], None
    # A history begins with how the data came in, which the study does itself.
    entries = [x for x in steps if not (isinstance(x, Step) and x.name[:1].islower())]
    for number, entry in enumerate(entries, start=1):
        name, options = _name_and_options(entry)
        try:
            chain.append((name, _checked(name, options)))
            kind = Analysis._by_name[name]
            if kind is not preprocessing.SelectData and issubclass(kind, _OF_RESULTS) != bool(
                result_of
            ):
                raise ValueError(
                    f"It takes a recording, but {result_of} before it gives a result."
                    if result_of
                    else "It takes a result, so an analysis must come before it."
                )
        except (ValueError, TypeError) as error:
            raise ValueError(f"Step {number}, {name}: {error}") from None
        result_of = result_of or (None if name in preprocessing.__all__ else name)
    return tuple(chain)


def built(chain: Chain, n_jobs: int | None) -> list[Analysis]:
    """The analyses of a chain whose events are tables or files."""
    kinds = [Analysis._by_name[name] for name, _ in chain]
    return [
        kind(options | ({"n_jobs": n_jobs} if n_jobs and "n_jobs" in kind._declared else {}))
        for kind, (_, options) in zip(kinds, chain, strict=True)
    ]
