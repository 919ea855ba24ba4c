"""Write api.md from the docstrings: python docs/make_api.py"""

import inspect
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import pyeegent as pe


def _entry(level: str, name: str, thing: object) -> str:
    signature = inspect.signature(thing)
    bare = [
        x.replace(annotation=x.empty) for x in signature.parameters.values() if x.name != "self"
    ]
    call = f"{name}{inspect.Signature(bare)}"
    return f"{level} {name}\n\n`{call}`\n\n```text\n{inspect.getdoc(thing)}\n```\n"


def _entries(prefix: str, module: ModuleType) -> Iterator[str]:
    yield f"## {prefix}\n"
    for name in module.__all__:
        if callable(thing := getattr(module, name)):
            yield _entry("###", f"{prefix}.{name}", thing)
        for member, method in (
            inspect.getmembers(thing, inspect.isroutine) if inspect.isclass(thing) else ()
        ):
            if member[0] != "_" and str(getattr(method, "__module__", "")).startswith("pyeegent"):
                yield _entry("####", f"{name}.{member}", method)


def reference() -> str:
    """The page."""
    modules = {f"pe.{x}": getattr(pe, x) for x in pe.__all__ if inspect.ismodule(getattr(pe, x))}
    parts = [
        x for prefix, module in ({"pe": pe} | modules).items() for x in _entries(prefix, module)
    ]
    return "\n".join(
        ["# API reference\n\nGenerated from the docstrings by `docs/make_api.py`.\n", *parts]
    )


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference(), "utf-8")
