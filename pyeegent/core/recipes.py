"""Chains of steps: taken from a history, checked, and run. `replay` and studies both come here."""

import os
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Bearing, Flow, Kind
from pyeegent.core.history import (
    CHOSEN_FOR,
    EDITED,
    Container,
    Step,
    as_recorded,
    edits_since_last_step,
    history,
    last_seal,
    seals,
)
from pyeegent.core.likeness import STACKING, UNLIKE
from pyeegent.core.recording import DIMS
from pyeegent.core.registry import is_origin
from pyeegent.core.seals import identity_of, seal_of

_WITHOUT_SAY = (Bearing.NONE, Bearing.INCIDENTAL)


def portable(step: Step) -> dict[str, Any]:
    """A step's options, for a machine that may have no GPU."""
    return step.options | ({"backend": "auto"} if step.options.get("backend") == "cupy" else {})


def recipe_of(steps: Sequence[Step]) -> list[Step]:
    """A history without the steps that brought data in. A change before one passes to the next."""
    recipe: list[Step] = []
    edited: list[str] = []
    for step in steps:
        edited += step.outcome.get(EDITED, ())
        if not is_origin(step.name):
            marks = {EDITED: tuple(dict.fromkeys(edited))} if edited else {}
            recipe.append(step._replace(outcome=step.outcome | marks))
            edited = []
    return recipe


def is_same_step(first: Step, second: Step) -> bool:
    """Whether two steps do the same, each with the events or trials of its own recording."""
    if first.name != second.name:
        return False
    kind = Analysis._by_name.get(first.name)
    # On one and the same recording, other events or trials make it another step.
    apart = first.outcome.get(CHOSEN_FOR, 0) != second.outcome.get(CHOSEN_FOR, 1)
    one, other = as_recorded(first.options), as_recorded(second.options)
    for name in one.keys() | other.keys():
        values = one.get(name), other.get(name)
        if kind is not None and (declared := kind._declared.get(name)) is not None:
            if declared.bearing in _WITHOUT_SAY or (apart and all(map(declared.is_own, values))):
                continue
            values = tuple(declared.default if x is None else x for x in values)
        if values[0] != values[1]:
            return False
    return True


def still_to_do(recipe: Sequence[Step], done: Sequence[Step]) -> list[Step]:
    """The recipe without the leading steps that data with the history `done` have had."""
    steps, had = list(recipe), recipe_of(done)
    while steps and had:
        if is_same_step(steps[0], had[0]):
            steps, had = steps[1:], had[1:]
        elif STACKING in (steps[0].name, had[0].name):  # it changes no subject's numbers
            steps, had = (x[x[0].name == STACKING :] for x in (steps, had))
        else:
            break
    if twice := [x.name for x in had if not steps or any(x.name == y.name for y in steps)]:
        raise ValueError(
            f"The data have been through {listing(dict.fromkeys(twice))} already, but not as in "
            "this history, so its steps would come on top. Start from the data as they were "
            "before."
        )
    return steps


def missed_edit(steps: Sequence[Step], data: Container) -> str | None:
    """The fault if the first step came after a change outside any step, and the data had none."""
    if not steps or last_seal(data) is None:
        return None
    since = takewhile(lambda step: is_origin(step.name), reversed(history(data)))
    if any(EDITED in step.outcome for step in since) or edits_since_last_step(data):
        return None
    return _edit_fault(steps[0])


def _edit_fault(step: Step) -> str | None:
    if edited := step.outcome.get(EDITED):
        return (
            f"Before {step.name}, the data were changed outside any step ({listing(edited)}), "
            "which a history cannot repeat. Start from the data as they were after that change, "
            "or make it with a step, such as SelectData."
        )
    return None


def _fault(step: Step, first: bool) -> str | None:
    """Why running a step again would not give what it gave."""
    if not first and (fault := _edit_fault(step)):
        return fault
    if step.name == STACKING:
        if step.outcome.get(UNLIKE):
            return "The subjects were analysed differently, and this history is only the first's."
        return None
    if step.name not in Analysis._by_name:
        return f"The step {step.name!r}, from pyeegent {step.version}, cannot be replayed."
    if outline(step)._flow.takes is Kind.SEVERAL:
        return (
            f"{step.name} took several inputs, so it cannot be replayed on one. Start from its "
            "result, or call it again."
        )
    return None


def checked_recipe(steps: Sequence[Step], of_group: bool = False) -> list[Step]:
    """The steps to run. Subjects need no stacking again, unless a later step mixes them."""
    stacked = False
    for number, step in enumerate(steps):
        if fault := _fault(step, first=not number):
            raise ValueError(fault)
        if step.name == STACKING:
            stacked = True
        elif stacked and not of_group and outline(step)._flow.mixes_subjects:
            raise ValueError(
                f"{step.name} worked on stacked subjects, so it cannot be replayed on one. Start "
                f"from the result of {STACKING}."
            )
    return [step for step in steps if step.name != STACKING]


def build(step: Step, **further: Any) -> Analysis:
    """The analysis of a step, with those of the further options that it has."""
    kind = Analysis._by_name[step.name]
    return kind(portable(step) | {k: x for k, x in further.items() if k in kind._declared and x})


def named_files(step: Step) -> dict[str, Any]:
    """The options that name a file, to be read for each recording."""
    kind = Analysis._by_name.get(step.name)
    return {
        name: value
        for name, value in step.options.items()
        if kind and name in kind._declared and kind._declared[name].reader
        if isinstance(value, str | os.PathLike)
    }


def outline(step: Step) -> Analysis:
    """The analysis, with a stand-in for the files that have yet to be read."""
    stand_ins = {name: {"onset": [0]} for name in named_files(step)}
    return build(step._replace(options=step.options | stand_ins))


def _flow_fault(flow: Flow, kind: Kind, dims: set[str], variables: Sequence[str]) -> str | None:
    if flow.takes in (Kind.SEVERAL, Kind.GROUP):
        return f"It takes {flow.takes.value}, but a study's steps run on one recording at a time."
    if flow.takes not in (kind, Kind.EITHER):
        return f"It takes {flow.takes.value}, but gets {kind.value}. Check the order of the steps."
    if missing := [dim for dim in flow.needs if dim not in dims]:
        return f"It needs the dimension {listing(missing)}, but gets {listing(sorted(dims))}."
    if surplus := [dim for dim in flow.refuses if dim in dims]:
        return f"It cannot work along {listing(surplus)}, which the step before it gives."
    if flow.reads and not set(flow.reads) & set(variables):
        return f"It reads {' or '.join(flow.reads)}, but gets {listing(variables)}. Set parameter."
    return None


def check_order(analyses: Sequence[Analysis]) -> set[str]:
    """Refuse a chain that cannot run from one recording, and return its dimensions."""
    kind, dims = Kind.RECORDING, set(DIMS)
    variables: Sequence[str] = ()
    seen = set(dims)
    for number, analysis in enumerate(analyses, start=1):
        flow = analysis._flow
        if fault := _flow_fault(flow, kind, dims, variables):
            raise ValueError(f"Step {number}, {type(analysis).__name__}: {fault}")
        kind = kind if flow.gives is Kind.EITHER else flow.gives
        dims = dims - set(flow.drops) | set(flow.adds)
        variables = variables if flow.variables is None else flow.variables
        seen |= dims
    return seen


def personal_options(step: Step, suspected: bool = False) -> dict[str, str]:
    """The options that fit one recording, or look as if they do; each with what serves for many."""
    return {
        name: x.instead
        for name, x in Analysis._by_name[step.name]._declared.items()
        if (x.is_suspect if suspected else x.is_personal)(step.options.get(name))
    }


def run_steps(
    steps: Sequence[Step], data: Container, n_jobs: int | None = None
) -> Iterator[tuple[str, Container]]:
    """Each step's name with what it gives. All are built before the first one runs."""
    for step, analysis in [(step, build(step, n_jobs=n_jobs)) for step in steps]:
        if CHOSEN_FOR in step.outcome and step.outcome[CHOSEN_FOR] != identity_of(seal_of(data)):
            own = [*personal_options(step), *personal_options(step, suspected=True)]
            warn(
                f"{step.name}'s {listing(own)} was chosen for another recording than this one. "
                "Run that step yourself, with this recording's own."
            )
        data = analysis.run(data)
        yield step.name, data


def replay(result: Container, data: Container) -> Container:
    """Run the analyses in a result's history again, on this or another recording.

    A history that would give other numbers is refused: one with a step that took several inputs,
    or in which the data were changed between two steps, as with xarray's ``.sel``. Events, masks
    of trials and component numbers fit only the recording that they came from, and give a warning
    on another.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        The container whose history is replayed.
    data : xarray.DataArray
        The recording to start from. Leading steps that it has been through are passed over.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        What the last step gives.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=5, seed=0)
    >>> mse = pe.EntropyAnalysis(timescales=[1, 2]).run(data)
    >>> pe.replay(mse, data).identical(mse)
    True
    """
    if not (recipe := recipe_of(history(result))):
        raise ValueError("There is nothing to replay: the result's history holds no analysis.")
    steps = still_to_do(recipe, history(data))
    checked = checked_recipe(steps, of_group="subject" in data.dims)
    if fault := missed_edit(steps, data):
        if last_seal(data) in seals(result):  # these very data, before that change
            raise ValueError(fault)
        warn(fault)  # another recording may have needed none
    for _, data in run_steps(checked, data):  # noqa: B020, B007
        pass
    return data
