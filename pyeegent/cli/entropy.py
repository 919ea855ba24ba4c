"""``pyeegent entropy`` and ``pyeegent demo``."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks, plot, simulate
from pyeegent.analysis.entropy.analysis import DEFAULT_TIMWIN, EntropyAnalysis
from pyeegent.cli.info import printable
from pyeegent.core.analysis import as_mapping
from pyeegent.core.recording import as_recording
from pyeegent.core.windows import Timeline
from pyeegent.io.files import replacing, writable_target
from pyeegent.io.hdf5 import check_hdf5_name, save
from pyeegent.io.reading import read

_STEP = 0.05
_MOST_WINDOWS = 60
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")


def _default_toi(data: xr.DataArray, timwin: float | None) -> list[float] | None:
    """Windows across the time that most trials cover, 50 ms apart or more.

    Continuous data get none, unless a window length was asked for.
    """
    timeline = Timeline.of(data)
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


def _check_outputs(output: str, picture: str | None, *inputs: str | None) -> None:
    """Fail before the work, not after it."""
    check_hdf5_name(output)
    if picture is not None and Path(picture).suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot {picture} must end in one of {', '.join(_PICTURES)}.")
    taken = [Path(path).expanduser().resolve() for path in inputs if path]
    for path in filter(None, [output, picture]):
        if (target := writable_target(path)) in taken:
            raise ValueError(f"Writing {path} would replace another file of this job. Rename it.")
        taken.append(target)


def _write(result: xr.Dataset, output: str, picture: str | None, **drawing: Any) -> None:
    save(result, output)
    sizes = " x ".join(f"{size} {dim}" for dim, size in result.sizes.items())
    print(printable(f"Wrote {output} ({sizes})"))
    if picture is None:
        return
    import matplotlib

    matplotlib.use("agg")
    figure = plot.overview(result, channel=drawing.get("channel"))
    if "title" in drawing:
        figure.suptitle(drawing["title"])
    with replacing(picture) as temporary:
        figure.savefig(temporary, format=Path(picture).suffix[1:].lower(), dpi=130)
    print(printable(f"Wrote {picture}"))


def run_entropy(
    file: str, variable: str | None, output: str, plot: str | None, cfg: str | None, **flags: Any
) -> None:
    """Analyse a file, and save the result."""
    _check_outputs(output, plot, file, cfg)
    options = as_mapping(cfg) | as_mapping(flags)
    if flags["channel"]:
        options["channel"] = [x.strip() for entry in flags["channel"] for x in entry.split(",")]
    automatic = "toi" not in options
    if [str(entry).lower() for entry in _checks.items("toi", options.get("toi"))] == ["none"]:
        options["toi"] = None
    EntropyAnalysis(
        options, **({"toi": 0} if automatic else {})
    )  # a typo need not wait for the file
    found = read(file, variable)
    if isinstance(found, xr.Dataset):
        raise ValueError(f"{file} holds a result, but entropy needs a recording.")
    data = as_recording(found)
    if automatic:
        timwin = EntropyAnalysis(options, toi=0).timwin if "timwin" in options else None
        options["toi"] = _default_toi(data, timwin)
    _write(EntropyAnalysis(options).run(data), output, plot)


def run_demo(output: str, plot: str | None) -> None:
    """Simulate a task, analyse it, and draw the planted change."""
    picture = plot or str(Path(output).with_suffix(".png"))
    _check_outputs(output, picture)
    title = "Simulated task: frontal channels turn more irregular from 0.1 to 0.7 s"
    print(title)
    analysis = EntropyAnalysis(toi="-0.7:0.05:1.2", timescales=range(1, 21))
    result = analysis.run(simulate.irregularity_task(seed=0))
    before, during = result["sampen"].sel(channel="Fz", scale=1, time=[-0.4, 0.4]).values
    print(f"Sample entropy at Fz, scale 1: {before:.2f} at -0.4 s, {during:.2f} at 0.4 s")
    _write(result, output, picture, channel="Fz", title=title)
