"""Scores a recording into the store, as if the daemon had been there."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from sqlite3 import Connection

import msgspec

from somnod.analysis.engine import Engine
from somnod.analysis.night_tracker import NightTracker
from somnod.analysis.nights import Night
from somnod.config.limits import AlertLimits
from somnod.errors import SomnodError
from somnod.history.sessions import Session
from somnod.records import AlertChange, Observation, Vitals, shifted
from somnod.sources.protocols import Recording
from somnod.status import AlertNotice
from somnod.storage import entries, signals
from somnod.storage.database import StoreError
from somnod.storage.night_rows import StoredNight, nights_of_run, post_night, save_night, select_nights
from somnod.storage.runs import Origin, Run, load_runs, remove_run, save_progress, save_run
from somnod.storage.store import Store

_BATCH_S = 600  # a transaction this small does not keep a running daemon waiting


class NoNightError(SomnodError):
    def __init__(self) -> None:
        super().__init__(
            "the recording shows nobody in bed and no breathing to monitor, so there is no night to store;"
            " `somnod analyze` says what it holds"
        )


def import_recording(
    recording: Recording,
    data_dir: str | Path,
    *,
    start_s: float,
    start_assumed: bool = False,
    origin: Origin = "imported",
    label: str = "",
    limits: AlertLimits | None = None,
    record_raw: bool = True,
    on_progress: Callable[[float], None] | None = None,
) -> list[StoredNight]:
    """Store the nights of a recording that began at Unix time `start_s`, and return them, oldest first.

    `start_assumed` marks that time as a guess. `on_progress` gets the share that is done. If it fails, nothing is
    left behind.
    """
    with Store(data_dir, create=True) as store:
        (nights,) = import_sessions(
            [Session(recording, start_s, start_assumed, label)],
            store,
            origin=origin,
            limits=limits,
            record_raw=record_raw,
            on_progress=on_progress,
        )
    return nights


def import_sessions(
    sessions: Sequence[Session],
    store: Store,
    *,
    origin: Origin = "imported",
    limits: AlertLimits | None = None,
    record_raw: bool = True,
    on_progress: Callable[[float], None] | None = None,
    before_saving: Callable[[], None] | None = None,
) -> list[list[StoredNight]]:
    """Store sessions that follow each other, all or none, and return the nights that each is part of.

    Each is a run of its own, so a night goes on from one to the next as it does across a restart of the daemon.
    `before_saving` may still refuse them, in the transaction that saves the nights.
    """
    limits, tracker = limits or AlertLimits(), NightTracker()
    nights: list[Night] = []  # in the time of the first session
    durations_s: dict[int, float] = {}
    total_s = max(sum(session.recording.duration_s for session in sessions), 1.0)
    with contextlib.ExitStack() as on_failure:
        for session in sessions:
            run, offset_s = _run_of(session, origin, limits), session.start_s - sessions[0].start_s
            run_id = on_failure.enter_context(_new_run(store, run))
            durations_s[run_id] = 0.0
            for strips, observations in _scored(session.recording, limits):
                with store.database.writing() as connection:
                    records = [*observations, *alert_notices(run, observations)]
                    entries.add_records(connection, run_id, records, live=False)
                    signals.add_signals(connection, run_id, run.channels, strips if record_raw else [])
                nights += tracker.feed([shifted(each, offset_s) for each in observations] if offset_s else observations)
                seconds = (each.time_s for each in observations if isinstance(each, Vitals))
                durations_s[run_id] = max(seconds, default=durations_s[run_id])
                if on_progress:
                    on_progress(min(1.0, sum(durations_s.values()) / total_s))
        nights = [shifted(night, sessions[0].start_s) for night in (*nights, *tracker.finish())]
        if not nights:
            raise NoNightError
        with store.database.writing() as connection:
            if before_saving:
                before_saving()
            return _save_nights(connection, durations_s, nights)


def _run_of(session: Session, origin: Origin, limits: AlertLimits) -> Run:
    return Run(
        origin=origin,
        channels=session.recording.channels,
        limits=limits,
        anchor_s=session.start_s,
        start_assumed=session.start_assumed,
        imported_s=time.time(),
        label=session.label,
        digest=session.digest,
    )


def alert_notices(run: Run, observations: Sequence[Observation]) -> list[AlertNotice]:
    """The alerts that a daemon would have announced."""
    return [
        AlertNotice(id=f"{run.key}-{change.kind}-{round(change.raised_s)}", **msgspec.structs.asdict(change))
        for change in observations
        if isinstance(change, AlertChange)
    ]


def _scored(recording: Recording, limits: AlertLimits) -> Iterator[tuple[list[signals.Strips], list[Observation]]]:
    engine, quantiser = Engine(recording.channels, limits=limits), signals.Quantiser(recording.channels, exact=True)
    batch: list[signals.Strips] = []
    observations: list[Observation] = []
    seconds = 0
    for block in recording.blocks():
        batch.append(quantiser(block)[0])
        observations += (new := engine.feed(block))
        seconds += sum(isinstance(each, Vitals) for each in new)
        if seconds >= _BATCH_S:
            yield batch, observations
            batch, observations, seconds = [], [], 0
    yield batch, observations + engine.finish()


@contextlib.contextmanager
def _new_run(store: Store, run: Run) -> Iterator[int]:
    with store.database.writing() as connection:
        _refuse_twin(store, run)
        run_id = save_run(connection, run)
    try:
        yield run_id
    except BaseException:
        # What a failing disk leaves belongs to no night, and retention drops it.
        with contextlib.suppress(StoreError), store.database.writing() as connection:
            # Ctrl-C can come just after the nights were saved.
            if not nights_of_run(connection, run_id):
                remove_run(connection, run_id)
        raise


def _refuse_twin(store: Store, run: Run) -> None:
    """The same file twice would count twice in the trends."""
    twins = (
        "WHERE first_run IN (SELECT id FROM runs"
        " WHERE json_extract(body, '$.label') = ? AND abs(json_extract(body, '$.anchor_s') - ?) < 1)"
    )
    with store.database.reading() as connection:
        for night in select_nights(connection, twins, run.label, run.anchor_s) if run.label else ():
            raise SomnodError(f"{run.label} is already stored as night {night.id}; delete that first, or rescore it")


def _save_nights(connection: Connection, durations_s: dict[int, float], nights: list[Night]) -> list[list[StoredNight]]:
    for run_id, duration_s in durations_s.items():
        save_progress(connection, run_id, duration_s, stopped=True)
    runs = load_runs(connection, tuple(durations_s))
    for night in nights:
        own = [each for each in runs if night.start_s - each.duration_s < each.run.anchor_s < night.end_s]
        save_night(connection, night, own, finished=True)
        post_night(connection, night, own[0], live=False)
    saved = {stored.id: nights_of_run(connection, stored.id) for stored in runs}
    for run_id in (run_id for run_id in saved if not saved[run_id]):
        remove_run(connection, run_id)
    return list(saved.values())
