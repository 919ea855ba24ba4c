"""A recording as its BIDS sidecars describe it."""

from collections.abc import Sequence
from pathlib import Path

from pyeegent._messages import warn
from pyeegent.io import rates
from pyeegent.io.bids.channels import with_channels
from pyeegent.io.bids.electrodes import with_electrodes
from pyeegent.io.bids.events import with_borders, with_events
from pyeegent.io.bids.paths import find_sidecars
from pyeegent.io.bids.texts import as_number, merged_json
from pyeegent.io.source import Source

_ROUNDED_RATE = 1e-3


def _with_description(file: Path, descriptions: Sequence[Path], source: Source) -> Source:
    """Heed what the _eeg.json says of the rate and of breaks."""
    facts = merged_json(descriptions)
    stated = as_number(facts.get("samplingfrequency"))
    own = {rates.own_rate(source, channel) for channel in source.channels}
    if own and all(abs(stated - rate) > _ROUNDED_RATE * rate for rate in own):
        warn(
            f"{descriptions[-1]} gives a SamplingFrequency of {stated:g} Hz, but {file.name} has "
            f"{rates.common_rate(source, source.channels):g}, which counts. Check which is right."
        )
    kind = str(facts.get("recordingtype", "")).strip().lower()
    has_breaks = len(source.borders) or len(source.gaps) or source.epochs is not None
    if kind not in ("epoched", "discontinuous") or has_breaks:
        return source
    length = as_number(facts.get("epochlength")) * source.fsample
    if kind == "epoched" and 2 <= length <= source.length + 0.5:
        # Some count an epoch's length from its first sample to its last.
        for count in round(length), round(length) + 1:
            if source.length % count == 0:
                return with_borders(source, range(count, source.length, count))
    cure = "an EpochLength that fits its samples" if kind == "epoched" else "boundary events"
    warn(
        f"{descriptions[-1]} gives the RecordingType {kind}, but {file.name} has no border, so it "
        f"is read as continuous. If it is not, add {cure}."
    )
    return source


def with_sidecars(file: Path, source: Source) -> Source:
    """A source whose labels are distinct, with what the sidecars of its file say."""
    if (sidecars := find_sidecars(file)) is None:
        return source
    if sidecars.channels and source.channels:
        source = with_channels(sidecars.channels, source)
    source = with_electrodes(sidecars.electrodes, source)
    if sidecars.events:
        source = with_events(sidecars.events, source)
    return _with_description(file, sidecars.recording, source)


def sidecars_of(file: Path) -> list[Path]:
    """Every sidecar that bears on a recording."""
    if (sidecars := find_sidecars(file)) is None:
        return []
    spaces = [path for table, systems in sidecars.electrodes for path in (table, *systems)]
    found = [sidecars.channels, sidecars.events, *sidecars.recording, *spaces]
    return list(dict.fromkeys(filter(None, found)))
