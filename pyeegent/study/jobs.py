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

from pyeegent._messages import collecting, listing, warn
from pyeegent._version import __version__
from pyeegent.core import recipes
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Bearing
from pyeegent.core.history import Container, Step, history
from pyeegent.core.likeness import STACKING
from pyeegent.core.recipes import named_files
from pyeegent.io.reading import read
from pyeegent.study.chain import OWN_FILE, Chain

RECORD = "study"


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
    from_history: bool = False

    @property
    def name(self) -> str:
        """The fields, as in BIDS and safe as a file's name."""
        return "_".join(
            f"{key}-{quote(x, safe='').replace('_', '%5F')}" for key, x in self.fields.items()
        )

    def fingerprint(self) -> str:
        """A digest of all that the result depends on: content, options and the package."""
        digest, files = hashlib.sha256(), [self.file]
        for step in (step for step in self.chain if step.name != STACKING):
            declared = Analysis._by_name[step.name]._declared
            named = {key: x for key, x in named_files(step).items() if x != OWN_FILE}
            files += named.values()
            relevant = {
                key: x
                for key, x in step.options.items()
                if declared[key].bearing is not Bearing.NONE and key not in named
            }
            digest.update(json.dumps([step.name, relevant], sort_keys=True, default=repr).encode())
        for file in (part for each in files for part in _with_companions(each)):
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        digest.update(f"{self.variable} {self.from_history} {__version__}".encode())
        return digest.hexdigest()

    def steps_for(self, data: Container) -> list[Step]:
        """The steps to run on this recording. Of a history, those that it has not had yet."""
        if self.from_history:
            steps = recipes.still_to_do(self.chain, history(data))
            if fault := recipes.missed_edit(steps, data):
                raise ValueError(fault)
            return steps
        had = recipes.recipe_of(history(data))
        if twice := [x.name for x in self.chain if any(recipes.is_same_step(x, y) for y in had)]:
            warn(
                f"The file has had {listing(twice)} with the same options already, and gets it "
                "again. To pass over what a file has had, set from_history: yes."
            )
        return list(self.chain)

    def _with_own_files(self, step: Step) -> Step:
        """The step with what it takes from the recording's own file, such as its events."""
        declared = Analysis._by_name[step.name]._declared
        own = {
            name: reader(self.file, self.variable)
            for name, value in named_files(step).items()
            if value == OWN_FILE and (reader := declared[name].reader)
        }
        # The study has checked whose options these are.
        return step._replace(options=step.options | own, outcome={})

    def compute(self, fingerprint: str, n_jobs: int | None) -> Container:
        """The result, with a record of the fingerprint, the warnings and the trials."""
        import threadpoolctl

        limits = threadpoolctl.threadpool_limits(n_jobs) if n_jobs and n_jobs > 0 else nullcontext()
        with collecting() as warnings, limits:
            data = read(self.file, self.variable)
            steps = [self._with_own_files(x) for x in recipes.checked_recipe(self.steps_for(data))]
            trials = [("read", data.sizes.get("trial"))]
            for name, data in recipes.run_steps(steps, data, n_jobs):  # noqa: B020
                if isinstance(data, xr.DataArray):
                    trials.append((name, data.sizes.get("trial")))
        record = {
            "fingerprint": fingerprint,
            "warnings": list(dict.fromkeys(warnings)),
            "trials": trials,
        }
        return data.assign_attrs({RECORD: json.dumps(record)})


def record_of(result: Container) -> dict[str, Any]:
    """What `Job.compute` recorded."""
    return dict(json.loads(result.attrs.get(RECORD, "{}")))
