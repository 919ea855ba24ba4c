"""``pyeegent entropy``."""

import math
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.analysis.entropy.analysis import DEFAULT_TIMWIN, EntropyAnalysis
from pyeegent.cli.writing import check_outputs, write_result
from pyeegent.core.analysis import as_mapping
from pyeegent.core.windows import Timeline
from pyeegent.io.formats import existing_recording
from pyeegent.io.reading import files_of
from pyeegent.study.blocks import open_for, run_chain, timeline_of, whole_if_small

_STEP = 0.05
_MOST_WINDOWS = 60


def _default_toi(timeline: Timeline, timwin: float | None) -> list[float] | None:
    """Windows across the time that most trials cover, 50 ms apart or more.

    Continuous data get none, unless a window length was asked for.
    """
    starts = timeline.origins + timeline.firsts / timeline.fsample
    ends = timeline.origins + (timeline.stops - 1) / timeline.fsample
    half = (timwin or DEFAULT_TIMWIN) / 2
    first, last = np.median(starts) + half, np.median(ends) - half
    step = _STEP * max(math.ceil((last - first) / _STEP / _MOST_WINDOWS), 1)
    steps = range(math.ceil(first / step - 1e-9), math.floor(last / step + 1e-9) + 1)
    toi = [round(k * step, 6) for k in steps] or [round(float(first + last) / 2, 6)]
    covering = [((starts <= x - half + 1e-6) & (ends >= x + half - 1e-6)).sum() for x in toi]
    shared = [x for x, n in zip(toi, covering, strict=True) if n > starts.size / 2]
    if timwin is None:
        return shared if shared and starts.size > 1 else None
    if not shared and any(covering):
        raise ValueError(
            "The trials share no window. Leave out --timwin to pool them, or give --toi."
        )
    return shared or toi  # the analysis says what does not fit


def run_entropy(
    file: str, variable: str | None, output: str, plot: str | None, cfg: str | None, **flags: Any
) -> None:
    """Analyse a file, and save the result."""
    matrix = {name: flags.pop(name) for name in ("fsample", "orientation")}
    recording = existing_recording(file)
    check_outputs(output, plot, recording, *files_of(recording), *([Path(cfg)] if cfg else []))
    options = as_mapping(cfg) | as_mapping(flags)
    if flags["channel"]:
        options["channel"] = [x.strip() for entry in flags["channel"] for x in entry.split(",")]
    automatic = "toi" not in options
    if [str(entry).lower() for entry in _checks.items("toi", options.get("toi"))] == ["none"]:
        options["toi"] = None
    EntropyAnalysis(
        options, **({"toi": 0} if automatic else {})
    )  # a typo need not wait for the file
    source, selected = open_for(options.get("channel"), file, variable, **matrix)
    source = whole_if_small(source)
    options |= {"channel": "all"} if selected else {}
    if isinstance(source, xr.Dataset):
        raise ValueError(f"{file} holds a result, but entropy needs a recording.")
    if automatic:
        timwin = EntropyAnalysis(options, toi=0).timwin if "timwin" in options else None
        options["toi"] = _default_toi(timeline_of(source), timwin)
    result = run_chain(source, [EntropyAnalysis(options)])[0]
    write_result(cast(xr.Dataset, result), output, plot)
