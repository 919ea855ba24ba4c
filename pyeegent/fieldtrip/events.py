"""A file's header and events in FieldTrip's terms, where samples count from 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import collecting
from pyeegent.core.analysis import CfgLike, as_mapping
from pyeegent.core.arrays import as_text
from pyeegent.core.cfg import Cfg
from pyeegent.core.recording import as_recording, channel_labels, channel_types
from pyeegent.core.windows import Timeline
from pyeegent.io.formats import existing_recording
from pyeegent.io.reading import open_recording, read_events
from pyeegent.io.source import Opened
from pyeegent.io.vendors.brainvision import opening_markers
from pyeegent.preprocessing.numbering import sample_numbers
from pyeegent.preprocessing.placement import overlap_in_time, round_half_up

FILE_FIELDS = ("dataset", "headerfile", "datafile")
# What defining trials and finding artifacts leave in a cfg, and hints to FieldTrip's readers.
LEFT_BY_DEFINITION = (
    *("trlold", "event", "trialfun", "artfctdef", "representation", "hdr", "memory"),
    *("headerformat", "dataformat", "eventformat", "checkmaxfilter", "coilaccuracy", "coordsys"),
)
check_representation = _checks.choice("numeric", "table")
_COLUMNS = ["type", "value", "sample", "offset", "duration"]


def copy_of(cfg: CfgLike) -> Cfg:
    """The fields as they were given, for a twin that returns a cfg."""
    return Cfg(as_mapping(cfg or None)).copy()


def file_of(options: Mapping[str, Any]) -> Any:
    """The recording that a cfg names, or None."""
    return next((options[name] for name in FILE_FIELDS if name in options), None)


def opened_file(path: Any) -> Opened:
    """A recording whose samples are not loaded yet."""
    if (opened := open_recording(path)) is None:
        raise ValueError(f"{path} holds a result, but dataset must name a recording.")
    return opened


class Header:
    """What trials are defined from: a file's rate, channels and extent."""

    def __init__(self, path: Any) -> None:
        opened = opened_file(path)
        self.path, self.outline = path, opened.outline
        signals = np.array(channel_types(opened.outline)) != "trigger"
        probe: xr.DataArray = as_recording(opened.load(np.array([signals.argmax()])))
        self.timeline = Timeline.of(probe)
        self.numbering = sample_numbers(probe, self.timeline)
        self.is_epoched = overlap_in_time(self.timeline.origins, self.timeline)

    def as_cfg(self) -> Cfg:
        """The fields of FieldTrip's `hdr` that trial functions use."""
        timeline, total = self.timeline, int((self.numbering.origins + self.timeline.stops).max())
        regular = self.is_epoched and total == timeline.lengths.size * timeline.lengths[0]
        count = timeline.lengths.size if regular else 1
        return Cfg(
            Fs=timeline.fsample,
            nChans=self.outline.sizes["channel"],
            label=channel_labels(self.outline),
            nSamples=total // count,
            nSamplesPre=-int(self._offsets()[0]) if regular else 0,
            nTrials=count,
        )

    def _offsets(self) -> Any:
        return round_half_up(self.timeline.origins * self.timeline.fsample) + self.timeline.firsts

    def _trial_events(self) -> pd.DataFrame:
        begins = self.numbering.origins + self.timeline.firsts + 1
        columns = "trial", None, begins, self._offsets(), self.timeline.lengths
        return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))

    def events(self, detectflank: str = "up") -> pd.DataFrame:
        """The file's events, with the types that FieldTrip gives them."""
        table = read_events(self.path, detectflank=detectflank)
        events = table.assign(
            sample=table["sample"] + 1,
            offset=0,
            duration=round_half_up(table["duration"].fillna(0) * self.timeline.fsample),
        ).drop(columns="onset")
        if "epoch" in table:
            events["sample"] += (self.numbering.origins + self.timeline.firsts)[table["epoch"]]
            events["epoch"] += 1
        kinds = zip(channel_labels(self.outline), channel_types(self.outline), strict=True)
        flanks = events["type"].isin([label for label, kind in kinds if kind == "trigger"])
        events.loc[flanks, "duration"] = 0
        file = existing_recording(self.path)
        if file.suffix.lower() == ".bdf":
            events.loc[flanks & (events["type"].str.lower() == "status"), "type"] = "STATUS"
        if file.suffix.lower() == ".vhdr":  # trial functions count on it being the first event
            with collecting():  # reading the events has warned already
                rows = [(kind, None, 1, 0, size) for kind, size in opening_markers(file)]
            if rows:
                opening = pd.DataFrame(rows, columns=_COLUMNS)
                events = pd.concat([opening, events.astype({"value": object})])
        own = [name for name in ("code", "event_value") if name in events]
        if own and file.suffix.lower() == ".set":
            events["type"] = events[own[0]].map(as_text)
        if self.is_epoched:
            events = pd.concat([events.astype({"value": object}), self._trial_events()])
        events = events.sort_values("sample", kind="stable", ignore_index=True)
        return events[[*_COLUMNS, *(name for name in events if name not in _COLUMNS)]]


def no_events() -> pd.DataFrame:
    """An empty table of events."""
    return pd.DataFrame(columns=_COLUMNS)


def _numbers(events: pd.DataFrame, name: str) -> Any:
    """A column in which MATLAB's [] is NaN."""
    cells = [np.nan if x is None or not np.size(x) else np.ravel(x)[0] for x in events[name]]
    try:
        return np.array(cells, np.float64)
    except ValueError:
        raise ValueError(f"The field {name} of event must hold numbers of samples.") from None


def given_events(value: Any, fsample: float) -> pd.DataFrame:
    """Events of the user's. Those with `onset` are in seconds, as `read_events` gives them."""
    expected = "a table, or a list of dicts, with type, value and sample (from 1)"
    try:
        events = pd.DataFrame(value).reset_index(drop=True)
    except (TypeError, ValueError):
        raise _checks.refusal("event", expected, value) from None
    if "onset" not in events and "sample" not in events:
        raise _checks.refusal("event", expected, value)
    events = events.assign(**{name: None for name in _COLUMNS if name not in events})
    offsets, durations = (np.nan_to_num(_numbers(events, x)) for x in ("offset", "duration"))
    if "onset" not in events:
        samples = _numbers(events, "sample")
    elif "epoch" in events:
        raise ValueError("These events count within epochs. Leave event out to use the file's.")
    else:
        samples, durations = _numbers(events, "onset") * fsample + 1, durations * fsample
    if not np.isfinite(samples).all():
        raise ValueError(f"Event {np.isfinite(samples).argmin() + 1} has no sample. Delete it.")
    return events.drop(columns="onset", errors="ignore").assign(
        sample=round_half_up(samples),
        offset=round_half_up(offsets),
        duration=round_half_up(durations),
    )
