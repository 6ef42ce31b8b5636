"""The clock times in a text recording, as seconds from the midnight before its first row."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime

from somnod.sources.files.limits import MAX_DURATION_S
from somnod.sources.files.selection import printable
from somnod.sources.files.stamps import DAY_S, HOUR_S, Days, Stamp, is_in_name, parse_stamp, stamp_columns
from somnod.sources.files.summer_time import clock_change_s

_UNSET_UP_TO_YEAR = 2000  # a logger whose clock was never set starts in 1970 or 2000
_NO_STAMP = Stamp(0.0, (None, None), None, has_hours=True, has_seconds=True)


class ClockColumn:
    """Remembers the dates that it has read, since midnight settles a date that reads two ways."""

    def __init__(self, first_row: Sequence[str], index: int) -> None:
        self._columns = stamp_columns(first_row, index)
        self._first_text = self._text(first_row)
        self._first = parse_stamp(self._first_text) or _NO_STAMP
        self._midnights_s: dict[Days, int] = {}
        self._iso_midnight: datetime | None = None
        with suppress(ValueError):
            self._iso_midnight = self._first.midnight(datetime.fromisoformat(self._first_text).date())
        self.is_bare = not self._first.has_hours and self._first_text.rpartition(":")[2].strip("]").isdigit()
        """Like `23:10`."""
        self._scale = 1

    def take_as_hours_and_minutes(self) -> None:
        self._scale = 60

    @property
    def period_s(self) -> int:
        """After this it starts again. A spreadsheet cuts a stamp with a fraction to `10:05.3`."""
        return DAY_S if self._first.has_hours or self._scale > 1 else HOUR_S

    def seconds(self, cells: Sequence[str]) -> float | None:
        text = self._text(cells)
        if self._iso_midnight and ":" in text:
            try:  # several times as fast
                return (datetime.fromisoformat(text) - self._iso_midnight).total_seconds()
            except (ValueError, TypeError):
                pass
        stamp = parse_stamp(text)
        if stamp is None:
            return None
        time_s = self._midnight_s(stamp.days) + stamp.time_of_day_s * self._scale
        if stamp.utc_offset_s is None or self._first.utc_offset_s is None:
            return time_s
        return time_s - stamp.utc_offset_s + self._first.utc_offset_s

    def change_s(self, before_s: float, after_s: float, step_s: float) -> int:
        """As `clock_change_s`. Stamps that name their offset from UTC need none."""
        if self._first.utc_offset_s is not None or self.period_s != DAY_S:
            return 0
        return clock_change_s(self._first_days(), before_s, after_s, step_s) if abs(before_s) < MAX_DURATION_S else 0

    def start(self, first_s: float, file_name: str, notes: list[str]) -> datetime | None:
        """The moment of the first row, once all rows have been read."""
        days = self._first_days()
        days = [day for day in days if is_in_name(day, file_name)] or days
        quoted = repr(printable(self._first_text))
        if len(days) > 1:
            notes.append(f"the date in {quoted} reads two ways, so it gives no start")
        if len(days) != 1 or abs(first_s) > MAX_DURATION_S:
            return None
        if str(days[0].year) not in self._first_text:
            notes.append(f"took the date in {quoted} as {days[0]}")
        return self._first._replace(time_of_day_s=first_s).on(days[0])

    def _text(self, cells: Sequence[str]) -> str:
        if len(self._columns) == 1:
            return cells[self._columns[0]].strip()
        return " ".join([cells[index].strip() for index in self._columns])

    def _midnight_s(self, days: Days) -> int:
        """Read the wrong way round, midnight takes a month, so the nearer reading is the right one."""
        if days not in self._midnights_s:
            passed = [(day - first).days for first, day in zip(self._first.days, days, strict=True) if first and day]
            self._midnights_s[days] = DAY_S * min(passed, key=abs, default=0)
        return self._midnights_s[days]

    def _first_days(self) -> list[date]:
        """The readings of the first date under which the most dates follow it closely."""
        following = {
            first: sum(
                0 <= (day - first).days * DAY_S <= MAX_DURATION_S for days in self._midnights_s if (day := days[order])
            )
            for order, first in enumerate(self._first.days)
            if first and first.year > _UNSET_UP_TO_YEAR
        }
        return [first for first, count in following.items() if count == max(following.values())]
