"""What an output has yet to send: a durable cursor into the store's log."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from sqlite3 import Connection
from typing import Any, NamedTuple

from somnod.analysis.nights import Night, instant_s
from somnod.records import Event, shifted
from somnod.status import AlertNotice
from somnod.storage import entries, withdrawals
from somnod.storage.database import CorruptStoreError, Database
from somnod.storage.entries import Record
from somnod.storage.runs import StoredRun, load_runs
from somnod.storage.withdrawals import Withdrawal

_UNSENT = "entries.seq > cursors.seq AND live >= live_only AND kind IN (SELECT value FROM json_each(kinds))"


class Entry(NamedTuple):
    seq: int
    """Its place in the log. Vitals that were written together share one."""
    record: Record
    """In Unix time."""
    id: str | None
    """Of an event or an alert. A clock step does not change it."""


class _Cursor(NamedTuple):
    seq: int = 0
    moves: int = 0
    """How often a clock step has moved it back."""
    dropped: int = 0


class Outbox:
    """The records of some types, in the order of writing. Every method may raise StoreError; try again later.

    `live_only` leaves out what was imported or rescored, and does not send again what a clock step has moved.
    """

    def __init__(
        self, data_dir: str | Path, output: str, types: Sequence[type[Record]], *, live_only: bool = False
    ) -> None:
        self._database = Database(data_dir)
        self._output, self._types, self._live_only = output, types, live_only
        self._inode: int | None = None
        self._withdrawing_inode: int | None = None
        self._kinds = json.dumps(entries.kinds_of(types))
        self._seen_cursor = _Cursor()
        self._empty_until = self._empty_moves = 0  # spares a quiet output from searching the same rows again
        self.sent_early: set[int] = set()
        """The rows of `newest` that the output has sent. It is forgotten when they need to be sent again."""

    def pending(self, limit: int = 200) -> list[Entry]:
        """The records in the next `limit` rows. A row of vitals holds up to two minutes, one a second."""
        with self._reading() as connection:
            self._seen_cursor = self._cursor(connection)
            while rows := self._unsent(connection, "seq, run, kind, body", f"ORDER BY seq LIMIT {limit:d}"):
                if found := list(self._entries(connection, rows, self._types)):
                    return found
                self._empty_until = rows[-1][0]
            self._empty_until = connection.execute("SELECT coalesce(max(seq), 0) FROM entries").fetchone()[0]
        return []

    def newest(self, limit: int, after_seq: int) -> list[Entry]:
        """The records in the last `limit` rows that the daemon has recorded, as far as they have not been sent.

        Summaries are left out: an earlier version that is still on its way would overwrite them.
        """
        kinds = json.dumps(entries.kinds_of(each for each in self._types if each is not Night))
        with self._reading() as connection:
            rows = connection.execute(
                "SELECT seq, run, kind, body FROM entries NOT INDEXED WHERE seq > ? AND live"
                f" AND kind IN (SELECT value FROM json_each(?)) ORDER BY seq DESC LIMIT {limit:d}",
                (max([self._cursor(connection).seq, after_seq, *self.sent_early]), kinds),
            ).fetchall()
            return list(self._entries(connection, rows[::-1], self._types))

    def between(self, record_type: type[Record], after_s: float, until_s: float) -> list[tuple[Entry, bool]]:
        """The records of one type between two Unix times, each with whether the cursor has passed it."""
        with self._reading() as connection:
            rows = entries.rows_of_all_runs(connection, record_type, after_s, until_s)
            sent_seq = self._cursor(connection).seq
            found = self._entries(connection, rows, [record_type])
            return [(each, each.seq <= sent_seq) for each in found if after_s < instant_s(each.record) <= until_s]

    def next_withdrawal(self) -> tuple[int, Withdrawal] | None:
        with self._reading() as connection:
            self._withdrawing_inode = self._inode
            return withdrawals.first_withdrawal(connection)

    def finish_withdrawal(self, seq: int) -> None:
        """What was sent early may have been deleted with the rest."""
        self.sent_early.clear()
        with self._database.writing() as connection:
            if self._database.inode == self._withdrawing_inode:
                withdrawals.remove_withdrawal(connection, seq)

    def advance(self, seq: int) -> None:
        """Note that every entry up to and including `seq` has been sent."""
        with self._database.writing() as connection:
            # If the store was replaced or the run has moved since `pending`, what was sent is out of date.
            if (self._database.inode, self._cursor(connection).moves) == (self._inode, self._seen_cursor.moves):
                connection.execute("UPDATE cursors SET seq = max(seq, ?) WHERE output = ?", (seq, self._output))
        self.sent_early = {each for each in self.sent_early if each > seq}

    def backlog(self) -> int:
        """How many rows wait."""
        with self._reading() as connection:
            waiting = int(self._unsent(connection, "count(*)")[0][0])
            return waiting if self._live_only else waiting + withdrawals.count_withdrawals(connection)

    def dropped(self) -> int:
        """How many rows retention has dropped before they were sent."""
        with self._reading() as connection:
            return self._cursor(connection).dropped

    def close(self) -> None:
        self._database.close()

    def _entries(self, connection: Connection, rows: list[Any], types: Sequence[type[Record]]) -> Iterator[Entry]:
        runs = {each.id: each.run for each in load_runs(connection, tuple({row[1] for row in rows}))}
        for seq, run_id, kind, body in rows:
            for record in entries.decode_records(kind, body, types) if run_id in runs else ():
                event_id = runs[run_id].event_id(record) if isinstance(record, Event) else None
                record_id = record.id if isinstance(record, AlertNotice) else event_id
                yield Entry(seq, shifted(record, runs[run_id].anchor_s), record_id)

    def _cursor(self, connection: Connection) -> _Cursor:
        row = connection.execute("SELECT seq, moves, dropped FROM cursors WHERE output = ?", (self._output,)).fetchone()
        return _Cursor(*row or ())

    def _unsent(self, connection: Connection, columns: str, tail: str = "") -> list[Any]:
        cursor = self._cursor(connection)
        if cursor.moves != self._empty_moves:
            self._empty_until, self._empty_moves = 0, cursor.moves
            self.sent_early.clear()
        return connection.execute(
            f"SELECT {columns} FROM entries NOT INDEXED"
            f" WHERE seq > ? AND live >= ? AND kind IN (SELECT value FROM json_each(?)) {tail}",
            (max(cursor.seq, self._empty_until), self._live_only, self._kinds),
        ).fetchall()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[Connection]:
        try:
            self._register()
            with self._database.reading() as connection:
                yield connection
        except CorruptStoreError:
            self._database.report_damage()
            raise

    def _register(self) -> None:
        """Tell retention what this output wants, so that it can count what it drops unsent."""
        with self._database.connected():
            if self._database.inode == self._inode:
                return
        with self._database.writing() as connection:
            connection.execute(
                "INSERT INTO cursors (output, kinds, live_only) VALUES (?, ?, ?)"
                " ON CONFLICT (output) DO UPDATE SET kinds = excluded.kinds, live_only = excluded.live_only",
                (self._output, self._kinds, self._live_only),
            )
        self._inode, self._seen_cursor, self._empty_until = self._database.inode, _Cursor(moves=-1), 0
        self.sent_early.clear()


def drop_entries(connection: Connection, where: str, *parameters: object) -> int:
    """Delete rows of the log, and count for each output those that it had not sent."""
    connection.execute(
        f"UPDATE cursors SET dropped = dropped + (SELECT count(*) FROM entries WHERE ({where}) AND {_UNSENT})",
        parameters,
    )
    return connection.execute(f"DELETE FROM entries WHERE {where}", parameters).rowcount


def send_at_new_times(connection: Connection, moved: Sequence[StoredRun]) -> None:
    """Call it with runs as they were before a clock step, oldest first."""
    for stored in moved:
        withdrawals.add_withdrawals(connection, withdrawals.run_withdrawals(connection, stored))
    send_again(connection, moved[0].id)


def send_again(connection: Connection, run_id: int) -> None:
    """Move the cursors back to the start of a run."""
    connection.execute(
        "UPDATE cursors SET seq = min(seq, coalesce((SELECT min(seq) - 1 FROM entries WHERE run = ?), seq)),"
        " moves = moves + 1 WHERE NOT live_only",
        (run_id,),
    )
