"""One recording's share of a study: what it depends on, and doing it."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pyeegent._messages import collecting, listing, warn
from pyeegent._version import __version__
from pyeegent.core import recipes
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Bearing
from pyeegent.core.history import EDITED, Container, Step, history
from pyeegent.core.likeness import STACKING
from pyeegent.core.recipes import named_files
from pyeegent.io.reading import files_of, whole_of
from pyeegent.io.source import Opened
from pyeegent.preprocessing.selection import SelectData
from pyeegent.study.blocks import open_file, open_for, run_chain
from pyeegent.study.chain import OWN_FILE, Chain

RECORD = "study"


def _digests(path: Path) -> Iterator[bytes]:
    """Of each file that bears on a recording or a table. In a folder, their names count too."""
    for file in sorted(files_of(path), key=lambda file: (file != path, file)):
        if path in file.parents:
            yield os.fsencode(file.relative_to(path).as_posix())
        if file.is_file():
            with file.open("rb") as stream:
                yield hashlib.file_digest(stream, "sha256").digest()


@dataclass(frozen=True)
class Job:
    """A recording with its fields' values, and the chain with its own files of events."""

    fields: dict[str, str]
    file: Path
    variable: str | None
    chain: Chain
    from_history: bool = False
    matrix: dict[str, Any] = field(default_factory=dict)  # fsample and orientation, if given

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
                if not (declared[key].added and x == declared[key].default)
            }
            digest.update(json.dumps([step.name, relevant], sort_keys=True, default=repr).encode())
        for file in files:
            digest.update(b"".join(_digests(file)))
        if self.matrix:
            digest.update(json.dumps(self.matrix, sort_keys=True).encode())
        digest.update(f"{self.variable} {self.from_history} {__version__}".encode())
        return digest.hexdigest()

    def open(self) -> Opened | Container:
        """The recording, with its samples still in the file if they can be."""
        return open_file(self.file, self.variable, **self.matrix)

    def steps_for(self, source: Opened | Container) -> list[Step]:
        """The steps to run on this recording. Of a history, those that it has not had yet."""
        data = source.outline if isinstance(source, Opened) else source
        if self.from_history:
            steps = recipes.still_to_do(self.chain, history(data))
            follows_edit = steps and EDITED in steps[0].outcome
            if follows_edit and (fault := recipes.missed_edit(steps, whole_of(source))):
                raise ValueError(fault)
            return steps
        had = recipes.recipe_of(history(data))
        if twice := [x.name for x in self.chain if any(recipes.is_same_step(x, y) for y in had)]:
            warn(
                f"The file has had {listing(twice)} with the same options already, and gets it "
                "again. To pass over what a file has had, set from_history: yes."
            )
        return list(self.chain)

    def _start(self) -> tuple[Opened | Container, list[Step]]:
        """The recording and its steps. The channels that the first one picks are read alone."""
        first, *rest = self.chain
        # A step that names a file cannot be built before that is read, and picks no channels.
        picks = "" if named_files(first) else recipes.build(first)._flow.picks or ""
        channel = first.options.get(picks)
        source, selected = open_for(channel, self.file, self.variable, **self.matrix)
        if not selected:
            return source, self.steps_for(source)
        first = first._replace(options=first.options | {picks: "all"})
        return source, rest if recipes.build(first) == SelectData() else [first, *rest]

    def _with_own_files(self, step: Step) -> Step:
        """The step with what it takes from the recording's own file, such as its events."""
        declared = Analysis._by_name[step.name]._declared
        own = {
            name: reader(self.file, self.variable, **self.matrix)
            for name, value in named_files(step).items()
            if value == OWN_FILE and (reader := declared[name].reader)
        }
        return step._replace(options=step.options | own)

    def compute(self, fingerprint: str, n_jobs: int | None) -> Container:
        """The result, with a record of the fingerprint, the warnings and the trials."""
        import threadpoolctl

        limits = threadpoolctl.threadpool_limits(n_jobs) if n_jobs and n_jobs > 0 else nullcontext()
        with collecting() as warnings, limits:
            source, pending = self._start()
            steps = map(self._with_own_files, recipes.checked_recipe(pending))
            data, trials = run_chain(source, [recipes.build(x, n_jobs=n_jobs) for x in steps])
        record = {
            "fingerprint": fingerprint,
            "warnings": list(dict.fromkeys(warnings)),
            "trials": trials,
        }
        return data.assign_attrs({RECORD: json.dumps(record)})


def record_of(result: Container) -> dict[str, Any]:
    """What `Job.compute` recorded."""
    return dict(json.loads(result.attrs.get(RECORD, "{}")))
