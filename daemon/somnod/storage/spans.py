"""Where a night lies in the runs that recorded it."""

from sqlite3 import Connection
from typing import NamedTuple

from somnod.storage.runs import StoredRun, load_runs


class Span(NamedTuple):
    """The part of one run that lies in a night, in the run's own time."""

    stored: StoredRun
    after_s: float
    until_s: float


def run_spans(connection: Connection, run_ids: tuple[int, ...], start_s: float, end_s: float) -> list[Span]:
    """What lies between two Unix times, in each of these runs."""
    # Rounding undoes the error of adding an anchor, which would move a second across the night's edge.
    return [
        Span(stored, round(start_s - stored.run.anchor_s, 4), round(end_s - stored.run.anchor_s, 4))
        for stored in load_runs(connection, run_ids)
    ]
