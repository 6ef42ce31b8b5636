"""A run is one unbroken stream of samples. All that it stores counts seconds from its first sample.

Only the run knows its Unix time, so a clock that turns out wrong is corrected in one place, and ids do not change.
"""

import secrets
from sqlite3 import Connection
from typing import Literal, NamedTuple

import msgspec

from somnod.channels import Channel
from somnod.config.limits import AlertLimits
from somnod.errors import SomnodError
from somnod.records import Event
from somnod.storage.schema import require_version

Origin = Literal["live", "imported", "simulated"]
RECORDED = "json_extract(body, '$.imported_s') IS NULL"
"""In SQL, the runs that a daemon recorded."""


class Run(msgspec.Struct, frozen=True, kw_only=True):
    key: str = msgspec.field(default_factory=lambda: secrets.token_hex(6))
    origin: Origin
    channels: tuple[Channel, ...]
    limits: AlertLimits = AlertLimits()
    anchor_s: float
    """The Unix time of the first sample."""
    imported_s: float | None = None
    """When it was stored, unless the daemon recorded it."""
    label: str = ""
    """The name of the file that it came from."""
    boot_id: str = ""
    booted_s: float = 0.0
    """When the machine booted, by the clock that gave `anchor_s`. Runs that share this share that clock's error."""
    clock_trusted: bool = False
    """The clock was known to be synchronised, or has been corrected since."""
    start_assumed: bool = False
    """It came from a file with no date, so `anchor_s` is a guess."""
    digest: str = ""
    """Of the file that it came from, by which that is known under any name."""

    def moved(self, step_s: float) -> "Run":
        anchor_s, booted_s = self.anchor_s + step_s, self.booted_s + step_s
        return msgspec.structs.replace(self, anchor_s=anchor_s, booted_s=booted_s, clock_trusted=True)

    def event_id(self, event: Event) -> str:
        """The id of an event that is in this run's own time."""
        return f"{self.key}-{round(event.onset_s * 10)}"


class StoredRun(NamedTuple):
    id: int
    run: Run
    duration_s: float
    """Up to a minute behind while it goes on."""
    stopped: bool
    """False while it goes on, and after a crash or a power cut."""


_decode = msgspec.json.Decoder(Run).decode


def decode_run(body: str) -> Run:
    try:
        return _decode(body)
    except SomnodError as error:  # a channel that could not have been recorded is damage, not bad input
        raise msgspec.DecodeError(str(error)) from error


def save_run(connection: Connection, run: Run) -> int:
    if any(channel.role == "pulse" for channel in run.channels):
        require_version(connection, 2)
    body = msgspec.json.encode(run).decode()
    updated = connection.execute("UPDATE runs SET body = ? WHERE key = ? RETURNING id", (body, run.key)).fetchall()
    if updated:
        return int(updated[0][0])
    return connection.execute("INSERT INTO runs (key, body) VALUES (?, ?)", (run.key, body)).lastrowid or 0


def save_progress(connection: Connection, run_id: int, duration_s: float, *, stopped: bool) -> None:
    connection.execute(
        "UPDATE runs SET duration_s = max(duration_s, ?), stopped = ? WHERE id = ?", (duration_s, stopped, run_id)
    )


def remove_run(connection: Connection, run_id: int) -> None:
    """Remove a run that no night uses, with all that it has stored."""
    for table, column in (("signals", "run"), ("entries", "run"), ("runs", "id")):
        connection.execute(f"DELETE FROM {table} WHERE {column} = ?", (run_id,))


def select_runs(connection: Connection, where: str = "1", *parameters: object) -> list[StoredRun]:
    rows = connection.execute(f"SELECT id, body, duration_s, stopped FROM runs WHERE {where} ORDER BY id", parameters)
    return [StoredRun(run_id, decode_run(body), length_s, bool(stopped)) for run_id, body, length_s, stopped in rows]


def load_runs(connection: Connection, run_ids: tuple[int, ...]) -> list[StoredRun]:
    return select_runs(connection, "id IN (SELECT value FROM json_each(?))", msgspec.json.encode(run_ids).decode())
