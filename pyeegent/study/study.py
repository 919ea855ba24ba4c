"""A study: its description, checked whole, and its run."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pyeegent import _checks
from pyeegent._messages import collecting, listing, warn
from pyeegent.core.analysis import CfgLike, as_mapping, check_names
from pyeegent.core.history import Container, Step
from pyeegent.core.likeness import STACKING
from pyeegent.core.progress import progress
from pyeegent.core.recipes import named_files
from pyeegent.core.text import PathLike
from pyeegent.io import hdf5
from pyeegent.io.files import replacing
from pyeegent.io.matrices import check_orientation
from pyeegent.kernels.threads import check_n_jobs
from pyeegent.study import executors, finding
from pyeegent.study.chain import OWN_FILE, check_chain, read_chain
from pyeegent.study.folder import Folder
from pyeegent.study.gathering import gather
from pyeegent.study.jobs import Job, record_of
from pyeegent.study.report import render

_MATRIX = {"fsample": _checks.number(above=0), "orientation": check_orientation}
_SETTINGS = dict.fromkeys(
    ["recordings", "dataset", "select", "variable", *_MATRIX, "steps", "output"]
)
_MODE = "from_history"  # a setting that `steps` implies if it is a history, and that `save` writes


class StudyOutcome(NamedTuple):
    """The gathered `result` (None if there is none), the names of the recordings that were
    `computed` and `skipped`, and the cause of each that `failed`."""

    result: Container | None
    computed: list[str]
    skipped: list[str]
    failed: dict[str, str]


def _for_yaml(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _for_yaml(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_yaml(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


class Study:
    """A chain of steps over many recordings, checked whole when it is built.

    Parameters
    ----------
    cfg : dict or path, optional
        The settings as a mapping or a YAML file, to whose folder its paths are relative.
        Keywords override it.
    recordings : str
        A file name with the field ``{subject}``, any other fields, and ``*`` for any text.
        It may name folders that are recordings, such as ``.mff`` and ``.ds``.
    steps : list
        Analyses; or ``{name: options}``; or a result's `history`, whose leading steps are passed
        over for a file that has had them. The option `events` can be "recording", for each one's
        own events, or a file name with fields.
    output : path
        The folder for the results and the report.
    select : dict, optional
        For some fields, the values to use.
    dataset : str, optional
        Look for the recordings among the files of this public dataset; see `datasets.fetch`.
    variable : str, optional
        The structure to read from MAT files.
    fsample : float, optional
        The sampling rate of plain matrices, in Hz.
    orientation : str, optional
        Their axes, as for `read`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> for k in 1, 2:
    ...     pe.save(pe.simulate.irregularity_task(n_trials=4, seed=k), f"sub-0{k}.h5")
    >>> steps = [pe.preprocessing.Rereference(), pe.EntropyAnalysis(timescales="1:5")]
    >>> study = pe.Study(recordings="sub-{subject}.h5", steps=steps, output="results")
    >>> dict(study.run().result.sampen.sizes)
    {'subject': 2, 'channel': 19, 'scale': 5}
    >>> study.run().skipped
    ['subject-01', 'subject-02']
    """

    def __init__(
        self,
        cfg: CfgLike = None,
        *,
        recordings: PathLike | None = None,
        steps: Sequence[Any] | None = None,
        output: PathLike | None = None,
        select: Mapping[str, Any] | None = None,
        dataset: str | None = None,
        variable: str | None = None,
        fsample: float | None = None,
        orientation: str | None = None,
    ) -> None:
        given = recordings, dataset, select, variable, fsample, orientation, steps, output
        settings = as_mapping(cfg) | as_mapping(dict(zip(_SETTINGS, given, strict=True)))
        check_names("A study", settings, _SETTINGS | {_MODE: None})
        if missing := [name for name in ("recordings", "steps", "output") if name not in settings]:
            raise ValueError(f"A study needs {listing(missing)}.")
        for name in {"recordings", "output", "dataset", "variable"} & settings.keys():
            value = settings[name]
            settings[name] = _checks.text(
                name, str(value) if isinstance(value, os.PathLike) else value
            )
        self._matrix = {x: check(x, settings[x]) for x, check in _MATRIX.items() if x in settings}
        settings |= self._matrix
        self._folder = (
            Path(cfg).expanduser().resolve().parent
            if isinstance(cfg, str | os.PathLike)
            else Path.cwd()
        )
        self._settings, self._chain = settings, read_chain(settings["steps"])
        stated = _checks.flag(_MODE, settings.pop(_MODE, False)) and steps is None
        self._from_history = stated or any(isinstance(x, Step) for x in settings["steps"])
        if not self._from_history:
            check_chain(self._chain, 1, False)  # before any file is looked for, or fetched
        self._output = self._folder / Path(settings["output"]).expanduser()
        nearest = next(x for x in (self._output, *self._output.parents) if x.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise OSError(f"output cannot be written: {nearest} is read-only, or not a folder.")
        self._results = Folder(self._output)
        self._jobs = self._find_jobs()

    def _find_jobs(self) -> list[Job]:
        jobs: dict[str, Job] = {}
        for file, fields in finding.find_recordings(self._settings, self._folder):
            job = Job(
                fields,
                file,
                self._settings.get("variable"),
                finding.chain_for(self._chain, fields, self._folder),
                self._from_history,
                self._matrix,
            )
            if (rival := jobs.setdefault(job.name.casefold(), job)) is not job:
                raise ValueError(
                    f"{rival.file} and {file} have the same fields. Add a field that differs."
                )
        finding.check_steps(self._chain, list(jobs.values()), self._from_history)
        for job in jobs.values():
            finding.check_out_of_the_way(job, self._output, self._results)
        return list(jobs.values())

    def _survey(self, failed: dict[str, str]) -> tuple[list[tuple[Job, str]], dict[str, Path]]:
        """The jobs to compute with their fingerprints, and the files of those that are done."""
        work, done = [], {}
        for job in self._jobs:
            try:
                fingerprint = job.fingerprint()
            except OSError as error:
                failed[job.name] = str(error)
                continue
            if (file := self._results.find(job.name, fingerprint)) is None:
                work.append((job, fingerprint))
            else:
                done[job.name] = file
        return work, done

    def _pairs(self) -> list[tuple[str, dict[str, Any]]]:
        """Each step's name and options."""
        return [(step.name, dict(step.options)) for step in self._chain if step.name != STACKING]

    def plan(self) -> dict[str, str]:
        """For each recording, what `run` would do, and with which file. Nothing is written."""
        self._jobs = self._find_jobs()
        failed: dict[str, str] = {}
        waiting = {job.name for job, _ in self._survey(failed)[0]}
        states = dict.fromkeys(waiting, "to compute") | dict.fromkeys(failed, "unreadable")
        return {job.name: f"{states.get(job.name, 'up to date')}: {job.file}" for job in self._jobs}

    def save(self, path: PathLike) -> None:
        """Write the study as YAML, with every option of every step spelt out."""
        folder = Path(path).expanduser().resolve().parent
        settings: dict[str, Any] = (
            self._settings | {_MODE: True} if self._from_history else dict(self._settings)
        )
        pairs = self._pairs()
        settings["steps"] = [{name: options} for name, options in pairs]
        places = [
            (settings, "output"),
            *([] if "dataset" in settings else [(settings, "recordings")]),
        ]
        places += [
            (options, key)
            for name, options in pairs
            for key, value in named_files(Step(name, options, "", {})).items()
            if value != OWN_FILE
        ]
        for owner, key in places if folder != self._folder.resolve() else ():
            owner[key] = str(self._folder / Path(owner[key]).expanduser())
        try:
            text = yaml.safe_dump(
                _for_yaml(settings), sort_keys=False, default_flow_style=None, allow_unicode=True
            )
        except yaml.YAMLError:
            raise TypeError(
                "A splitter cannot be written as YAML. Give cv as a number of folds."
            ) from None
        with replacing(path) as temporary:
            temporary.write_text(text, "utf-8")

    def _compute(self, client: Any, n_jobs: int | None, failed: dict[str, str]) -> list[str]:
        """Bring each recording's result up to date. Returns the names of those computed."""
        work, done = self._survey(failed)
        current = [name for name, file in done.items() if file == self._results.file_of(name)]
        outdated = [job.name for job in self._jobs if job.name not in current]

        def make_way() -> None:
            # Only settings that have given a result displace those of the earlier ones.
            if outdated:
                self._results.set_aside_gathered()
            while outdated:
                self._results.set_aside(outdated.pop())

        for name, file in done.items():
            make_way()
            if name not in current:
                self._results.store(name, file)
        finished = (
            executors.run_here(work, n_jobs)
            if client is None
            else executors.run_on_cluster(work, client)
        )
        with progress(len(work), "Recordings") as advance:
            for job, outcome in finished:
                try:
                    if isinstance(outcome, str):
                        failed[job.name] = outcome
                    else:
                        make_way()
                        self._results.store(job.name, outcome)
                except (OSError, TypeError) as error:
                    failed[job.name] = str(error)
                advance(1)
        return [job.name for job, _ in work if job.name not in failed]

    def _conclude(self, failed: dict[str, str]) -> Container | None:
        """Gather the results, and write the report."""
        done = [job for job in self._jobs if job.name not in failed]
        results, gathered = (
            {job.name: hdf5.load(self._results.file_of(job.name)) for job in done},
            None,
        )
        with collecting() as warnings:
            try:
                if done:
                    gathered = gather(done, list(results.values()))
                    gathered = gathered.assign_attrs(
                        {"failed": ", ".join(sorted(failed))} if failed else {}
                    )
                    hdf5.save(gathered, self._results.gathered)
            except (ValueError, OSError) as error:
                failed["all.h5"] = str(error)
                self._results.set_aside_gathered()
        page = render(
            f"Study: {self._output.name}",
            self._pairs(),
            self._jobs,
            results,
            gathered,
            failed,
            warnings,
        )
        try:
            with replacing(self._results.report) as temporary:
                temporary.write_text(page, "utf-8", "backslashreplace")
        except OSError as error:
            failed["report.html"] = str(error)
        if count := len(warnings) + sum(len(record_of(x)["warnings"]) for x in results.values()):
            warn(f"The study has {count} warnings; see {self._results.report}.")
        return gathered

    def run(self, client: Any = None, n_jobs: int | None = None) -> StudyOutcome:
        """Compute what is not up to date, gather all results, and write the report.

        Parameters
        ----------
        client : distributed.Client or str, optional
            A Dask client or a scheduler's address. Its workers must see the recordings at the same
            paths. By default, recordings are taken one after the other in this process.
        n_jobs : int, optional
            Without a client, the threads for each recording. By default, all cores.

        Returns
        -------
        named tuple
            `result`, over `subject` and the other fields; the names of the recordings `computed`
            and `skipped`; and `failed`, the cause by name, of which there is a warning too.
        """
        if n_jobs is not None and client is not None:
            raise ValueError("n_jobs has no effect on a cluster, where each job takes one thread.")
        n_jobs = None if n_jobs is None else check_n_jobs("n_jobs", n_jobs)
        self._jobs = self._find_jobs()  # files may have come or gone since
        failed: dict[str, str] = {}
        with executors.connected(client) as cluster, self._results.locked():
            computed = self._compute(cluster, n_jobs, failed)
            skipped = [job.name for job in self._jobs if job.name not in (*computed, *failed)]
            result = self._conclude(failed)
        if failed:
            left = not (computed or skipped) and self._results.gathered.exists()
            stale = f" The results in {self._output} are still those of an earlier run." * left
            warn(f"These parts of the study failed: {listing(failed)}.{stale}")
        return StudyOutcome(result, computed, skipped, failed)
