"""Scores a recording into the store, as if the daemon had been there."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import msgspec

from somnod.analysis.engine import Engine
from somnod.analysis.night_tracker import NightTracker
from somnod.analysis.nights import Night
from somnod.config.limits import AlertLimits
from somnod.errors import SomnodError
from somnod.records import AlertChange, Observation, Vitals, shifted
from somnod.sources.protocols import Recording
from somnod.status import AlertNotice
from somnod.storage import entries, signals
from somnod.storage.database import StoreError
from somnod.storage.night_rows import StoredNight, post_night, save_night, select_nights
from somnod.storage.runs import Origin, Run, load_runs, remove_run, save_progress, save_run
from somnod.storage.store import Store

_BATCH_S = 600  # a transaction this small does not keep a running daemon waiting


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
    limits, channels = limits or AlertLimits(), recording.channels
    run = Run(
        origin=origin,
        channels=channels,
        limits=limits,
        anchor_s=start_s,
        start_assumed=start_assumed,
        imported_s=time.time(),
        label=label,
    )
    with Store(data_dir, create=True) as store, _new_run(store, run) as run_id:
        tracker, nights, done_s = NightTracker(), [], 0.0
        for strips, observations in _scored(recording, limits):
            with store.database.writing() as connection:
                records = [*observations, *alert_notices(run, observations)]
                entries.add_records(connection, run_id, records, live=False)
                signals.add_signals(connection, run_id, channels, strips if record_raw else [])
            nights += tracker.feed(observations)
            done_s = max((each.time_s for each in observations if isinstance(each, Vitals)), default=done_s)
            if on_progress:
                on_progress(min(1.0, done_s / max(recording.duration_s, 1.0)))
        return _save_nights(store, run_id, [*nights, *tracker.finish()], done_s)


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


def _save_nights(store: Store, run_id: int, nights: list[Night], duration_s: float) -> list[StoredNight]:
    if not nights:
        raise SomnodError(
            "the recording shows nobody in bed and no breathing to monitor, so there is no night to store;"
            " `somnod analyze` says what it holds"
        )
    with store.database.writing() as connection:
        save_progress(connection, run_id, duration_s, stopped=True)
        (stored,) = load_runs(connection, (run_id,))
        for night in (shifted(night, stored.run.anchor_s) for night in nights):
            save_night(connection, night, [stored], finished=True)
            post_night(connection, night, stored, live=False)
        return select_nights(connection, "WHERE first_run = ? ORDER BY first_s", run_id)
