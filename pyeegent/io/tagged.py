"""Python values as JSON that gives them back with their types, without pickle."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def encode(value: Any) -> Any:
    """A value as plain JSON data. Each JSON object is a tag, such as {"tuple": [...]}."""
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, str):
        array = np.asarray(value)
        if array.dtype.kind in "biufUOMm":
            flat = (array.astype(np.int64) if array.dtype.kind in "Mm" else array).ravel().tolist()
            return {"array": [array.dtype.str, list(array.shape), encode(flat)]}
    elif isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    elif value is None or isinstance(value, bool | int | float | str):
        return value
    elif isinstance(value, list):
        return [encode(item) for item in value]
    elif isinstance(value, tuple):
        return {"tuple": encode(list(value))}
    elif isinstance(value, range):
        return {"range": [value.start, value.stop, value.step]}
    elif isinstance(value, Mapping):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    raise TypeError(
        f"A value of type {type(value).__name__} cannot be saved. Convert it to text, numbers, "
        "lists or dicts."
    )


def restore_dtype(array: np.ndarray, dtype: str) -> np.ndarray:
    """An array in the type that a file names. Text takes only the width that it needs."""
    wanted = np.dtype(dtype)
    if wanted.kind not in "biufUOMm":
        raise ValueError(f"the type {dtype} is not allowed")
    return array.astype(str if wanted.kind == "U" else wanted, copy=False)


def decode(data: Any) -> Any:
    """The inverse of `encode`."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    ((tag, content),) = data.items()
    if tag == "array":
        dtype, shape, flat = content
        array = restore_dtype(np.fromiter(decode(flat), object), dtype).reshape(shape)
        return array if shape else array[()]
    if tag == "range":
        return range(*content)
    return {"float": float, "tuple": tuple, "dict": dict}[tag](decode(content))
