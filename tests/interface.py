"""The public interface of whichever pyeegent is imported, as plain data."""

import argparse
import inspect
import re
import typing
from unittest import mock

import pyeegent as pe
import pyeegent.cli


def _fields(function):
    """The fields of the named tuple that a function returns, alone or in a list."""
    returned = inspect.signature(function).return_annotation
    kinds = [x for x in (returned, *typing.get_args(returned)) if hasattr(x, "_fields")]
    return list(kinds[0]._fields) if kinds else []


def _callable(function):
    """The parameters by kind, each as 'name' or 'name=default'; and the fields returned."""
    entry = {}
    for x in inspect.signature(function).parameters.values():
        if x.name != "self":
            text = x.name if x.default is x.empty else f"{x.name}={x.default!r}"
            entry.setdefault(x.kind.name.lower(), []).append(text)
    return entry | ({"fields": fields} if (fields := _fields(function)) else {})


def _members(kind):
    """Methods and properties, without those that scikit-learn's base classes bring."""
    for name in dir(kind):
        owner = next(x for x in kind.__mro__ if name in vars(x))
        if name.startswith("_") or not owner.__module__.startswith("pyeegent"):
            continue
        if isinstance(member := getattr(kind, name), property):
            yield name, {"property": []}
        elif inspect.isroutine(member) and not name.startswith("set_"):
            yield name, _callable(member)


def _names(module):
    for name in module.__all__:
        public, path = getattr(module, name), f"{module.__name__}.{name}"
        yield path, _callable(public) if callable(public) else {}
        if inspect.ismodule(public):
            yield from _names(public)
        elif inspect.isclass(public):
            yield from ((f"{path}.{member}", entry) for member, entry in _members(public))


def _flags(parser):
    """Each spelling of each flag, with the values that it takes and its default."""
    entry, commands = {"positional": [], "flags": []}, {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            commands = action.choices
        elif not isinstance(action, argparse._HelpAction):
            facts = f"nargs={action.nargs}, default={action.default!r}"
            facts += ", required" * action.required
            if action.option_strings:
                entry["flags"] += [f"{x} ({facts})" for x in action.option_strings]
            else:
                entry["positional"].append(f"{action.dest} ({facts})")
    yield f"$ {parser.prog}", entry
    for command in commands.values():
        yield from _flags(command)


def _parser():
    """The parser that the command hands its arguments to."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = LookupError
        try:
            pyeegent.cli.main([])
        except LookupError:
            return parse.call_args.args[0]


def _study_settings():
    """The settings that a study lists when it refuses an unknown one."""
    try:
        pe.Study({"?": 1})
    except ValueError as error:
        return re.findall(r"\w+", str(error).partition("Its options are")[2])


def describe():
    """For each public name, command and file, its parts by kind."""
    return dict(
        [
            *_names(pe),
            *_names(pyeegent.cli),
            *_flags(_parser()),
            ("study file", {"settings": _study_settings()}),
        ]
    )


def breaches(released, present):
    """What a script written for the released interface could no longer rely on."""
    found = [f"{name} is gone" for name in released if name not in present]
    for name in (name for name in released if name in present):
        old, new = released[name], present[name]
        for kind, parts in old.items():
            now = new.get(kind, [])
            if kind == "keyword_only":  # a keyword still works if it may also come by position
                now = now + new.get("positional_or_keyword", [])
            if kind in ("keyword_only", "flags", "settings"):
                found += [f"{name} lacks {part}" for part in parts if part not in now]
            # A longer named tuple no longer unpacks into the same names.
            elif kind not in new or parts != (now if kind == "fields" else now[: len(parts)]):
                found.append(f"{name} had the {kind} {parts}, but has {now}")
        for kind in "positional_only", "positional_or_keyword", "keyword_only":
            known = [part for parts in old.values() for part in parts]
            found += [
                f"{name} now needs {x}"
                for x in new.get(kind, [])
                if "=" not in x and x not in known
            ]
        for kind in "flags", "positional":
            added = [x for x in new.get(kind, []) if x not in old.get(kind, [])]
            found += [f"{name} now needs {x}" for x in added if x.endswith("required)")]
    return found
