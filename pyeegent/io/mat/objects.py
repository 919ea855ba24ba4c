"""MATLAB's objects, which lie in a store of their own. We decode strings, and mat-io the rest."""

import importlib
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyeegent.io.mat.values import Stored, Undecoded, as_text

_MISSING = 2**64 - 1
_IMPORTING = threading.Lock()


def _raw(stored: Stored) -> NDArray[Any]:
    return stored.flat(0, stored.size)


class ObjectStore:
    """`load` gives the store's cells, with all numbers `Stored`.

    The first cell is an index of 32-bit words. It says where its tables lie: one of objects, and
    one of the properties that objects such as strings save. Their values are the later cells.
    """

    def __init__(self, load: Callable[[], list[Any]], order: str = "<") -> None:
        self._load, self._order = load, order

    @cached_property
    def cells(self) -> list[Any]:
        """The whole store, which has passed the guards."""
        return self._load()

    @cached_property
    def _tables(self) -> tuple[NDArray[Any], list[int]]:
        """A row for each object; and for each record of properties, the cell of its first."""
        index = _raw(self.cells[0]).tobytes()
        words = np.frombuffer(index, f"{self._order}u4", len(index) // 4).astype(np.int64)
        position, objects, end = words[3:6] // 4
        places = []
        while position < objects:
            places.append(int(words[position + 3]) + 2)
            position += (3 * words[position] + 2) // 2 * 2  # a count, triples, and padding
        return words[objects:end].reshape(-1, 6), places

    def strings(self, handle: Stored) -> Any:
        """A string array as text, like a matrix of characters. A missing string is empty."""
        try:
            objects, places = self._tables
            words = _raw(self.cells[places[objects[_raw(handle)[-2], 3]]])
            version, rank = map(int, words[:2])
            first = 2 + rank + int(words[2 : 2 + rank].prod())
            lengths = [0 if x == _MISSING else 2 * x for x in words[2 + rank : first].tolist()]
            content = words[first:].astype("<u8").tobytes()
        except (AttributeError, LookupError, TypeError, ValueError):
            return Undecoded("string")
        if version != 1 or sum(lengths) > len(content):
            return Undecoded("string")
        pieces = zip(np.cumsum(lengths), lengths, strict=True)
        return as_text([content[end - n : end].decode("utf-16-le", "replace") for end, n in pieces])


class _ShieldedOptions:
    """pandas' options, whose part `future` is a dummy for the thread that made this."""

    def __init__(self, options: Any) -> None:
        vars(self).update(_options=options, _thread=threading.get_ident())

    def __getattr__(self, name: str) -> Any:
        shielded = name == "future" and threading.get_ident() == self._thread
        return SimpleNamespace() if shielded else getattr(self._options, name)


def import_matio() -> ModuleType | None:
    """mat-io, if it is installed.

    Its import sets an option of pandas. Setting that back would be too late for other threads.
    """
    with _IMPORTING:
        options = pd.options
        if "matio" not in sys.modules:
            pd.options = _ShieldedOptions(options)
        try:
            return importlib.import_module("matio")
        except ImportError:
            return None
        finally:
            pd.options = options


def decode_with_matio(write_alone: Callable[[Path], None]) -> Any:
    """An object, or None. mat-io gets a file with only that, as `x`, since it reads all it gets."""
    if (matio := import_matio()) is None:
        return None
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            write_alone(file := Path(folder, "object.mat"))
            return matio.load_from_mat(file, variable_names=["x"])["x"]
    except Exception:  # a table that cannot be decoded must not cost the signals
        return None
