"""Warnings about some channels, which can be joined into the one about all of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

from pyeegent._messages import collecting, listing, warn


class _Tally(str):
    template: str
    fields: dict[str, Any]


class _Vote(str):
    pass


def tally(template: str, **fields: Any) -> str:
    """A message with counts, which add up over blocks of channels, and lists, which unite."""
    shown = {name: x if isinstance(x, int) else listing(x) for name, x in fields.items()}
    message = _Tally(template.format(**shown))
    message.template, message.fields = template, fields
    return message


@contextmanager
def judged_by_all_channels() -> Iterator[None]:
    """For warnings that one odd block, as of a trigger channel, must neither raise nor silence."""
    with collecting() as messages:
        yield
    for message in messages:
        warn(_Vote(message))


def _summed(parts: Sequence[_Tally]) -> str:
    columns = {name: [part.fields[name] for part in parts] for name in parts[0].fields}
    fields = {
        name: sum(x) if isinstance(x[0], int) else dict.fromkeys(chain(*x))
        for name, x in columns.items()
    }
    return tally(parts[0].template, **fields)


def joined_warnings(blocks: Sequence[tuple[int, Sequence[str]]]) -> list[str]:
    """One step's warnings, from each block's number of channels and its warnings."""
    alike: dict[str, list[Any]] = {}
    for message in chain(*(messages for _, messages in blocks)):
        alike.setdefault(getattr(message, "template", message), []).append(message)
    return [
        _summed(same) if isinstance(same[0], _Tally) else str(text)
        for text, same in alike.items()
        if not isinstance(same[0], _Vote)
        or sum(size if text in messages else -size for size, messages in blocks) > 0
    ]
