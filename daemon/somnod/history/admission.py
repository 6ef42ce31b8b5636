"""Whether a session may be stored, and at what time, so that no night counts twice."""

import itertools
import time
from collections.abc import Sequence

from somnod.analysis.nights import LONGEST_NIGHT_S, NIGHT_GAP_S
from somnod.errors import SomnodError
from somnod.history.choosing import night_date, night_title, night_titles, nights_of, time_span
from somnod.history.copies import Copy, same_file, same_signals
from somnod.history.sessions import Session
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store

_DAY_S = 86_400


class OverlapError(SomnodError):
    """The store has another recording of the same time, or the first part of this one."""

    def __init__(self, session: Session, finding: str, remedy: str) -> None:
        super().__init__(f"{session.label} {finding}, so nothing was stored; {remedy}")
        self.finding = finding


class AlreadyStoredError(SomnodError):
    def __init__(self, session: Session, nights: Sequence[StoredNight]) -> None:
        super().__init__(
            f"{session.label} is already stored as {night_titles(nights)}, so nothing was stored;"
            f" to have it at another time or with other options, {_first_delete(nights)}"
        )
        self.nights = nights


def admit(store: Store, session: Session, *, was_copied: bool = False) -> tuple[Session, list[str]]:
    """The session as it is to be stored, and notes on its time.

    Undated files that were copied together all seem to end at that moment, so each gets an evening of its own.
    `was_copied` says that another such file is known; a stored one is found here.
    """
    _refuse_copy(session, same_file(store, session) or same_signals(store, session))
    guessed = [night for night in _overlapped(store, session) if night.start_assumed]
    if session.start_assumed and (guessed or was_copied):
        free = _on_a_free_evening(store, session)
        if free.start_s != session.start_s:
            return free, [
                "the file has no date, and seems to have been copied along with another recording."
                f" Its times are assumed: it is put on an earlier evening that is free, {night_date(free.start_s)}"
            ]
    _refuse_overlap(store, session)
    if session.start_assumed:
        return session, ["the file has no date, so its times are assumed: it is taken to end when it was last changed"]
    return session, [
        f"it overlaps {night_title(night)}, another recording, whose times are assumed" for night in guessed
    ]


def check_again(store: Store, sessions: Sequence[Session]) -> None:
    """For the moment of saving: another import, or the daemon, may have stored a night since they were admitted."""
    for session in sessions:
        _refuse_copy(session, same_file(store, session))
        _refuse_overlap(store, session)


def _refuse_copy(session: Session, copy: Copy | None) -> None:
    if copy and copy.is_partial:
        finding = f"is a longer copy of {night_titles(copy.nights)}"
        raise OverlapError(session, finding, f"to have the whole, {_first_delete(copy.nights)}")
    if copy:
        raise AlreadyStoredError(session, copy.nights)


def _refuse_overlap(store: Store, session: Session) -> None:
    """A time that was only guessed keeps no other recording out."""
    for night in (night for night in _overlapped(store, session) if not night.start_assumed):
        source = (
            "still being recorded" if night.ongoing else night.label or night.origin.replace("live", "recorded live")
        )
        other = f"{night_title(night)}, {source}"
        if session.start_assumed:
            finding = f"has no date, and by the time of its last change it overlaps {other}"
            raise OverlapError(session, finding, "say when it began with --start")
        remedy = "correct its time with --start, or keep it apart with --data-dir"
        raise OverlapError(
            session,
            f"covers {time_span(session.start_s, session.end_s)}, which overlaps {other}",
            remedy if night.ongoing else f"{remedy}. To have it in that night's place, {_first_delete([night])}",
        )


def _first_delete(nights: Sequence[StoredNight]) -> str:
    return "first run " + " and ".join(f"`somnod delete {night.id}`" for night in nights)


def _overlapped(store: Store, session: Session) -> list[StoredNight]:
    """A night that is being recorded reaches up to now, though its summary lags."""
    near = store.nights(since_s=session.start_s - LONGEST_NIGHT_S - NIGHT_GAP_S, before_s=session.end_s)
    return [
        night
        for night in reversed(near)
        if session.overlaps(night.summary.start_s, max(night.summary.end_s, time.time() if night.ongoing else 0))
    ]


def _on_a_free_evening(store: Store, session: Session) -> Session:
    moves = (session._replace(start_s=session.start_s - days * _DAY_S) for days in itertools.count())
    return next(each for each in moves if not (nights_of(store, night_date(each.start_s)) or _overlapped(store, each)))
