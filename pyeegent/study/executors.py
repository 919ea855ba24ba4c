"""Where jobs run: here, one after the other, or on a Dask cluster."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pyeegent._messages import warn
from pyeegent.core.history import Container
from pyeegent.study.jobs import Job

Finished = Iterator[tuple[Job, Container | str]]
_CONNECTING_SECONDS = 15
_POLLING_SECONDS, _SILENCE_SECONDS, _PATIENCE_SECONDS = 0.1, 5, 20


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


def _as_finished(futures: list[Any], client: Any) -> Iterator[Any]:
    """The futures as they finish, until all have or the cluster has lost its last worker."""
    staffed, told, last_seen = False, False, time.monotonic()
    while futures:
        for future in [future for future in futures if future.done()]:
            futures.remove(future)
            staffed = True
            yield future
        if not futures or client.nthreads():
            staffed, told, last_seen = True, False, time.monotonic()
        waited = time.monotonic() - last_seen
        if staffed and waited > _PATIENCE_SECONDS:
            return
        if waited > _SILENCE_SECONDS and not told:
            # The first workers may wait in a queue for hours.
            patience = f"for {_PATIENCE_SECONDS} s" if staffed else "until one comes"
            warn(f"The Dask cluster has no worker. The study waits {patience}.")
            told = True
        time.sleep(_POLLING_SECONDS)


def run_on_cluster(work: Sequence[tuple[Job, str]], client: Any) -> Finished:
    """As `run_here`. A job is one Dask task on one thread, so the cluster sets the load."""
    jobs = {client.submit(_attempt, *each, 1, pure=False): each[0] for each in work}
    try:
        for future in _as_finished(list(jobs), client):
            try:
                outcome = future.result()
            except Exception as error:  # such as a job that has taken several workers down
                outcome = cause_of(error)
            job = jobs.pop(future)
            future.release()
            yield job, outcome
        for job in jobs.values():
            yield job, "No Dask worker is left. Start workers, and run the study again."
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
