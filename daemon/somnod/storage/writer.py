"""Writes what the recorder has queued, one transaction at a time."""

import itertools
from collections.abc import Sequence
from functools import partial
from sqlite3 import Connection
from typing import NamedTuple

from somnod.analysis.nights import Night
from somnod.records import Event, Vitals
from somnod.storage import entries, outbox, signals
from somnod.storage.entries import Record
from somnod.storage.keeper import NightKeeper
from somnod.storage.runs import RECORDED, Run, StoredRun, load_runs, save_progress, save_run, select_runs

_SUMMARY_S = 60  # the open night's summary may be this old, since a restart works it out from the records
_WRONG_CLOCK_S = 60  # a smaller step is drift, which earlier runs need not share
_SAME_CLOCK_S = 1.0
_DAY_S = 86_400


class Item(NamedTuple):
    """Something to store, in its run's own time."""

    run: Run
    records: Sequence[Record] = ()
    strips: signals.Strips | None = None


class Writer:
    """Its memory follows the transactions that it has made, so it must be replaced once one has failed."""

    def __init__(self) -> None:
        self._stored: StoredRun | None = None
        self._keeper: NightKeeper | None = None
        self._duration_s = self._saved_s = 0.0

    @property
    def is_behind(self) -> bool:
        """The open night is still being worked out from an earlier run's records."""
        return self._keeper is not None and self._keeper.is_behind

    def write(self, connection: Connection, items: Sequence[Item], *, with_raw: bool) -> list[Night]:
        """Return the nights that have ended. Without items, catch up by a step."""
        if self._keeper and not items:
            self._keeper.catch_up()
        ended = self._take_ended()
        for run, group in itertools.groupby(items, lambda item: item.run):
            stored = self._follow(connection, run)
            same_run = list(group)
            records = [record for item in same_run for record in item.records]
            entries.add_records(connection, stored.id, records, live=True)
            if with_raw:
                signals.add_signals(connection, stored.id, run.channels, [i.strips for i in same_run if i.strips])
            if keeper := self._keeper:
                keeper.feed(connection, [each for each in records if isinstance(each, entries.OBSERVATION_TYPES)])
            ended += self._take_ended()
            self._duration_s = max([self._duration_s, *(each.time_s for each in records if isinstance(each, Vitals))])
            if self._duration_s >= self._saved_s + _SUMMARY_S or any(isinstance(each, Event) for each in records):
                self._save(connection, stopped=False)
        return ended

    def stop(self, connection: Connection) -> None:
        """The night stays open: the daemon may be back in a moment."""
        self._save(connection, stopped=True)

    def _take_ended(self) -> list[Night]:
        if not self._keeper:
            return []
        ended, self._keeper.ended = self._keeper.ended, []
        return ended

    def _save(self, connection: Connection, *, stopped: bool) -> None:
        if self._stored:
            save_progress(connection, self._stored.id, self._duration_s, stopped=stopped)
            self._saved_s = self._duration_s
        if self._keeper:
            self._keeper.save(connection, post=stopped)

    def _follow(self, connection: Connection, run: Run) -> StoredRun:
        if self._stored and self._stored.run == run:
            return self._stored
        if self._stored and self._stored.run.key != run.key:
            save_progress(connection, self._stored.id, self._duration_s, stopped=True)
        first_moved = _move_runs(connection, run)
        (self._stored,) = load_runs(connection, (save_run(connection, run),))
        self._keeper = NightKeeper(connection, self._stored, first_moved=first_moved)
        self._duration_s = self._saved_s = self._stored.duration_s
        return self._stored


def _move_runs(connection: Connection, run: Run) -> int | None:
    """If the run is stored with another anchor, return the id of the first run that this clock step moves."""
    for known in select_runs(connection, "key = ?", run.key):
        step_s = run.anchor_s - known.run.anchor_s
        if abs(step_s) < _WRONG_CLOCK_S:
            if step_s:
                outbox.send_at_new_times(connection, [known])
            return known.id if known.run != run else None
        earlier = select_runs(connection, f"id < ? AND {RECORDED}", known.id)
        moved = [*reversed(list(itertools.takewhile(partial(_shares_error, known.run), reversed(earlier)))), known]
        for stored in moved:
            save_run(connection, stored.run.moved(step_s))
        outbox.send_at_new_times(connection, moved)
        return moved[0].id
    return None


def _shares_error(wrong: Run, earlier: StoredRun) -> bool:
    """Only a day back: a machine that has been up for months may just have been paused, and its history was right."""
    run = earlier.run
    is_same_clock = run.boot_id == wrong.boot_id and abs(run.booted_s - wrong.booted_s) < _SAME_CLOCK_S
    return is_same_clock and not (run.clock_trusted or wrong.clock_trusted) and wrong.anchor_s - run.anchor_s < _DAY_S
