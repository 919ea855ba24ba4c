"""The base of all analyses: options declared once give the checks, the repr and the history."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from pyeegent._messages import brief, listing, suggestion
from pyeegent.core.cfgfile import read_cfg
from pyeegent.core.declarations import Flow, Option
from pyeegent.core.history import (
    CHOSEN_FOR,
    Container,
    SameContainer,
    Step,
    picked_variable,
    with_step,
)
from pyeegent.core.registry import Analyses, declare_analysis
from pyeegent.core.seals import identity_of, seal_of
from pyeegent.core.text import PathLike

CfgLike = Mapping[str, Any] | PathLike | None

# FieldTrip adds these to a cfg for its own book-keeping. None bears on a result.
_BOOKKEEPING = frozenset(
    {"callinfo", "checkconfig", "checkpath", "checksize", "debug", "feedback", "notification",
     "outputfilepresent", "previous", "showcallinfo", "toolbox", "trackcallinfo", "trackconfig",
     "trackdatainfo", "trackmeminfo", "tracktimeinfo", "trackusage", "version"}
)  # fmt: skip


def all_fields(cfg: CfgLike) -> dict[str, Any]:
    """A cfg as a new dict, whether it is a mapping or the path of a YAML file."""
    if isinstance(cfg, str | os.PathLike):
        cfg = read_cfg(cfg)
    if cfg is not None and not isinstance(cfg, Mapping):
        raise TypeError(
            f"cfg must be a dict or the path of a YAML file, but got {type(cfg).__name__}. "
            "The cfg comes first; data goes to .run(data), or second in an ft_ function."
        )
    return dict(cfg or {})


def as_mapping(cfg: CfgLike) -> dict[str, Any]:
    """A cfg's options, without those that are None or only keep FieldTrip's books."""
    return {
        name: value
        for name, value in all_fields(cfg).items()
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


def _within_memory(run: Callable[..., Any]) -> Callable[..., Any]:
    """The last resort, for work that outgrows the memory although it was not foreseen."""

    @functools.wraps(run)
    def guarded(self: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            return run(self, *arguments, **keywords)
        except MemoryError as error:
            raise ValueError(
                f"{type(self).__name__} ran out of memory ({error}). Check its options, or give "
                "it fewer channels or trials at a time."
            ) from None

    return guarded


class Analysis:
    """An immutable set of checked options, with a `run` method.

    Options come from a cfg (a mapping or a YAML file), from keywords, or from both, in which
    case the keywords win. None stands for an option's default.
    """

    _declared: ClassVar[dict[str, Option]] = {}
    _name: ClassVar[str]  # in a history
    _alters: ClassVar[bool] = True  # False if it only selects or gathers
    _by_name: ClassVar[Mapping[str, type["Analysis"]]] = Analyses()

    def __init_subclass__(cls, abstract: bool = False, name: str | None = None) -> None:
        cls._name = name or cls.__name__
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Option)}
        cls._declared = cls._declared | own
        if not abstract:
            declare_analysis(cls._name, cls)
        if "run" in vars(cls):
            cls.run = _within_memory(cls.run)  # type: ignore[method-assign]
        parameter = inspect.Parameter
        cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [parameter("cfg", parameter.POSITIONAL_OR_KEYWORD, default=None)]
            + [
                parameter(name, parameter.KEYWORD_ONLY, default=declared.default)
                for name, declared in cls._declared.items()
            ]
        )

    def __init__(self, cfg: CfgLike = None, **options: Any) -> None:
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

    @property
    def _flow(self) -> Flow:
        """What it takes and gives, with these options."""
        raise NotImplementedError

    @classmethod
    def _equivalent(cls, step: Step) -> Step:
        """A step of this analysis as that of a more common one, if that measures the same."""
        return step

    def _check_runnable(self) -> None:
        """Refuse options that suit another method of the analysis, but not `run`."""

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
        counts: dict[str, Any] | None = None,
        **resolved: Any,
    ) -> SameContainer:
        """`output` with the history of `source` and this step."""
        options = self.options | resolved
        options.pop("n_jobs", None)  # so that results are identical on any number of threads
        if options.get("parameter", "") is None:  # a replay gets the whole result
            options["parameter"] = picked_variable(source)
        if any(x.is_own(options.get(name)) for name, x in self._declared.items()):
            outcome = {**(outcome or {}), CHOSEN_FOR: identity_of(seal_of(source))}
        return with_step(output, self._name, options, source, outcome, counts)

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
