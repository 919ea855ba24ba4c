"""A study: its description, checked whole, and its run."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pyeegent import _checks, datasets
from pyeegent._messages import collecting, listing, warn
from pyeegent.core.analysis import Cfg, as_mapping, check_names
from pyeegent.core.history import Container
from pyeegent.core.progress import progress
from pyeegent.core.text import PathLike, existing_file
from pyeegent.io import hdf5
from pyeegent.io.files import replacing
from pyeegent.kernels.threads import check_n_jobs
from pyeegent.study import executors, patterns
from pyeegent.study.chain import OWN_EVENTS, Chain, check_chain
from pyeegent.study.gathering import gather
from pyeegent.study.jobs import Job, is_current, record_of
from pyeegent.study.report import render

_SETTINGS = dict.fromkeys(["recordings", "dataset", "select", "variable", "steps", "output"])
_AXES = (
    "channel",
    "channel_to",
    "time",
    "trial",
    "scale",
    "timescale",
    "freq",
    "label",
    "recording",
)
# Options whose values belong to the one recording that they were chosen for.
_PERSONAL = ("events", "trl", "component", "cv")


class StudyOutcome(NamedTuple):
    """The gathered `result` (None if there is none), the names of the recordings that were
    `computed` and `skipped`, and the cause of each that `failed`."""

    result: Container | None
    computed: list[str]
    skipped: list[str]
    failed: dict[str, str]


def _is_personal(option: str, value: Any) -> bool:
    return isinstance(value, list | tuple | dict) if option == "cv" else not isinstance(value, str)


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
    steps : list
        Analyses; or ``{name: options}``; or a result's `history`. The option `events` can be
        "recording", for each one's own events, or a file name with fields.
    output : path
        The folder for the results and the report.
    select : dict, optional
        For some fields, the values to use.
    dataset : str, optional
        Look for the recordings among the files of this public dataset; see `datasets.fetch`.
    variable : str, optional
        The structure to read from MAT files.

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
        cfg: Cfg = None,
        *,
        recordings: PathLike | None = None,
        steps: Sequence[Any] | None = None,
        output: PathLike | None = None,
        select: Mapping[str, Any] | None = None,
        dataset: str | None = None,
        variable: str | None = None,
    ) -> None:
        given = dict(
            zip(_SETTINGS, (recordings, dataset, select, variable, steps, output), strict=True)
        )
        settings = as_mapping(cfg) | as_mapping(given)
        check_names("A study", settings, _SETTINGS)
        if missing := [name for name in ("recordings", "steps", "output") if name not in settings]:
            raise ValueError(f"A study needs {listing(missing)}.")
        for name in {"recordings", "output", "dataset", "variable"} & settings.keys():
            value = settings[name]
            settings[name] = _checks.text(
                name, str(value) if isinstance(value, os.PathLike) else value
            )
        self._folder = (
            Path(cfg).expanduser().resolve().parent
            if isinstance(cfg, str | os.PathLike)
            else Path.cwd()
        )
        self._settings, self._chain = settings, check_chain(settings["steps"])
        self._output = self._folder / Path(settings["output"]).expanduser()
        nearest = next(x for x in (self._output, *self._output.parents) if x.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise OSError(f"output cannot be written: {nearest} is read-only, or not a folder.")
        self._jobs = self._find_jobs()

    def _found(self) -> list[tuple[Path, dict[str, str]]]:
        pattern, dataset = self._settings["recordings"], self._settings.get("dataset")
        fields = patterns.fields_of(pattern)
        taken = [*_AXES, *(options.get("groupby") for _, options in self._chain)]
        if "subject" not in fields or any(name in taken for name in fields):
            raise ValueError(
                f"recordings needs the field {{subject}}, and none named like an axis of the "
                f"result, but is {pattern!r}."
            )
        if dataset:
            dataset = _checks.choice(*datasets.manifest())("dataset", dataset)
            found = patterns.matching(pattern, datasets.manifest()[dataset]["files"])
        else:
            found = patterns.files_like(pattern, self._folder)
        if not found:
            raise FileNotFoundError(
                f"No file fits recordings={pattern!r} in {dataset or self._folder}."
            )
        select = self._settings.get("select", {})
        if not isinstance(select, Mapping):
            raise _checks.refusal(
                "select", "fields with their values, as in subject: [01, 02]", select
            )
        check_names("select", select, dict.fromkeys(fields))
        for field, values in select.items():
            wanted, present = (
                [str(x) for x in _checks.items(field, values)],
                {x[field] for _, x in found},
            )
            if absent := [value for value in wanted if value not in present]:
                raise ValueError(
                    f"No recording has {field} {listing(absent)}. There are "
                    f"{listing(sorted(present))}."
                )
            found = [(name, each) for name, each in found if each[field] in wanted]
        return [
            (datasets.fetch(dataset, x) if dataset else self._folder / x, each) for x, each in found
        ]

    def _chain_for(self, fields: Mapping[str, str]) -> Chain:
        chain = []
        for name, options in self._chain:
            if isinstance(events := options.get("events"), str) and events != OWN_EVENTS:
                if unknown := set(patterns.fields_of(events)) - fields.keys():
                    raise ValueError(
                        f"events has the field {listing(unknown)}, which recordings lacks."
                    )
                file = self._folder / Path(patterns.filled(events, fields)).expanduser()
                options = options | {"events": existing_file(file)}
            chain.append((name, options))
        return tuple(chain)

    def _find_jobs(self) -> list[Job]:
        jobs: dict[str, Job] = {}
        for file, fields in self._found():
            job = Job(fields, file, self._settings.get("variable"), self._chain_for(fields))
            if (rival := jobs.setdefault(job.name.casefold(), job)) is not job:
                raise ValueError(
                    f"{rival.file} and {file} have the same fields. Add a field that differs."
                )
        for name, options in self._chain if len(jobs) > 1 else ():
            given = {key: options[key] for key in _PERSONAL if key in options}
            if personal := [key for key, value in given.items() if _is_personal(key, value)]:
                raise ValueError(
                    f"{name}'s {personal[0]} fits one recording, but the study has {len(jobs)}. "
                    "Use events: recording, or a file name with fields; for ICA, eogchannel; and "
                    "for cv, a number of folds."
                )
        output = self._output.resolve()
        for file in (job.file.resolve() for job in jobs.values()):
            if file == output / "all.h5" or file.parent == output / "recordings":
                raise ValueError(
                    f"{file} lies where the study writes its results. Give output a folder of "
                    "its own, which recordings does not reach."
                )
        return list(jobs.values())

    def _file_of(self, job: Job) -> Path:
        return self._output / "recordings" / f"{job.name}.h5"

    def _outdated(self, failed: dict[str, str]) -> list[tuple[Job, str]]:
        work = []
        for job in self._jobs:
            try:
                fingerprint = job.fingerprint()
            except OSError as error:
                failed[job.name] = str(error)
                continue
            if not is_current(self._file_of(job), fingerprint):
                work.append((job, fingerprint))
        return work

    def plan(self) -> dict[str, str]:
        """For each recording, what `run` would do, and with which file. Nothing is written."""
        self._jobs = self._find_jobs()
        failed: dict[str, str] = {}
        waiting = {job.name for job, _ in self._outdated(failed)}
        states = dict.fromkeys(waiting, "to compute") | dict.fromkeys(failed, "unreadable")
        return {job.name: f"{states.get(job.name, 'up to date')}: {job.file}" for job in self._jobs}

    def save(self, path: PathLike) -> None:
        """Write the study as YAML, with every option of every step spelt out."""
        folder = Path(path).expanduser().resolve().parent
        settings: dict[str, Any] = self._settings | {
            "steps": [{name: dict(options)} for name, options in self._chain]
        }
        places = [
            (settings, "output"),
            *([] if "dataset" in settings else [(settings, "recordings")]),
        ]
        places += [(x, "events") for step in settings["steps"] for x in step.values()]
        for owner, key in places if folder != self._folder.resolve() else ():
            if isinstance(owner.get(key), str) and (key, owner[key]) != ("events", OWN_EVENTS):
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

    def _compute(
        self,
        work: Sequence[tuple[Job, str]],
        client: Any,
        n_jobs: int | None,
        failed: dict[str, str],
    ) -> None:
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
                        hdf5.save(outcome, self._file_of(job))
                except (OSError, TypeError) as error:
                    failed[job.name] = str(error)
                advance(1)

    def _conclude(self, failed: dict[str, str]) -> Container | None:
        """Gather the results, and write the report."""
        done = [job for job in self._jobs if job.name not in failed]
        results, gathered = {job.name: hdf5.load(self._file_of(job)) for job in done}, None
        with collecting() as warnings:
            try:
                if done:
                    gathered = gather(done, list(results.values()))
                    gathered = gathered.assign_attrs(
                        {"failed": ", ".join(sorted(failed))} if failed else {}
                    )
                    hdf5.save(gathered, self._output / "all.h5")
            except (ValueError, OSError) as error:
                failed["all.h5"] = str(error)
        page = render(
            f"Study: {self._output.name}",
            self._chain,
            self._jobs,
            results,
            gathered,
            failed,
            warnings,
        )
        try:
            with replacing(self._output / "report.html") as temporary:
                temporary.write_text(page, "utf-8", "backslashreplace")
        except OSError as error:
            failed["report.html"] = str(error)
        if count := len(warnings) + sum(len(record_of(x)["warnings"]) for x in results.values()):
            warn(f"The study has {count} warnings; see {self._output / 'report.html'}.")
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
        with executors.connected(client) as cluster:
            work = self._outdated(failed)
            (self._output / "recordings").mkdir(parents=True, exist_ok=True)
            # What is outdated goes first, so that after a crash it cannot pass for current.
            stale = [self._output / "all.h5", self._output / "report.html"]
            stale += [self._file_of(job) for job, _ in work]
            for file in [
                *stale,
                *self._output.glob(".*.part"),
                *self._output.glob("recordings/.*.part"),
            ]:
                file.unlink(missing_ok=True)
            self._compute(work, cluster, n_jobs, failed)
        computed = [job.name for job, _ in work if job.name not in failed]
        skipped = [job.name for job in self._jobs if job.name not in (*computed, *failed)]
        result = self._conclude(failed)
        if failed:
            warn(f"These parts of the study failed: {listing(failed)}.")
        return StudyOutcome(result, computed, skipped, failed)
