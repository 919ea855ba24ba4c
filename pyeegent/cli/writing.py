"""The files that a command writes."""

from pathlib import Path
from typing import Any

import xarray as xr

from pyeegent import plot
from pyeegent.cli.output import printable
from pyeegent.io.files import refuse_inside, replacing, same_file, writable_target
from pyeegent.io.hdf5 import check_hdf5_name, save

_DPI = 130
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")


def check_outputs(output: str, picture: str | None, *inputs: Path) -> None:
    """Fail before the work, not after it."""
    check_hdf5_name(output)
    if picture is not None and Path(picture).suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot {picture} must end in one of {', '.join(_PICTURES)}.")
    taken = list(inputs)
    for path in filter(None, [output, picture]):
        target = writable_target(path)
        for other in inputs:
            refuse_inside(other, Path(path))
        if any(same_file(target, other) for other in taken):
            raise ValueError(f"Writing {path} would replace another file of this job. Rename it.")
        taken.append(target)


def write_result(result: xr.Dataset, output: str, picture: str | None, **drawing: Any) -> None:
    """Save a result, and draw its overview if a picture is named."""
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
    kind = Path(picture).suffix[1:].lower()
    if kind == "png" and (layout := figure.get_layout_engine()):
        # Else savefig draws everything twice. Vector formats measure text their own way.
        figure.set_dpi(_DPI)
        layout.execute(figure)
        figure.set_layout_engine(None)
    with replacing(picture) as temporary:
        figure.savefig(temporary, format=kind, dpi=_DPI)
    print(printable(f"Wrote {picture}"))
