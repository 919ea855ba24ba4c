"""The base of all analyses: options declared once give the checks, the repr and the history."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pyeegent._checks import Check
from pyeegent._messages import brief, listing, suggestion
from pyeegent.core.cfgfile import read_cfg
from pyeegent.core.history import Container, SameContainer, Step, history, with_step
from pyeegent.core.text import PathLike

Cfg = Mapping[str, Any] | PathLike | None

# FieldTrip adds these to a cfg for its own book-keeping. None bears on a result.
_BOOKKEEPING = frozenset(
    {"callinfo", "checkconfig", "checkpath", "checksize", "debug", "feedback", "notification",
     "outputfilepresent", "previous", "showcallinfo", "toolbox", "trackcallinfo", "trackconfig",
     "trackdatainfo", "trackmeminfo", "tracktimeinfo", "trackusage", "version"}
)  # fmt: skip


@dataclass(frozen=True)
class _Option:
    check: Check
    default: Any
    required: bool


def option(check: Check, default: Any = None, *, required: bool = False) -> Any:
    """Declare an option in the body of an analysis."""
    return _Option(check, default, required)


def as_mapping(cfg: Cfg) -> dict[str, Any]:
    """A cfg's options, whether it is a mapping or the path of a YAML file."""
    if isinstance(cfg, str | os.PathLike):
        cfg = read_cfg(cfg)
    if cfg is not None and not isinstance(cfg, Mapping):
        raise TypeError(
            f"cfg must be a dict or the path of a YAML file, but got {type(cfg).__name__}. "
            "The cfg comes first; data goes to .run(data), or second in an ft_ function."
        )
    return {
        name: value
        for name, value in (cfg or {}).items()
        if name not in _BOOKKEEPING and value is not None
    }


def check_names(owner: str, given: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    """Refuse an option that `owner` does not have."""
    for name in given:
        if name not in known:
            raise ValueError(
                f"{owner} has no option {name!r}.{suggestion(name, known)} "
                f"Its options are {listing(known, limit=60)}."
            )


def show_option(value: Any) -> str:
    """An option's value, with long sequences and tables cut short."""
    if isinstance(value, tuple) and len(value) > 8:
        return f"({show_option(value[0])}, {show_option(value[1])}, ..., {show_option(value[-1])})"
    if isinstance(value, Mapping):
        return f"<{listing(value)}>"
    return repr(value)


class Analysis:
    """An immutable set of checked options, with a `run` method.

    Options come from a cfg (a mapping or a YAML file), from keywords, or from both, in which
    case the keywords win. None stands for an option's default.
    """

    _declared: ClassVar[dict[str, _Option]] = {}
    _by_name: ClassVar[dict[str, type["Analysis"]]] = {}

    def __init_subclass__(cls) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, _Option)}
        cls._declared = cls._declared | own
        Analysis._by_name.setdefault(cls.__name__, cls)
        parameter = inspect.Parameter
        cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [parameter("cfg", parameter.POSITIONAL_OR_KEYWORD, default=None)]
            + [
                parameter(name, parameter.KEYWORD_ONLY, default=declared.default)
                for name, declared in cls._declared.items()
            ]
        )

    def __init__(self, cfg: Cfg = None, **options: Any) -> None:
        owner = type(self).__name__
        given = as_mapping(cfg) | options
        check_names(owner, given, self._declared)
        given = {name: value for name, value in given.items() if value is not None}
        for name, declared in self._declared.items():
            if declared.required and name not in given:
                raise ValueError(f"{owner} needs the option {name}.")
            checked = declared.check(name, given[name]) if name in given else declared.default
            self._set(name, checked)
        self._reconcile(set(given))

    def run(self, data: Any) -> Any:
        """Apply the analysis. The input is left as it is."""
        raise NotImplementedError

    @property
    def options(self) -> dict[str, Any]:
        """The checked options, as a new dict that serves as a cfg. Unused ones are None."""
        return {name: getattr(self, name) for name in self._declared}

    def _reconcile(self, given: set[str]) -> None:
        """Check the options against each other."""

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _unused(self, reason: str, *names: str) -> None:
        """Refuse options that would have no effect. A pasted cfg may spell out a default."""
        for name in names:
            if (value := getattr(self, name)) not in (None, self._declared[name].default):
                raise ValueError(f"{name}={brief(value)} has no effect {reason}. Leave it out.")
            self._set(name, None)

    def _recorded(
        self,
        output: SameContainer,
        source: Container,
        outcome: Mapping[str, Any] | None = None,
        **resolved: Any,
    ) -> SameContainer:
        """`output` with the history of `source` and this step."""
        options = self.options | resolved
        options.pop("n_jobs", None)  # results do not depend on it
        return with_step(output, type(self).__name__, options, source, outcome)

    def __setattr__(self, name: str, value: Any) -> None:
        kind = type(self).__name__
        raise AttributeError(
            f"{kind} is immutable. Build another: {kind}(old.options, {name}=...)."
        )

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        used = (
            f"{key}={show_option(value)}"
            for key, value in self.options.items()
            if value is not None
        )
        return f"{type(self).__name__}({', '.join(used)})"


def _analysis_steps(container: Container) -> list[Step]:
    """The steps that are analyses. Those that bring data in have lower-case names."""
    return [step for step in history(container) if step.name[:1].isupper()]


def replayable(step: Step) -> dict[str, Any]:
    """A step's options, for a machine that may have no GPU."""
    return step.options | ({"backend": "auto"} if step.options.get("backend") == "cupy" else {})


def replay(result: Container, data: Container) -> Container:
    """Run the analyses in a result's history again, on this or another recording.

    Options are replayed as recorded. That includes events, trial numbers and component numbers,
    which fit only the recording that they came from.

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
    steps, done = _analysis_steps(result), _analysis_steps(data)
    if not steps:
        raise ValueError("There is nothing to replay: the result's history holds no analysis.")
    while steps and done and steps[0][:2] == done[0][:2]:
        steps, done = steps[1:], done[1:]
    for step in steps:
        if step.name not in Analysis._by_name:
            raise ValueError(
                f"The step {step.name!r}, from pyeegent {step.version}, is not one that this "
                "version can replay."
            )
    for analysis in [Analysis._by_name[step.name](replayable(step)) for step in steps]:
        data = analysis.run(data)
    return data
