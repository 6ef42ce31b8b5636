"""What the user's marks take out of a night's indices. The night's summary stays as it was scored."""

import math
from collections.abc import Iterable
from sqlite3 import Connection
from typing import NamedTuple

import msgspec

from somnod.analysis.nights import Night
from somnod.analysis.sleep.tally import ROUNDING_S
from somnod.records import Event, Vitals, shifted
from somnod.storage import entries
from somnod.storage.entries import AwakeMark
from somnod.storage.runs import StoredRun
from somnod.storage.spans import Span


class Stretch(NamedTuple):
    start_s: float
    end_s: float

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s + ROUNDING_S < self.end_s


class Corrections(msgspec.Struct, frozen=True, kw_only=True):
    awake_marks: tuple[Stretch, ...] = ()
    """The stretches that are marked awake, in Unix time and in order. They do not overlap."""
    awake_event_count: int = 0
    """The events that start in them, apart from any that are marked wrong."""
    monitored_s: float = 0
    """The monitored time in them."""
    asleep_s: float = 0
    """The time in them that was estimated as sleep."""
    sleep_event_count: int = 0
    """The events in estimated sleep that either kind of mark takes out."""


def read_corrections(connection: Connection, night: Night, spans: list[Span], wrong_ids: set[str]) -> Corrections:
    """Events are counted anew each time, since one may be scored after its stretch was marked."""
    marks = read_awake_marks(connection, spans)
    if not marks and not (wrong_ids and night.asleep_s):
        return Corrections()
    awake_count = sleep_count = 0
    for stored, after_s, until_s in spans:
        for event in entries.read_records(connection, stored.id, [Event], after_s, until_s):
            is_wrong = stored.run.event_id(event) in wrong_ids
            if mark := mark_around(marks, stored, event):
                awake_count += not is_wrong
                sleep_count += any(start <= _second(mark, stored, event) < end for start, end in mark.asleep)
            elif is_wrong:
                sleep_count += _is_in_sleep(connection, stored, event)
    return Corrections(
        awake_marks=tuple(Stretch(mark.start_s, mark.time_s) for mark in marks),
        awake_event_count=awake_count,
        monitored_s=sum(end - start for mark in marks for start, end in mark.monitored),
        asleep_s=sum(end - start for mark in marks for start, end in mark.asleep),
        sleep_event_count=sleep_count,
    )


def read_wrong_ids(connection: Connection, night_id: int) -> set[str]:
    return {row[0] for row in connection.execute("SELECT event FROM marks WHERE night = ?", (night_id,))}


def read_awake_marks(connection: Connection, spans: list[Span]) -> list[AwakeMark]:
    """In Unix time and in order."""
    return [
        shifted(mark, stored.run.anchor_s)
        for stored, after_s, until_s in spans
        for mark in entries.read_records(connection, stored.id, [AwakeMark], after_s, until_s)
    ]


def mark_around(marks: Iterable[AwakeMark], stored: StoredRun, event: Event) -> AwakeMark | None:
    """The mark in which an event starts. The event is in its run's own time."""
    return next((mark for mark in marks if 0 <= _second(mark, stored, event) < mark.duration_s), None)


def whole_seconds(duration_s: float) -> int:
    """Of a difference between two Unix times."""
    return math.floor(duration_s + ROUNDING_S)


def _second(mark: AwakeMark, stored: StoredRun, event: Event) -> int:
    """In which second of a mark an event starts. After a restart, the run's seconds lie across those of the mark."""
    return whole_seconds(stored.run.anchor_s + math.floor(event.onset_s) - mark.start_s)


def _is_in_sleep(connection: Connection, stored: StoredRun, event: Event) -> bool:
    """Once retention has dropped the vitals it is taken to be, as most events are."""
    second = math.floor(event.onset_s)
    return all(vitals.asleep for vitals in entries.read_records(connection, stored.id, [Vitals], second, second + 1))
