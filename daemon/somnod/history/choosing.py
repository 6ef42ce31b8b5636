"""How users name a night."""

import datetime as dt
from collections.abc import Iterable

from somnod.errors import SomnodError
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store

_DAY_STARTS = dt.timedelta(hours=12)  # going to bed after midnight still belongs to the evening before


def local_time(time_s: float) -> dt.datetime:
    return dt.datetime.fromtimestamp(time_s, dt.UTC).astimezone()


def night_date(start_s: float) -> dt.date:
    """The local date of the evening that a night belongs to."""
    return (local_time(start_s) - _DAY_STARTS).date()


def day_start_s(date: dt.date) -> float:
    """The earliest that a night of this date starts: local noon."""
    return (dt.datetime.combine(date, dt.time()) + _DAY_STARTS).timestamp()


def night_title(night: StoredNight) -> str:
    return f"night {night.id} ({night_date(night.summary.start_s)})"


def night_titles(nights: Iterable[StoredNight]) -> str:
    return " and ".join(map(night_title, nights))


def time_span(start_s: float, end_s: float) -> str:
    start, end = local_time(start_s), local_time(end_s)
    return f"{start:%Y-%m-%d %H:%M:%S} to {'' if end.date() == start.date() else f'{end:%Y-%m-%d} '}{end:%H:%M:%S %Z}"


def nights_of(store: Store, date: dt.date) -> list[StoredNight]:
    """The nights and naps of one date, newest first."""
    return store.nights(since_s=day_start_s(date), before_s=day_start_s(date + dt.timedelta(days=1)))


def find_night(store: Store, name: str) -> StoredNight:
    """`name` is an id, `last`, or the date of an evening, which means its one record that is not a nap."""
    name = name.strip().lower()
    if name == "last":
        found = store.nights(limit=1)
    elif name.isdecimal() and len(name) < 20:
        found = [night] if (night := store.night(int(name))) else []
    else:
        found = _named_by_date(store, name)
    if len(found) > 1:
        ids = ", ".join(str(night.id) for night in reversed(found))
        raise SomnodError(f"{name} has several records; choose one by its id: {ids}")
    if found:
        return found[0]
    if latest := store.nights(limit=5):
        choices = ", ".join(f"{night.id} ({night_date(night.summary.start_s)})" for night in latest)
        raise SomnodError(f"there is no night {name!r}; the latest are {choices}. `somnod nights` lists them")
    raise SomnodError(f"there are no nights in {store.database.path.parent}; check --config or --data-dir")


def _named_by_date(store: Store, name: str) -> list[StoredNight]:
    try:
        nights = nights_of(store, dt.date.fromisoformat(name))
    except (ValueError, OverflowError):
        raise SomnodError(f"{name!r} is not a night; give an id, a date such as 2026-01-31, or last") from None
    return [night for night in nights if not night.summary.is_nap] or nights
