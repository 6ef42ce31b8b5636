"""Scores a stored night again from its raw signals, with today's engine."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from sqlite3 import Connection
from typing import TypeAlias

from somnod.analysis.engine import Engine
from somnod.analysis.night_tally import Tally
from somnod.analysis.nights import HOUR_S, Night, instant_s
from somnod.channels import Block
from somnod.errors import SomnodError
from somnod.history.importing import alert_notices
from somnod.records import AlertChange, Observation, shifted
from somnod.status import AlertNotice
from somnod.storage import entries, signals
from somnod.storage.attached_samples import lay_over
from somnod.storage.attachments import read_attachments, replace_attachments, with_attached
from somnod.storage.awake_marks import measure_marks_again
from somnod.storage.entries import Attachment
from somnod.storage.night_rows import StoredNight, post_night, replace_summary
from somnod.storage.spans import Span
from somnod.storage.store import Store, StoredEvent, spans
from somnod.storage.withdrawals import add_withdrawals, list_withdrawals, summary_withdrawals

_LEAD_IN_S = 6 * HOUR_S  # the engine first sees what it saw before the night, as far back as this
_TAIL_S = 600  # an event is scored some time after it starts
_BLOCK_S = 600
_MISSING_S = 15  # a crash can cost a little raw signal

Attached: TypeAlias = Mapping[int, Sequence[Attachment]]
"""A night's attachments, by the id of their run."""


def rescore_night(
    store: Store,
    night: StoredNight,
    *,
    attach: Callable[[Attached], Attached] | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> StoredNight:
    """Replace the night's records and summary, all or nothing. No daemon may still be adding to it.

    Its limits, its note, its awake marks and the alerts that were announced stay. The mark on a wrong event moves to
    the event that overlaps it. `attach` is given the night's attachments, and returns those that take their place.
    """
    before = night_attachments(store, night)
    after = attach(before) if attach else before
    scored = score_night(store, night, after, on_progress)
    summary = _add_up(scored)
    with store.database.reading() as connection:
        changed = [(span, found) for span, found in scored if _differs(connection, span, found)]
    with store.database.writing() as connection:
        if store.night(night.id) is None:
            raise SomnodError(f"night {night.id} has been deleted meanwhile")
        if night_attachments(store, night) != before:
            raise SomnodError(f"another import has changed night {night.id} meanwhile; try again")
        for span, _ in scored if after != before else ():
            replace_attachments(connection, span, after.get(span.stored.id, ()))
        if changed or summary != night.summary:
            _replace(store, connection, night, summary, changed)
        return store.night(night.id) or night


def night_attachments(store: Store, night: StoredNight) -> Attached:
    with store.database.reading() as connection:
        return {span.stored.id: read_attachments(connection, span) for span in spans(connection, night)}


def score_night(
    store: Store, night: StoredNight, attached: Attached, on_progress: Callable[[float], None] | None = None
) -> list[tuple[Span, list[Observation]]]:
    """What the engine finds in each run, with these attachments. Nothing is stored."""
    require_raw(store, night)
    with store.database.reading() as connection:
        parts = [(span, entries.last_detail_s(connection, span.stored.id)) for span in spans(connection, night)]
    scored = []
    for span, last_s in parts:
        attachments = attached.get(span.stored.id, ())
        found = _score(store, span, last_s, attachments, on_progress)
        scored.append((span, _with_stored_alerts(store, span, found) if attachments else found))
    return scored


def _with_stored_alerts(store: Store, span: Span, found: list[Observation]) -> list[Observation]:
    """An oximeter that is read afterwards could raise no alert, and the time that it was not worn is no fault."""
    with store.database.reading() as connection:
        alerts = entries.read_records(connection, span.stored.id, [AlertChange], span.after_s, span.until_s)
    return [*(each for each in found if not isinstance(each, AlertChange)), *alerts]


def _add_up(scored: list[tuple[Span, list[Observation]]]) -> Night:
    """Every second counts, so that the night keeps the start and the end by which it is known."""
    tally = Tally()
    for span, found in scored:
        for observation in found:
            tally.add(shifted(observation, span.stored.run.anchor_s))
    return tally.night()


def require_raw(store: Store, night: StoredNight) -> None:
    """Scoring what is left of the signals would throw away what was found in the rest."""
    if not has_all_raw(store, night):
        raise SomnodError(
            f"night {night.id} cannot be rescored: its raw signals are not all there"
            " (see storage.record_raw, raw_days and max_size_mb)"
        )


def has_all_raw(store: Store, night: StoredNight) -> bool:
    with store.database.reading() as connection:
        for stored, after_s, until_s in spans(connection, night):
            start_s, end_s = max(after_s, 0), min(until_s, stored.duration_s)
            for channel in stored.run.channels:
                if signals.stored_s(connection, stored.id, channel, start_s, end_s) < end_s - start_s - _MISSING_S:
                    return False
    return True


def _score(
    store: Store,
    span: Span,
    last_s: float,
    attachments: Sequence[Attachment],
    on_progress: Callable[[float], None] | None,
) -> list[Observation]:
    """In the run's own time. Whole hours keep the engine's windows where they were live."""
    run, last_s = span.stored.run, max(last_s, span.stored.duration_s)
    if not run.channels:
        return []
    # A file is scored from its start, as `analyze` does. A daemon's run may reach back for months.
    start_s = 0 if run.imported_s is not None else int(max(0, span.after_s - _LEAD_IN_S) // HOUR_S * HOUR_S)
    end_s = math.ceil(min(span.until_s + _TAIL_S, last_s))
    engine = Engine(with_attached(run.channels, attachments), limits=run.limits)
    found: list[Observation] = []

    def keep(observations: list[Observation]) -> None:
        moved = (shifted(each, start_s) for each in observations) if start_s else observations
        found.extend(each for each in moved if span.after_s < instant_s(each) <= span.until_s)

    for done_s, block in _blocks(store, span, attachments, start_s, end_s):
        keep(engine.feed(block))
        if on_progress:
            on_progress(done_s / (end_s - start_s))
    if span.stored.stopped and end_s >= last_s:
        keep(engine.finish())
    return found


def _blocks(
    store: Store, span: Span, attachments: Sequence[Attachment], start_s: int, end_s: int
) -> Iterator[tuple[int, Block]]:
    for from_s in range(start_s, end_s, _BLOCK_S):
        to_s, block = min(from_s + _BLOCK_S, end_s), {}
        with store.database.reading() as connection:
            for channel in with_attached(span.stored.run.channels, attachments):
                skipped = math.ceil(start_s * channel.rate_hz - 1e-6)
                first, end = (
                    skipped + math.ceil((edge_s - start_s) * channel.rate_hz - 1e-6) for edge_s in (from_s, to_s)
                )
                samples = signals.read_samples(connection, span.stored.id, channel, first, end)
                block[channel.role] = lay_over(samples, channel, first, attachments)
        yield to_s - start_s, block


def _differs(connection: Connection, span: Span, found: list[Observation]) -> bool:
    """An unchanged night is not written again, and so not sent again."""
    return any(
        sorted(entries.read_records(connection, span.stored.id, [kind], span.after_s, span.until_s), key=instant_s)
        != sorted((each for each in found if type(each) is kind), key=instant_s)
        for kind in entries.OBSERVATION_TYPES
    )


def _replace(
    store: Store,
    connection: Connection,
    night: StoredNight,
    summary: Night,
    changed: list[tuple[Span, list[Observation]]],
) -> None:
    marked = [each for each in store.events(night) if each.wrong]
    first = spans(connection, night)[0]
    add_withdrawals(connection, summary_withdrawals(connection, first))
    for span, found in changed:
        stored, after_s, until_s = span
        add_withdrawals(connection, list_withdrawals(connection, span, entries.OBSERVATION_TYPES))
        entries.erase_records(connection, stored.id, entries.OBSERVATION_TYPES, after_s, until_s)
        entries.add_records(connection, stored.id, found, live=False)
        if stored.run.imported_s is not None:  # its alerts were never announced, so they are only scoring
            add_withdrawals(connection, list_withdrawals(connection, span, [AlertNotice]))
            entries.erase_records(connection, stored.id, [AlertNotice], after_s, until_s)
            entries.add_records(connection, stored.id, alert_notices(stored.run, found), live=False)
    replace_summary(connection, night.id, summary)
    measure_marks_again(store, night)
    post_night(connection, summary, first.stored, live=False)
    connection.execute("DELETE FROM marks WHERE night = ?", (night.id,))
    for event in store.events(night) if marked else ():
        if any(_overlap(event, other) for other in marked):
            connection.execute("INSERT OR IGNORE INTO marks VALUES (?, ?)", (night.id, event.id))


def _overlap(one: StoredEvent, other: StoredEvent) -> bool:
    """By more than half of the shorter."""
    first, second = sorted((one.event, other.event), key=instant_s)
    shared_s = min(first.onset_s + first.duration_s - second.onset_s, second.duration_s)
    return shared_s > min(first.duration_s, second.duration_s) / 2
