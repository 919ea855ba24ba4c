"""One recording's share of a study: what it depends on, and doing it."""

import hashlib
import json
import re
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any
from urllib.parse import quote

import xarray as xr

from pyeegent._messages import collecting
from pyeegent._version import __version__
from pyeegent.core.history import Container
from pyeegent.io import hdf5
from pyeegent.io.reading import read, read_events
from pyeegent.study.chain import OWN_EVENTS, Chain, built

RECORD = "study"
_WITHOUT_EFFECT = ("n_jobs", "mem_available")


def _with_companions(file: Path) -> list[Path]:
    """A file, and those beside it that may hold its samples or its markers."""
    names = [file.with_suffix(suffix).name for suffix in (".fdt", ".eeg", ".dat", ".vmrk")]
    if file.suffix.lower() == ".vhdr":
        header = file.read_text("utf-8", "replace")
        names += re.findall(
            r"^(?:Data|Marker)File *= *(.*\S)", header, re.MULTILINE | re.IGNORECASE
        )
    elif file.suffix.lower() == ".set" and not (file.parent / names[0]).exists():
        names += [other.name for other in file.parent.glob("*.fdt")]  # it may name any of them
    elif file.suffix.lower() == ".fif":
        names += [x.name for x in file.parent.iterdir() if x.name.startswith(f"{file.stem}-")]
    others = {file.with_name(PureWindowsPath(name).name) for name in names}
    return [file, *sorted(other for other in others if other.is_file())]


@dataclass(frozen=True)
class Job:
    """A recording with its fields' values, and the chain with its own files of events."""

    fields: dict[str, str]
    file: Path
    variable: str | None
    chain: Chain

    @property
    def name(self) -> str:
        """The fields, as in BIDS and safe as a file's name."""
        return "_".join(
            f"{key}-{quote(x, safe='').replace('_', '%5F')}" for key, x in self.fields.items()
        )

    def fingerprint(self) -> str:
        """A digest of all that the result depends on: content, options and the package."""
        digest, files = hashlib.sha256(), [self.file]
        for name, options in self.chain:
            relevant = {key: x for key, x in options.items() if key not in _WITHOUT_EFFECT}
            if isinstance(relevant.get("events"), Path):
                files.append(relevant.pop("events"))
            digest.update(json.dumps([name, relevant], sort_keys=True, default=repr).encode())
        for file in (part for each in files for part in _with_companions(each)):
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        digest.update(f"{self.variable} {__version__}".encode())
        return digest.hexdigest()

    def compute(self, fingerprint: str, n_jobs: int | None) -> Container:
        """The result, with a record of the fingerprint, the warnings and the trials."""
        import threadpoolctl

        limits = threadpoolctl.threadpool_limits(n_jobs) if n_jobs and n_jobs > 0 else nullcontext()
        with collecting() as warnings, limits:
            chain = tuple(
                (name, options | {"events": read_events(self.file, self.variable)})
                if options.get("events") == OWN_EVENTS
                else (name, options)
                for name, options in self.chain
            )
            data = read(self.file, self.variable)
            trials = [("read", data.sizes.get("trial"))]
            for analysis in built(chain, n_jobs):
                data = analysis.run(data)
                if isinstance(data, xr.DataArray):
                    trials.append((type(analysis).__name__, data.sizes.get("trial")))
        record = {
            "fingerprint": fingerprint,
            "warnings": list(dict.fromkeys(warnings)),
            "trials": trials,
        }
        return data.assign_attrs({RECORD: json.dumps(record)})


def record_of(result: Container) -> dict[str, Any]:
    """What `Job.compute` recorded."""
    return dict(json.loads(result.attrs.get(RECORD, "{}")))


def is_current(file: Path, fingerprint: str) -> bool:
    """Whether a file is a whole result with this fingerprint."""
    try:
        return record_of(hdf5.load(file)).get("fingerprint") == fingerprint
    except (OSError, ValueError):
        return False
