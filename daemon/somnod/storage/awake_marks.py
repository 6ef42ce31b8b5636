"""Marking a stretch of a night as awake. A second is known here by its number, from 0 at the night's start."""

import itertools
from collections.abc import Iterable
from sqlite3 import Connection
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.records import Vitals
from somnod.storage import entries
from somnod.storage.corrections import Stretch, read_awake_marks, whole_seconds
from somnod.storage.entries import AwakeMark
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store, spans

_READ_S = 1800  # a night is read in parts, since the page does this inside the daemon, whose memory is short


class _Seconds(NamedTuple):
    """Some seconds of a night, and those of them that were monitored and that were estimated as sleep."""

    every: set[int]
    monitored: set[int]
    asleep: set[int]


def mark_awake(store: Store, night: StoredNight, start_s: float, end_s: float, *, awake: bool) -> None:
    """Mark the night's part of a stretch in Unix time, to the nearest second, or take any marks off it.

    Marks that overlap or touch become one.
    """
    chosen = _chosen_seconds(night, start_s, end_s)
    if awake and not store.records(night, Vitals, end_s=night.summary.start_s + _READ_S):
        raise SomnodError(
            f"night {night.id} cannot be marked: its vitals are no longer stored (see storage.detail_days)"
        )
    # Reading hours of vitals takes seconds on a Pi, and the daemon must be able to write meanwhile.
    added = _measure(store, night, chosen if awake else range(0))
    with store.database.writing() as connection:
        current = store.night(night.id)
        if current is None or current.summary.start_s != night.summary.start_s:
            raise SomnodError(f"night {night.id} has been deleted or moved meanwhile; load it again")
        marked = _marked(connection, current)
        _save(
            connection,
            current,
            _Seconds(*(old.difference(chosen) | new for old, new in zip(marked, added, strict=True))),
        )


def measure_marks_again(store: Store, night: StoredNight) -> None:
    """For a night whose vitals have been replaced."""
    with store.database.writing() as connection:
        if marked := _marked(connection, night).every:
            found = _measure(store, night, range(min(marked), max(marked) + 1))
            _save(connection, night, _Seconds(*(seconds & marked for seconds in found)))


def asleep_stretches(store: Store, night: StoredNight) -> list[Stretch]:
    """The estimated sleep, in Unix time."""
    start_s = night.summary.start_s
    asleep = _measure(store, night, range(whole_seconds(night.summary.end_s - start_s))).asleep
    return [Stretch(start_s + first, start_s + end) for first, end in _ranges(asleep)]


def _chosen_seconds(night: StoredNight, start_s: float, end_s: float) -> range:
    if not end_s - start_s >= 1:
        raise SomnodError("the stretch must end at least a second after it starts")
    first_s, last_s = night.summary.start_s, night.summary.end_s
    length_s = whole_seconds(last_s - first_s)
    first, end = (whole_seconds(min(max(edge_s - first_s, 0), length_s) + 0.5) for edge_s in (start_s, end_s))
    if first == end:
        raise SomnodError(f"the stretch lies outside night {night.id}, which runs from {first_s:.0f} to {last_s:.0f}")
    return range(first, end)


def _measure(store: Store, night: StoredNight, seconds: range) -> _Seconds:
    found, start_s = _Seconds(set(seconds), set(), set()), night.summary.start_s
    for first in range(seconds.start, seconds.stop + 1, _READ_S):
        for vitals in store.records(night, Vitals, start_s + first, start_s + min(first + _READ_S, seconds.stop + 1)):
            if (second := whole_seconds(vitals.time_s - 1 - start_s)) in seconds:
                if vitals.unmonitored is None:
                    found.monitored.add(second)
                if vitals.asleep:
                    found.asleep.add(second)
    return found


def _marked(connection: Connection, night: StoredNight) -> _Seconds:
    found = _Seconds(set(), set(), set())
    for mark in read_awake_marks(connection, spans(connection, night)):
        first = whole_seconds(mark.start_s - night.summary.start_s)
        for seconds, ranges in zip(found, ([(0, mark.duration_s)], mark.monitored, mark.asleep), strict=True):
            seconds.update(*(range(first + start, first + end) for start, end in ranges))
    return found


def _save(connection: Connection, night: StoredNight, marked: _Seconds) -> None:
    """Each mark goes with the run in which it ends, and so follows that run when its clock is corrected."""
    parts = spans(connection, night)
    for stored, after_s, until_s in parts:
        entries.erase_records(connection, stored.id, [AwakeMark], after_s, until_s)
    for first, end in _ranges(marked.every):
        end_s = night.summary.start_s + end
        stored, _, until_s = next((part for part in reversed(parts) if part.stored.run.anchor_s < end_s), parts[0])
        monitored, asleep = (
            _ranges(second - first for second in range(first, end) if second in seconds)
            for seconds in (marked.monitored, marked.asleep)
        )
        time_s = min(end_s - stored.run.anchor_s, until_s)
        mark = AwakeMark(time_s=time_s, duration_s=end - first, monitored=monitored, asleep=asleep)
        entries.add_records(connection, stored.id, [mark], live=False)


def _ranges(seconds: Iterable[int]) -> tuple[tuple[int, int], ...]:
    """Of each unbroken series of seconds, its first and the one after its last."""
    groups = itertools.groupby(enumerate(sorted(seconds)), lambda pair: pair[1] - pair[0])
    series = ([second for _, second in group] for _, group in groups)
    return tuple((each[0], each[-1] + 1) for each in series)
