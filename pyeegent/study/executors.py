"""Where jobs run: here, one after the other, or on a Dask cluster."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pyeegent.core.history import Container
from pyeegent.study.jobs import Job

Finished = Iterator[tuple[Job, Container | str]]
_CONNECTING_SECONDS = 15


def cause_of(error: BaseException) -> str:
    """An error in a line, with its type unless it is one of those that explain themselves."""
    plain = isinstance(error, ValueError | TypeError | OSError)
    return str(error) if plain else f"{type(error).__name__}: {error}"


def _attempt(job: Job, fingerprint: str, n_jobs: int | None) -> Container | str:
    try:
        return job.compute(fingerprint, n_jobs)
    except Exception as error:  # one bad recording must not stop the rest
        return cause_of(error)


def run_here(work: Sequence[tuple[Job, str]], n_jobs: int | None) -> Finished:
    """Each job with its result, or with the cause of its failure."""
    for job, fingerprint in work:
        yield job, _attempt(job, fingerprint, n_jobs)


def run_on_cluster(work: Sequence[tuple[Job, str]], client: Any) -> Finished:
    """As `run_here`. A job is one Dask task on one thread, so the cluster sets the load."""
    import distributed

    jobs = {client.submit(_attempt, *each, 1, pure=False): each[0] for each in work}
    try:
        for future in distributed.as_completed(list(jobs), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # such as a job that has taken several workers down
                outcome = cause_of(error)
            job = jobs.pop(future)
            future.release()
            yield job, outcome
    finally:
        if jobs:
            client.cancel(list(jobs))


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The user's client or None as it is; for an address, a client that is closed afterwards."""
    if not isinstance(client, str):
        yield client
        return
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "A scheduler needs Dask. In pyeegent's folder, run: pip install '.[cluster]'"
        ) from None
    with distributed.Client(client, timeout=_CONNECTING_SECONDS, set_as_default=False) as own:
        yield own
