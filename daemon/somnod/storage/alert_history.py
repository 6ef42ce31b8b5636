"""Every alert in the store, whether or not it belongs to a night."""

import math
from collections.abc import Iterator, Sequence
from sqlite3 import Connection

import msgspec

from somnod.channels import Role
from somnod.records import AlertKind, Severity, shifted
from somnod.status import AlertNotice
from somnod.storage import entries
from somnod.storage.night_rows import StoredNight
from somnod.storage.runs import Origin, Run, StoredRun, load_runs, select_runs
from somnod.storage.store import Store


class StoredAlert(msgspec.Struct, frozen=True, kw_only=True):
    """The steps of one alert, summed up, in Unix time. `somnod alerts --json` prints it, so its fields are public."""

    id: str
    kind: AlertKind
    severity: Severity
    """The highest that it reached."""
    raised_s: float
    cleared_s: float | None
    open: bool
    """Whether it is still raised. The end of an import, or a deletion, can leave one neither open nor cleared."""
    message: str
    """Of its last step before it cleared."""
    sensors: tuple[Role, ...]
    test: bool
    snoozed: bool
    """Whether it was raised during a snooze."""
    silenced: bool
    """Whether it was acknowledged or snoozed at any time."""
    notify: bool
    """False if it stayed a repeat."""
    announced: bool
    """False if it was found in a recording afterwards."""
    origin: Origin
    start_assumed: bool


def read_alerts(store: Store, *, since_s: float = -math.inf, night: StoredNight | None = None) -> list[StoredAlert]:
    """Those raised from `since_s` on, oldest first; with a night, only those that were up during it."""
    with store.database.reading() as connection:
        runs, from_s = select_runs(connection), since_s
        open_since_s = {step.id: step.raised_s for step in left_raised(connection)}
        if night:
            # What was up at its start has a later step or is still open, and says how far back to read.
            runs, start_s = _runs_for(night, runs), night.summary.start_s
            raised_s = [step.raised_s for _, step in _steps(connection, runs, start_s)]
            from_s = max(since_s, min([start_s, *raised_s, *open_since_s.values()]))
        found: dict[str, tuple[Run, list[AlertNotice]]] = {}
        for run, step in _steps(connection, runs, from_s):
            if step.id in found or step.state != "cleared":  # an end alone is of an earlier or a deleted alert
                found.setdefault(step.id, (run, []))[1].append(step)
    alerts = (_summed_up(steps, run, is_open=alert_id in open_since_s) for alert_id, (run, steps) in found.items())
    wanted = (each for each in alerts if each.raised_s >= since_s and (night is None or _was_up(each, night)))
    return sorted(wanted, key=lambda alert: alert.raised_s)


def left_raised(connection: Connection) -> list[AlertNotice]:
    """The last step of each alert that was raised and not cleared."""
    rows = connection.execute("SELECT run, kind, body FROM raised JOIN entries USING (seq) ORDER BY seq")
    return [
        shifted(notice, stored.run.anchor_s)
        for run_id, kind, body in rows
        for stored in load_runs(connection, (run_id,))
        for notice in entries.decode_records(kind, body, [AlertNotice])
    ]


def _steps(connection: Connection, runs: Sequence[StoredRun], from_s: float) -> Iterator[tuple[Run, AlertNotice]]:
    """In Unix time. They start a second early, since adding and subtracting an anchor rounds."""
    for run_id, run, *_ in runs:
        for step in entries.read_records(connection, run_id, [AlertNotice], from_s - run.anchor_s - 1, math.inf):
            yield run, shifted(step, run.anchor_s)


def _runs_for(night: StoredNight, runs: Sequence[StoredRun]) -> list[StoredRun]:
    """A daemon's alert may be raised or cleared in a run that had no samples, or that came after the night."""
    own = [stored for stored in runs if stored.id in night.run_ids]
    is_imported = any(stored.run.imported_s is not None for stored in own)
    return own if is_imported else [stored for stored in runs if stored.run.imported_s is None]


def _was_up(alert: StoredAlert, night: StoredNight) -> bool:
    """The stored end of a night in progress lags behind its alerts."""
    end_s = math.inf if night.ongoing else night.summary.end_s
    last_s = math.inf if alert.open else alert.cleared_s or alert.raised_s
    return alert.raised_s <= end_s and last_s > night.summary.start_s


def _summed_up(steps: Sequence[AlertNotice], run: Run, *, is_open: bool) -> StoredAlert:
    first = steps[0]
    cleared = next((step for step in steps if step.state == "cleared"), None)
    latest = next(step for step in reversed(steps) if step.state != "cleared")
    return StoredAlert(
        id=first.id,
        kind=first.kind,
        severity="critical" if any(step.severity == "critical" for step in steps) else "warning",
        raised_s=first.raised_s,
        cleared_s=max(cleared.time_s, first.raised_s) if cleared else None,  # the clock may have been set back between
        open=is_open,
        message=latest.message,
        sensors=latest.sensors,
        test=first.test,
        snoozed=first.silenced and first.state == "raised",
        silenced=any(step.silenced for step in steps),
        notify=any(step.notify for step in steps),
        announced=run.imported_s is None,
        origin=run.origin,
        start_assumed=run.start_assumed,
    )
