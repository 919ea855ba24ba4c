"""The record of the steps that made a container."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import xarray as xr

from pyeegent._version import __version__

Container = xr.DataArray | xr.Dataset
SameContainer = TypeVar("SameContainer", xr.DataArray, xr.Dataset)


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


def history(container: Container) -> list[Step]:
    """The steps that made a recording or a result, oldest first.

    They travel as JSON text in ``container.attrs["history"]``. What you do with xarray itself,
    such as ``.sel`` or arithmetic, is not recorded.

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
    if not isinstance(container, xr.DataArray | xr.Dataset):
        raise TypeError(f"Expected a recording or a result, but got {type(container).__name__}.")
    text = container.attrs.get("history", "[]")
    try:
        return [
            Step(
                step["name"],
                _as_tuples(dict(step["options"])),
                step["version"],
                _as_tuples(step["outcome"]),
            )
            for step in json.loads(text)
        ]
    except (KeyError, TypeError, ValueError, RecursionError):
        # Other programs keep free text under this name. It is carried along, not lost.
        return [Step("note", {"text": str(text)}, "", {})]


def with_step(
    container: SameContainer,
    name: str,
    options: Mapping[str, Any],
    source: Container | None = None,
    outcome: Mapping[str, Any] | None = None,
) -> SameContainer:
    """A shallow copy whose history is that of `source`, and one step more."""
    steps: list[Step] = [] if source is None else history(source)
    steps.append(Step(name, dict(options), __version__, dict(outcome or {})))
    return container.assign_attrs(history=json.dumps([step._asdict() for step in steps]))
