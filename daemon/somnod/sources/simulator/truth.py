"""What really happened in a simulation, for tests to score against."""

from typing import NamedTuple

import msgspec

from somnod.records import Breath, EventType


class Span(NamedTuple):
    start_s: float
    end_s: float


class TrueEvent(msgspec.Struct, frozen=True):
    """From the end of the last full breath to the start of the next."""

    onset_s: float
    duration_s: float
    type: EventType


class Truth(msgspec.Struct, frozen=True, kw_only=True):
    """Times are seconds from the first sample."""

    breaths: list[Breath]
    """Those that moved air, through nose or mouth. `pause_s` lasts until the next one."""
    beats_s: list[float]
    """The largest wave of each heartbeat."""
    events: list[TrueEvent]
    in_bed: list[Span]
    movements: list[Span]
    awake: list[Span] = []
    """Lying awake, and from getting up to having lain down again. The rest is sleep."""
