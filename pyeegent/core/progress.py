"""A progress bar where somebody is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.0


def _watched() -> bool:
    notebook = "ipykernel" in sys.modules
    return sys.stderr is not None and (notebook or getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress(total: float, description: str) -> Iterator[Callable[[float], object]]:
    """Give a function that advances a bar. Quick work, logs and pipes show none."""
    if not _watched():
        yield lambda amount: None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    with tqdm(total=total, desc=description, delay=_QUIET_SECONDS, bar_format=layout) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n))
