"""The events of a recording's own file that a table of events repeats."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyeegent._messages import listing, warn
from pyeegent.core.arrays import as_text
from pyeegent.io.event_table import FILE_COLUMNS
from pyeegent.io.source import Event


def _twins(events: Sequence[Event], own: Sequence[Event], slack: float) -> list[Event | None]:
    """For each event, one of the file's at the same time. None serves twice."""
    own = sorted(own, key=lambda event: event.onset)
    onsets, free, twins = [x.onset for x in own], [True] * len(own), []
    for event, near in zip(
        events,
        np.searchsorted(onsets, [[x.onset - slack, x.onset + slack] for x in events]),
        strict=True,
    ):
        words = f"{event.type} {as_text(event.value)}"
        rivals = [
            (as_text(own[k].value) not in words, abs(onsets[k] - event.onset), k)
            for k in range(*near)
            if free[k] and own[k].epoch == event.epoch
        ]
        twins.append(own[min(rivals)[2]] if rivals else None)
        if rivals:
            free[min(rivals)[2]] = False
    return twins


def with_file_names(
    table: Path, events: Sequence[Event], own: Sequence[Event], slack: float
) -> list[Event]:
    """A table's events, with the type and the value that the file gives them where those differ."""
    twins = _twins(events, own, slack)
    pairs = [(x, twin) for x, twin in zip(events, twins, strict=True) if twin is not None]
    columns = {
        column: name
        for name, column in FILE_COLUMNS.items()
        if any(as_text(getattr(x, name)) != as_text(getattr(twin, name)) for x, twin in pairs)
    }
    recoded = {as_text(twin.value) for x, twin in pairs if as_text(x.value) != as_text(twin.value)}
    # A code of the file that the table leaves out altogether may have been given away too.
    kept = {as_text(twin.value) for _, twin in pairs}
    recoded |= {as_text(event.value) for event in own} - kept
    if reused := sorted(recoded & {as_text(event.value) for event in events}):
        warn(
            f"The value {listing(reused)} means other events in {table} than in the recording "
            "itself. The table's counts. Where it repeats an event of the recording, that one's "
            f"value is in the column {FILE_COLUMNS['value']}."
        )
    return [
        replace(x, fields={**x.fields, **{k: getattr(twin, y, None) for k, y in columns.items()}})
        for x, twin in zip(events, twins, strict=True)
    ]
