"""The table of nights."""

import logging
import time
from sqlite3 import Connection
from typing import Any

import msgspec

from somnod.analysis.nights import GRADED_SLEEP_S, NIGHT_GAP_S, Night, per_hour
from somnod.channels import Channel
from somnod.records import shifted
from somnod.storage import entries
from somnod.storage.attachments import read_attachments, with_attached
from somnod.storage.corrections import Corrections, read_corrections, read_wrong_ids
from somnod.storage.runs import Origin, StoredRun, decode_run
from somnod.storage.spans import run_spans


class StoredNight(msgspec.Struct, frozen=True, kw_only=True):
    """A night in Unix time, with what the user has added to it."""

    id: int
    summary: Night
    """As scored, whatever the user has marked."""
    origin: Origin
    label: str
    """The name of the file that it came from."""
    channels: tuple[Channel, ...]
    """Those that it began with, and those of an attached oximeter."""
    finished: bool
    note: str
    wrong_count: int
    run_ids: tuple[int, ...]
    start_assumed: bool = False
    """It came from a file with no date, so its date and clock times are a guess."""
    corrections: Corrections = Corrections()

    @property
    def ongoing(self) -> bool:
        """Whether it can still grow. A night stays unfinished until the daemon has seen it end."""
        return not self.finished and time.time() - self.summary.end_s <= NIGHT_GAP_S

    @property
    def corrected_index(self) -> float | None:
        """The event index without the events that are marked wrong and the stretches that are marked awake."""
        count = self.summary.event_count - self.wrong_count - self.corrections.awake_event_count
        return per_hour(count, self.summary.monitored_s - self.corrections.monitored_s)

    @property
    def corrected_asleep_s(self) -> float | None:
        return None if self.summary.asleep_s is None else self.summary.asleep_s - self.corrections.asleep_s

    @property
    def corrected_sleep_index(self) -> float | None:
        """The sleep index without the same."""
        if self.summary.sleep_index is None:
            return None
        count = (self.summary.sleep_event_count or 0) - self.corrections.sleep_event_count
        return per_hour(count, self.corrected_asleep_s or 0, least_s=GRADED_SLEEP_S)

    @property
    def corrected_graded_index(self) -> float | None:
        """The correction of the index that the night is graded by. None too if the marks leave too little time."""
        return self.corrected_index if self.summary.sleep_index is None else self.corrected_sleep_index


_log = logging.getLogger(__name__)
_decode_summary = msgspec.json.Decoder(Night).decode
_decode_ids = msgspec.json.Decoder(tuple[int, ...]).decode


def select_nights(connection: Connection, clauses: str, *parameters: object) -> list[StoredNight]:
    rows = connection.execute(
        f"SELECT id, summary, finished, note, runs, (SELECT body FROM runs WHERE id = first_run) FROM nights {clauses}",
        parameters,
    )
    return [night for row in rows if (night := _decode_night(connection, row))]


def nights_of_run(connection: Connection, run_id: int) -> list[StoredNight]:
    """Those that it has a part in, oldest first."""
    return select_nights(connection, "WHERE ? IN (SELECT value FROM json_each(runs)) ORDER BY start_s", run_id)


def _decode_night(connection: Connection, row: tuple[Any, ...]) -> StoredNight | None:
    """One damaged summary must not hide all the others."""
    night_id, summary_body, finished, note, ids_body, run_body = row
    try:
        run, summary, run_ids = decode_run(run_body), _decode_summary(summary_body), _decode_ids(ids_body)
        spans = run_spans(connection, run_ids, summary.start_s, summary.end_s)
        wrong_ids = read_wrong_ids(connection, night_id)
        return StoredNight(
            id=night_id,
            summary=summary,
            origin=run.origin,
            label=run.label,
            start_assumed=run.start_assumed,
            channels=with_attached(
                run.channels, (each for span in spans for each in read_attachments(connection, span))
            ),
            finished=bool(finished),
            note=note,
            wrong_count=len(wrong_ids),
            run_ids=run_ids,
            corrections=read_corrections(connection, summary, spans, wrong_ids),
        )
    except (msgspec.DecodeError, TypeError) as error:
        _log.warning("night %d is damaged, and is left out (%s)", night_id, error)
        return None


def save_night(connection: Connection, night: Night, runs: list[StoredRun], *, finished: bool) -> int:
    """A night is known by where it starts in its first run, so its id and note outlast a restart or a clock step."""
    first = runs[0]
    where = (first.id, round(night.start_s - first.run.anchor_s))
    run_ids = msgspec.json.encode([run.id for run in runs]).decode()
    values = (run_ids, night.start_s, finished, msgspec.json.encode(night).decode(), *where)
    rows = connection.execute(
        "UPDATE nights SET runs = ?, start_s = ?, finished = ?, summary = ? WHERE first_run = ? AND first_s = ?"
        " RETURNING id",
        values,
    ).fetchall()
    insert = "INSERT INTO nights (runs, start_s, finished, summary, first_run, first_s) VALUES (?, ?, ?, ?, ?, ?)"
    return int(rows[0][0] if rows else connection.execute(insert, values).lastrowid or 0)


def replace_summary(connection: Connection, night_id: int, night: Night) -> None:
    connection.execute("UPDATE nights SET summary = ? WHERE id = ?", (msgspec.json.encode(night).decode(), night_id))


def post_night(connection: Connection, night: Night, first: StoredRun, *, live: bool) -> None:
    """Put a summary in the outbox, in place of its earlier version."""
    own = shifted(night, -first.run.anchor_s)
    entries.erase_records(connection, first.id, [Night], own.start_s - 0.5, own.start_s + 0.5)
    entries.add_records(connection, first.id, [own], live=live)


def remove_night(connection: Connection, night_id: int) -> None:
    """Remove the summary, its note and its marks."""
    for run_id, first_s in connection.execute("SELECT first_run, first_s FROM nights WHERE id = ?", (night_id,)):
        entries.erase_records(connection, run_id, [Night], first_s - 0.5, first_s + 0.5)
    connection.execute("DELETE FROM marks WHERE night = ?", (night_id,))
    connection.execute("DELETE FROM nights WHERE id = ?", (night_id,))
