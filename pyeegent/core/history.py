"""The record of the steps that made a container."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import xarray as xr

from pyeegent._version import __version__
from pyeegent.core.counts import table_of
from pyeegent.core.registry import is_origin
from pyeegent.core.seals import Seal, changes, identity_of, seal_of

Container = xr.DataArray | xr.Dataset
SameContainer = TypeVar("SameContainer", xr.DataArray, xr.Dataset)


# Keys of an outcome: what was changed outside any step before this one, and the recording that
# its personal options were chosen for.
EDITED, CHOSEN_FOR = "edited_before", "chosen_for"
MIXED = "mixed_channels"  # those that a step combined, so that its numbers rest on which they were


class Step(NamedTuple):
    """One step of a history. `outcome` is what it decided, such as the trials that it rejected."""

    name: str
    options: dict[str, Any]
    version: str
    outcome: dict[str, Any]


def _as_tuples(value: Any) -> Any:
    """Analyses hold their sequences as tuples, which JSON writes as lists."""
    if isinstance(value, list):
        return tuple(_as_tuples(item) for item in value)
    if isinstance(value, dict):
        return {key: _as_tuples(item) for key, item in value.items()}
    return value


def as_recorded(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options as a history gives them back."""
    recorded: dict[str, Any] = _as_tuples(json.loads(json.dumps(dict(options), default=repr)))
    return recorded


def steps_of(entries: Iterable[Mapping[str, Any]]) -> list[Step]:
    """Steps from the form in which JSON holds them."""
    return [
        Step(
            x["name"], _as_tuples(dict(x["options"])), x["version"], _as_tuples(dict(x["outcome"]))
        )
        for x in entries
    ]


def _entries(container: Container) -> list[dict[str, Any]]:
    """The steps as they are stored, with their seals and counts of trials."""
    if not isinstance(container, xr.DataArray | xr.Dataset):
        raise TypeError(f"Expected a recording or a result, but got {type(container).__name__}.")
    text = container.attrs.get("history", "[]")
    try:
        entries = list(json.loads(text))
        steps_of(entries)
    except (KeyError, TypeError, ValueError, RecursionError):
        # Other programs keep free text under this name. It is carried along, not lost.
        return [Step("note", {"text": str(text)}, "", {})._asdict()]
    return entries


def history(container: Container) -> list[Step]:
    """The steps that made a recording or a result, oldest first.

    They travel as JSON text in ``container.attrs["history"]``, and in each variable of a result.
    What you do with xarray itself, such as ``.sel`` or arithmetic, is no step; the next step only
    notes in its outcome that something was changed.

    Parameters
    ----------
    container : xarray.DataArray or xarray.Dataset

    Returns
    -------
    list of Step
        Named tuples of `name`, the resolved `options`, the package's `version`, and the
        step's `outcome`, such as the components that it removed.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=5, seed=0)
    >>> step = pe.history(pe.EntropyAnalysis(timescales=[1, 2]).run(data))[-1]
    >>> step.name, step.options["timescales"]
    ('EntropyAnalysis', (1, 2))
    """
    return steps_of(_entries(container))


def seals(container: Container) -> list[Seal]:
    """The seals of those steps that have one."""
    return [entry["seal"] for entry in _entries(container) if "seal" in entry]


def origin_identity(container: Container) -> int | None:
    """A number for the recording that a history starts from, if it starts by bringing one in."""
    first = next(iter(_entries(container)), {})
    return identity_of(first["seal"]) if "seal" in first and is_origin(first["name"]) else None


def last_seal(container: Container) -> Seal | None:
    """The seal of the last step, if it has one."""
    return next((entry.get("seal") for entry in _entries(container)[-1:]), None)


def edits_since_last_step(container: Container) -> list[str]:
    """What has been changed since the last step, as far as that can be told."""
    before = last_seal(container)
    if before is None:
        return []
    # Steps read only the channels' `bad`. One of the trials is a label like any other.
    if "bad" in container.coords and "bad" not in before["coords"]:
        container = container if "channel" in container["bad"].dims else container.drop_vars("bad")
    return changes(before, seal_of(container))


def picked_variable(container: Container) -> str | None:
    """The name of the variable that a DataArray is of the result that it was picked from."""
    if isinstance(container, xr.DataArray):
        results = [seal["values"] for seal in seals(container) if len(seal["values"]) > 1]
        if results and container.name in results[-1]:
            return str(container.name)
    return None


def trial_counts(container: Container) -> dict[str, Any] | None:
    """The table of `core.counts`: from the container's own counts, or else from its history."""
    recorded = (entry["counts"] for entry in reversed(_entries(container)) if "counts" in entry)
    return table_of(container) or next(recorded, None)


def _with_entries(container: SameContainer, entries: list[dict[str, Any]]) -> SameContainer:
    text, stamped = json.dumps(entries), container.copy(deep=False)
    stamped.attrs = container.attrs | {"history": text}
    # Variables carry it too, for those who pick one. Reading a result changes none of them.
    analysed = isinstance(stamped, xr.Dataset) and not is_origin(entries[-1]["name"])
    for name in stamped.data_vars if analysed else ():
        stamped[name].attrs = container[name].attrs | {"history": text}
    return stamped


def _sealed(step: Step, container: Container, counts: dict[str, Any] | None) -> dict[str, Any]:
    counts = counts or table_of(container)
    return step._asdict() | {"seal": seal_of(container)} | ({"counts": counts} if counts else {})


def with_step(
    container: SameContainer,
    name: str,
    options: Mapping[str, Any],
    source: Container | None = None,
    outcome: Mapping[str, Any] | None = None,
    counts: dict[str, Any] | None = None,
    intact: bool = False,
) -> SameContainer:
    """A shallow copy whose history is that of `source`, and one step more.

    A source that is known to have been `intact` is not checked for edits.
    """
    entries: list[dict[str, Any]] = []
    decided = dict(outcome or {})
    if source is not None:
        entries = _entries(source)
        if not intact and (edited := edits_since_last_step(source)):
            decided[EDITED] = edited
    step = Step(name, dict(options), __version__, decided)
    return _with_entries(container, [*entries, _sealed(step, container, counts)])


def resealed(container: SameContainer, counts: dict[str, Any] | None = None) -> SameContainer:
    """The container as the output of its last step, which has had more to do since `with_step`."""
    *earlier, last = _entries(container)
    entry = _sealed(steps_of([last])[0], container, counts or last.get("counts"))
    return _with_entries(container, [*earlier, entry])


def _note_edits(entry: dict[str, Any], before: Seal | None, after: Seal) -> None:
    entry["outcome"].pop(EDITED, None)
    if before and (edited := changes(before, after)):
        entry["outcome"][EDITED] = edited


def with_steps_of_whole(
    container: SameContainer,
    stored: int,
    source: Seal,
    steps: Sequence[tuple[Mapping[str, Any], Seal | None]],
) -> SameContainer:
    """A container that was joined from blocks of channels, and still has the history of one.

    The first `stored` steps came with the file. `source` seals it, without values if some were
    never read. For each of the last steps, `steps` has the options that a block had otherwise,
    and the seal of all channels, or None for that of the container.
    """
    entries = _entries(container)
    before = entries[stored - 1].get("seal") if stored else None
    for entry in entries[stored : -len(steps)]:  # the reading
        _note_edits(entry, before, source)
        before = entry["seal"] = source if source["values"] else None
    for entry, (options, seal) in zip(entries[-len(steps) :], steps, strict=True):
        _note_edits(entry, before, source)
        entry["options"] |= options
        if CHOSEN_FOR in entry["outcome"]:
            entry["outcome"][CHOSEN_FOR] = identity_of(source)
        before = source = entry["seal"] = seal or seal_of(container)
    entries[-1]["counts"] = table_of(container)
    known = [{key: x for key, x in entry.items() if x is not None} for entry in entries]
    return _with_entries(container, known)
