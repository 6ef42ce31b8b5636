"""Stored nights as everything else sees them: in Unix time."""

import math
from pathlib import Path
from sqlite3 import Connection
from typing import Self

import msgspec

from somnod.analysis.nights import LONGEST_NIGHT_S, instant_s
from somnod.errors import SomnodError
from somnod.records import Event, shifted
from somnod.status import AlertNotice
from somnod.storage import entries
from somnod.storage.corrections import mark_around, read_awake_marks, read_wrong_ids
from somnod.storage.database import Database
from somnod.storage.entries import AnyRecord
from somnod.storage.night_rows import StoredNight, select_nights
from somnod.storage.spans import Span, run_spans

LONGEST_NOTE = 2000
_LARGEST_ID = 2**63 - 1


class StoredEvent(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    event: Event
    wrong: bool
    """Whether the user has marked it so."""
    marked_awake: bool = False
    """Whether it starts in a stretch that the user has marked awake."""


class Store:
    """Reads a data folder, and keeps notes and marks. Cheap to open, and safe beside a running daemon.

    Records are asked for by night and not by time alone, because an import or a wrong clock can make nights overlap.
    """

    def __init__(self, data_dir: str | Path, *, create: bool = False) -> None:
        self.database = Database(data_dir, create=create)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def nights(
        self, *, since_s: float = -math.inf, before_s: float = math.inf, limit: int | None = None
    ) -> list[StoredNight]:
        """The nights that start in the range, newest first."""
        clauses = "WHERE start_s >= ? AND start_s < ? ORDER BY start_s DESC LIMIT ?"
        with self.database.reading() as connection:
            return select_nights(connection, clauses, since_s, before_s, min(limit or _LARGEST_ID, _LARGEST_ID))

    def night(self, night_id: int) -> StoredNight | None:
        with self.database.reading() as connection:
            found = select_nights(connection, "WHERE id = ?", night_id) if abs(night_id) <= _LARGEST_ID else []
        return found[0] if found else None

    def night_after(self, night: StoredNight) -> StoredNight | None:
        with self.database.reading() as connection:
            found = select_nights(connection, "WHERE start_s > ? ORDER BY start_s LIMIT 1", night.summary.start_s)
        return found[0] if found else None

    def records(
        self, night: StoredNight, kind: type[AnyRecord], start_s: float = -math.inf, end_s: float = math.inf
    ) -> list[AnyRecord]:
        """A night's records of one type, in order, whose time or onset lies after `start_s` and up to `end_s`."""
        found: list[AnyRecord] = []
        with self.database.reading() as connection:
            for stored, after_s, until_s in spans(connection, night, start_s, end_s):
                records = entries.read_records(connection, stored.id, [kind], after_s, until_s)
                found += [shifted(record, stored.run.anchor_s) for record in records]
        return sorted(found, key=instant_s)

    def events(self, night: StoredNight) -> list[StoredEvent]:
        found = []
        with self.database.reading() as connection:
            parts = spans(connection, night)
            wrong, marks = read_wrong_ids(connection, night.id), read_awake_marks(connection, parts)
            for stored, after_s, until_s in parts:
                for event in entries.read_records(connection, stored.id, [Event], after_s, until_s):
                    event_id, in_unix_time = stored.run.event_id(event), shifted(event, stored.run.anchor_s)
                    is_wrong, is_awake = event_id in wrong, mark_around(marks, stored, event) is not None
                    found.append(StoredEvent(id=event_id, event=in_unix_time, wrong=is_wrong, marked_awake=is_awake))
        return found

    def alerts(self, night: StoredNight) -> list[list[AlertNotice]]:
        """The steps of each alert that was up during the night, in the order in which the alerts were raised.

        Steps from before and after the night are among them, and so are test alerts.
        """
        steps: dict[str, list[AlertNotice]] = {}
        with self.database.reading() as connection:
            for stored, after_s, until_s in spans(connection, night):
                around = after_s - LONGEST_NIGHT_S, until_s + LONGEST_NIGHT_S
                for notice in entries.read_records(connection, stored.id, [AlertNotice], *around):
                    steps.setdefault(notice.id, []).append(shifted(notice, stored.run.anchor_s))
        during = (alert for alert in steps.values() if _is_during(alert, night))
        return sorted(during, key=lambda alert: alert[0].raised_s)

    def set_note(self, night: StoredNight, note: str) -> None:
        if len(note) > LONGEST_NOTE:
            raise SomnodError(f"the note has {len(note)} characters; the most is {LONGEST_NOTE}")
        with self.database.writing() as connection:
            storable = note.encode(errors="replace").decode()
            connection.execute("UPDATE nights SET note = ? WHERE id = ?", (storable, night.id))

    def mark_event(self, night: StoredNight, event_id: str, *, wrong: bool) -> None:
        """The event and the night's summary stay as they were scored."""
        with self.database.writing() as connection:
            if all(stored.id != event_id for stored in self.events(night)):
                raise SomnodError(f"night {night.id} has no event {event_id!r}")
            connection.execute("DELETE FROM marks WHERE night = ? AND event = ?", (night.id, event_id))
            if wrong:
                connection.execute("INSERT INTO marks VALUES (?, ?)", (night.id, event_id))


def _is_during(steps: list[AlertNotice], night: StoredNight) -> bool:
    was_over = steps[-1].state == "cleared" and steps[-1].time_s <= night.summary.start_s
    return steps[0].raised_s <= night.summary.end_s and not was_over


def spans(
    connection: Connection, night: StoredNight, start_s: float = -math.inf, end_s: float = math.inf
) -> list[Span]:
    """Where to find the part of a night that lies between two Unix times."""
    return run_spans(connection, night.run_ids, max(start_s, night.summary.start_s), min(end_s, night.summary.end_s))
