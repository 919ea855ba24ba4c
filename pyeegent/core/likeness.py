"""Whether parts were analysed alike, by what their steps and options declare."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from pyeegent._messages import brief, listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import BAD_CHANNELS
from pyeegent.core.declarations import Bearing, Option
from pyeegent.core.history import MIXED, Container, Step, as_recorded, history, picked_variable
from pyeegent.core.labels import canonical
from pyeegent.core.registry import is_origin

# The name of the step that stacks subjects, and the key under which a join's outcome keeps the
# histories that are unlike its first part's.
STACKING, UNLIKE = "stack_subjects", "unlike"


def _declared(step: Step) -> dict[str, Option]:
    kind = Analysis._by_name.get(step.name)
    return {} if kind is None else kind._declared


def _measured(step: Step, axes: Collection[Any] | None = None) -> dict[str, Any]:
    """Those options of a step that bear on what is measured, in a result that has `axes`."""
    declared = _declared(step)
    options = as_recorded({name: x.default for name, x in declared.items()}) | step.options
    return {
        name: value
        for name, value in options.items()
        if name not in declared
        or declared[name].bearing in (Bearing.NUMBERS, Bearing.LENGTH)
        or (axes is not None and declared[name].axis not in (None, *axes))
    }


def _alters(step: Step) -> bool:
    """Whether a step did more than bring in, select or gather."""
    if is_origin(step.name) or step.name == STACKING:
        return False
    kind = Analysis._by_name.get(step.name)
    return kind is None or kind._alters or any(x is not None for x in _measured(step).values())


def _equivalent(step: Step) -> Step:
    return Analysis._by_name.get(step.name, Analysis)._equivalent(step)


def _alike(declared: Option | None, first: Any, second: Any) -> bool:
    if declared is not None and (declared.is_own(first) or declared.is_own(second)):
        return True
    if declared is not None and all(x in (None, declared.default) for x in (first, second)):
        return True  # a history from before the option has its default, where a later has it unused
    if declared is not None and declared.bearing is Bearing.LENGTH and first and second:
        return math.isclose(first[1] - first[0], second[1] - second[0], abs_tol=1e-9)
    return bool(first == second)


def _excused(step: Step) -> set[str]:
    """Each subject has its own bad channels. That changes a mix only if they are half of it."""
    bad = set(map(canonical, step.outcome.get(BAD_CHANNELS, ())))
    return bad if len(bad) < len(step.outcome.get(MIXED, ())) else set()


def difference(
    first: Sequence[Step], second: Sequence[Step], names: Sequence[str], axes: Collection[Any]
) -> str | None:
    """A sentence on the first way in which two histories measure different things."""
    one, other = ([step for step in steps if _alters(step)] for steps in (first, second))
    chains = [", ".join(step.name for step in steps) or "no step" for steps in (one, other)]
    if chains[0] != chains[1]:
        one, other = (list(map(_equivalent, steps)) for steps in (one, other))
    if [step.name for step in one] != [step.name for step in other]:
        return f"The steps differ: {names[1]} had {chains[1]}, but {names[0]} had {chains[0]}."
    for model, step in zip(one, other, strict=True):
        theirs, own = _measured(model, axes), _measured(step, axes)
        for key, value in own.items():
            if not _alike(_declared(step).get(key), theirs.get(key, value), value):
                return (
                    f"In {step.name}, {names[1]} has {key}={brief(value)}, but {names[0]} has "
                    f"{brief(theirs[key])}."
                )
        mixed = [set(x.outcome.get(MIXED, ())) for x in (model, step)]
        if all(mixed) and (unlike := (mixed[0] ^ mixed[1]) - _excused(model) - _excused(step)):
            return (
                f"{step.name} combined other channels in {names[1]} than in {names[0]}: only one "
                f"had {listing(sorted(unlike))}."
            )
    return None


def other_histories(others: Sequence[Container]) -> dict[str, Any]:
    """What the outcome of a step keeps of its inputs after the first."""
    return {"other_histories": [[step._asdict() for step in history(part)] for part in others]}


def unlike_histories(
    parts: Sequence[Container], names: Sequence[str], blank_is_raw: bool = False
) -> dict[str, Any]:
    """Warn if parts were analysed differently. Returns what a join's outcome must keep of that.

    A result without a history has lost it, and says nothing; a recording without one is raw.
    """
    known = {
        name: steps
        for name, steps in zip(names, map(history, parts), strict=True)
        if steps or blank_is_raw
    }
    owner = next(iter(known), "")
    picked = {picked_variable(part): name for part, name in zip(parts, names, strict=True)}
    if len(picked.keys() - {None}) > 1:
        warn(
            f"Other variables are joined: {listing(f'{y} is {x}' for x, y in picked.items() if x)}."
        )
    axes = {axis for part in parts for axis in part.coords}
    found = {name: difference(known[owner], x, (owner, name), axes) for name, x in known.items()}
    if not (unlike := [name for name, words in found.items() if words]):
        return {}
    more = f" {len(unlike) - 1} more differ too." if unlike[1:] else ""
    warn(f"{found[unlike[0]]}{more} Their values may not be comparable: analyse all alike.")
    return {UNLIKE: {name: [step._asdict() for step in known[name]] for name in unlike}}
