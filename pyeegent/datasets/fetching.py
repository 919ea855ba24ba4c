"""Finding, downloading and verifying the files of data_manifest.json."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from pyeegent import _checks
from pyeegent._messages import listing, suggestion

_TIMEOUT_SECONDS = 30


def manifest() -> dict[str, Any]:
    """The public datasets that `fetch` knows.

    Returns
    -------
    dict
        For each dataset its `description`, `base_url`, `license`, `citation` and `files`. Each
        file has its `sha256`, and its `size` in bytes where that is known.

    Examples
    --------
    >>> import pyeegent as pe
    >>> list(pe.datasets.manifest())
    ['eeglab', 'eegmat', 'eegmmidb']
    """
    installed = Path(__file__).with_name("data_manifest.json")
    file = installed if installed.exists() else Path(__file__).parents[2] / installed.name
    return dict(json.loads(file.read_text("utf-8")))


def _is_intact(file: Path, sha256: str) -> bool:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == sha256


def _download(url: str, sha256: str, target: Path) -> None:
    import pooch

    if target.is_file() and _is_intact(target, sha256):
        return
    try:
        pooch.retrieve(
            url, sha256, target.name, target.parent,
            downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
        )  # fmt: skip
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if "SHA256" in str(error) else type(error).__name__
        raise OSError(
            f"Could not download {url} ({cause}). Get it another way, and put it at {target}."
        ) from error


def fetch(dataset: str, name: str) -> Path:
    """The path of a public file, whose checksum has been verified.

    It is looked for in ``$PYEEGENT_DATA/dataset/``. Otherwise it is downloaded once, to
    ``$PYEEGENT_CACHE`` or to the user's cache. An EEGLAB ``.set`` brings its ``.fdt``.

    Parameters
    ----------
    dataset : {"eeglab", "eegmat", "eegmmidb"}
    name : str
        A file that `manifest` lists. Please cite the dataset as it says there.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.read(pe.datasets.fetch("eegmat", "Subject00_1.edf"))  # doctest: +SKIP
    """
    import pooch

    datasets = manifest()
    dataset = _checks.choice(*datasets)("dataset", dataset)
    files = datasets[dataset]["files"]
    if name not in files:
        raise ValueError(
            f"{dataset} has no file {name!r}.{suggestion(name, files)} It has {listing(files)}."
        )
    needed = [name, *{name.removesuffix(".set") + ".fdt"} & files.keys()]
    if local := os.environ.get("PYEEGENT_DATA"):
        folder = Path(local).expanduser() / dataset
        if all((folder / each).is_file() for each in needed):
            for each in needed:
                if not _is_intact(folder / each, files[each]["sha256"]):
                    raise OSError(
                        f"{folder / each} is not the published file: its checksum differs. "
                        "Replace it, or remove it so that it is downloaded."
                    )
            return folder / name
    folder = (
        Path(os.environ.get("PYEEGENT_CACHE") or pooch.os_cache("pyeegent")).expanduser() / dataset
    )
    for each in needed:
        _download(datasets[dataset]["base_url"] + each, files[each]["sha256"], folder / each)
    return folder / name
