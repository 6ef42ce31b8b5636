"""Deleting a night for good."""

import math
from sqlite3 import Connection

from somnod.analysis.nights import Night
from somnod.storage import entries, signals
from somnod.storage.night_rows import StoredNight, remove_night, select_nights
from somnod.storage.runs import remove_run
from somnod.storage.spans import Span
from somnod.storage.store import Store, spans
from somnod.storage.withdrawals import Withdrawal, add_withdrawals, list_withdrawals, summary_withdrawals

_MARGIN_S = 600  # getting into and out of bed is part of what the user wants gone
_STEP_S = 1800  # a transaction this small does not keep a running daemon waiting
_RECORD_TYPES = [kind for kind in entries.RECORD_TYPES if kind is not Night]


def delete_night(store: Store, night: StoredNight) -> list[Withdrawal]:
    """Overwrite its signals, records, note, marks and summary. No daemon may still be adding to it.

    The summary goes last, so that a deletion that was interrupted can be repeated. Returns what now waits to be
    taken out of InfluxDB.
    """
    with store.database.connected() as connection:
        connection.execute("PRAGMA secure_delete = ON")
    with store.database.reading() as connection:
        own = spans(connection, night)
        widened = [_widened(connection, night, span) for span in own]
        withdrawals = [each for span in widened for each in list_withdrawals(connection, span, _RECORD_TYPES)]
        withdrawals += [each for first in own[:1] for each in summary_withdrawals(connection, first)]
    for stored, after_s, until_s in widened:
        for start_s in range(math.floor(after_s), math.ceil(until_s), _STEP_S):
            step = max(start_s, after_s), min(start_s + _STEP_S, until_s)
            with store.database.writing() as connection:
                entries.erase_records(connection, stored.id, _RECORD_TYPES, *step)
                signals.erase_signals(connection, stored.id, stored.run.channels, *step)
    with store.database.writing() as connection:
        remove_night(connection, night.id)
        add_withdrawals(connection, withdrawals)
        connection.execute("DELETE FROM raised WHERE seq NOT IN (SELECT seq FROM entries)")
        for stored, _, _ in widened:
            if stored.run.imported_s is not None and not _others(connection, night, stored.id):
                remove_run(connection, stored.id)
    with store.database.connected() as connection:
        # The log still holds the old pages. A reader can keep it from being emptied, until the next checkpoint.
        connection.executescript(
            "PRAGMA incremental_vacuum; PRAGMA busy_timeout = 1000; PRAGMA wal_checkpoint(TRUNCATE)"
        )
    store.close()
    return withdrawals


def _others(connection: Connection, night: StoredNight, run_id: int) -> list[StoredNight]:
    return select_nights(connection, "WHERE id != ? AND ? IN (SELECT value FROM json_each(runs))", night.id, run_id)


def _widened(connection: Connection, night: StoredNight, span: Span) -> Span:
    """The margins stop at a neighbouring night."""
    after_s, until_s = span.after_s - _MARGIN_S, span.until_s + _MARGIN_S
    for other in _others(connection, night, span.stored.id):
        for theirs in (each for each in spans(connection, other) if each.stored.id == span.stored.id):
            if theirs.after_s < span.after_s:
                after_s = max(after_s, theirs.until_s)
            else:
                until_s = min(until_s, theirs.after_s)
    return Span(span.stored, after_s, until_s)
