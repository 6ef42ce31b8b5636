"""Recognises a recording that is stored already, whatever its file is called and whenever it is said to begin."""

import functools
from collections.abc import Callable, Iterator
from sqlite3 import Connection
from typing import NamedTuple

import numpy as np

from somnod.analysis.engine import Engine
from somnod.channels import OXIMETER_ROLES, Samples
from somnod.history.sessions import Session
from somnod.records import Breath
from somnod.sources.protocols import Recording
from somnod.storage import entries, signals
from somnod.storage.night_rows import StoredNight, nights_of_run, select_nights
from somnod.storage.runs import RECORDED, StoredRun, select_runs
from somnod.storage.store import Store, spans

_SAME_LENGTH_S = 10  # an export is filled up to a whole data record
_WINDOW_S = 60
# Correlations. An export has rounded and rescaled the samples, and two nights of one sleeper stay far below either.
_ALIKE, _UNLIKE = 0.999, 0.9
_MOST_UNLIKE_SHARE = 0.02
_TELLING_WINDOWS = 5
_COMPARED_BREATHS_S = 1200
_SAME_ONSET_S = 0.1
_FEWEST_BREATHS = 10
_SAME_BREATHS_SHARE = 0.7  # another night shares under a fifth, and another release finds slightly different breaths


class Copy(NamedTuple):
    nights: list[StoredNight]
    is_partial: bool = False
    """The recording goes on for longer, as a log does that has grown since its import."""


class _Place(NamedTuple):
    """Where in a stored run the recording may begin, and how much of it would be there."""

    stored: StoredRun
    offset_s: float
    length_s: float
    nights: list[StoredNight]


def same_file(store: Store, session: Session) -> Copy | None:
    """By its bytes alone, which is quick."""
    with store.database.reading() as connection:
        runs = select_runs(connection, "json_extract(body, '$.digest') = ?", session.digest) if session.digest else []
        nights = [night for stored in runs for night in nights_of_run(connection, stored.id)]
    return Copy(nights) if nights else None


def same_signals(store: Store, session: Session) -> Copy | None:
    """For a file that was saved again or exported from a night, and for nights that were stored without a digest."""
    recording = session.recording
    first_turns_s = functools.cache(lambda: _first_turns_s(recording))
    with store.database.reading() as connection:
        places = list(_places(connection, session))
    for place in places:
        spare_s = recording.duration_s - place.length_s
        if _has_raw(store, place):
            if _has_same_samples(store, place, recording):
                return Copy(place.nights, is_partial=spare_s > _SAME_LENGTH_S)
        elif abs(spare_s) <= _SAME_LENGTH_S and _has_same_breaths(store, place, first_turns_s):
            return Copy(place.nights)
    return None


def _places(connection: Connection, session: Session) -> Iterator[_Place]:
    """The start of each night of its length, and of each import that shares its length, its name or its time."""
    length_s = session.recording.duration_s
    as_long = "WHERE CASE WHEN json_valid(summary) THEN abs(json_extract(summary, '$.end_s') - start_s - ?) <= ? END"
    for night in select_nights(connection, as_long, length_s, _SAME_LENGTH_S):
        for stored, after_s, until_s in spans(connection, night)[:1]:
            yield _Place(stored, after_s, until_s - after_s, [night])
    similar = (
        f"NOT {RECORDED} AND (abs(duration_s - ?) <= ? OR json_extract(body, '$.label') = ?"
        " OR json_extract(body, '$.anchor_s') BETWEEN ? - duration_s AND ?)"
    )
    for stored in select_runs(
        connection, similar, length_s, _SAME_LENGTH_S, session.label, session.start_s, session.end_s
    ):
        if nights := nights_of_run(connection, stored.id):
            yield _Place(stored, 0, stored.duration_s, nights)


def _has_raw(store: Store, place: _Place) -> bool:
    with store.database.reading() as connection:
        rows = signals.read_rows(connection, place.stored.id, place.offset_s, place.offset_s + place.length_s)
        return next(rows, None) is not None


def _has_same_samples(store: Store, place: _Place, recording: Recording) -> bool:
    compared = alike = unlike = 0
    most_unlike = _MOST_UNLIKE_SHARE * min(recording.duration_s, place.length_s) / _WINDOW_S
    for new, old in _windows(store, place, recording):
        if (correlation := _correlation(new, old)) is not None:
            compared += 1
            alike += correlation > _ALIKE
            unlike += correlation < _UNLIKE
        if unlike > most_unlike or (compared >= _TELLING_WINDOWS and unlike == compared):
            return False
    return alike > compared / 2


def _windows(store: Store, place: _Place, recording: Recording) -> Iterator[tuple[Samples, Samples]]:
    """Each minute of each breathing signal, beside the nearest stored samples."""
    stored = {channel.role: channel for channel in place.stored.run.channels if channel.role not in OXIMETER_ROLES}
    shared = [channel for channel in recording.channels if channel.role in stored]
    counts = dict.fromkeys(stored, 0)
    for block in recording.blocks() if shared else ():
        for channel in (channel for channel in shared if len(block.get(channel.role, ()))):
            new, own = np.asarray(block[channel.role], float), stored[channel.role]
            times_s = (counts[channel.role] + np.arange(len(new))) / channel.rate_hz
            counts[channel.role] += len(new)
            if times_s[0] >= place.length_s:
                return
            numbers = np.floor((times_s + place.offset_s) * own.rate_hz + 0.501).astype(np.int64)
            with store.database.reading() as connection:
                old = signals.read_samples(connection, place.stored.id, own, int(numbers[0]), int(numbers[-1]) + 1)
            count = max(1, round(len(new) / channel.rate_hz / _WINDOW_S))
            yield from zip(np.array_split(new, count), np.array_split(old[numbers - numbers[0]], count), strict=True)


def _correlation(new: Samples, old: Samples) -> float | None:
    """None where there is nothing to compare. Outliers are clipped, since an export has clipped them."""
    known = np.isfinite(new) & np.isfinite(old)
    if known.sum() < _WINDOW_S:
        return None
    new, old = (np.clip(each[known], *np.quantile(each[known], [0.02, 0.98])) for each in (new, old))
    varying = [bool(np.ptp(each)) for each in (new, old)]
    if not all(varying):
        return 0.0 if any(varying) else None
    return float(np.corrcoef(new, old)[0, 1])


def _has_same_breaths(store: Store, place: _Place, first_turns_s: Callable[[], Samples]) -> bool:
    """The breaths are kept for much longer than the raw signals."""
    with store.database.reading() as connection:
        until_s = place.offset_s + min(_COMPARED_BREATHS_S, place.length_s)
        breaths = entries.read_records(connection, place.stored.id, [Breath], place.offset_s, until_s)
    if len(breaths) < _FEWEST_BREATHS or not len(first_turns_s()):
        return False
    stored_s = np.array([breath.onset_s for breath in breaths]) - place.offset_s
    nearest_s = np.abs(stored_s[:, None] - first_turns_s()).min(axis=1)
    return bool(np.mean(nearest_s <= _SAME_ONSET_S) >= _SAME_BREATHS_SHARE)


def _first_turns_s(recording: Recording) -> Samples:
    """When breathing in starts and when it ends, since the stored night may have taken the signal the other way up."""
    engine, clock, done_s = Engine(recording.channels), recording.channels[0], 0.0
    turns_s: list[float] = []
    for block in recording.blocks():
        for breath in (each for each in engine.feed(block) if isinstance(each, Breath)):
            turns_s += [breath.onset_s, breath.onset_s + breath.inspiration_s]
        done_s += len(block.get(clock.role, ())) / clock.rate_hz
        if done_s >= _COMPARED_BREATHS_S:
            break
    return np.array(turns_s)
