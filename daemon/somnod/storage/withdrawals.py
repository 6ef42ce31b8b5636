"""Tells an output that keeps a copy of the store, as InfluxDB does, which part of its copy is out of date.

A withdrawal is written in the transaction that rescores, moves or deletes the records, and waits until it is applied.
"""

from collections.abc import Iterable
from contextlib import closing, suppress
from sqlite3 import Connection

import msgspec

from somnod.analysis.nights import Night, instant_s
from somnod.records import CheyneStokesRun, Desaturation, Event, HeartVariability, NostrilRate, Vitals
from somnod.status import AlertNotice, Health
from somnod.storage import entries
from somnod.storage.entries import Record
from somnod.storage.runs import StoredRun
from somnod.storage.spans import Span

LISTED_TYPES: tuple[type[Record], ...] = (Event, AlertNotice, Night, Desaturation, CheyneStokesRun)
"""Those that are rare enough for a withdrawal to list each record."""
COPIED_TYPES: tuple[type[Record], ...] = (*LISTED_TYPES, Vitals, HeartVariability, NostrilRate, Health)

_TYPES = {record_type.__name__: record_type for record_type in COPIED_TYPES}
_ROWS = "run = 0 AND kind = 'withdrawal'"  # it belongs to no run, since it may outlast its own
_LABELS = ("type", "kind", "state")
_DURATION_LAG_S = 60


class Withdrawal(msgspec.Struct, frozen=True, kw_only=True):
    """The records of one type in a stretch of one run, in the run's own time."""

    type_name: str
    anchor_s: float
    """The run's anchor when they were sent."""
    after_s: float
    until_s: float
    listed: tuple[tuple[float, dict[str, str]], ...] = ()
    """The time of each, and what tells it from another of that time. It is for an output that cannot delete."""

    @property
    def record_type(self) -> type[Record]:
        return _TYPES[self.type_name]


def list_withdrawals(connection: Connection, span: Span, types: Iterable[type[Record]]) -> list[Withdrawal]:
    """Call it before the records change. There are none unless an output has a copy."""
    if not connection.execute("SELECT 1 FROM cursors WHERE NOT live_only").fetchone():
        return []
    found = [_withdrawal(connection, span, record_type) for record_type in types if record_type in COPIED_TYPES]
    return [each for each in found if each.after_s < each.until_s]


def summary_withdrawals(connection: Connection, first: Span) -> list[Withdrawal]:
    """A summary is timed by its night's start, which lies just outside the night's first span."""
    return list_withdrawals(connection, Span(first.stored, first.after_s - 0.5, first.after_s + 0.5), [Night])


def run_withdrawals(connection: Connection, stored: StoredRun) -> list[Withdrawal]:
    """They leave out what retention has dropped, since that could not be sent again."""
    return [
        withdrawal
        for record_type in COPIED_TYPES
        if (extent := entries.extent_s(connection, stored.id, record_type))
        for withdrawal in list_withdrawals(connection, Span(stored, *extent), [record_type])
    ]


def add_withdrawals(connection: Connection, withdrawals: Iterable[Withdrawal]) -> None:
    connection.executemany(
        "INSERT INTO entries (run, kind, time_s, live, body) VALUES (0, 'withdrawal', 0, 0, ?)",
        [(msgspec.msgpack.encode(each),) for each in withdrawals],
    )


def first_withdrawal(connection: Connection) -> tuple[int, Withdrawal] | None:
    """The oldest that waits, after its place in the log. One that is damaged is passed over."""
    with closing(connection.execute(f"SELECT seq, body FROM entries WHERE {_ROWS} ORDER BY time_s, seq")) as rows:
        for seq, body in rows:
            with suppress(msgspec.DecodeError, UnicodeDecodeError, TypeError):
                if (withdrawal := msgspec.msgpack.decode(body, type=Withdrawal)).type_name in _TYPES:
                    return seq, withdrawal
    return None


def count_withdrawals(connection: Connection) -> int:
    return int(connection.execute(f"SELECT count(*) FROM entries WHERE {_ROWS}").fetchone()[0])


def remove_withdrawal(connection: Connection, seq: int) -> None:
    """It is overwritten, as it may hold the times of a deleted night's events."""
    connection.execute("PRAGMA secure_delete = ON")
    connection.execute(f"DELETE FROM entries WHERE {_ROWS} AND seq = ?", (seq,))


def _withdrawal(connection: Connection, span: Span, record_type: type[Record]) -> Withdrawal:
    stored, after_s, until_s = span
    if record_type is Vitals:  # they are marked by their times, so leave out those at which the run has none
        end_s = stored.duration_s + (0 if stored.stopped else _DURATION_LAG_S)
        after_s, until_s = max(after_s, -0.5), min(until_s, max(end_s, entries.last_detail_s(connection, stored.id)))
    types = [record_type] if record_type in LISTED_TYPES else []
    listed = tuple(
        (instant_s(record), {name: getattr(record, name) for name in _LABELS if name in record.__struct_fields__})
        for record in entries.read_records(connection, stored.id, types, after_s, until_s)
    )
    return Withdrawal(
        type_name=record_type.__name__, anchor_s=stored.run.anchor_s, after_s=after_s, until_s=until_s, listed=listed
    )
