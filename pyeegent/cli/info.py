"""``pyeegent info``."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent._messages import brief, listing
from pyeegent.cli.output import printable
from pyeegent.core.history import Container, history
from pyeegent.core.recording import DIMS, as_recording, channel_types, channel_units, coords_along
from pyeegent.core.windows import Timeline
from pyeegent.io.source import Opened
from pyeegent.study.blocks import open_file, timeline_of, whole_if_small


def _tally(values: Any) -> str:
    counts = Counter(np.ravel(values).astype(str).tolist())
    return listing(f"{value} ({count})" for value, count in sorted(counts.items()))


def _span(values: np.ndarray) -> str:
    if values.dtype.kind not in "iuf":
        return listing(pd.unique(values.ravel()), limit=40)
    if not np.isfinite(values).any():
        return "all NaN"
    missing = f", {np.isnan(values).sum()} NaN" if np.isnan(values).any() else ""
    return f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g}{missing}"


def _describe_recording(data: xr.DataArray, timeline: Timeline) -> Iterator[tuple[str, str]]:
    lengths = " to ".join(map(str, np.unique([timeline.lengths.min(), timeline.lengths.max()])))
    yield "trials", f"{data.sizes['trial']}, of {lengths} samples"
    yield "sampling rate", f"{timeline.fsample:g} Hz"
    yield "time", "{:g} to {:g} s".format(*timeline.limits)
    yield "channels", f"{data.sizes['channel']}: {listing(data['channel'].values, limit=70)}"
    yield "types", _tally(channel_types(data))
    yield "units", _tally(channel_units(data))
    for name, coord in coords_along(data, "trial").items():
        if name != "trial":
            few = len(pd.unique(coord.values)) <= 8
            yield "trial coordinate", f"{name}: {(_tally if few else _span)(coord.values)}"


def _describe_result(result: Container) -> Iterator[tuple[str, str]]:
    yield "dimensions", " x ".join(f"{size} {dim}" for dim, size in result.sizes.items())
    variables = result.data_vars if isinstance(result, xr.Dataset) else {result.name: result}
    axes = {name: result[name] for name in (*result.dims, "timescale") if name in result.coords}
    for name, variable in {**axes, **variables}.items():
        unit = f" ({variable.attrs['units']})" if "units" in variable.attrs else ""
        yield f"{name or 'values'}{unit}", _span(variable.values)


def run_info(file: str, variable: str | None, **matrix: Any) -> None:
    """Print what a file holds."""
    source = whole_if_small(open_file(file, variable, **matrix))
    outline = source.outline if isinstance(source, Opened) else source
    found = source.load(np.arange(1)) if isinstance(source, Opened) else source
    if isinstance(outline, xr.DataArray) and set(outline.dims) == set(DIMS):
        described = _describe_recording(as_recording(outline), timeline_of(source))
        rows = [("recording", file), *described]
    else:
        rows = [("result", file), *_describe_result(found)]
    for step in history(found):
        options = (f"{key}={brief(x)}" for key, x in step.options.items() if x is not None)
        rows.append(("history", f"{step.name}({', '.join(options)})"))
    width = max(len(name) for name, _ in rows)
    for name, text in rows:
        print(printable(f"{name:<{width}}  {text}"))
