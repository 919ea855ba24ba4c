"""A study's steps: read from a file, from analyses or from a history, and checked."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyeegent import _checks
from pyeegent._messages import listing, suggestion, warn
from pyeegent._version import __version__
from pyeegent.core import recipes
from pyeegent.core.analysis import Analysis
from pyeegent.core.history import Step
from pyeegent.core.likeness import STACKING
from pyeegent.core.recipes import named_files
from pyeegent.core.registry import is_origin
from pyeegent.study.patterns import fields_of

Chain = tuple[Step, ...]
OWN_FILE = "recording"


def _as_step(entry: Any) -> Step:
    if isinstance(entry, Step):
        return entry
    name, options = entry, {}
    if isinstance(entry, Analysis):
        name, options = entry._name, entry.options
    elif isinstance(entry, Mapping) and len(entry) == 1:
        ((name, options),) = entry.items()
    if not isinstance(name, str) or not isinstance(options, Mapping | None):
        raise _checks.refusal("A step", "a name with its options indented below it", entry)
    if is_origin(name) or name == STACKING:
        raise ValueError(f"{name} is no step of a study, which reads and gathers by itself.")
    return Step(name, dict(options or {}), __version__, {})


def _spelt_out(step: Step) -> Step:
    """The step with all its options checked."""
    if step.name == STACKING:
        return step
    if step.name not in Analysis._by_name:
        known = sorted(name for name, kind in Analysis._by_name.items() if name == kind.__name__)
        raise ValueError(
            f"There is no such step.{suggestion(step.name, known)} There are {listing(known, 60)}."
        )
    analysis = recipes.outline(step)
    analysis._check_runnable()
    options = analysis.options | {name: str(x) for name, x in named_files(step).items()}
    return step._replace(options={key: x for key, x in options.items() if x is not None})


def read_chain(steps: Any) -> Chain:
    """The steps with their options checked. How the data came in is the study's own business."""
    if isinstance(steps, str | Mapping) or not isinstance(steps, Sequence):
        steps = ()
    chain = []
    for number, step in enumerate(recipes.recipe_of([_as_step(x) for x in steps]), start=1):
        try:
            chain.append(_spelt_out(step))
        except (ValueError, TypeError) as error:
            raise ValueError(f"Step {number}, {step.name}: {error}") from None
    if not chain:
        raise ValueError("steps must be a list of one or more steps, in YAML each after a dash.")
    return tuple(chain)


def check_chain(chain: Sequence[Step], recordings: int, from_history: bool) -> set[str]:
    """Refuse steps that cannot run on so many recordings. Returns the dimensions on their way."""
    steps = recipes.checked_recipe(chain) if from_history else chain
    dims = recipes.check_order([recipes.outline(step) for step in steps])
    for step in steps if recordings > 1 else ():
        suspect = recipes.personal_options(step, suspected=True) | {
            name: "a file name with fields"
            for name, file in named_files(step).items()
            if file != OWN_FILE and not fields_of(file)
        }
        for name, instead in (recipes.personal_options(step) | suspect).items():
            words = f"{step.name}'s {name} fits one recording, but the study has {recordings}."
            if name not in suspect or (from_history and name not in named_files(step)):
                raise ValueError(f"{words} Use {instead}.")
            warn(f"It seems that {words} Unless it suits all, use {instead}.")
    return dims
