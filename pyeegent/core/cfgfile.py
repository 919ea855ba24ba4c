"""Options from a YAML file.

The file is parsed, but no YAML types are built from it: each value stays text until its option
reads it. That is how `1e-3`, `no`, `010` and `1:42` keep the meaning that their author gave them.
"""

from pathlib import Path
from typing import Any

import yaml

from pyeegent.core.text import PathLike, existing_file, read_text, warn_of_code_page

MAX_BYTES = 2**20
MAX_VALUES = 200_000
MAX_DEPTH = 32
_NOTHING = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "seq", "map", "int", "float", "bool", "null")
}


class _Builder:
    """Turns YAML nodes into text, lists and dicts, counting what aliases expand to."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.texts: list[str] = []
        self.values = self.characters = 0

    def fault(self, node: yaml.Node, cause: str) -> ValueError:
        return ValueError(f"{self.file}, line {node.start_mark.line + 1}: {cause}")

    def build(self, node: yaml.Node, depth: int = 0) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or self.characters > 4 * MAX_BYTES or depth > MAX_DEPTH:
            raise self.fault(
                node,
                f"with its aliases written out, the file is over the limit of {MAX_VALUES:,} "
                f"values, {4 * MAX_BYTES:,} characters or {MAX_DEPTH} levels.",
            )
        if node.tag not in _PLAIN_TAGS:
            raise self.fault(node, f"the tag {node.tag} is not allowed. Write a plain value.")
        if isinstance(node, yaml.ScalarNode):
            self.texts.append(node.value)
            self.characters += len(node.value)
            return None if node.style is None and node.value in _NOTHING else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = self.build(key_node, depth + 1)
            if not isinstance(key, str):
                raise self.fault(key_node, "expected an option's name before the colon.")
            if key in mapping:
                raise self.fault(key_node, f"{key!r} is given twice. Keep one.")
            mapping[key] = self.build(value_node, depth + 1)
        return mapping


def read_cfg(path: PathLike) -> dict[str, Any]:
    """The options in a YAML file, with every value as text."""
    file = existing_file(path)
    text, assumed = read_text(file, MAX_BYTES)
    # YAML forbids the tabs that editors insert, and takes typographic quotes for letters.
    text = text.expandtabs(4).translate(str.maketrans("\u2018\u2019\u201c\u201d", "''\"\""))
    example = "Write one option a line, as in 'timwin: 0.5'."
    try:
        documents = [
            node for node in yaml.compose_all(text, Loader=yaml.BaseLoader) if node.value != ""
        ]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(
            f"{file}{line}: not valid YAML ({error.problem}). {example} Put quotes around a "
            "value that starts with *."
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise ValueError(
            f"{file} is not valid YAML: it holds control characters, or is nested too deeply."
        ) from None
    if len(documents) > 1:
        raise ValueError(f"{file} holds several YAML documents. Remove the '---' between them.")
    builder = _Builder(file)
    cfg = builder.build(documents[0]) if documents else {}
    if not isinstance(cfg, dict):
        raise ValueError(f"{file} does not hold options. {example}")
    if assumed:
        warn_of_code_page(file, builder.texts, "save the file as UTF-8")
    return cfg
