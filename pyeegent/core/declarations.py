"""What an option and an analysis say about themselves. Studies, replay and joins read it here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from pyeegent._checks import Check
from pyeegent.core.recording import DIMS


class Bearing(Enum):
    """How an option bears on the numbers, and so whether two results may differ in it."""

    NUMBERS = auto()  # it changes what is measured
    LENGTH = auto()  # an interval: its length changes what is measured, its place only selects
    SELECTION = auto()  # it chooses trials or bins, as the two sides of a contrast rightly do
    INCIDENTAL = auto()  # a seed, or a size that follows from the data
    NONE = auto()  # it says how the work is done, and changes no number


def always(value: Any) -> bool:
    """For an option whose every value belongs to one recording."""
    return True


@dataclass(frozen=True)
class Option:
    """See `option`."""

    check: Check
    default: Any
    required: bool
    bearing: Bearing
    personal: Callable[[Any], bool] | None
    suspect: Callable[[Any], bool] | None
    instead: str
    axis: str | None
    reader: Callable[..., Any] | None
    added: bool

    def is_personal(self, value: Any) -> bool:
        """Whether this value fits only the recording that it was chosen for."""
        return value is not None and self.personal is not None and self.personal(value)

    def is_suspect(self, value: Any) -> bool:
        """Whether this value could suit every recording, but looks chosen for one."""
        return value is not None and self.suspect is not None and self.suspect(value)

    def is_own(self, value: Any) -> bool:
        """Whether another recording may rightly have another value."""
        return self.is_personal(value) or self.is_suspect(value)


def option(
    check: Check,
    default: Any = None,
    *,
    required: bool = False,
    bearing: Bearing = Bearing.NUMBERS,
    personal: Callable[[Any], bool] | None = None,
    suspect: Callable[[Any], bool] | None = None,
    instead: str = "",
    axis: str | None = None,
    reader: Callable[..., Any] | None = None,
    added: bool = False,
) -> Any:
    """Declare an option in the body of an analysis.

    `personal` tells which values belong to one recording, `suspect` which may, and `instead` what
    serves for many. An option with a `reader` may name a file, which a study finds for each. A
    selection that becomes the result's `axis` bears on the numbers once that is averaged away.
    One that was `added` to an existing step does by default what that step did before, so a study
    need not compute its results again.
    """
    return Option(
        check, default, required, bearing, personal, suspect, instead, axis, reader, added
    )


class Kind(Enum):
    """What an analysis takes or gives."""

    RECORDING = "a recording"
    RESULT = "a result"
    EITHER = "a recording or a result"  # and gives the same
    GROUP = "the results of a group of subjects"
    SEVERAL = "several inputs"


class Channels(Enum):
    """What the output for one channel rests on, and so whether a few can be done at a time."""

    TOGETHER = auto()  # other channels
    APART = auto()  # that channel alone
    TIMED_TOGETHER = auto()  # that channel, and the times at which any channel has a sample


@dataclass(frozen=True)
class Flow:
    """What an analysis takes and gives, so that a chain can be checked before it runs."""

    takes: Kind
    gives: Kind
    needs: tuple[str, ...] = ()  # dimensions that the input must have
    refuses: tuple[str, ...] = ()  # and those that it must not have
    drops: tuple[str, ...] = ()
    adds: tuple[str, ...] = ()
    reads: tuple[str, ...] = ()  # variables, of which the input must have one
    variables: tuple[str, ...] | None = None  # those that it gives, if they are not the input's
    mixes_subjects: bool = False  # whether one subject's numbers rest on the others, given a group
    channels: Channels = Channels.TOGETHER  # given a recording
    picks: str | None = None  # the option that says which channels the output has, if not all


RECORDING_STEP = Flow(Kind.RECORDING, Kind.RECORDING)
CHANNEL_STEP = replace(RECORDING_STEP, channels=Channels.APART)
TRIAL_STEP = replace(RECORDING_STEP, channels=Channels.TIMED_TOGETHER)


def measuring(*dims: Any, variables: tuple[str, ...]) -> Flow:
    """The flow from a recording to a result over those of these dimensions that are named."""
    adds = tuple(filter(None, dims))
    return Flow(Kind.RECORDING, Kind.RESULT, drops=DIMS, adds=adds, variables=variables)


def measuring_each_channel(*dims: Any, variables: tuple[str, ...]) -> Flow:
    """As `measuring`, for a result of each channel that the option `channel` picks."""
    flow = measuring("channel", *dims, variables=variables)
    return replace(flow, channels=Channels.TIMED_TOGETHER, picks="channel")
