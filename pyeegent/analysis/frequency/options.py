"""Checks of the options that only power has."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing

Bands = dict[str, tuple[float, float]]
PerFoi = float | tuple[float, ...]
positive = _checks.number(above=0)
check_foi = _checks.vector(_checks.number(least=0), unique=True)
check_method = _checks.choice(
    "mtmconvol",
    "mtmfft",
    "wavelet",
    aliases={"convol": "mtmconvol", "fft": "mtmfft", "wltconvol": "wavelet"},
)


def one_or_each(name: str, value: Any) -> PerFoi:
    """One positive number, or several."""
    values = _checks.vector(positive)(name, value)
    return values[0] if len(values) == 1 else values


def for_each_foi(name: str, value: Any, foi: Any) -> Any:
    """Values that are labelled by frequency, in the order of `foi`."""
    series = (
        value.to_series() if isinstance(value, xr.DataArray) and "freq" in value.indexes else value
    )
    if not isinstance(series, pd.Series) or series.index.name not in ("freq", "foi"):
        return value
    wanted = np.array(check_foi("foi", foi))
    same = np.isclose(wanted[:, None], series.index.to_numpy(np.float64))
    if (absent := same.sum(axis=1) != 1).any():
        raise ValueError(
            f"{name} is labelled, but has no single value for {listing(wanted[absent])} Hz."
        )
    return series.to_numpy()[same.argmax(axis=1)]


def check_bands(name: str, value: Any) -> Bands:
    """Names with their limits in Hz."""
    if not isinstance(value, Mapping) or not value:
        raise _checks.refusal(name, "a dict such as {'theta': (3, 7), 'alpha': (8, 12)}", value)
    return {
        _checks.text("A band's name", band): _checks.interval(least=0)(f"The band {band!r}", limits)
        for band, limits in value.items()
    }


def check_toi(name: str, value: Any) -> tuple[float, ...] | str:
    """Seconds, "all", or a percentage."""
    word = value.strip().lower() if isinstance(value, str) else ""
    if word.endswith("%"):
        return f"{positive(f'The percentage in {name}', word[:-1]):g}%"
    return word if word == "all" else _checks.vector(_checks.number(), unique=True)(name, value)


def check_pad(name: str, value: Any) -> float | str:
    """Seconds, or one of FieldTrip's words."""
    worded = isinstance(value, str) and value[:1].isalpha()
    pad: float | str = (_checks.choice("maxperlen", "nextpow2") if worded else positive)(
        name, value
    )
    return pad
