"""Packages that import a name only when it is first used.

A package writes its imports under ``if TYPE_CHECKING:``, where editors and type checkers read them,
and so does `attach`. No package then imports its own modules, so threads that start in different
places cannot wait for each other's imports.
"""

import dis
import sys
from collections.abc import Collection
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_ROOT = "pyeegent"
_DEFERRED = "_deferred_modules"


@cache
def _homes(package: ModuleType) -> dict[str, str]:
    """The module from which a package imports each public name. Its source may not be there."""
    if not (public := vars(package).get("__all__")):
        return {}
    loader: Any = package.__loader__
    homes, home = {}, ""
    for step in dis.get_instructions(loader.get_code(package.__name__)):
        if step.opname == "IMPORT_NAME":
            home = step.argval
        elif step.opname == "IMPORT_FROM" and step.argval in public:
            homes[step.argval] = home
    return homes


def attach(name: str, deferred: Collection[str] = ()) -> None:
    """Let a package give its public names and its modules as attributes, on first use.

    `load_public` passes over the `deferred` modules, which must declare no step of a history.
    """
    package = sys.modules[name]

    def find(attribute: str) -> Any:
        if (home := _homes(package).get(attribute, name)) != name:
            return vars(package).setdefault(attribute, getattr(import_module(home), attribute))
        module = f"{name}.{attribute}"
        if attribute.isidentifier() and not attribute.startswith("__") and find_spec(module):
            return import_module(module)
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

    def names() -> list[str]:
        from pkgutil import iter_modules

        subpackages = [x.name for x in iter_modules(package.__path__) if x.ispkg]
        return sorted({*vars(package), *_homes(package), *subpackages})

    vars(package).update({"__getattr__": find, "__dir__": names, _DEFERRED: deferred})


@cache
def load_public(name: str = _ROOT) -> None:
    """Import the module of every public name, for what rests on all of them being there."""
    package = import_module(name)
    for public, home in _homes(package).items():
        if home == name:
            load_public(f"{name}.{public}")
        elif home not in getattr(package, _DEFERRED):
            import_module(home)


def is_ours(module: str) -> bool:
    """Whether a module belongs to this package."""
    return module.partition(".")[0] == _ROOT
