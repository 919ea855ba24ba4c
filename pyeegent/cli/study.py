"""``pyeegent run``."""

from pyeegent.cli.output import printable
from pyeegent.study.study import Study


def run_study(study: str, dry_run: bool, scheduler: str | None, n_jobs: int | None) -> int:
    """Run a study, or list its work. Returns 1 if a part of it failed."""
    checked = Study(study)
    if dry_run:
        print(printable(f"Steps: {', '.join(name for name, _ in checked._pairs())}"))
        for name, work in checked.plan().items():
            print(printable(f"{name}  {work}"))
        return 0
    import matplotlib

    matplotlib.use("agg")
    outcome = checked.run(scheduler, n_jobs)
    for name, cause in outcome.failed.items():
        print(printable(f"FAILED {name}: {cause}"))
    counts = f"{len(outcome.computed)} computed, {len(outcome.skipped)} up to date"
    print(printable(f"{counts}, {len(outcome.failed)} failed. See {checked._output}"))
    return 1 if outcome.failed else 0
