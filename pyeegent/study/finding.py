"""Finding a study's recordings, and checking that its steps and its output suit them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyeegent import _checks, datasets
from pyeegent._messages import collecting, listing
from pyeegent.core.analysis import check_names
from pyeegent.core.history import EDITED
from pyeegent.core.recipes import named_files
from pyeegent.core.text import existing_file
from pyeegent.io.files import refuse_inside, same_file
from pyeegent.io.reading import files_of
from pyeegent.study import patterns
from pyeegent.study.chain import OWN_FILE, Chain, check_chain
from pyeegent.study.folder import Folder
from pyeegent.study.jobs import Job


def find_recordings(settings: Mapping[str, Any], folder: Path) -> list[tuple[Path, dict[str, str]]]:
    """The selected files that fit the pattern, each with its fields."""
    pattern, dataset = settings["recordings"], settings.get("dataset")
    fields = patterns.fields_of(pattern)
    if "subject" not in fields:
        raise ValueError(f"recordings needs the field {{subject}}, but is {pattern!r}.")
    if dataset:
        dataset = _checks.choice(*datasets.manifest())("dataset", dataset)
        found = patterns.matching(pattern, datasets.manifest()[dataset]["files"])
    else:
        found = patterns.files_like(pattern, folder)
    if not found:
        raise FileNotFoundError(f"No file fits recordings={pattern!r} in {dataset or folder}.")
    select = settings.get("select", {})
    if not isinstance(select, Mapping):
        raise _checks.refusal("select", "fields with their values, as in subject: [01, 02]", select)
    check_names("select", select, dict.fromkeys(fields))
    for field, values in select.items():
        wanted, present = (
            [str(x) for x in _checks.items(field, values)],
            {x[field] for _, x in found},
        )
        if absent := [value for value in wanted if value not in present]:
            raise ValueError(
                f"No recording has {field} {listing(absent)}. There are {listing(sorted(present))}."
            )
        found = [(name, each) for name, each in found if each[field] in wanted]
    return [(datasets.fetch(dataset, x) if dataset else folder / x, each) for x, each in found]


def chain_for(steps: Chain, fields: Mapping[str, str], folder: Path) -> Chain:
    """The steps, with the files that their options name for one recording."""
    chain = []
    for step in steps:
        files = {}
        for name, pattern in named_files(step).items():
            if unknown := set(patterns.fields_of(pattern)) - fields.keys():
                raise ValueError(
                    f"{name} has the field {listing(unknown)}, which recordings lacks."
                )
            if pattern != OWN_FILE:
                file = folder / Path(patterns.filled(pattern, fields)).expanduser()
                files[name] = existing_file(file)
        chain.append(step._replace(options=step.options | files))
    return tuple(chain)


def check_steps(chain: Chain, jobs: Sequence[Job], from_history: bool) -> None:
    """Refuse steps that cannot run on these recordings."""
    dims: set[str] = set()
    try:
        dims = check_chain(chain, len(jobs), from_history)
    except ValueError:
        if not from_history:
            raise
    # It may depend on what each file has had already.
    for job in jobs if not dims or EDITED in chain[0].outcome else ():
        try:
            with collecting():
                source = job.open()
        except (OSError, ValueError):
            continue  # the run will name it
        dims |= check_chain(job.steps_for(source), len(jobs), True)
    if taken := [name for name in jobs[0].fields if name in (*dims, "timescale", "recording")]:
        raise ValueError(
            f"recordings needs the field {{subject}}, and none named like an axis of the "
            f"result, but has {{{taken[0]}}}."
        )


def check_out_of_the_way(job: Job, output: Path, results: Folder) -> None:
    """Refuse a recording that the study would write over."""
    refuse_inside(job.file, output)
    targets = results.file_of(job.name), results.report
    files = [job.file]
    with suppress(OSError):  # the run will name it
        files += files_of(job.file)
    for file in files:
        if results.writes(file) or any(same_file(file, x) for x in targets):
            raise ValueError(
                f"{file} lies where the study writes its results. Give output a folder of "
                "its own, which recordings does not reach."
            )
